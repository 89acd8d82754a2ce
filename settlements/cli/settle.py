"""Settle deviation, emergency and RMR amounts, each with its determinants."""

import argparse

from settlements.charges.averages import averages_of
from settlements.charges.files import spelt_as
from settlements.charges.layouts import BILLED
from settlements.charges.settle import settle
from settlements.charges.shadow import shadow
from settlements.cli.output import Output
from settlements.cli.settle_inputs import billed_amounts, read_inputs
from settlements.cli.settle_output import output_of, with_comparison
from settlements.formats.streams import streams_at
from settlements.rulebook import Rulebook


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
    settled = (
        (rules, settle(rules, averages_of(day) if day else None, given.tables, given.allocate, within))
        for rules, day, within in given.days
    )
    output, lines = output_of(settled, given.notes)
    if billed is None:
        return output
    qses = lines["qse"].drop_nulls().unique().to_list()
    return with_comparison(output, shadow(lines, spelt_as({BILLED.title: billed}, qses)[BILLED.title]))
