"""What each finished Run sets off. A period's Run starts when the last Run that it reads has finished.

Every interval gets a SCED Run, even after an outage of the portal, so every period is reached this way.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta

from django.utils import timezone

from portal.config.celery import CATCH_UP, FOLLOW_UP, REAL_TIME
from portal.intake.conditions import inputs_for
from portal.intake.networks import first_network
from portal.jobs.job import Job
from portal.jobs.real_time import periodic
from portal.jobs.real_time.corrections import CORRECT, corrections_for
from portal.jobs.real_time.failures import ALERT, CARRY
from portal.jobs.real_time.imports import IMPORT, withdraw_overlapped_imports
from portal.jobs.real_time.sced import LOOK_AHEAD, SCED
from portal.jobs.real_time.schedule import SOLVED_AFTER_ALL, request_sced
from portal.participants.access import Topic
from portal.runs.models import BROKEN, UNFINISHED, Run, RunQuerySet, Status
from settlements.clock import HOUR, SCED_INTERVAL, SETTLEMENT_INTERVAL, Period, central_iso, operating_day
from settlements.dispatch.inputs.catalog import OF_DISPATCH

_COMMIT_MARGIN = timedelta(seconds=2)
_PRICING = (SCED.kind, CARRY.kind, CORRECT.kind)


@dataclass(frozen=True)
class _Summary:
    """A job for each period of this length, which reads the period's Runs of some kinds."""

    job: Job
    length: timedelta
    reads: tuple[str, ...]
    queue: str
    reaches_back: timedelta = timedelta()


_SUMMARIES = (
    _Summary(periodic.SETTLEMENT_PRICES, SETTLEMENT_INTERVAL, _PRICING, REAL_TIME),
    _Summary(periodic.PAST_HOUR, HOUR, (SCED.kind, CARRY.kind), FOLLOW_UP),
    _Summary(periodic.PROJECTION_ERRORS, HOUR, (*_PRICING, LOOK_AHEAD.kind), FOLLOW_UP, reaches_back=HOUR),
)


def follow_up(run: Run) -> None:
    """Call it as the Run finishes, under the feed's lock, so that no two Runs miss each other."""
    if run.kind == SCED.kind:
        _after_sced(run)
    if run.kind in _PRICING and run.postings.filter(report="lmps").exists():
        _after_prices(run)
    if run.topic == Topic.REAL_TIME and run.kind != IMPORT.kind and not run.simulated:
        withdraw_overlapped_imports(run)
    if run.kind == periodic.PAST_HOUR.kind and run.status == Status.SUCCEEDED:
        _after_hour(run)
    for summary in _SUMMARIES:
        if run.kind in summary.reads:
            _request_summaries(run, summary)


def _after_sced(run: Run) -> None:
    if run.status == Status.SUCCEEDED and run.rules_in_force().has("NPRR351"):
        _request(LOOK_AHEAD, run.period, run, FOLLOW_UP)
    if run.status in BROKEN and _is_unsolved(run, run.period_start):
        _after_failure(run)
    hour = Period.around(run.period_start, HOUR)
    if not _is_requested(periodic.OUTLOOK, hour, run):
        _request(periodic.OUTLOOK, hour, run, FOLLOW_UP)


def _after_failure(run: Run) -> None:
    _request(CARRY, run.period, run, REAL_TIME)
    # Input that arrived while it ran found no failure to repair. The margin is for its commit.
    arrived = inputs_for(OF_DISPATCH, run.period, run.simulated).filter(owner=None)
    if run.started_at and (late := arrived.filter(received_at__gt=run.started_at - _COMMIT_MARGIN).last()):
        request_sced(run.period_start, run.simulated, str(late.uid), SOLVED_AFTER_ALL)
    # Catch-up works backwards, so a streak of failures can grow at either end.
    if not any(_is_unsolved(run, start) for start in (run.period_start - SCED_INTERVAL, run.period_end)):
        ALERT.request(run.subject, run.period, simulated=run.simulated, trigger="failure", queue=FOLLOW_UP)


def _is_unsolved(like: Run, start: datetime) -> bool:
    """Whether SCED has failed in that interval, and never succeeded."""
    statuses = set(_runs(like, SCED.kind).filter(period_start=start).values_list("status", flat=True))
    return Status.SUCCEEDED not in statuses and not statuses.isdisjoint(BROKEN)


def _after_prices(run: Run) -> None:
    following = Period(run.period_end, run.period_end + SCED_INTERVAL)
    if _is_requested(CARRY, following, run):
        _request(CARRY, following, run, REAL_TIME, fresh_for=SETTLEMENT_INTERVAL)
    if run.kind == SCED.kind and (overwritten := corrections_for(run).last()):
        reason = overwritten.runs.exclude(reason="").values_list("reason", flat=True).first() or ""
        CORRECT.request(
            run.subject,
            run.period,
            simulated=run.simulated,
            trigger=str(run.uid),
            reason=reason,
            queue=REAL_TIME,
        )


def _after_hour(run: Run) -> None:
    """The month's summary follows its first hour, each day's last, and any hour that comes late."""
    day = operating_day(run.period_start)
    month = Period.of_month(day)
    ends_day, is_late = operating_day(run.period_end) != day, run.period_end + HOUR <= timezone.now()
    is_first = not _is_requested(periodic.SECURITY_SUMMARY, month, run)
    if ends_day or is_late or is_first or run.reason:
        periodic.SECURITY_SUMMARY.request(
            f"{day:%Y-%m}",
            month,
            simulated=run.simulated,
            trigger=str(run.uid),
            reason=run.reason or "More of the month is in.",
            queue=FOLLOW_UP,
        )


def _request_summaries(run: Run, summary: _Summary) -> None:
    """The periods that read this Run's interval, and the one that ends as it begins."""
    first = first_network(run.simulated)
    start = Period.around(run.period_start - SCED_INTERVAL, summary.length).start
    for each in Period(start, run.period_end + summary.reaches_back).steps(summary.length):
        period = Period(each, each + summary.length)
        if first is None or not first.period_start < period.end <= timezone.now():
            continue
        read = Period(max(period.start - summary.reaches_back, first.period_start), period.end)
        is_due = run.period_start < period.end or not _is_requested(summary.job, period, run)
        if is_due and _is_closed(run, read, summary.reads):
            _request(summary.job, period, run, summary.queue, fresh_for=summary.length)


def _is_closed(run: Run, period: Period, kinds: tuple[str, ...]) -> bool:
    """Whether each of its intervals has a SCED Run, and no Run of these kinds is unfinished."""
    within = Run.objects.filter(kind__in=kinds, simulated=run.simulated).starting_in(period)
    found = list(within.values_list("kind", "period_start", "status"))
    priced = {start for kind, start, _ in found if kind == SCED.kind}
    return len(priced) == len(period.steps(SCED_INTERVAL)) and not any(
        status in UNFINISHED for *_, status in found
    )


def _is_requested(job: Job, period: Period, like: Run) -> bool:
    return _runs(like, job.kind).filter(period_start=period.start).exists()


def _runs(like: Run, kind: str) -> RunQuerySet:
    return Run.objects.filter(kind=kind, simulated=like.simulated)


def _request(job: Job, period: Period, cause: Run, queue: str, fresh_for: timedelta = timedelta()) -> None:
    """Work on the past goes to the catch-up queue, and never stands in front of what is due now."""
    job.request(
        central_iso(period.start),
        period,
        simulated=cause.simulated,
        trigger=str(cause.uid),
        reason=cause.reason,
        queue=queue if period.end + fresh_for > timezone.now() else CATCH_UP,
    )
