"""Find the First Available Switch Date of retail switch requests (NPRR403)."""

import argparse

from settlements.cli.output import Output
from settlements.clock import operating_day
from settlements.formats.sources import read_path
from settlements.formats.table import read_filled_table
from settlements.operations.switch_dates import SWITCH_REQUESTS, switch_dates
from settlements.rulebook import Rulebook


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", metavar="TABLE", help="each request, and when it was received")


def calculate(options: argparse.Namespace, rulebook: Rulebook) -> Output:
    rows = switch_dates(read_filled_table([read_path(options.table)], SWITCH_REQUESTS), rulebook)
    return Output(
        tables={"switch_dates.csv": rows},
        summary={"rules": rulebook.on(operating_day(rows["received"][-1])).record()},
        lines=[f"{rows['same_day'].sum():,} of {rows.height:,} requests can switch on the day received."],
        notes=[],
    )
