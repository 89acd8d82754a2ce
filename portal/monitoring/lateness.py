"""How late each scheduled report is, by the same judgement as the status page."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import takewhile
from typing import get_args

from django.utils import timezone

from portal.participants.models import Role, User
from portal.participants.series import SERIES
from portal.postings.calendar import OwedDays
from portal.postings.schedule import GAP_STATES, Result, Schedule
from portal.reports import CATALOG
from portal.reports.declaration import Calendar, Every, Report
from portal.runs.models import Run
from settlements.clock import DAY, Period

RESULTS: tuple[Result, ...] = get_args(Result)
Deadlines = list[tuple[datetime, Result]]


@dataclass(frozen=True)
class Record:
    report: str
    series: str
    lateness: timedelta
    counts: Counter[Result]


def records() -> Iterator[Record]:
    """For each report and series in which something has fallen due."""
    now = timezone.now()
    shared: dict[object, Deadlines] = {}
    for simulated in (False, True):
        if not Run.objects.filter(simulated=simulated).exists():
            continue
        for report in CATALOG.values():
            if (key := (report.job, report.due, simulated)) not in shared:
                shared[key] = sorted(_deadlines(report, simulated, Period(now - DAY, now)))
            if due := shared[key]:
                counts = Counter(result for _, result in due)
                yield Record(report.slug, SERIES[simulated], _lateness(due, now), counts)


def _deadlines(report: Report, simulated: bool, window: Period) -> Deadlines:
    if isinstance(due := report.due, Every):
        results = Schedule(report.job, due, simulated).results(window)
        return [(period.start + due.grace, result) for period, result in results.items()]
    if isinstance(due, Calendar):
        owed = OwedDays(report.job, due, simulated, User(role=Role.STAFF)).awaited_in(window)
        return [(each.deadline, each.result) for each in owed if each.result]
    return []


def _lateness(due: Deadlines, now: datetime) -> timedelta:
    """Since the first deadline that nothing later has made good. An older gap is in the counts alone."""
    unmet = [deadline for deadline, _ in takewhile(lambda each: each[1] in GAP_STATES, reversed(due))]
    return now - min([now, *unmet])
