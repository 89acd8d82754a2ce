"""A Parquet file's columns, a bounded batch at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from settlements.errors import Fault, InputError, raise_any
from settlements.formats.header import Header
from settlements.formats.layout import Layout
from settlements.formats.limits import MAX_CELL_BYTES, MIB, in_force, size_text, too_many_rows

MAGIC = b"PAR1"
BATCH_ROWS = 1 << 18
_MOST_TEXT_A_BATCH = 256 * MIB


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except ConnectionError:
        raise  # Storage is at fault, not the file.
    except (pa.ArrowException, OSError, ValueError, OverflowError, LookupError) as error:
        raise InputError(
            Fault(f"the Parquet file cannot be read ({str(error).strip()[:200]})", name)
        ) from error


def parquet_header(file: IO[bytes], name: str, layout: Layout) -> Header:
    with _reading(name):
        return Header.of(pq.ParquetFile(file).schema_arrow.names, layout)


def raw_batches(file: IO[bytes], name: str, header: Header, most_rows: int) -> Iterator[pa.RecordBatch]:
    """Under the layout's names. Text is dictionary-encoded wherever the file allows."""
    wanted = [header.cells[at] for at in header.places.values()]
    with _reading(name):
        table = pq.ParquetFile(file)
        groups = [table.metadata.row_group(n) for n in range(table.num_row_groups)]
        if sum(abs(group.num_rows) for group in groups) > most_rows:
            raise InputError(Fault(too_many_rows(most_rows), name))
        raise_any(
            Fault("the column holds lists or records, not single values", name, 1, column)
            for column in wanted
            if pa.types.is_nested(table.schema_arrow.field(column).type)
        )
        leaves = [n for n in range(len(table.schema)) if table.schema.column(n).path in wanted]
        chunks = [group.column(n) for group in groups for n in leaves]
        if any(chunk.total_uncompressed_size > in_force().expanded_bytes for chunk in chunks):
            raise InputError(
                Fault(f"a column expands to more than {size_text(in_force().expanded_bytes)}", name)
            )
        texts = [chunk for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"]
        # Arrow cannot keep these as a dictionary, and each cell can repeat a long one before it.
        deltas = {chunk.path_in_schema for chunk in texts if any("DELTA" in each for each in chunk.encodings)}
        coded = list({chunk.path_in_schema for chunk in texts} - deltas)
        table = pq.ParquetFile(file, metadata=table.metadata, read_dictionary=coded, pre_buffer=False)
        size = _MOST_TEXT_A_BATCH // MAX_CELL_BYTES if deltas else BATCH_ROWS
        for group in range(len(groups)):
            for batch in table.iter_batches(size, [group], wanted, use_threads=False):
                for column in batch.columns:
                    if pa.types.is_dictionary(column.type):
                        column.dictionary.validate(full=True)
                yield batch.select(wanted).rename_columns(list(header.places))


def as_frame(batch: pa.RecordBatch, name: str, layout: Layout) -> pl.DataFrame:
    """Numbers and instants keep their types. All else becomes text, as it would be in a CSV file."""
    times = {field.name for field in layout.fields if field.kind == "time"}
    with _reading(name):
        columns = {each: _simple(_decoded(batch[each], name), each in times) for each in batch.schema.names}
    return pl.DataFrame(columns)


def _decoded(column: pa.Array, name: str) -> pa.Array:
    is_coded = pa.types.is_dictionary(column.type)
    values = column.dictionary if is_coded else column
    if values.type in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary()):
        lengths = pc.binary_length(values)
        if (longest := pc.max(lengths).as_py() or 0) > MAX_CELL_BYTES:
            raise InputError(Fault(f"a cell is longer than {MAX_CELL_BYTES >> 10} KiB", name))
        may_be_large = is_coded and longest * len(column) > _MOST_TEXT_A_BATCH
        if may_be_large and (pc.sum(lengths.take(column.indices)).as_py() or 0) > _MOST_TEXT_A_BATCH:
            raise InputError(
                Fault(f"a column's text expands to more than {size_text(_MOST_TEXT_A_BATCH)}", name)
            )
    return column.dictionary_decode() if is_coded else column


def _simple(column: pa.Array, is_time: bool) -> pa.Array:
    kind = column.type
    if pa.types.is_integer(kind) or kind in (pa.float32(), pa.float64()):
        return column
    if is_time and pa.types.is_timestamp(kind) and kind.tz:
        return column.cast(options=pc.CastOptions(pa.timestamp("us", "UTC"), allow_time_truncate=True))
    if pa.types.is_duration(kind):
        return pa.array([None if each is None else str(each) for each in column.to_pylist()], pa.string())
    text = column.cast(pa.large_string())
    text.validate(full=True)
    return text
