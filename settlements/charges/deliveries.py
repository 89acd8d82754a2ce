"""Makes one settlement table of several deliveries, in which the later rows count."""

from collections.abc import Sequence

import polars as pl

from settlements.charges.layouts import LOAD
from settlements.charges.zonal_table import ZONAL
from settlements.clock import Period
from settlements.dispatch.inputs.table import later_spans_win
from settlements.formats.layout import Layout

_IN_ANY_CASE = {LOAD.title: ["settlement_point"], ZONAL.title: ["zone", "load_resource"]}
"""Letter case must not make a second zone, whose energy would count again."""


def within(rows: pl.LazyFrame, period: Period) -> pl.DataFrame:
    """A table of neither intervals nor spans is kept whole."""
    names = rows.collect_schema().names()
    if "interval_start" in names:
        rows = rows.filter(pl.col("interval_start").is_between(period.start, period.end, closed="left"))
    if "start" in names:
        rows = rows.filter(pl.col("start") < period.end, pl.col("end") > period.start)
    return rows.collect()


def combined(layout: Layout, parts: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """`parts` are oldest first. A span is cut back to where no later one covers it."""
    rows = pl.concat((each.with_columns(part=n) for n, each in enumerate(parts)), how="diagonal_relaxed")
    if "start" in rows:
        return later_spans_win(rows.drop("part"), ("resource",))
    names = [name for name in ("qse", *_IN_ANY_CASE.get(layout.title, [])) if name in rows]
    rows = rows.with_columns(pl.col(name).first().over(pl.col(name).str.to_uppercase()) for name in names)
    if layout is LOAD:
        rows = _totals_or_zones(rows)
    return rows.filter(pl.struct(layout.key).is_last_distinct()).drop("part")


def _totals_or_zones(load: pl.DataFrame) -> pl.DataFrame:
    """A QSE's total replaces its earlier rows by zone, and the other way round."""
    is_total, part = pl.col("settlement_point").is_null(), pl.col("part")
    last_total, last_by_zone = (
        pl.when(each).then(part).max().over("interval_start", "qse") for each in (is_total, ~is_total)
    )
    return load.filter((part >= pl.when(is_total).then(last_by_zone).otherwise(last_total)).fill_null(True))
