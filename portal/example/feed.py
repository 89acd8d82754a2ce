"""Plays the outside world: submits each input that the example market is due."""

from datetime import date, datetime

from django.utils import timezone

from portal.example.auctions import feed_auctions
from portal.example.models import ExampleMarket
from portal.example.script import submit_files
from portal.intake.fleets import DELIVERY
from portal.intake.models import Input
from portal.intake.networks import market_of, network_at
from portal.jobs.real_time.sced import SCED
from portal.jobs.real_time.schedule import missed_intervals, request_sced
from portal.participants.access import Topic
from portal.runs.models import UNFINISHED, Run
from settlements.clock import DAY, days_between, interval_start, month_end, operating_day
from settlements.simulation.control_room import ControlRoom
from settlements.simulation.plans import Plans
from settlements.simulation.telemetry import telemetry_files
from settlements.simulation.world import World


def first_day(example: ExampleMarket) -> date:
    """Telemetry starts with the last whole month before the market did."""
    return (operating_day(example.started_at).replace(day=1) - DAY).replace(day=1)


def feed_days(example: ExampleMarket, times: list[datetime]) -> None:
    """The plans for each time's Operating Day and the next."""
    days = {operating_day(time) + ahead * DAY for time in times for ahead in (0, 1)}
    offered = Input.objects.filter(kind="offers", simulated=True, owner=None, period_end__gt=min(times))
    for day in sorted(days - set(map(operating_day, offered.values_list("period_start", flat=True)))):
        for kind, file in Plans(world_of(example)).files(day).items():
            submit_files(kind, [file])


def feed_current_interval(example: ExampleMarket) -> None:
    now = interval_start(timezone.now())
    if not Run.objects.filter(kind=SCED.kind, simulated=True, period_start=now).exists():
        _feed_intervals(example, [now])


def feed_missed_intervals(example: ExampleMarket) -> int:
    missed = missed_intervals(simulated=True)
    if missed:
        _feed_intervals(example, missed)
    return len(missed)


def feed_history(example: ExampleMarket) -> None:
    """The CRR auctions, and one month's worth of the telemetry that is due."""
    world, today = world_of(example), operating_day(timezone.now())
    feed_auctions(world, first_day(example), operating_day(example.started_at))
    if Run.objects.filter(simulated=True, topic=Topic.PERFORMANCE, status__in=UNFINISHED).exists():
        return  # More telemetry would hold up the scoring of what has come.
    due = sorted(set(days_between(first_day(example), today - DAY)) - days_with_telemetry())
    for day in due:
        if day <= month_end(due[0]):
            submit_files(DELIVERY, telemetry_files(world, day))


def world_of(example: ExampleMarket) -> World:
    return World(market_of(network_at(timezone.now(), simulated=True)), example.seed)


def _feed_intervals(example: ExampleMarket, times: list[datetime]) -> None:
    feed_days(example, times)
    room = ControlRoom(Plans(world_of(example)))
    for kind, file in room.telemetry(times).items():
        submit_files(kind, [file])
    for time in sorted(times):  # The forecast received last wins, so each look-ahead reads just its own.
        submit_files("load-forecast", [room.forecast(time)])
    for time in times:
        request_sced(time, simulated=True)


def days_with_telemetry() -> set[date]:
    starts = Input.objects.filter(kind=DELIVERY, simulated=True).values_list("period_start", flat=True)
    return set(map(operating_day, starts))
