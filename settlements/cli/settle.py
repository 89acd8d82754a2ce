"""Settle deviation, emergency and RMR amounts, each with its determinants."""

import argparse
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import polars as pl

from settlements.charges import evidence
from settlements.charges.averages import averages_of
from settlements.charges.catalog import TERMS
from settlements.charges.files import read_tables, refuse_unknown_resources, spelt_as
from settlements.charges.gaps import described, gaps_in
from settlements.charges.layouts import LOAD, MARKET_TOTALS, PRICES
from settlements.charges.lines import KEY, NO_LINES, flattened
from settlements.charges.prices import unlabelled_notes
from settlements.charges.settle import settle
from settlements.charges.shadow import Shadow, read_billed, shadow
from settlements.cli.output import Output, Written
from settlements.clock import SETTLEMENT_INTERVAL, Period, central_label
from settlements.errors import Fault, InputError, some_of
from settlements.formats.canonical import write_canonical_csv
from settlements.formats.sources import Source, read_paths, unused_note
from settlements.formats.streams import Stream, streams_at
from settlements.performance.day import Day
from settlements.performance.fleet import Fleet
from settlements.performance.fleet_files import read_fleet
from settlements.performance.streaming import average, average_day
from settlements.rulebook import Rulebook, Rules

ESTIMATE_NOTE = (
    "These amounts are estimates. A SCED disclosure has no four-second telemetry, frequency or regulation: "
    "output is interpolated between SCED runs, and no deviation is excused for helping frequency."
)
_MOST_GAPS_SHOWN = 10
_SLIM = (*KEY, "amount", "exempt", "missing", "settlement_point")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths",
        nargs="+",
        metavar="DIR",
        help="the tables, an evidence bundle, or 60-Day SCED Disclosures with prices: a folder, zip or files",
    )
    parser.add_argument("--compare", metavar="FILE", help="amounts billed elsewhere, to list the differences")


def calculate(options: argparse.Namespace, rulebook: Rulebook) -> Output:
    streams = streams_at(options.paths)
    billed = _billed(options.compare, streams) if options.compare else None
    bundled = next(
        (evidence.bundled_rules(s.whole()) for s in streams if s.file_name == evidence.RULES_FILE), None
    )
    if bundled:
        streams = [
            s for s in streams if s.file_name not in (evidence.RULES_FILE, evidence.POSTED_FILE, "README.txt")
        ]
    has_fleet = not bundled or any(each.file_name.startswith("resources") for each in streams)
    fleet, others = read_fleet(streams) if has_fleet else (None, [each.name for each in streams])
    tables, unused = read_tables([each.whole() for each in streams if each.name in others])
    notes = unused_note([name for name in unused if name != options.compare])
    qses = [] if fleet is None else fleet.resources["qse"].drop_nulls().unique().to_list()
    if fleet is not None:
        refuse_unknown_resources(tables, fleet.resources)
        fleet = _priced(fleet, tables, notes, needs_prices=not bundled)
    tables = spelt_as(tables, qses)
    if not (allocate := LOAD.title in tables or MARKET_TOTALS.title in tables):
        notes.append("Without a load table, the allocations to load are left out.")
    days = _bundled_day(fleet, bundled, rulebook) if bundled else _days(fleet, rulebook, notes)
    settled = (
        (rules, settle(rules, day and averages_of(day), tables, allocate, within))
        for rules, day, within in days
    )
    amounts, lines, used = _written(settled)
    output = _summarised(
        amounts, lines, used, notes + [f"The rules are those of {evidence.RULES_FILE}."] * bool(bundled)
    )
    if billed is None:
        return output
    return _with_comparison(
        output, shadow(lines, spelt_as({"": billed}, lines["qse"].drop_nulls().unique().to_list())[""])
    )


def _billed(name: str, streams: Sequence[Stream]) -> pl.DataFrame:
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
        return fleet
    notes.append(f"Resources without a designated Settlement Point are priced at {points[0]}.")
    return replace(fleet, resources=fleet.resources.with_columns(settlement_point=pl.lit(points[0])))


_Days = Iterator[tuple[Rules, Day | None, Period | None]]


def _days(fleet: Fleet | None, rulebook: Rulebook, notes: list[str]) -> _Days:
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


def _bundled_day(fleet: Fleet | None, recorded: Rules, switches: Rulebook) -> _Days:
    rules = replace(recorded, in_force=(recorded.in_force | switches.switched_on) - switches.switched_off)
    yield rules, fleet and average_day(fleet, rules), None


def _written(settled: Iterable[tuple[Rules, pl.DataFrame]]) -> tuple[Written, pl.DataFrame, list[Rules]]:
    """amounts.csv, and its first columns. Days wait on disk until it is known which determinants they have."""
    used, present, slim = [], set[str](), [NO_LINES.select(_SLIM)]
    written = tempfile.TemporaryFile()  # noqa: SIM115 (closed once it is copied out)
    with tempfile.TemporaryDirectory(prefix="nodal-mis-") as folder:
        for rules, lines in settled:
            flattened(lines).write_parquet(Path(folder, str(rules.day)), compression="lz4", statistics=False)
            used.append(rules)
            present |= set(lines.columns)
            slim.append(lines.select(_SLIM))
        columns = [*NO_LINES.columns, *(term.column for term in TERMS.values() if term.column in present)]
        for rules in used:
            lines = pl.read_parquet(Path(folder, str(rules.day)))
            lines = lines.with_columns(
                pl.lit(None, pl.String).alias(name) for name in columns if name not in lines
            )
            write_canonical_csv(lines.select(columns), written, header=rules is used[0])
    return written, pl.concat(slim), used


def _summarised(amounts: Written, lines: pl.DataFrame, used: list[Rules], notes: list[str]) -> Output:
    totals: dict[str, Decimal] = dict(
        lines.group_by("charge").agg(pl.sum("amount")).sort("charge").iter_rows()
    )
    exempt = Counter(dict(lines["exempt"].drop_nulls().value_counts().sort("exempt").iter_rows()))
    gaps, lacking = gaps_in(lines), lines["missing"].count()
    text = [f"{used[0].day} to {used[-1].day}: {lines.height:,} lines."]
    text += [f"  {charge}: ${total:,.2f}" for charge, total in totals.items()]
    text += [f"  {count:,} exempt: {reason}" for reason, count in exempt.items()]
    tables: dict[str, pl.DataFrame | Written] = {"amounts.csv": amounts}
    if lacking:
        tables["missing.csv"] = gaps
        text.append(f"{lacking:,} lines lack an input. They have no amount, and the totals leave them out:")
        text += [f"  {each}" for each in described(gaps.head(_MOST_GAPS_SHOWN))]
        text += ["  ... and more, in missing.csv."] * (gaps.height > _MOST_GAPS_SHOWN)
    summary: dict[str, Any] = {
        "totals": {charge: str(total) for charge, total in totals.items()},
        "exempt": exempt,
    }
    summary |= {"missing": lacking, "estimate": ESTIMATE_NOTE in notes, "rules": used[-1].record()}
    return Output(tables, summary, text, notes)


def _with_comparison(output: Output, found: Shadow) -> Output:
    differences = found.differences
    text = [f"Against the billed amounts: {found.agreeing:,} agree, and {differences.height:,} differ."]
    for row in differences.drop_nulls("difference").head(5).iter_rows(named=True):
        whose = row["resource"] or row["qse"] or "all"
        text.append(
            f"  ${row['difference']:+,.2f}: {row['charge']} of {whose}, {central_label(row['interval_start'])}"
        )
    tables = {"differences.csv": differences}
    for name, rows, sentence in (
        ("not_covered.csv", found.not_covered, "Not calculated here, and so not compared"),
        ("not_settled.csv", found.not_settled, "Billed on days that have no amounts here"),
    ):
        if rows.height:
            tables[name] = rows
            text.append(f"{sentence}: {some_of(rows[:, 0].unique().sort())}.")
    summary = output.summary | {"agreeing": found.agreeing, "differing": differences.height}
    return Output({**output.tables, **tables}, summary, output.lines + text, output.notes)
