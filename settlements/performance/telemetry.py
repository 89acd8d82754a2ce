"""Telemetry as a stream of stretches, each of one Resource and in order of time.

Files are taken as they come while every Resource's times keep rising. If one's do not, the caller starts
again on `in_order`, which sorts through temporary files. Neither holds more than a few million rows.
"""

import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa
from numpy.typing import NDArray

from settlements.clock import Period, operating_day_of
from settlements.formats.convert import EARLIEST, LARGEST_NUMBER, LATEST
from settlements.formats.streams import Stream, checked_batch, parquet_batches, read_batches
from settlements.formats.table import PLACE, refuse_rows, without_repeats
from settlements.performance.layouts import FOR_SOME_KINDS, TELEMETRY
from settlements.performance.status_bits import OF_STATUS

Rows = dict[str, NDArray[Any]]
"""Columns. `time` is in microseconds, `resource` is a place in the list of names, and `status` is bits."""

_NUMBERS = ("mw", "regulation_mw", "hsl", "lsl")
_SHORT_STRETCH, _BUFFER_ROWS, _RESOURCES_A_PART = 200, 3_000_000, 64


class OutOfOrder(Exception):
    """A Resource's time stood still or went back."""


@dataclass(frozen=True, eq=False)
class Feed:
    stream: Stream
    only: frozenset[str] | None = None
    """If given, other Resources' rows are passed over. Otherwise an unknown Resource is refused."""

    def narrowed_to(self, resources: Iterable[str]) -> "Feed":
        wanted = frozenset(resources)
        return Feed(self.stream, wanted if self.only is None else wanted & self.only)


def stretches(batches: Iterable[Rows]) -> Iterator[tuple[int, Rows]]:
    """Batches in which Resources alternate, as in a file ordered by time, are gathered and sorted first."""
    waiting: list[Rows] = []
    for batch in batches:
        code = batch["resource"]
        edges = np.flatnonzero(code[1:] != code[:-1]) + 1
        if not waiting and len(edges) * _SHORT_STRETCH < len(code):
            yield from _split(batch, edges)
            continue
        waiting.append(batch)
        if sum(len(each["time"]) for each in waiting) >= _BUFFER_ROWS:
            yield from _regrouped(waiting)
    yield from _regrouped(waiting)


def joined(parts: Sequence[Rows]) -> Rows:
    names = dict.fromkeys(name for part in parts for name in part)
    return {
        name: np.concatenate(
            [part[name] if name in part else np.full(len(part["time"]), np.nan) for part in parts]
        )
        for name in names
    }


def as_they_come(feeds: Sequence[Feed], names: Sequence[str], window: Period | None) -> Iterator[Rows]:
    places = {name: n for n, name in enumerate(names)}
    for feed in feeds:
        for rows in _batches(feed, places):
            keep = rows["resource"] >= 0 if feed.only is not None else None
            if window:
                start, end = (int(each.timestamp() * 1e6) for each in (window.start, window.end))
                inside = (rows["time"] >= start) & (rows["time"] <= end)
                keep = inside if keep is None else keep & inside
            if keep is not None and not keep.all():
                rows = {name: column[keep] for name, column in rows.items()}
            if len(rows["time"]):
                yield rows


def in_order(
    feeds: Sequence[Feed], names: Sequence[str], window: Period | None = None, later_wins: bool = False
) -> Iterator[tuple[date, pl.DataFrame]]:
    """Day by day, some Resources at a time, sorted. Repeats count once, and conflicts are refused."""
    places = {name: n for n, name in enumerate(names)}
    place = pl.col("resource").replace_strict(places, return_dtype=pl.Int32)
    with tempfile.TemporaryDirectory(prefix="nodal-mis-") as folder:
        parts: dict[tuple[date, int], list[Path]] = defaultdict(list)
        for feed in feeds:
            for batch in read_batches(feed.stream, TELEMETRY):
                rows = _known(batch, feed, places)
                if window:
                    rows = rows.filter(pl.col("time").is_between(window.start, window.end))
                keyed = rows.with_columns(
                    day=operating_day_of(pl.col("time")), part=place // _RESOURCES_A_PART
                )
                split = keyed.partition_by("day", "part", as_dict=True, include_key=False)
                for (day, part), each in split.items():
                    files = parts[day, part]
                    files.append(Path(folder, f"{day}-{part}-{len(files)}"))
                    each.write_parquet(files[-1], compression="lz4", statistics=False)
        for (day, _), files in sorted(parts.items()):
            rows = pl.concat(pl.read_parquet(file) for file in files)
            if later_wins:
                rows = rows.unique(TELEMETRY.key, keep="last")
            yield day, _sorted(without_repeats(rows, TELEMETRY).drop(PLACE))


def _sorted(rows: pl.DataFrame) -> pl.DataFrame:
    """By Resource and time. NumPy sorts their codes in under half the time that Polars sorts the names."""
    code = rows["resource"].cast(pl.Enum(rows["resource"].unique().sort())).to_physical()
    return rows[np.lexsort((rows["time"].dt.epoch("us").to_numpy(), code.to_numpy()))]


def as_rows(frame: pl.DataFrame, places: dict[str, int]) -> Rows:
    """Of checked rows."""
    given = [*_NUMBERS, *(name for name in FOR_SOME_KINDS if frame[name].count())]
    coded = frame.select(
        pl.col("time").dt.epoch("us"),
        pl.col("resource").replace_strict(places, return_dtype=pl.Int32),
        pl.col("status").replace_strict(OF_STATUS, return_dtype=pl.UInt16),
        *given,
    )
    return {column.name: column.to_numpy() for column in coded}


def _batches(feed: Feed, places: dict[str, int]) -> Iterator[Rows]:
    if not feed.stream.is_parquet:
        yield from (
            as_rows(_known(batch, feed, places), places) for batch in read_batches(feed.stream, TELEMETRY)
        )
        return
    for first_row, batch in parquet_batches(feed.stream, TELEMETRY):
        rows = _plain_rows(batch, feed, places)
        yield rows or as_rows(
            _known(checked_batch(feed.stream, TELEMETRY, first_row, batch), feed, places), places
        )


def _known(rows: pl.DataFrame, feed: Feed, places: dict[str, int]) -> pl.DataFrame:
    if feed.only is not None:
        return rows.filter(pl.col("resource").is_in(list(feed.only)))
    unknown = rows.filter(~pl.col("resource").is_in(list(places))).unique("resource", maintain_order=True)
    refuse_rows(unknown, "resource", "{resource} is not in resources")
    return rows


def _plain_rows(batch: pa.RecordBatch, feed: Feed, places: dict[str, int]) -> Rows | None:
    """Without copying, if the batch is typed and clean. If not, it needs the full checks."""
    time, resource, status = (batch[name] for name in ("time", "resource", "status"))
    texts = all(pa.types.is_dictionary(each.type) and not each.null_count for each in (resource, status))
    if not (texts and pa.types.is_timestamp(time.type) and time.type.tz and not time.null_count):
        return None
    written = resource.dictionary.to_pylist()
    codes = np.array(
        [places.get(name, -1) if feed.only is None or name in feed.only else -1 for name in written], np.int32
    )
    bits = np.array([OF_STATUS.get(name, 0) for name in status.dictionary.to_pylist()], np.uint16)
    if not bits.all() or (feed.only is None and (codes < 0).any()):
        return None
    micros = time.cast(pa.timestamp("us", "UTC"), safe=False).view(pa.int64()).to_numpy()
    if not EARLIEST <= micros.min(initial=LATEST) <= micros.max(initial=0) < LATEST:
        return None
    rows: Rows = {
        "time": micros,
        "resource": _decoded(codes, resource.indices.to_numpy()),
        "status": _decoded(bits, status.indices.to_numpy()),
    }
    for name in (*_NUMBERS, *(each for each in FOR_SOME_KINDS if each in batch.schema.names)):
        column = batch[name]
        if not (pa.types.is_float64(column.type) or pa.types.is_integer(column.type)):
            return None
        values = rows[name] = np.asarray(column.to_numpy(zero_copy_only=False), np.float64)
        # One pass clears the usual batch: the sum of squares is small only if no value is missing or huge.
        if not values @ values < LARGEST_NUMBER**2 and (
            name in ("hsl", "lsl") or (np.abs(values) >= LARGEST_NUMBER).any()
        ):
            return None
    return rows


def _decoded(values: NDArray[Any], indices: NDArray[Any]) -> NDArray[Any]:
    """`values[indices]`, faster where long runs share an index."""
    starts = np.r_[0, np.flatnonzero(indices[1:] != indices[:-1]) + 1]
    if len(starts) * _SHORT_STRETCH > len(indices):
        return values.take(indices)
    return np.repeat(values[indices[starts]], np.diff(starts, append=len(indices)))


def _split(batch: Rows, edges: NDArray[np.intp]) -> Iterator[tuple[int, Rows]]:
    for start, end in pairwise([0, *edges.tolist(), len(batch["time"])]):
        yield (
            int(batch["resource"][start]),
            {name: each[start:end] for name, each in batch.items() if name != "resource"},
        )


def _regrouped(waiting: list[Rows]) -> Iterator[tuple[int, Rows]]:
    if not waiting:
        return
    rows = joined(waiting)
    waiting.clear()
    # A stable sort of 16-bit numbers takes linear time.
    code = rows["resource"]
    order = np.argsort(code.astype(np.uint16) if code.max() < 1 << 16 else code, kind="stable")
    rows = {name: rows.pop(name)[order] for name in list(rows)}
    yield from _split(rows, np.flatnonzero(np.diff(rows["resource"])) + 1)
