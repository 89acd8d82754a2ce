"""Tell whether each Resource counts as self-committed for each RUC run (NPRR401)."""

import argparse

import polars as pl

from settlements.cli.output import Output
from settlements.clock import operating_day_of
from settlements.errors import InputError
from settlements.formats.sources import read_path
from settlements.formats.table import read_table
from settlements.operations.self_commitment import COPS, RUC_RUNS, self_commitments
from settlements.rulebook import Rulebook


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("cops", metavar="COPS", help="each COP's statuses, and when it was submitted")
    parser.add_argument("runs", metavar="RUCS", help="each RUC run's times, and the hours that it studies")


def calculate(options: argparse.Namespace, rulebook: Rulebook) -> Output:
    cops, runs = read_table([read_path(options.cops)], COPS), read_table([read_path(options.runs)], RUC_RUNS)
    rows = self_commitments(cops, runs, rulebook)
    if rows.is_empty():
        raise InputError(f"No COP in {options.cops} covers an hour that a run in {options.runs} studies.")
    last_day = rows.select(operating_day_of(pl.max("hour_start"))).item()
    return Output(
        tables={"self_commitments.csv": rows},
        summary={"rules": rulebook.on(last_day).record()},
        lines=[
            f"RUC runs: {rows['ruc'].n_unique():,}. "
            f"{rows['self_committed'].sum():,} of {rows.height:,} Resource-hours are self-committed."
        ],
        notes=[],
    )
