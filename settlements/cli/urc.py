"""Calculate the zonal Uninstructed Resource Charge (PRR403), on any date."""

import argparse

import polars as pl

from settlements.charges.lines import flattened, gathered
from settlements.charges.uninstructed import settle
from settlements.charges.zonal_table import ZONAL, checked
from settlements.cli.output import Output
from settlements.clock import operating_day_of
from settlements.formats.sources import read_path
from settlements.formats.table import read_filled_table
from settlements.rulebook import Rulebook

_FIRST = ("interval_start", "qse", "zone", "amount")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "table", metavar="TABLE", help="each QSE's energy and schedules, by interval and zone"
    )


def calculate(options: argparse.Namespace, rulebook: Rulebook) -> Output:
    rows = checked(read_filled_table([read_path(options.table)], ZONAL))
    days = rows.select(operating_day_of(pl.col("interval_start")).unique().sort()).to_series()
    lines = gathered(settle(rows, rulebook.on(day), whole_day=False) for day in days)
    unused = ("resource", "charge", "exempt", "settlement_point", "estimate")
    last = ("missing", "rule", "note")
    amounts = flattened(lines).select(*_FIRST, pl.exclude(*_FIRST, *unused, *last), *last)
    totals = dict(lines.group_by("qse").agg(pl.sum("amount")).sort("qse").iter_rows())
    gaps = dict(lines["missing"].drop_nulls().value_counts().sort("missing").iter_rows())
    return Output(
        tables={"amounts.csv": amounts},
        summary={
            "totals": {qse: str(total) for qse, total in totals.items()},
            "missing": gaps,
            "rules": rulebook.on(days[-1]).record(),
        },
        lines=[
            f"{days[0]} to {days[-1]}, QSEs: {len(totals):,}. {(lines['amount'] > 0).sum():,} of "
            f"{lines.height:,} lines are charged, ${sum(totals.values()):,.2f} in all."
        ],
        notes=[f"Lines without an amount, for lack of {gap}: {count:,}." for gap, count in gaps.items()],
    )
