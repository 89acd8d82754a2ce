"""Asks for real-time Runs: by the clock, and after a new network or table."""

from datetime import datetime
from itertools import product

from django.utils import timezone

from portal.config.celery import CATCH_UP, REAL_TIME
from portal.intake.models import Input
from portal.intake.networks import first_network
from portal.jobs.real_time.corrections import CORRECT
from portal.jobs.real_time.periodic import INSTRUCT, PAST_HOUR
from portal.jobs.real_time.sced import NETWORK, SCED
from portal.postings.models import Posting
from portal.postings.publish import lock_feed
from portal.runs.models import BROKEN, UNFINISHED, Run, Status
from settlements.clock import HOUR, SCED_INTERVAL, Period, central_iso, interval_start
from settlements.operations.non_spin import LAST_LIMIT

CATCH_UP_BATCH = 72
SOLVED_AFTER_ALL = "SCED has now solved an interval that had failed."


def request_sced(time: datetime, simulated: bool, trigger: str = "schedule", reason: str = "") -> Run:
    period = Period(time, time + SCED_INTERVAL)
    queue = REAL_TIME if period.end > timezone.now() else CATCH_UP
    return SCED.request(
        central_iso(time), period, simulated=simulated, trigger=trigger, reason=reason, queue=queue
    )


def missed_intervals(simulated: bool) -> list[datetime]:
    """Past intervals since the first network that have no Run, newest first and a batch at a time."""
    first = first_network(simulated)
    runs = Run.objects.filter(kind=SCED.kind, simulated=simulated)
    if first is None or runs.filter(queue=CATCH_UP, status__in=UNFINISHED).exists():
        return []
    past = Period(first.period_start, interval_start(timezone.now()))
    requested = runs.overlapping(past).values_list("period_start", flat=True).distinct()
    if requested.count() >= (past.end - past.start) // SCED_INTERVAL:
        return []
    return sorted(set(past.steps(SCED_INTERVAL)) - set(requested), reverse=True)[:CATCH_UP_BATCH]


def request_due_sced(with_missed: bool = True) -> None:
    if (first := first_network(simulated=False)) and first.period_start <= timezone.now():
        missed = missed_intervals(simulated=False) if with_missed else []
        for time in [interval_start(timezone.now()), *missed]:
            request_sced(time, simulated=False)


def after_network(network: Input, reason: str) -> list[Run]:
    """Posted prices stand: a new network first prices the next interval that has no Run."""
    start, simulated = network.period_start, network.simulated
    trigger, subject = str(network.uid), central_iso(start)
    runs = [NETWORK.request(subject, network.period, simulated=simulated, trigger=trigger, reason=reason)]
    # The example market asks for its own runs, once it has supplied their load.
    if not simulated and start <= timezone.now():
        runs.append(request_sced(interval_start(timezone.now()), simulated))
    return runs


def request_bus_lists() -> None:
    """ERCOT's clients and the map need these, which a network from an earlier release has not posted."""
    for slug, simulated in product(("network-buses", "bus-positions"), (False, True)):
        described = Run.objects.filter(kind=NETWORK.kind, simulated=simulated, status=Status.SUCCEEDED)
        listed = Posting.objects.filter(report=slug, simulated=simulated)
        if not listed.exists() and (latest := described.order_by("period_start").last()):
            NETWORK.request(latest.subject, latest.period, simulated=simulated, trigger=slug)


def after_conditions(conditions: Input, reason: str) -> list[Run]:
    """The operator's late input repeats a failed interval. Any other correction is for staff to decide."""
    if conditions.owner:
        return []
    lock_feed()  # A run that fails at this moment then either sees this Input, or is seen here.
    reach = Period(conditions.period_start, conditions.period_end + SCED_INTERVAL)
    runs = Run.objects.filter(simulated=conditions.simulated).overlapping(reach)
    priced = runs.filter(kind__in=[SCED.kind, CORRECT.kind], status=Status.SUCCEEDED).values("period_start")
    failed = runs.filter(kind=SCED.kind, status__in=BROKEN).exclude(period_start__in=priced)
    times = sorted(set(failed.values_list("period_start", flat=True)))
    trigger = str(conditions.uid)
    return [request_sced(time, conditions.simulated, trigger, reason or SOLVED_AFTER_ALL) for time in times]


def after_instructions(orders: Input, reason: str) -> list[Run]:
    """An hour that has already judged its deployments does so again."""
    judging = Period(orders.period_start, orders.period_end + LAST_LIMIT)
    hours = Run.objects.filter(kind=PAST_HOUR.kind, simulated=orders.simulated).overlapping(judging)
    again = [
        PAST_HOUR.request(
            central_iso(start),
            Period.around(start, HOUR),
            simulated=orders.simulated,
            trigger=str(orders.uid),
            reason=reason or "A Non-Spin instruction was entered late.",
        )
        for start in sorted(set(hours.values_list("period_start", flat=True)))
    ]
    return again + [
        INSTRUCT.request(
            central_iso(start),
            Period.around(start, SCED_INTERVAL),
            simulated=orders.simulated,
            trigger=str(orders.uid),
            reason=reason or "A further instruction was given in the same five minutes.",
            queue=REAL_TIME,
        )
        for start in orders.rows()["time"].dt.truncate(SCED_INTERVAL).unique().sort()
    ]
