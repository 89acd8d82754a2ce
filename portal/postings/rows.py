"""Reads postings' rows from storage."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

import polars as pl
from django.conf import settings

from portal.audit.models import Action
from portal.audit.trail import note_records
from portal.postings.models import Posting
from portal.postings.query import RowQuery
from portal.postings.slices import PLACE, ROW, SEQUENCE, START, Slice, no_rows, read_slices
from portal.postings.snapshot import Snapshot
from portal.reports.declaration import Report
from portal.storage.files import scan_table
from settlements.errors import InputError
from settlements.formats.canonical import canonical_csv

MOST_ROWS = 1_000_000
_SHORT_SEARCH = 1_000_000
"""Most searches pass over fewer rows, and so are spared the count of their whole range."""


class DamagedFile(Exception):
    """Storage no longer holds what was posted."""


class TooManyRows(InputError):
    """More rows match than may be held in memory."""


class TooWideASearch(TooManyRows):
    """So few rows match that finding them would hold a request for too long."""

    def __init__(self) -> None:
        super().__init__(
            f"The filters pass over more than {settings.MIS_MAX_SEARCHED_ROWS:,} rows. "
            "Add dates, or download CSV or Parquet."
        )


@dataclass
class _Search:
    """Only a streamed download may search any range."""

    passed_over: int = 0
    reached: datetime | None = None
    """All earlier periods have been searched."""

    def count(self, rows: int, start: datetime) -> None:
        self.passed_over, self.reached = self.passed_over + rows, start
        if self.passed_over > settings.MIS_MAX_SEARCHED_ROWS:
            raise TooWideASearch


@dataclass(frozen=True)
class Position:
    """A row, by its posting and its place in that posting."""

    posting: Posting
    row: int


def posted_bytes(posting: Posting) -> bytes:
    """The canonical CSV. It depends on the stored file alone, not on today's declaration of the report."""
    note_records(Action.READ, [posting])
    data = canonical_csv(scan_table(posting.file).slice(posting.first_row, posting.row_count).collect())
    if hashlib.sha256(data).hexdigest() != posting.sha256:
        raise DamagedFile(f"{posting.file} does not match the SHA-256 of posting {posting.uid}.")
    return data


def rows_of(report: Report, postings: Iterable[Posting]) -> pl.DataFrame:
    """Every row of these postings. It checks nobody's access: that is for Runs."""
    postings = list(postings)
    note_records(Action.READ, postings)
    slices = (Slice._make(getattr(each, name) for name in Slice._fields) for each in postings)
    return pl.concat([no_rows(report), *read_slices(report, slices)]).drop(PLACE)


def all_rows(query: RowQuery, most: int = MOST_ROWS) -> pl.DataFrame:
    """Every matching row. A search that cannot end within the limits is refused near its start."""
    snapshot, search = Snapshot.of(query), _Search()
    parts, count, is_counted = [no_rows(query.report)], 0, False
    for rows in snapshot.batches(search.count):
        if (count := count + rows.height) > most:
            raise TooManyRows(
                f"More than {most:,} rows match. Narrow the filters, or download CSV or Parquet."
            )
        if search.passed_over > _SHORT_SEARCH and not is_counted:
            if snapshot.reads_more_than(most + settings.MIS_MAX_SEARCHED_ROWS):
                raise TooWideASearch
            is_counted = True
        parts.append(rows)
    return pl.concat(parts).drop(PLACE)


def page_of_rows(
    query: RowQuery, size: int, start: Position | None = None
) -> tuple[pl.DataFrame, Position | None]:
    """Up to `size` matching rows from `start` on, and where the next page starts.

    A short page ends where the search reached its limit, so whoever follows the pages can search any range.
    """
    search = _Search()
    snapshot = Snapshot.of(query, start.posting.period_start) if start else Snapshot.of(query)
    parts, count, following = [no_rows(query.report)], 0, None
    try:
        for batch in snapshot.batches(search.count):
            rows = batch.filter(_from(start)) if start else batch
            parts.append(rows.head(size - count))
            if count + rows.height > size:
                sequence, row = rows.select(SEQUENCE, ROW).row(size - count)
                following = Position(query.history().get(sequence=sequence), row)
                break
            count += rows.height
    except TooWideASearch:
        if not (search.reached and search.reached > snapshot.since):
            raise
        parts = [each.filter(pl.col(START) < search.reached) for each in parts]
        later = snapshot.query.postings().filter(period_start__gte=search.reached)
        first = later.order_by("period_start", "sequence").first()
        following = Position(first, 0) if first else None
    return pl.concat(parts).drop(PLACE), following


def _from(position: Position) -> pl.Expr:
    start, sequence = position.posting.period_start, position.posting.sequence
    within_period = (pl.col(SEQUENCE) > sequence) | (pl.col(SEQUENCE) == sequence) & (
        pl.col(ROW) >= position.row
    )
    return (pl.col(START) > start) | (pl.col(START) == start) & within_period
