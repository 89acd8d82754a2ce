"""Reads rows from the files that they were posted in, a bounded batch at a time."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import NamedTuple

import polars as pl
from django.db.models import Q

from portal.postings.models import PostingQuerySet
from portal.reports.declaration import Report
from portal.storage.files import scan_tables
from settlements.clock import INSTANT

START, SEQUENCE, ROW = PLACE = ("_start", "_sequence", "_row")
"""Where a row stands in every answer: its posting's period and sequence, and its number in that posting."""
BATCH_ROWS = 131_072
_BATCH_FILES = 32
_POSTINGS_A_QUERY = 2000
_PLACE_TYPES: dict[str, pl.DataType] = {START: INSTANT, SEQUENCE: pl.Int64(), ROW: pl.Int64()}


class Slice(NamedTuple):
    period_start: datetime
    sequence: int
    row_count: int
    file: str
    first_row: int


def slices_of(postings: PostingQuerySet) -> Iterator[Slice]:
    """Those with rows, oldest period first. No cursor stays open between queries."""
    found = postings.filter(row_count__gt=0).order_by("period_start", "sequence").values_list(*Slice._fields)
    following = found
    while True:
        page = list(map(Slice._make, following[:_POSTINGS_A_QUERY]))
        yield from page
        if len(page) < _POSTINGS_A_QUERY:
            return
        start, sequence = page[-1][:2]
        following = found.filter(
            Q(period_start__gt=start) | Q(sequence__gt=sequence), period_start__gte=start
        )


def read_slices(report: Report, slices: Iterable[Slice]) -> Iterator[pl.DataFrame]:
    """Every row, as declared today and with its PLACE."""
    for batch in _batches(slices):
        places = pl.DataFrame([each[:3] for each in batch], _PLACE_TYPES, orient="row")
        numbered = places.with_columns(pl.int_ranges(ROW).alias(ROW)).explode(ROW)
        yield pl.concat(_parts(report, _joined(batch))).hstack(numbered)


def _parts(report: Report, slices: list[Slice]) -> list[pl.DataFrame]:
    """Each file is decoded once, and only where it is wanted: one owner's part is small beside the rest."""
    read: dict[str, tuple[int, pl.DataFrame]] = {}
    names = list({each.file for each in slices})
    for name, table in zip(names, scan_tables(names), strict=True):
        first = min(each.first_row for each in slices if each.file == name)
        end = max(each.first_row + each.row_count for each in slices if each.file == name)
        read[name] = first, _as_declared(report, table.slice(first, end - first).collect())
    return [read[each.file][1].slice(each.first_row - read[each.file][0], each.row_count) for each in slices]


def no_rows(report: Report) -> pl.DataFrame:
    return pl.DataFrame(schema={name: each.dtype for name, each in report.all_columns.items()} | _PLACE_TYPES)


def _batches(slices: Iterable[Slice]) -> Iterator[list[Slice]]:
    batch, files, rows = list[Slice](), set[str](), 0
    for each in slices:
        if each.row_count:
            batch.append(each)
            files.add(each.file)
            rows += each.row_count
        if rows >= BATCH_ROWS or len(files) >= _BATCH_FILES:
            yield batch
            batch, files, rows = [], set(), 0
    if batch:
        yield batch


def _joined(slices: list[Slice]) -> list[Slice]:
    """Slices that follow each other in a file, as one."""
    joined = slices[:1]
    for each in slices[1:]:
        last = joined[-1]
        if (each.file, each.first_row) == (last.file, last.first_row + last.row_count):
            joined[-1] = last._replace(row_count=last.row_count + each.row_count)
        else:
            joined.append(each)
    return joined


def _as_declared(report: Report, rows: pl.DataFrame) -> pl.DataFrame:
    """A column declared since the file was written is empty in it."""
    declared = {name: column.dtype for name, column in report.all_columns.items()}
    if list(rows.schema.items()) == list(declared.items()):
        return rows
    columns = (
        (pl.col(name) if name in rows else pl.lit(None)).cast(t).alias(name) for name, t in declared.items()
    )
    return rows.with_columns(columns).select(list(declared))
