"""What a job that runs at Every period has owed, and when that came.

It is judged by its market-wide Runs, and only until the first succeeds. A later repeat may have been caused
by one participant's data, so it changes nothing here.
"""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from typing import Literal, NamedTuple

from django.db.models import Min
from django.utils import timezone

from portal.reports.declaration import Every
from portal.runs.models import BROKEN, Run, RunQuerySet, Status
from settlements.clock import DAY, Period, day_start, days_between, operating_day

Result = Literal["on time", "late", "failed", "blocked", "missing"]
GAP_STATES = ("failed", "blocked", "missing")
MOST_DAYS = 32
"""More than any month. It bounds a window, and the period of a Run that is due."""
_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)


class _Try(NamedTuple):
    period: Period
    succeeded: bool
    finished_at: datetime


@dataclass(frozen=True, eq=False)
class Schedule:
    job: str
    due: Every
    simulated: bool
    now: datetime = field(default_factory=lambda: timezone.now())

    def results(self, window: Period) -> dict[Period, Result]:
        """In order of time. A period whose deadline is still ahead is here only if it has been tried."""
        if self._first is None:
            return {}
        periods = self._periods(Period(max(window.start, self._first), min(window.end, self.now)))
        if not periods:
            return {}
        posted: dict[Period, datetime] = {}
        broken: set[Period] = set()
        for each in self._tries(Period(periods[0].start, periods[-1].end)):
            for period in touched_by(each.period, periods):
                if each.succeeded:
                    posted.setdefault(period, each.finished_at)
                else:
                    broken.add(period)
        results: dict[Period, Result] = {}
        for period in periods:
            deadline = period.start + self.due.grace
            if period in posted:
                results[period] = "on time" if posted[period] <= deadline else "late"
            elif period in broken:
                results[period] = "failed"
            elif deadline <= self.now:
                results[period] = "missing"
        return results

    @cached_property
    def state(self) -> Result | None:
        """None until something has fallen due."""
        if any(each.succeeded and each.period.start <= self.now for each in self._current):
            return "on time"
        if self._first is None or self._first > self.now - self.due.grace:
            return None
        return "late" if all(each.succeeded for each in self._current) else "failed"

    @cached_property
    def next_due(self) -> datetime | None:
        if self._first is None:
            return None
        grace = self.due.grace
        ahead = Period(max(self.now - grace, self._first), max(self.now, self._first) + 2 * self.due.period)
        done = {each.period.start for each in self._current if each.succeeded}
        deadlines = (each.start + grace for each in self._periods(ahead) if each.start not in done)
        return next((deadline for deadline in deadlines if deadline > self.now), None)

    def _runs(self) -> RunQuerySet:
        return Run.objects.filter(kind=self.job, simulated=self.simulated, owner=None)

    @cached_property
    def _first(self) -> datetime | None:
        """Nothing is due before the job's first Run."""
        first: datetime | None = self._runs().aggregate(first=Min("period_start"))["first"]
        return first

    @cached_property
    def _current(self) -> list[_Try]:
        """For the latest period that is past its deadline, and any after it."""
        return self._tries(Period(self.now - self.due.grace, self.now + MOST_DAYS * DAY))

    def _tries(self, span: Period) -> list[_Try]:
        """In the order in which they finished."""
        runs = runs_touching(self._runs(), span).filter(status__in=[Status.SUCCEEDED, *BROKEN])
        found = runs.values_list("period_start", "period_end", "status", "finished_at")
        return [
            _Try(Period(start, end), status == Status.SUCCEEDED, finished_at or self.now)
            for start, end, status, finished_at in found.order_by("finished_at")
        ]

    def _periods(self, span: Period) -> list[Period]:
        """Those that touch the span. Daily ones are Operating Days, of 23 to 25 hours."""
        if span.end <= span.start:
            return []
        if (length := self.due.period) == DAY:
            days = days_between(operating_day(span.start), operating_day(span.end))
            return [Period.of_days(day) for day in days if day_start(day) < span.end]
        start = span.start - (span.start - _EPOCH) % length
        return [Period(each, each + length) for each in Period(start, span.end).steps(length)]


def runs_touching(runs: RunQuerySet, span: Period) -> RunQuerySet:
    # The bound on their start lets the database use its index.
    return runs.overlapping(span).filter(period_start__gt=span.start - MOST_DAYS * DAY)


def touched_by(span: Period, periods: list[Period]) -> list[Period]:
    """The periods are in order, and do not overlap."""
    first = bisect_right(periods, span.start, key=lambda each: each.end)
    return periods[first : bisect_left(periods, span.end, key=lambda each: each.start)]
