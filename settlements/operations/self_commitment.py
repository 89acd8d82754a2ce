"""Whether a Resource counts as self-committed for a RUC run, from the time of its COP (NPRR401)."""

import polars as pl

from settlements import statuses
from settlements.clock import HOUR, operating_day_of
from settlements.formats.layout import Field, Layout
from settlements.formats.table import refuse_rows
from settlements.rulebook import Rulebook

_HOURS = (Field("start", "time"), Field("end", "time"))
_LONGEST = 32 * 24 * HOUR
COPS = Layout(
    "a table of COP submissions",
    (Field("submitted", "time"), Field("resource"), *_HOURS, Field("status", choices=statuses.ALL)),
    key=("submitted", "resource", "start"),
)
RUC_RUNS = Layout(
    "a table of RUC runs",
    (Field("ruc"), Field("executed", "time"), Field("instructed", "time", optional=True), *_HOURS),
    key=("ruc",),
)
_SELF_COMMITTED = [status for status in statuses.ON_LINE if status != "ONRUC"]


def self_commitments(cops: pl.DataFrame, runs: pl.DataFrame, rulebook: Rulebook) -> pl.DataFrame:
    """A row for each run, hour that it studies, and Resource that has a COP for that hour at any time."""
    plans = _by_hour(cops).sort("submitted", maintain_order=True)
    twice = plans.filter(~pl.struct("submitted", "resource", "hour_start").is_first_distinct())
    refuse_rows(twice.head(1), "start", "another row of the same submission covers {resource} in this time")
    status, deadline = pl.col("status"), pl.col("deadline")
    return (
        _deadlines(runs, rulebook)
        .join(plans.select("hour_start", "resource").unique(), on="hour_start")
        .sort(deadline)
        .join_asof(
            plans.select("hour_start", "resource", "status", cop_submitted="submitted"),
            left_on="deadline",
            right_on="cop_submitted",
            by=("hour_start", "resource"),
            allow_exact_matches=False,
            check_sortedness=False,
        )
        .sort("executed", "ruc", "hour_start", "resource")
        .select(
            *("ruc", "hour_start", "resource"),
            status.is_in(_SELF_COMMITTED).fill_null(False).alias("self_committed"),
            *(status, "cop_submitted", deadline, "rule"),
        )
    )


def _deadlines(runs: pl.DataFrame, rulebook: Rulebook) -> pl.DataFrame:
    refuse_rows(runs.filter(pl.col("instructed") < pl.col("executed")), "instructed", "it is before executed")
    hours = _by_hour(runs).with_columns(day=operating_day_of(pl.col("hour_start")))
    revised = pl.col("day").is_in([day for day in hours["day"].unique() if rulebook.on(day).has("NPRR401")])
    undated = hours.filter(~revised, pl.col("instructed").is_null()).unique("ruc", maintain_order=True)
    refuse_rows(undated, "instructed", "the cell has no value, and before NPRR401 it is the deadline")
    return hours.select(
        *("ruc", "executed", "hour_start"),
        deadline=pl.when(revised).then("executed").otherwise("instructed"),
        rule=pl.when(revised).then(pl.lit("NPRR401")).otherwise(pl.lit("before NPRR401")),
    )


def _by_hour(rows: pl.DataFrame) -> pl.DataFrame:
    for name in ("start", "end"):
        refuse_rows(
            rows.filter(pl.col(name) != pl.col(name).dt.truncate(HOUR)), name, "it is not on the hour"
        )
    length = pl.col("end") - pl.col("start")
    refuse_rows(rows.filter(pl.col("end") <= pl.col("start")), "end", "it is not after start")
    refuse_rows(rows.filter(length > _LONGEST), "end", f"it is over {_LONGEST.days} days after start")
    return rows.with_columns(hour_start=pl.datetime_ranges("start", "end", HOUR, closed="left")).explode(
        "hour_start"
    )
