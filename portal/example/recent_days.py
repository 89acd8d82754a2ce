"""Plays the operator, who supplies the example market's own days for settlement and unblocks them."""

from datetime import date

import polars as pl
from django.utils import timezone

from portal.example.feed import days_with_telemetry, world_of
from portal.example.models import ExampleMarket
from portal.example.script import submit_files, submit_rows, submitted
from portal.intake import fleets
from portal.intake.models import Input
from portal.intake.rule_edits import rulebook_of
from portal.intake.settlement import DELIVERY, days_opened
from portal.jobs.settlement.books import POSTED_PRICES
from portal.postings.models import Posting
from portal.postings.rows import rows_of
from portal.reports import CATALOG
from portal.reports.settlement import GAPS
from settlements.charges.layouts import PRICES
from settlements.charges.statement_calendar import latest_due
from settlements.clock import DAY, SETTLEMENT_INTERVAL, Period, days_between, operating_day
from settlements.simulation.books import node_prices, resource_nodes
from settlements.simulation.files import parquet_file
from settlements.simulation.scenarios.days import DAYS
from settlements.simulation.telemetry import telemetry_files
from settlements.simulation.world import World

LOOK_BACK = 16 * DAY
"""About a week of days whose Initial Statements are due."""
_FINAL_IS_DUE = 66 * DAY
_DAYS_AT_ONCE = 7
_LOST = "simulated telemetry was lost, so no deviation can be shown."


def days_due() -> list[date]:
    """One that is old enough for a Final Statement, and each from shortly before the first statement on."""
    first = Input.objects.filter(kind=DELIVERY, simulated=True).earliest("id")
    began, today = operating_day(first.received_at), operating_day(timezone.now())
    rulebook, days = rulebook_of(simulated=True), days_between(began - LOOK_BACK, today - DAY)
    return [began - _FINAL_IS_DUE, *(day for day in days if latest_due(rulebook.on(day), today))]


def feed_due_days(example: ExampleMarket) -> bool:
    """Those whose telemetry is in. The oldest comes before the market's first month, so it brings its own."""
    due, opened, measured = days_due(), days_opened(simulated=True), days_with_telemetry()
    days = [day for day in due if day not in opened and (day in measured or day == due[0])]
    if not days:
        return False
    world = world_of(example)
    for day in days[:_DAYS_AT_ONCE]:
        if day not in measured:
            submit_files(fleets.DELIVERY, telemetry_files(world, day))
        tables = {"load": world.served(Period.of_days(day)), "prices": _unposted_prices(world, day)}
        if day == due[0]:
            tables["designations"] = resource_nodes(world).with_columns(first_day=day)
        files = [parquet_file(title, rows) for title, rows in tables.items() if rows.height]
        submit_files(DELIVERY, files)
    return True


def waive_lost_telemetry(_: ExampleMarket) -> bool:
    """The newest recent day that lacks some stays blocked, for users to see."""
    gaps = Posting.objects.standing().filter(report=GAPS.slug, simulated=True, row_count__gt=0)
    days = set(gaps.values_list("subject", flat=True)) - set(map(str, DAYS))
    left_blocked, waived = max(days - {str(days_due()[0])}, default=None), False
    for day in sorted(days - {left_blocked}):
        lost = rows_of(GAPS, gaps.filter(subject=day)).filter(charge="BPDAMT", missing="telemetry")
        if lost.is_empty() or submitted(DELIVERY, name := f"adjustments-{day}").exists():
            continue
        starts = pl.datetime_ranges("start", "end", SETTLEMENT_INTERVAL, closed="left")
        rows = lost.select("qse", "resource", "charge", interval_start=starts, amount=0, reason=pl.lit(_LOST))
        reason = "The operator has waived the deviation charge where telemetry was lost."
        submit_rows(DELIVERY, name, rows.explode("interval_start"), reason=reason)
        waived = True
    return waived


def _unposted_prices(world: World, day: date) -> pl.DataFrame:
    """Where the real-time market has posted a price, that one counts."""
    postings = Posting.objects.standing().filter(report=POSTED_PRICES, simulated=True)
    posted = rows_of(CATALOG[POSTED_PRICES], postings.overlapping(Period.of_days(day)))
    return node_prices(world, day).join(posted, on=PRICES.key, how="anti")
