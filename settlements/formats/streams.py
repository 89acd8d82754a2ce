"""Tables too large for memory, read a batch at a time through the same checks as any other."""

import gzip
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO

import polars as pl
import pyarrow as pa

from settlements.errors import Gathering
from settlements.formats import parquet
from settlements.formats.cells import BLOCK_BYTES, ROW, Cells, cell_batches, checked_reading
from settlements.formats.convert import Conversion
from settlements.formats.layout import Layout
from settlements.formats.limits import MAX_STREAMED_ROWS
from settlements.formats.readings import Reading
from settlements.formats.sources import GZIP, Source, paths_of_files, read_paths, reading_from
from settlements.formats.table import FILE

CHUNK_BYTES = BLOCK_BYTES


@dataclass(frozen=True, eq=False)
class Stream:
    name: str
    open: Callable[[], IO[bytes]]

    @classmethod
    def of(cls, source: Source) -> "Stream":
        return cls(source.name, source.open)

    @property
    def file_name(self) -> str:
        return Source(self.name, b"").file_name

    def head(self, size: int = 4) -> bytes:
        with reading_from(self), self.open() as file:
            return file.read(size)

    def whole(self) -> Source:
        return Source(self.name, self.head(-1))

    @property
    def is_parquet(self) -> bool:
        return self.head() == parquet.MAGIC


def streams_at(paths: Iterable[str | Path]) -> list[Stream]:
    """Files of 1 MiB or more stay on disk. Smaller ones, and zips, are opened in memory."""
    streams: list[Stream] = []
    for path in paths_of_files(paths):
        on_disk = Stream(str(path), partial(_opened, path))
        is_large = path.is_file() and path.stat().st_size >= CHUNK_BYTES // 16
        if not is_large or on_disk.head(2) == b"PK":
            streams += map(Stream.of, read_paths([path]))
        elif on_disk.head(2) == GZIP:
            streams.append(Stream(str(path).removesuffix(".gz"), partial(gzip.open, path)))  # type: ignore[arg-type]
        else:
            streams.append(on_disk)
    return streams


def _opened(path: Path) -> IO[bytes]:
    return path.open("rb")


def read_batches(stream: Stream, layout: Layout) -> Iterator[pl.DataFrame]:
    """Typed rows with their places. Repeated keys are for the caller to find.

    After a fault, the rest of the file is read only for its faults.
    """
    mark = order = None
    with Gathering() as gathering:
        for cells in cell_batches(stream, layout, MAX_STREAMED_ROWS, CHUNK_BYTES):
            # One file has one decimal mark and one order of dates, whichever batch first shows them.
            settled = replace(cells.reading, decimal_mark=mark, date_order=order)
            conversion = Conversion(replace(cells, reading=settled), layout)
            mark, order = conversion.reading.decimal_mark, conversion.reading.date_order
            with gathering.caught():
                conversion.accepted()
            if not gathering.faults:
                yield conversion.rows.with_columns(pl.lit(stream.name).alias(FILE))


def parquet_batches(stream: Stream, layout: Layout) -> Iterator[tuple[int, pa.RecordBatch]]:
    """Unchecked, under the layout's names, each with its first row's number."""
    with stream.open() as file:
        header, row = parquet.parquet_header(file, stream.name, layout), 2
        checked_reading(header, layout, Reading(stream.name, layout.title, "Parquet"))
        for batch in parquet.raw_batches(file, stream.name, header, MAX_STREAMED_ROWS):
            yield row, batch
            row += batch.num_rows


def checked_batch(stream: Stream, layout: Layout, first_row: int, batch: pa.RecordBatch) -> pl.DataFrame:
    frame = parquet.as_frame(batch, stream.name, layout)
    reading = Reading(stream.name, layout.title, "Parquet", columns={name: name for name in frame.columns})
    rows = Conversion(Cells(frame.with_row_index(ROW, first_row), reading), layout).accepted()
    return rows.with_columns(pl.lit(stream.name).alias(FILE))
