"""Who is scored: Resources, and the rules of Protocols 2.1 for WGRs and WGR Groups."""

from collections.abc import Iterable
from datetime import date

import polars as pl

from settlements.clock import DAY
from settlements.errors import InputError
from settlements.formats.participants import check_codes
from settlements.formats.table import PLACE, refuse_rows
from settlements.performance.layouts import YES
from settlements.rulebook import Rules

_ALIKE_SHARE, _MOST_DIFFERENCE = 0.9, 0.05
PORTFOLIO = " DSR Portfolio"
"""Follows a QSE's name, to make its portfolio's."""
NO_RESOURCES = pl.DataFrame(
    schema=dict.fromkeys(("resource", "qse", "kind", "group", "train", "settlement_point"), pl.String())
    | dict.fromkeys(("droop", "dead_band_hz"), pl.Float64())
    | dict.fromkeys(("first_day", "last_day"), pl.Date())
    | dict.fromkeys(("estimate", "dated"), pl.Boolean())
)


def registered_on(day: date) -> pl.Expr:
    return (pl.col("first_day") <= day).fill_null(True) & (pl.col("last_day") >= day).fill_null(True)


def listed_on(resources: pl.DataFrame, day: date) -> pl.DataFrame:
    """One row for each Resource. Measured data wins over an estimate, and then the later row."""
    listed = resources.filter(registered_on(day)).sort("estimate", descending=True, maintain_order=True)
    return listed.unique("resource", keep="last")


def roster(resources: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """The day's Resources with their `entity`, each entity's together."""
    # Counting within a QSE keeps one QSE's output out of another's sums, whatever the register says.
    group = pl.when(pl.len().over("group", "qse") > 1).then("group") if rules.has("NPRR425") else pl.lit(None)
    listed = listed_on(resources, rules.day).with_columns(entity=pl.coalesce("train", group, "resource"))
    return listed.sort("entity", "qse", "resource")


def days_due(rosters: Iterable[tuple[date, pl.DataFrame]]) -> pl.DataFrame:
    """Those of each entity whose days were stated. A day that merely had no delivery excuses nothing."""
    days = pl.concat(
        listed.group_by("entity", "qse").agg(pl.all("dated"), day=pl.lit(day)) for day, listed in rosters
    )
    return days.filter(pl.all("dated").over("entity", "qse")).drop("dated")


def refuse_clashes(new: pl.DataFrame, registered: pl.DataFrame) -> None:
    """A group or train that others are already in must still have one QSE, and a group one Resource Node."""
    others = registered.join(new, on="resource", how="anti")
    first, last = (pl.col(f"{end}_day_right") for end in ("first", "last"))
    overlap = (first <= pl.col("last_day")).fill_null(True) & (last >= pl.col("first_day")).fill_null(True)
    for column, shared in (("group", ("qse", "settlement_point")), ("train", ("qse",))):
        differs = pl.any_horizontal(pl.col(name) != pl.col(f"{name}_right") for name in shared)
        for name in new.join(others, on=column).filter(overlap, differs)[column]:
            raise InputError(f"The {column} {name} is already registered with another QSE or Resource Node.")


def checked_resources(resources: pl.DataFrame) -> pl.DataFrame:
    check_codes(resources, "qse", "qse")
    droop, group, train, kind = pl.col("droop"), pl.col("group"), pl.col("train"), pl.col("kind")
    names, first = pl.col("resource").implode(), pl.col("first_day").fill_null(date.min)
    previous_end = pl.col("last_day").fill_null(date.max).shift().over("resource", order_by=first)
    for broken, column, cause in (
        (~droop.is_between(0, 1, closed="none"), "droop", "{droop} is not a fraction; write 5% as 0.05"),
        (60 * droop <= pl.col("dead_band_hz"), "dead_band_hz", "must be below 60 times the droop"),
        (pl.col("last_day") < first, "last_day", "it is before first_day"),
        (previous_end >= first, "first_day", "another row for {resource} covers that day"),
        (group.is_not_null() & (kind != "IRR"), "group", "only an IRR can be in a group"),
        (group.is_in(names), "group", "{group} is also a Resource's name"),
        (
            group.is_not_null() & pl.col("split").is_in(YES),
            "group",
            "a Split Generation Resource cannot be in one",
        ),
        (train.is_not_null() & (kind != "GEN"), "train", "only a generator can be in a Combined Cycle Train"),
        (
            train.is_in(names) | train.is_in(group.implode()),
            "train",
            "{train} also names a Resource or group",
        ),
    ):
        refuse_rows(resources.filter(broken), column, cause)
    changes = {
        *resources.select(first).to_series(),
        *(day + DAY for day in resources["last_day"].drop_nulls()),
    }
    for day in sorted(changes):
        _check_aggregates(resources.filter(registered_on(day)), "" if day == date.min else f" on {day}")
    return resources.drop(*PLACE, "split").with_columns(
        estimate=False, dated=pl.coalesce("first_day", "last_day").is_not_null()
    )


def _check_aggregates(members: pl.DataFrame, when: str) -> None:
    for column, broken, cause in (
        ("group", pl.col("qse").n_unique() > 1, "has two QSEs"),
        ("train", pl.col("qse").n_unique() > 1, "has two QSEs"),
        ("group", pl.len() < 2, "has one member, and a WGR Group needs two or more"),
        ("group", pl.col("settlement_point").n_unique() > 1, "has members at different Resource Nodes"),
    ):
        refuse_rows(
            members.drop_nulls(column).filter(broken.over(column)), column, f"{{{column}}} {cause}{when}"
        )


def check_turbines(turbines: pl.DataFrame, resources: pl.DataFrame) -> None:
    """Whether each Resource's turbines may be aggregated as one WGR."""
    irrs = resources.filter(kind="IRR")["resource"].implode()
    count = pl.col("count").cast(pl.Float64)
    rows = turbines.with_columns(
        alike=count.sum().over("resource", "mw", "mvar") / count.sum().over("resource")
    )
    mw, mvar = ((pl.max(n) - pl.min(n) - _MOST_DIFFERENCE * pl.min(n)).round(9) <= 0 for n in ("mw", "mvar"))
    no_material_error = (
        (pl.max("alike").round(9) >= _ALIKE_SHARE)
        | (mw & mvar)
        | pl.col("no_material_error").is_in(YES).any()
    )
    mixed = (
        "{resource} mixes turbines: under 90% are alike, and they differ by more than 5% in MW or MVAr. "
        "Set no_material_error if the operator has found none (Protocols 2.1)"
    )
    for broken, column, cause in (
        (~pl.col("resource").is_in(irrs), "resource", "{resource} is not an IRR in resources"),
        (
            pl.col("bus") != pl.first("bus").over("resource"),
            "bus",
            "a WGR's turbines share one Electrical Bus",
        ),
        (
            ~pl.col("meets_requirements").is_in(YES),
            "meets_requirements",
            "every turbine of a WGR must meet them",
        ),
        (~no_material_error.over("resource") & pl.col("resource").is_first_distinct(), "mw", mixed),
    ):
        refuse_rows(rows.filter(broken), column, cause)
