"""Gathers what a day is settled from, and keeps it for evidence bundles and what-ifs."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import polars as pl

from portal.intake import fleets
from portal.intake.conditions import conditions_of, inputs_for
from portal.intake.models import Input
from portal.intake.settlement import DELIVERY, settled_qse
from portal.intake.statement_requests import DECISION, DISPUTE, disputes_of, standing_grants
from portal.jobs.settlement.earlier_days import EarlierDays, deliveries_for
from portal.participants.models import Participant
from portal.postings.models import Posting
from portal.postings.rows import rows_of
from portal.reports import CATALOG
from portal.runs.models import Run
from portal.storage.files import scan_table, store_table
from settlements.charges import layouts
from settlements.charges.averages import Averages, averages_of
from settlements.charges.deliveries import combined, within
from settlements.charges.deviation_rules import deviation_charge
from settlements.charges.files import TABLES, spelt_as
from settlements.charges.lines import flattened, gathered
from settlements.charges.look_back import looked_back
from settlements.charges.prices import one_price_each
from settlements.charges.sced_offers import OF_SCED, caps_in, offers_in
from settlements.charges.settle import settle
from settlements.charges.zonal_table import ZONAL
from settlements.clock import DAY, Period, operating_day
from settlements.formats.layout import Layout
from settlements.performance.fleet import Fleet
from settlements.performance.layouts import EVENTS
from settlements.performance.streaming import average_day
from settlements.rulebook import Rules

POSTED_PRICES = "settlement-point-prices"
_RESOURCES = "resources"
_ASTRAY = "The amount set for {} of {} under {} is not used: that QSE is not settled for it on this day."


@dataclass(frozen=True, eq=False)
class Books:
    inputs: list[Input]
    fleet: Fleet
    tables: dict[str, pl.DataFrame]
    notes: list[str] = field(default_factory=list)
    """For staff."""

    @classmethod
    def settled(cls, rules: Rules, simulated: bool) -> tuple["Books", pl.DataFrame]:
        """From the Inputs, the register and the posted prices as they are now, with their lines."""
        day = Period.of_days(rules.day)
        own = Input.objects.filter(kind__in=[DELIVERY, DISPUTE, DECISION], simulated=simulated).overlapping(
            day
        )
        inputs = [
            *deliveries_for(rules.day, Input.objects.filter(simulated=simulated)),
            *own.select_related("owner").order_by("id"),
            *inputs_for(OF_SCED, day, simulated),
        ]
        fleet = fleets.fleet_of(inputs, rules.day, simulated)
        tables = {
            layout.title: combined(layout, parts)
            for layout in TABLES
            if (parts := list(_parts(layout, inputs, fleet, rules, simulated)))
        }
        tables, notes = spelt_as(tables, list(Participant.objects.values_list("code", flat=True))), []
        if (title := layouts.ADJUSTMENTS.title) in tables:
            is_own = _is_of_its_qse(fleet.resources, rules.day, simulated)
            astray = tables[title].filter(~is_own).drop_nulls("amount").select("charge", "resource", "qse")
            notes = [_ASTRAY.format(*row) for row in astray.unique(maintain_order=True).iter_rows()]
            tables[title] = tables[title].filter(is_own)
        averages, earlier = _averages(fleet, rules), EarlierDays(fleet.resources, simulated)
        if averages:
            tables |= looked_back(averages, earlier.fleet_on, seen={})
        books = cls([*inputs, *earlier.read.difference(inputs)], fleet, tables, notes)
        return books, _lines(averages, tables, rules)

    @classmethod
    def kept_by(cls, run: Run) -> "Books":
        tables = {title: scan_table(name).collect() for title, name in run.handed_over().items()}
        day = operating_day(run.period_start)
        inputs = list(deliveries_for(day, run.inputs.all()))
        fleet = fleets.fleet_of(inputs, day, run.simulated)
        return cls(inputs, replace(fleet, resources=tables.pop(_RESOURCES)), tables)

    @staticmethod
    def resources_of(run: Run) -> pl.DataFrame:
        return scan_table(run.handed_over()[_RESOURCES]).collect()

    def keep(self) -> dict[str, Any]:
        """The register and the posted prices can change, so the Inputs alone would not give these again."""
        tables = self.tables | {_RESOURCES: self.fleet.resources}
        return {title: store_table("handovers", rows) for title, rows in tables.items()}

    def lines(self, rules: Rules) -> pl.DataFrame:
        return _lines(_averages(self.fleet, rules), self.tables, rules)


def _averages(fleet: Fleet, rules: Rules) -> Averages | None:
    """Telemetry that is only an estimate, or that has no QSE to bill, counts as missing."""
    if fleet.resources.is_empty() or not rules.has("NODAL"):
        return None
    usable = fleet.resources.filter(~pl.col("estimate")).drop_nulls("qse")["resource"]
    feeds = [feed.narrowed_to(usable) for feed in fleet.telemetry]
    return averages_of(average_day(replace(fleet, telemetry=feeds), rules))


def _lines(averages: Averages | None, tables: dict[str, pl.DataFrame], rules: Rules) -> pl.DataFrame:
    lines = settle(rules, averages, tables)
    if averages is None and rules.has("NODAL") and layouts.LOAD.title in tables:
        lines = gathered([lines, _awaiting_resources(tables[layouts.LOAD.title], rules)])
    return flattened(lines)


def _awaiting_resources(load: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """Load with no generation at all means that a delivery has not come, not that nothing is due."""
    shares = load.select("interval_start", "qse").unique(maintain_order=True)
    charge = layouts.ALLOCATIONS[deviation_charge(rules)]
    return shares.with_columns(
        charge=pl.lit(charge), missing=pl.lit("the day's Resources and their telemetry")
    )


def _is_of_its_qse(resources: pl.DataFrame, day: date, simulated: bool) -> pl.Expr:
    """The register can change after an amount was set. It would then be charged beside the new QSE's."""
    return pl.col("resource").is_null() | settled_qse(resources, day, simulated).eq_missing(pl.col("qse"))


def _parts(
    layout: Layout, inputs: list[Input], fleet: Fleet, rules: Rules, simulated: bool
) -> Iterator[pl.DataFrame]:
    """Oldest first. What was delivered for settlement takes the place of what the real-time market had."""
    day = Period.of_days(rules.day)
    if layout is layouts.PRICES:
        posted = Posting.objects.standing().filter(report=POSTED_PRICES, simulated=simulated).overlapping(day)
        yield within(one_price_each(rows_of(CATALOG[POSTED_PRICES], posted)).lazy(), day)
    if layout is layouts.OFFERS and (offers := offers_in(conditions_of(inputs), day)) is not None:
        yield offers
    if layout is layouts.OFFER_CAPS and fleet.table(EVENTS) is not None:
        caps = caps_in(conditions_of(inputs), fleet.resources["resource"].sort().to_list(), rules)
        if caps is not None:
            yield caps
    disputes = disputes_of(inputs) if layout is layouts.ADJUSTMENTS else []
    granted = {each.decisions[-1].pk: each for each in standing_grants(disputes)}
    near = Period(day.start - DAY, day.end + DAY) if layout is ZONAL else day
    for each in inputs:
        if each.kind == DELIVERY and layout.title in each.tables:
            yield within(each.table(layout.title), near)
        if each.pk in granted and (row := granted[each.pk].adjustment()) is not None:
            yield row
