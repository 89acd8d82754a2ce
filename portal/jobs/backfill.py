"""Asks for the Runs that would fill a report's gaps. Periods that have a result are left alone."""

import uuid
from dataclasses import dataclass, field
from datetime import date, datetime

from django.db import transaction
from django.utils import timezone

from portal.config.celery import BATCH, CATCH_UP
from portal.intake.networks import first_network
from portal.jobs.execute import JOBS
from portal.jobs.job import Job
from portal.jobs.performance.schedule import request_days
from portal.jobs.performance.scoring import DAILY, MONTHLY
from portal.jobs.real_time import periodic
from portal.jobs.real_time.corrections import CORRECT
from portal.jobs.real_time.failures import CARRY
from portal.jobs.real_time.sced import LOOK_AHEAD, SCED
from portal.jobs.real_time.schedule import request_sced
from portal.jobs.requests import rerun
from portal.participants.access import Topic
from portal.postings.calendar import OwedDays
from portal.postings.publish import lock_feed
from portal.postings.query import RowQuery
from portal.postings.records import failed_runs
from portal.postings.schedule import GAP_STATES, Schedule
from portal.reports.declaration import Calendar, Every
from portal.runs.models import UNFINISHED, Run, RunQuerySet, Status
from settlements.clock import HOUR, SCED_INTERVAL, Period, central_iso, operating_day

_UNDER_WAY = "Some periods wait for Runs that are already queued. If those do not move, check the workers."
_SELF_FEEDING = "The example market fills its own missing intervals."
_BY_HAND = "Some intervals have a price that staff set. Use “Run again” if SCED is to replace it."
_BLOCKED = "Some statements are blocked. They follow once their input is submitted."
_NO_SUBJECT = "Some periods have had no Run that could be repeated. Submit their input."


@dataclass
class Backfill:
    simulated: bool
    reason: str
    trigger: str = field(default_factory=lambda: f"backfill-{uuid.uuid4()}")
    runs: set[Run] = field(default_factory=set)
    left_out: set[str] = field(default_factory=set)
    """Why some gaps got no Run."""


def backfill(query: RowQuery, window: Period, reason: str) -> Backfill:
    report, work = query.report, Backfill(query.simulated, reason)
    if isinstance(report.due, Every):
        _fill_periods(work, Schedule(report.job, report.due, query.simulated), window)
        return work
    if isinstance(report.due, Calendar):
        _fill_days(work, OwedDays(report.job, report.due, query.simulated, query.user), window)
    for run in failed_runs([report.job], query.simulated, query.user, window):
        work.runs.update(rerun(run, reason))
    return work


def _fill_periods(work: Backfill, schedule: Schedule, window: Period) -> None:
    for period, result in schedule.results(window).items():
        if result in GAP_STATES:
            with transaction.atomic():
                lock_feed()  # No Run finishes meanwhile. It is taken for each period, so that prices go on.
                _fill(work, schedule.job, period)


def _fill_days(work: Backfill, calendar: OwedDays, window: Period) -> None:
    days = Period.of_days(operating_day(window.start), max(window.days(), default=None))
    owed = calendar.owed_for(days, since=days.start)
    if any(each.result == "blocked" for each in owed):
        work.left_out.add(_BLOCKED)
    runs = Run.objects.filter(kind=calendar.job, simulated=work.simulated, status__in=UNFINISHED)
    gaps = {each.day for each in owed if each.result in ("failed", "missing")}
    if waiting := {day for day in gaps if runs.overlapping(Period.of_days(day)).exists()}:
        work.left_out.add(_UNDER_WAY)
    work.runs.update(_request_days(work, JOBS[calendar.job], sorted(gaps - waiting)))


def _request_days(work: Backfill, job: Job, days: list[date]) -> list[Run]:
    if job in (DAILY, MONTHLY):
        return request_days(days, work.simulated, work.trigger, work.reason)
    if job == periodic.SECURITY_SUMMARY:
        subjects = {f"{day:%Y-%m}": Period.of_month(day) for day in days}
    else:
        subjects = {str(day): Period.of_days(day) for day in days}
    return [
        job.request(subject, period, simulated=work.simulated, trigger=work.trigger, reason=work.reason)
        for subject, period in subjects.items()
    ]


def _fill(work: Backfill, kind: str, period: Period) -> None:
    """A period is never computed from part of its intervals: those come first, and set off the rest."""
    runs, job = Run.objects.filter(simulated=work.simulated, owner=None), JOBS[kind]
    own = runs.filter(kind=kind).starting_in(period)
    if own.filter(status=Status.SUCCEEDED).exists():
        return
    waiting = own.filter(status__in=UNFINISHED)
    if job in (SCED, LOOK_AHEAD) and _is_priced_by_hand(runs.starting_in(period)):
        work.left_out.add(_BY_HAND)
        return
    if job.topic == Topic.REAL_TIME:
        # Some of an hour's projections were made in the hour before.
        read = Period(period.start - HOUR, period.end) if job == periodic.PROJECTION_ERRORS else period
        if _request_intervals(work, read, failed_too=job in (SCED, LOOK_AHEAD)):
            return
        before = [each.kind for each in (SCED, CARRY, CORRECT, LOOK_AHEAD)]
        waiting |= runs.filter(kind__in=before, status__in=UNFINISHED).starting_in(read)
    if waiting.exists():
        work.left_out.add(_UNDER_WAY)
    elif subject := _subject(runs.filter(kind=kind).latest("id"), period):
        queue = CATCH_UP if job.topic == Topic.REAL_TIME else BATCH
        work.runs.add(
            job.request(
                subject,
                period,
                simulated=work.simulated,
                trigger=work.trigger,
                reason=work.reason,
                queue=queue,
            )
        )
    elif failed := own.last():
        work.runs.update(rerun(failed, work.reason))
    else:
        work.left_out.add(_NO_SUBJECT)


def _is_priced_by_hand(runs: RunQuerySet) -> bool:
    succeeded = set(runs.filter(status=Status.SUCCEEDED).values_list("kind", flat=True))
    return CORRECT.kind in succeeded and SCED.kind not in succeeded


def _request_intervals(work: Backfill, period: Period, failed_too: bool) -> bool:
    """Whether any of the period's intervals still needs SCED. Where it failed, prices were carried on."""
    first = first_network(work.simulated)
    runs = Run.objects.filter(kind=SCED.kind, simulated=work.simulated).starting_in(period)
    asked: set[datetime] = set(runs.values_list("period_start", flat=True))
    settled = runs.filter(status__in=[Status.SUCCEEDED, *UNFINISHED]).values_list("period_start", flat=True)
    begun = Period(max(period.start, first.period_start), min(period.end, timezone.now())) if first else None
    needed = set(begun.steps(SCED_INTERVAL) if begun else ()) - (set(settled) if failed_too else asked)
    for time in sorted(needed):
        if work.simulated and time not in asked:
            work.left_out.add(_SELF_FEEDING)  # It has yet to supply the load.
        else:
            work.runs.add(request_sced(time, work.simulated, work.trigger, work.reason))
    return bool(needed)


def _subject(like: Run, period: Period) -> str | None:
    """A job names its periods by their time or by their day. Its other Runs show which."""
    for name in (central_iso, lambda start: str(operating_day(start))):
        if name(like.period_start) == like.subject:
            return name(period.start)
    return None
