"""Submits the scenario days, and asks what one of them would be under RTC+B."""

from datetime import date

from portal.example.models import ExampleMarket
from portal.example.script import first_qses_login, submit_files, submit_rows, submitted
from portal.intake import fleets
from portal.intake.models import Input
from portal.intake.settlement import DELIVERY, days_opened
from portal.intake.statement_requests import WHAT_IF
from portal.postings.models import Posting
from portal.reports.settlement import LINES
from settlements.clock import day_start
from settlements.simulation.scenarios.cast import A
from settlements.simulation.scenarios.days import DAYS, LATE_METER_DAY, WHAT_IF_DAY, ZONAL_DAY, scenario

_WHAT_IF_FILE = "what-if-example"


def feed_opening_scenario(example: ExampleMarket) -> None:
    """The zonal day has no telemetry to score, so it is the quickest to settle."""
    if ZONAL_DAY not in days_opened(simulated=True):
        _feed(example, ZONAL_DAY)


def feed_scenarios(example: ExampleMarket) -> bool:
    days = sorted(set(DAYS) - days_opened(simulated=True))
    for day in days:
        _feed(example, day)
    return bool(days)


def deliver_late_meter_data(example: ExampleMarket) -> bool:
    delivered = Input.objects.filter(kind=DELIVERY, simulated=True, tables__has_key="meter")
    if delivered.filter(period_start=day_start(LATE_METER_DAY)).exists():
        return False
    late = scenario(example.seed, LATE_METER_DAY).late
    submit_files(DELIVERY, late, reason="The simulated meter data came late.")
    return True


def ask_what_if(_: ExampleMarket) -> bool:
    lines = Posting.objects.filter(report=LINES.slug, simulated=True, subject=str(WHAT_IF_DAY), owner__code=A)
    user = first_qses_login(WHAT_IF)
    if user is None or submitted(WHAT_IF, _WHAT_IF_FILE).exists() or not lines.exists():
        return False
    row = {"first_day": WHAT_IF_DAY, "last_day": WHAT_IF_DAY, "revision": "RTCB", "state": "on"}
    submit_rows(WHAT_IF, _WHAT_IF_FILE, [row], user)
    return True


def _feed(example: ExampleMarket, day: date) -> None:
    """The books mark the day as fed. If a restart repeats its telemetry, the intake knows it."""
    files = scenario(example.seed, day)
    if files.measurements:
        submit_files(fleets.DELIVERY, files.measurements)
    submit_files(DELIVERY, files.books)
