"""How many of a month's intervals each entity owes, and for how many it has data."""

import polars as pl

from settlements.clock import SCED_INTERVAL, Period
from settlements.performance.registration import PORTFOLIO

ENTITY = ["entity", "qse"]
_DAY = [*ENTITY, "day"]


def coverage(by_day: pl.DataFrame, month: Period, stated: pl.DataFrame | None) -> pl.DataFrame:
    """Each entity's `due`, `with_data` and `through`, from its days' totals.

    `stated` has the days of the entities that are registered with dates. Others owe all of the month.
    """
    calendar = pl.DataFrame(
        [(day, len(Period.of_days(day).steps(SCED_INTERVAL))) for day in month.days()],
        {"day": pl.Date, "due": pl.Int64},
        orient="row",
    )
    owed = by_day.select(ENTITY).unique().join(calendar, how="cross")
    if stated is not None:
        # A day that was posted before the register changed still counts.
        own_days = pl.concat([stated.select(_DAY), by_day.select(_DAY)])
        undated = owed.join(stated, on=ENTITY, how="anti")
        dated = owed.join(stated, on=ENTITY, how="semi").join(own_days, on=_DAY, how="semi")
        owed = pl.concat([undated, dated])
    days = owed.join(by_day, on=_DAY, how="left", nulls_equal=True)
    portfolios = _days_of_portfolios(days)
    others = days.join(portfolios, on=ENTITY, how="anti").select(portfolios.columns)
    due = pl.concat([others, portfolios], how="vertical_relaxed").group_by(ENTITY)
    return due.agg(pl.sum("due", "with_data"), pl.max("through"))


def _days_of_portfolios(days: pl.DataFrame) -> pl.DataFrame:
    """A portfolio's members are the entities that were scored in it during the month, and it owes their days.

    A day on which a member shows no DSR status says that it was no DSR only as far as it has telemetry.
    """
    is_member = pl.col("in_portfolio").fill_null(0) > 0
    known = pl.when(is_member).then("due").otherwise(pl.col("with_telemetry").fill_null(0))
    members = days.filter(is_member.any().over(ENTITY)).drop_nulls("qse")
    of_members = members.group_by("qse", "day").agg(known=known.min(), known_through=pl.min("through"))
    own = days.filter(pl.col("entity") == pl.col("qse") + PORTFOLIO).join(members, on="qse", how="semi")
    both = own.join(of_members, on=["qse", "day"], how="left")
    return both.filter(pl.coalesce("known", "with_data").is_not_null()).select(
        *ENTITY,
        "due",
        with_data=pl.max_horizontal("calculated", pl.min_horizontal("with_data", "known")),
        through=pl.coalesce("through", "known_through"),
    )
