"""Each report's record over a stretch of time: what was due, what came, and the gaps.

A schedule is judged by its market-wide Runs, and only until the first succeeds. A later repeat may have been
caused by one participant's data, so it changes nothing here.
"""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache, cached_property
from typing import Any

from django.db.models import Min, OuterRef, Subquery
from django.http import QueryDict
from django.utils import timezone

from portal.participants.access import Reader
from portal.participants.series import names_simulated
from portal.postings.calendar import GAP_STATES, MOST_DAYS, Result, awaited_in, blocked_days
from portal.postings.expiry import horizon
from portal.postings.query import RowQuery, default_series, refuse_unknown
from portal.postings.rows import all_rows
from portal.postings.timeliness import Timeliness, timeliness
from portal.reports import report_or_404, reports_for
from portal.reports.declaration import Calendar, Every
from portal.reports.notices import NOTICES
from portal.runs.models import BROKEN, Run, RunQuerySet, Status
from settlements.clock import DAY, HOUR, Period, day_start, days_between, hour_start, operating_day
from settlements.errors import InputError

FILTERS = {
    "from": "A date or time, included. The default is a day before `to`.",
    "to": "A time, not included; or a date, included. The default is the end of this hour.",
    "report": "Only this report.",
    "series": "real or simulated. The default is each report's own.",
}
_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Gap:
    """Neighbouring periods that have no result, for the same reason."""

    start: datetime
    end: datetime
    state: Result
    periods: int = 1


@dataclass(frozen=True)
class Counts:
    due: int
    on_time: int
    late: int
    failed: int
    missing: int
    empty: int
    """Of those on time or late, the periods that have no rows for this reader."""


@dataclass(frozen=True, eq=False)
class ReportRecord:
    """What takes more queries is found when asked for: the admin's first page needs only the gaps."""

    query: RowQuery
    gaps: list[Gap]
    results: list[tuple[Period, Result]] | None = None
    """None without a schedule."""
    next_due: datetime | None = None

    @cached_property
    def timeliness(self) -> Timeliness:
        return timeliness(self.query)

    @cached_property
    def counts(self) -> Counts | None:
        return None if self.results is None else _counts(self.query, self.results)


@dataclass(frozen=True)
class Schedule:
    results: dict[Period, Result]
    """In order of time. A period whose deadline is still ahead is here only if it has been tried."""
    next_due: datetime | None


@dataclass(frozen=True, eq=False)
class PortalStatus:
    window: Period
    reports: list[ReportRecord]
    notices: list[dict[str, Any]]


def portal_status(user: Reader, params: QueryDict) -> PortalStatus:
    refuse_unknown(params, FILTERS)
    asked = RowQuery.parse(NOTICES, user, params, also=FILTERS)
    window, slug = window_of(asked), params.get("report")
    schedules = cache(lambda job, due, simulated: schedule_of(job, due, simulated, window))
    records = []
    for report in [report_or_404(user, slug)] if slug else reports_for(user):
        query = RowQuery(report, user, names_simulated(params.get("series") or default_series(report, user)))
        if isinstance(report.due, Every):
            records.append(_scheduled(query, schedules(report.job, report.due, query.simulated)))
        elif isinstance(report.due, Calendar):
            records.append(_by_calendar(query, report.due, window))
        else:
            records.append(ReportRecord(query, _failures(query, window)))
    return PortalStatus(window, records, _notices(user, window))


def window_of(asked: RowQuery) -> Period:
    """It moves by whole hours, so two looks within one hour can be compared."""
    this_hour = hour_start(timezone.now())
    end = asked.end or max(this_hour, asked.start or this_hour) + HOUR
    start = asked.start or (end - DAY if asked.end else this_hour - DAY)
    if end - start > MOST_DAYS * DAY:
        raise InputError(f"from and to: they may be at most {MOST_DAYS} days apart.")
    return Period(start, end)


def _notices(user: Reader, window: Period) -> list[dict[str, Any]]:
    both = (all_rows(RowQuery(NOTICES, user, each, window.start, window.end)) for each in (False, True))
    return sorted((row for rows in both for row in rows.to_dicts()), key=lambda row: row["issued"])[::-1]


def schedule_of(job: str, due: Every, simulated: bool, window: Period) -> Schedule:
    """Nothing is due before a job's first Run."""
    runs, now = Run.objects.filter(kind=job, simulated=simulated, owner=None), timezone.now()
    if (first := runs.aggregate(first=Min("period_start"))["first"]) is None:
        return Schedule({}, None)
    periods = _periods(due, Period(max(window.start, first), min(window.end, now)))
    starts = [each.start for each in periods]
    posted: dict[Period, datetime] = {}
    broken: set[Period] = set()
    near = _touching(runs, periods).filter(status__in=[Status.SUCCEEDED, *BROKEN]).order_by("finished_at")
    for start, end, status, at in near.values_list("period_start", "period_end", "status", "finished_at"):
        for period in periods[max(bisect_right(starts, start) - 1, 0) : bisect_left(starts, end)]:
            if status == Status.SUCCEEDED:
                posted.setdefault(period, at or now)
            else:
                broken.add(period)
    results: dict[Period, Result] = {}
    for period in periods:
        deadline = period.start + due.grace
        if period in posted:
            results[period] = "on time" if posted[period] <= deadline else "late"
        elif period in broken or deadline <= now:
            results[period] = "failed" if period in broken else "missing"
    ahead = _periods(due, Period(max(now - due.grace, first), max(now, first) + 2 * due.period))
    done = set(
        runs.filter(status=Status.SUCCEEDED, period_start__gte=ahead[0].start).values_list("period_start")
    )
    deadlines = (each.start + due.grace for each in ahead if (each.start,) not in done)
    return Schedule(results, next((deadline for deadline in deadlines if deadline > now), None))


def _touching(runs: RunQuerySet, periods: list[Period]) -> RunQuerySet:
    if not periods:
        return runs.none()
    span = Period(periods[0].start, periods[-1].end)
    # No Run of a schedule covers more than a month, and that bound lets the database use its index.
    return runs.overlapping(span).filter(period_start__gt=span.start - MOST_DAYS * DAY)


def _periods(due: Every, span: Period) -> list[Period]:
    """Those that touch the span. Daily ones are Operating Days, of 23 to 25 hours."""
    if span.end <= span.start:
        return []
    if due.period == DAY:
        days = days_between(operating_day(span.start), operating_day(span.end))
        return [Period.of_days(day) for day in days if day_start(day) < span.end]
    start = span.start - (span.start - _EPOCH) % due.period
    return [Period(each, each + due.period) for each in Period(start, span.end).steps(due.period)]


def _scheduled(query: RowQuery, schedule: Schedule) -> ReportRecord:
    results = list(schedule.results.items())
    return ReportRecord(query, _gaps(results), results, schedule.next_due)


def _by_calendar(query: RowQuery, due: Calendar, window: Period) -> ReportRecord:
    """A day can be owed more than once, and is one gap."""
    now = timezone.now()
    results = [
        (Period.of_days(each.day), each.result)
        for each in awaited_in(query, due, window)
        if each.result and each.opens < window.end
    ]
    open_days: dict[Period, Result] = {Period.of_days(day): "blocked" for day in blocked_days(query, due)}
    open_days |= {period: result for period, result in results if result in GAP_STATES}
    gaps = _gaps(sorted(open_days.items(), key=lambda each: each[0].start))
    gaps += [gap for gap in _failures(query, window) if open_days.get(Period(gap.start, gap.end)) != "failed"]
    ahead = (each.deadline for each in awaited_in(query, due, Period(now, now)) if each.result is None)
    return ReportRecord(query, gaps, results, min(ahead, default=None))


def _counts(query: RowQuery, results: list[tuple[Period, Result]]) -> Counts:
    tally = Counter(result for _, result in results)
    kept_from = horizon(query.report.slug, query.simulated) or _EPOCH  # An expired period was not empty.
    posted = [period for period, result in results if result not in GAP_STATES and period.end > kept_from]
    with_rows = _with_rows(query, list(dict.fromkeys(posted)))
    return Counts(
        len(results),
        *(tally["on time"], tally["late"], tally["failed"] + tally["blocked"], tally["missing"]),
        empty=sum(period not in with_rows for period in posted),
    )


def _with_rows(query: RowQuery, periods: list[Period]) -> set[Period]:
    """By the Run's period, since a posting may give one of its own."""
    runs = _touching(Run.objects.filter(kind=query.report.job, simulated=query.simulated), periods)
    postings = query.history().standing().filter(row_count__gt=0, run__in=runs)
    starts, ends = [each.start for each in periods], [each.end for each in periods]
    return {
        period
        for start, end in postings.values_list("run__period_start", "run__period_end").distinct()
        for period in periods[bisect_right(ends, start) : bisect_left(starts, end)]
    }


def _gaps(results: Iterable[tuple[Period, Result]]) -> list[Gap]:
    gaps: list[Gap] = []
    for period, result in results:
        if result not in GAP_STATES:
            continue
        if gaps and (gaps[-1].end, gaps[-1].state) == (period.start, result):
            gaps[-1] = Gap(gaps[-1].start, period.end, result, gaps[-1].periods + 1)
        else:
            gaps.append(Gap(period.start, period.end, result))
    return gaps


def _failures(query: RowQuery, window: Period) -> list[Gap]:
    return [Gap(run.period_start, run.period_end, "failed") for run in failed_runs(query, window)]


def failed_runs(query: RowQuery, window: Period) -> list[Run]:
    """Off any schedule: each subject whose latest Run broke, about or within the window.

    Such a Run tells of somebody's input, so it shows only to those who may see the Run.
    """
    runs = Run.objects.visible_to(query.user).filter(kind=query.report.job, simulated=query.simulated)
    latest = runs.filter(subject=OuterRef("subject")).order_by("-id").values("id")[:1]
    broken = runs.filter(status__in=BROKEN, id=Subquery(latest))
    recent = broken.overlapping(window) | broken.filter(finished_at__range=(window.start, window.end))
    return list(recent.defer("rules", "log").order_by("period_start"))
