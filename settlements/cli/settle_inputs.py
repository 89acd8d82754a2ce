"""What `calc settle` reads, and the days that it settles."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from settlements.charges import evidence
from settlements.charges.files import read_tables, refuse_unknown_resources, spelt_as, unknown_resource_notes
from settlements.charges.layouts import LOAD, MARKET_TOTALS, PRICES
from settlements.charges.prices import unlabelled_notes
from settlements.charges.shadow import read_billed
from settlements.clock import SETTLEMENT_INTERVAL, Period
from settlements.errors import Fault, InputError
from settlements.formats.sources import Source, read_paths, unused_note
from settlements.formats.streams import Stream
from settlements.performance.day import Day
from settlements.performance.fleet import Fleet
from settlements.performance.fleet_files import read_fleet
from settlements.performance.streaming import average, average_day
from settlements.rulebook import Rulebook, Rules

ESTIMATE_NOTE = (
    "These amounts are estimates. A SCED disclosure has no four-second telemetry, frequency or regulation: "
    "output is interpolated between SCED runs, and no deviation is excused for helping frequency."
)
_BESIDE_INPUTS = (evidence.RULES_FILE, evidence.POSTED_FILE, "README.txt")
Days = Iterator[tuple[Rules, Day | None, Period | None]]
"""Each day's rules and averages, and the time to settle if that is not all of it."""


@dataclass(frozen=True, eq=False)
class Inputs:
    days: Days
    tables: dict[str, pl.DataFrame]
    allocate: bool
    is_bundle: bool
    notes: list[str]
    """The days add to these as they are read."""


def read_inputs(streams: Sequence[Stream], rulebook: Rulebook, compared: str | None) -> Inputs:
    """`compared` names the billed amounts, which may lie among the inputs."""
    records = [each for each in streams if each.file_name == evidence.RULES_FILE]
    bundled = evidence.bundled_rules(records[0].whole()) if records else None
    passed_over = {*(_BESIDE_INPUTS if bundled else ()), compared and Path(compared).name}
    streams = [each for each in streams if each.file_name not in passed_over] or streams
    has_fleet = not bundled or any(each.file_name.startswith("resources") for each in streams)
    fleet, others = read_fleet(streams) if has_fleet else (None, [each.name for each in streams])
    tables, unused = read_tables([each.whole() for each in streams if each.name in others])
    notes = unused_note(unused)
    if fleet is not None:
        refuse_unknown_resources(tables, fleet.resources)
        notes += unknown_resource_notes(tables, fleet.resources)
        fleet = _priced(fleet, tables, notes, needs_prices=not bundled)
    if not (allocate := LOAD.title in tables or MARKET_TOTALS.title in tables):
        notes.append("Without a load table, the allocations to load are left out.")
    if bundled:
        notes.append(f"The rules are those of {evidence.RULES_FILE}.")
    days = _bundled_day(fleet, bundled, rulebook) if bundled else _days(fleet, rulebook, notes)
    qses = [] if fleet is None else fleet.resources["qse"].drop_nulls().unique().to_list()
    return Inputs(days, spelt_as(tables, qses), allocate, bool(bundled), notes)


def billed_amounts(name: str, streams: Sequence[Stream]) -> pl.DataFrame:
    """A file on disk, or else one of that name among the inputs."""
    inside: list[Source] = [each.whole() for each in streams if each.file_name == name]
    return read_billed(inside if inside and not Path(name).exists() else read_paths([name]))


def _priced(fleet: Fleet, tables: dict[str, pl.DataFrame], notes: list[str], needs_prices: bool) -> Fleet:
    """A disclosure names no Settlement Points, so a lone point in the prices is taken for all of them."""
    if (prices := tables.get(PRICES.title)) is None:
        if needs_prices:
            cause = "settlement also needs prices: a table named so, or an ERCOT price file"
            raise InputError(Fault(cause, fleet.telemetry[0].stream.name))
        return fleet
    notes += unlabelled_notes(prices)
    if not fleet.resources["estimate"].any():
        return fleet
    notes.append(ESTIMATE_NOTE)
    if len(points := prices["settlement_point"].unique()) != 1:
        notes.append("A disclosure names no Settlement Points. Give each Resource's in a designations table.")
        return fleet
    notes.append(f"Resources without a designated Settlement Point are priced at {points[0]}.")
    return replace(fleet, resources=fleet.resources.with_columns(settlement_point=pl.lit(points[0])))


def _days(fleet: Fleet | None, rulebook: Rulebook, notes: list[str]) -> Days:
    """Only whole Settlement Intervals count, from the first row of telemetry to the last."""
    assert fleet is not None
    days, period = average(fleet, rulebook)
    source = fleet.telemetry[0].stream.name
    if period is None:
        raise InputError(Fault("the table has no rows", source))
    first, last = (Period.around(moment, SETTLEMENT_INTERVAL) for moment in (period.start, period.end))
    within = Period(first.start if first.start == period.start else first.end, last.start)
    if within.end <= within.start:
        raise InputError(Fault("the rows cover no whole 15-minute Settlement Interval", source))
    if within != period:
        notes.append("A Settlement Interval that the telemetry starts or ends within is left out.")
    if zonal := [day.rules.day for day in days if not day.rules.has("NODAL")]:
        raise InputError(
            Fault(f"{zonal[0]} is in the zonal market, whose charge is that of calc urc", source)
        )
    given = {day.rules.day: day for day in days}
    days.clear()
    for each in within.days():
        # A day without a single row is a gap like any other.
        day = given.pop(each, None) or Day(fleet, fleet.rules(rulebook, each))
        yield day.rules, day if day.roster.height else None, within


def _bundled_day(fleet: Fleet | None, recorded: Rules, switches: Rulebook) -> Days:
    rules = evidence.switched(recorded, switches)
    yield rules, average_day(fleet, rules) if fleet else None, None
