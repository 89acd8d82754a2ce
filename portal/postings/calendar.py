"""What a job on a Calendar has owed, and when that came."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property
from typing import NamedTuple

from django.utils import timezone

from portal.intake.rule_edits import rulebook_of
from portal.participants.access import Reader
from portal.postings.query import postings_of
from portal.postings.schedule import MOST_DAYS, Result
from portal.reports import CATALOG
from portal.reports.declaration import Calendar
from portal.runs.models import BROKEN, Run, Status
from settlements.clock import DAY, Period, operating_day
from settlements.rulebook import Rulebook


@dataclass(frozen=True)
class Owed:
    day: date
    opens: datetime
    deadline: datetime
    came: datetime | None
    result: Result | None
    """None until it has been tried, or its deadline has passed."""


class _Try(NamedTuple):
    started_at: datetime
    finished_at: datetime
    succeeded: bool


class _Block(NamedTuple):
    since: datetime
    until: datetime | None

    def holds(self, time: datetime) -> bool:
        return self.since <= time and (self.until is None or time < self.until)


@dataclass(frozen=True, eq=False)
class OwedDays:
    job: str
    due: Calendar
    simulated: bool
    user: Reader
    """A day counts as blocked only for those who may see what blocks it."""
    now: datetime = field(default_factory=lambda: timezone.now())

    def awaited_in(self, window: Period) -> list[Owed]:
        """Those that fell due in the window or after it, or up to MOST_DAYS before and had not come yet."""
        since = window.start - MOST_DAYS * DAY
        days = Period.of_days(operating_day(since - self.due.within), operating_day(window.end))
        return [
            each
            for each in self.owed_for(days, since)
            if each.came is None or each.came >= window.start or each.deadline > window.start
        ]

    def owed_for(self, days: Period, since: datetime) -> list[Owed]:
        """By day, those that opened at `since` or later."""
        if not (owed_days := sorted(self.due.days(self.simulated, days))):
            return []
        tries = self._tries(days, since)
        return [
            self._judged(day, opens, tries[Period.of_days(day)] + tries[Period.of_month(day)])
            for day in owed_days
            for opens in self.due.opens(day, self._rulebook)
            if opens >= since
        ]

    @cached_property
    def state(self) -> Result | None:
        """None while nothing is awaited."""
        results = {each.result for each in self._awaited_now}
        if "failed" in results:
            return "failed"
        if "missing" in results:
            return "late"
        if self.blocked_days:
            return "blocked"
        return "on time" if results else None

    @property
    def next_due(self) -> datetime | None:
        return min((each.deadline for each in self._awaited_now if each.result is None), default=None)

    @property
    def blocked_days(self) -> list[date]:
        """Now, however long ago they fell due. A resettlement has no date, and can be blocked too."""
        return [day for day, blocks in self._blocks.items() if any(each.until is None for each in blocks)]

    @cached_property
    def _awaited_now(self) -> list[Owed]:
        return self.awaited_in(Period(self.now, self.now))

    def _judged(self, day: date, opens: datetime, tries: list[_Try]) -> Owed:
        """It is met by the first Run to succeed that started after it opened, and that left it unblocked."""
        tried = [each for each in tries if each.started_at >= opens]
        done = [each.finished_at for each in tried if each.succeeded]
        clear = [time for time in done if not any(each.holds(time) for each in self._blocks.get(day, ()))]
        came, deadline = min(clear, default=None), opens + self.due.grace
        result: Result | None
        if came:
            result = "on time" if came <= deadline else "late"
        elif tried:
            result = "blocked" if done else "failed"
        else:
            result = "missing" if deadline <= self.now else None
        return Owed(day, opens, deadline, came, result)

    def _tries(self, days: Period, since: datetime) -> dict[Period, list[_Try]]:
        runs = Run.objects.filter(
            kind=self.job,
            simulated=self.simulated,
            status__in=[Status.SUCCEEDED, *BROKEN],
            period_start__range=(days.start - MOST_DAYS * DAY, days.end),
            started_at__gte=since,
        )
        tries = defaultdict(list)
        for start, end, began, ended, status in runs.values_list(
            "period_start", "period_end", "started_at", "finished_at", "status"
        ):
            is_success = status == Status.SUCCEEDED
            tries[Period(start, end)].append(_Try(began or self.now, ended or self.now, is_success))
        return tries

    @cached_property
    def _rulebook(self) -> Rulebook:
        return rulebook_of(self.simulated)

    @cached_property
    def _blocks(self) -> dict[date, list[_Block]]:
        if not self.due.blocked_by:
            return {}
        visible = postings_of(CATALOG[self.due.blocked_by], self.user)
        held = visible.filter(simulated=self.simulated, row_count__gt=0).values_list(
            "run__period_start", "run__finished_at", "replaced_by__run__finished_at"
        )
        blocks = defaultdict(list)
        for start, since, until in held.distinct():
            blocks[operating_day(start)].append(_Block(since or start, until))
        return blocks
