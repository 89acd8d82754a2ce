"""Settle deviation, emergency and RMR amounts, each with its determinants."""

import argparse
from dataclasses import replace
from datetime import date
from functools import partial

import polars as pl

from settlements.charges.averages import averages_of
from settlements.charges.files import spelt_as
from settlements.charges.layouts import BILLED
from settlements.charges.look_back import Statuses, listed_then, looked_back
from settlements.charges.settle import settle
from settlements.charges.shadow import shadow
from settlements.cli.output import Output
from settlements.cli.settle_inputs import Inputs, billed_amounts, read_inputs
from settlements.cli.settle_output import output_of, with_comparison
from settlements.clock import Period
from settlements.formats.streams import streams_at
from settlements.performance.day import Day
from settlements.performance.fleet import Fleet
from settlements.performance.registration import listed_on
from settlements.rulebook import Rulebook, Rules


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
    billed = billed_amounts(options.compare, streams) if options.compare else None
    given = read_inputs(streams, rulebook, options.compare)
    seen: dict[date, Statuses] = {}
    settled = ((rules, _lines(given, rules, day, within, seen)) for rules, day, within in given.days)
    output, lines = output_of(settled, given.notes)
    if billed is None:
        return output
    qses = lines["qse"].drop_nulls().unique().to_list()
    return with_comparison(output, shadow(lines, spelt_as({BILLED.title: billed}, qses)[BILLED.title]))


def _lines(
    given: Inputs, rules: Rules, day: Day | None, within: Period | None, seen: dict[date, Statuses]
) -> pl.DataFrame:
    averages, tables = averages_of(day) if day else None, given.tables
    if day and averages and not given.is_bundle:
        tables = looked_back(averages, partial(_fleet_on, day), seen) | tables
    return settle(rules, averages, tables, given.allocate, within)


def _fleet_on(today: Day, earlier: date, _: bool) -> Fleet:
    """It keeps every name, since telemetry of an unknown Resource is refused."""
    fleet = today.fleet
    then = listed_then(fleet.resources, earlier, listed_on(fleet.resources, today.rules.day))
    return replace(fleet, resources=pl.concat([fleet.resources, then]))
