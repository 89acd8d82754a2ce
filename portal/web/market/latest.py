"""A report's newest posting with how fresh it is, and quick reads of a day of small postings."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property, lru_cache

import polars as pl

from portal.participants.access import Area, Reader
from portal.postings.models import Posting, Provenance
from portal.postings.query import RowQuery
from portal.postings.rows import rows_of
from portal.postings.slices import PLACE, Slice, no_rows, read_slices, slices_of
from portal.postings.timeliness import Timeliness, timeliness
from portal.reports import CATALOG
from portal.reports.declaration import Report
from settlements.clock import HOUR, day_start, operating_day

Keep = Callable[[pl.DataFrame], pl.DataFrame]
_SHORTEST_CURVE = 3 * HOUR


@dataclass(frozen=True, eq=False)
class Latest:
    query: RowQuery
    posting: Posting

    @classmethod
    def of(cls, slug: str, user: Reader, simulated: bool, **filters: object) -> "Latest | None":
        """The standing posting with the latest period, among those that match `filters`."""
        query = RowQuery(CATALOG[slug], user, simulated)
        posting = query.postings().filter(**filters).last()
        return cls(query, posting) if posting else None

    @cached_property
    def rows(self) -> pl.DataFrame:
        return rows_of(self.query.report, [self.posting])

    @cached_property
    def status(self) -> Timeliness:
        return timeliness(self.query)

    @property
    def is_imported(self) -> bool:
        return self.posting.provenance == Provenance.IMPORTED

    @property
    def is_behind(self) -> bool:
        return self.status.is_behind

    def since(self, start: datetime, keep: Keep) -> pl.DataFrame:
        """What `keep` leaves of each posting that reaches past `start`, oldest first."""
        report = self.query.report
        assert report.area != Area.CERTIFIED, "Certified rows are never cached."
        slices = slices_of(replace(self.query, start=start).postings())
        return pl.concat([keep(no_rows(report)), *(_kept(report, each, keep) for each in slices)]).drop(PLACE)


@lru_cache(maxsize=2048)
def _kept(report: Report, part: Slice, keep: Keep) -> pl.DataFrame:
    """A posting never changes, so a day's 288 files are each read once and not at every update."""
    return keep(pl.concat(read_slices(report, [part])))


def curve_start(latest: datetime) -> datetime:
    """The start of its Operating Day. Just after midnight that would be no curve, so some hours before."""
    return min(day_start(operating_day(latest)), latest - _SHORTEST_CURVE)


def last_time(rows: pl.DataFrame, column: str) -> datetime:
    time: datetime = rows.select(pl.max(column)).item()
    return time
