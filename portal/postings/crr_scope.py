"""The postings that the CRR explorer reads: one series, as one user may see it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime

import polars as pl

from portal.participants.access import Reader
from portal.participants.series import SERIES, names_simulated
from portal.postings.models import Posting
from portal.postings.query import RowQuery
from portal.postings.rows import all_rows
from portal.reports import CATALOG
from settlements.clock import Period
from settlements.crr.holdings import rounds_left
from settlements.crr.payouts import DAY_AHEAD, hourly_real_time

Keys = Mapping[str, str | list[str]]
"""Text filters. An empty one does not filter."""
# A month of Real-Time prices at all of ERCOT's Settlement Points is three million rows.
_MOST_ROWS = 10_000_000


@dataclass(frozen=True, eq=False)
class Scope:
    user: Reader
    simulated: bool
    other_series: str | None = None
    """The series that is not shown, if the user has anything to see in it."""

    @classmethod
    def of(cls, user: Reader, series: str, slugs: Collection[str]) -> "Scope":
        """The default is real, unless all that the user can see of these reports is simulated."""
        postings = Posting.objects.visible_to(user).standing().filter(report__in=slugs, row_count__gt=0)
        posted = [each for each in (False, True) if postings.filter(simulated=each).exists()]
        simulated = names_simulated(series) if series else posted == [True]
        return cls(user, simulated, SERIES[not simulated] if (not simulated) in posted else None)

    @property
    def series(self) -> str:
        return SERIES[self.simulated]

    def query(self, slug: str, keys: Keys | None = None, month: date | None = None) -> RowQuery:
        wanted: dict[str, list[object]] = {
            name: [text.lower() for text in ([value] if isinstance(value, str) else value)]
            for name, value in (keys or {}).items()
            if value
        }
        period = Period.of_month(month) if month else None
        start, end = (period.start, period.end) if period else (None, None)
        return RowQuery(CATALOG[slug], self.user, self.simulated, start, end, keys=wanted)

    def rows(self, slug: str, keys: Keys | None = None, month: date | None = None) -> pl.DataFrame:
        return all_rows(self.query(slug, keys, month), _MOST_ROWS)

    def auctions(self, *slugs: str) -> list[str]:
        """Those with rows in any of these reports, by first month and then in the order of sale."""
        order: dict[str, tuple[datetime, float]] = {}
        for slug in slugs:
            postings = self.query(slug).postings().filter(row_count__gt=0)
            for name, start, end in postings.values_list("subject", "period_start", "period_end"):
                order[name] = start, -rounds_left(name, long_term=(end - start).days > 31)
        return sorted(order, key=lambda name: order[name])

    def hourly_prices(self, market: str, month: date, points: list[str]) -> pl.DataFrame:
        keys = {"settlement_point": points}
        if market == DAY_AHEAD:
            return self.rows("day-ahead-prices", keys, month)
        return hourly_real_time(self.rows("settlement-point-prices", keys, month))


def spelt_as(text: str, names: Sequence[str]) -> str | None:
    """Filters match in any letter case."""
    return next((name for name in names if name.lower() == text.lower()), None)
