"""Score Resources' energy deployment, by five-minute interval and by month."""

import argparse
import tempfile
from collections import Counter
from datetime import date

import polars as pl

from settlements.cli.output import Output, Written
from settlements.clock import Period
from settlements.errors import Fault, InputError
from settlements.formats.canonical import write_canonical_csv
from settlements.formats.sources import unused_note
from settlements.formats.streams import streams_at
from settlements.performance.emergencies import alert_statistics, alerts, during_alerts
from settlements.performance.fleet import Fleet
from settlements.performance.fleet_files import read_fleet
from settlements.performance.intervals import ESTIMATE_NOTE, score
from settlements.performance.layouts import EVENTS
from settlements.performance.monthly import monthly_statistics, totals
from settlements.performance.registration import days_due, roster
from settlements.performance.regulation import regulation_limits
from settlements.performance.streaming import average
from settlements.rulebook import Rulebook


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths",
        nargs="+",
        metavar="DIR",
        help="the tables or 60-Day SCED Disclosures: a folder, zip or files",
    )


def calculate(options: argparse.Namespace, rulebook: Rulebook) -> Output:
    """Each day's rows are written as soon as they are scored, so only its totals stay in memory."""
    fleet, unused = read_fleet(streams_at(options.paths))
    days, period = average(fleet, rulebook)
    if period is None:
        raise InputError(Fault("the table has no rows", fleet.telemetry[0].stream.name))
    first, rules, declared = days[0].rules.day, days[-1].rules, alerts(fleet.table(EVENTS))
    months: dict[date, list[pl.DataFrame]] = {}
    excluded, in_alerts, limits = Counter[str | None](), [], []
    written = tempfile.TemporaryFile()  # noqa: SIM115 (closed once it is copied out)
    while days:
        day = days.pop(0)
        rows = score(day).filter(pl.col("interval_start").is_between(period.start, period.end, closed="left"))
        write_canonical_csv(rows, written, header=not months)
        months.setdefault(day.rules.day.replace(day=1), []).append(totals(rows))
        excluded.update(dict(rows["excluded"].value_counts().iter_rows()))
        in_alerts.append(during_alerts(rows, declared))
        if (of_day := regulation_limits(day)) is not None:
            limits.append(of_day)
    monthly = pl.concat(_month(fleet, rulebook, month, counts) for month, counts in months.items())
    tables: dict[str, pl.DataFrame | Written] = {"intervals.csv": written, "monthly.csv": monthly}
    if declared.height:
        tables["eea.csv"] = alert_statistics(pl.concat(in_alerts), rules)
    if limits:
        tables["regulation_limit.csv"] = pl.concat(limits)
    estimate, verdicts = bool(monthly["estimate"].any()), monthly["compliant"]
    reasons = dict(sorted((reason, count) for reason, count in excluded.items() if reason))
    return Output(
        tables=tables,
        summary={"estimate": estimate, "excluded": reasons, "rules": rules.record()},
        lines=[
            f"{first} to {rules.day}, entities: {monthly['entity'].n_unique():,}. "
            f"{excluded[None]:,} of {excluded.total():,} intervals calculated.",
            *(f"  {count:,} excluded: {reason}" for reason, count in reasons.items()),
            f"Entity-months: {verdicts.sum()} compliant, {(~verdicts).sum()} not, "
            f"{verdicts.null_count()} without a verdict.",
        ],
        notes=unused_note(unused) + [ESTIMATE_NOTE] * estimate,
    )


def _month(fleet: Fleet, rulebook: Rulebook, month: date, counts: list[pl.DataFrame]) -> pl.DataFrame:
    rosters = ((day, roster(fleet.resources, rulebook.on(day))) for day in Period.of_month(month).days())
    stated = days_due(rosters) if fleet.resources["dated"].any() else None
    return monthly_statistics(counts, rulebook.on(month), stated)
