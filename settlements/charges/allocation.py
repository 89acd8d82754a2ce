"""Passes deviation charges and emergency payments on to load, by Load Ratio Share (6.6.2.2)."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import polars as pl

from settlements.arrays import Ints
from settlements.charges.day import Tables, rows_on
from settlements.charges.formulas import Rule, Term, calculate, formulas
from settlements.charges.layouts import ALLOCATIONS, LOAD, MARKET_TOTALS
from settlements.charges.lines import lines_of
from settlements.clock import settlement_intervals
from settlements.rounding import apportion, whole_cents
from settlements.rulebook import Rules

_MICRO = 1_000_000
"""Load is counted in whole millionths of a MWh, so that its sums and shares are exact."""
TERMS = (
    Term("TOTAL", "$", "The market's total of what is allocated", "market total"),
    Term("RTAML", "MWh", "The QSE's Adjusted Metered Load", "load"),
    Term("RTAMLTOT", "MWh", "The market's Adjusted Metered Load", "market load"),
    Term("LRS", "", "Load Ratio Share"),
    Term("ROUNDING", "$", "The cent, if any, that makes all shares add up to the total", "market total"),
)
_MISSING = {
    "RTAML": "load",
    "RTAMLTOT": "the market's load, as another QSE's is not in",
    "TOTAL": "the market's total, as an input to one of its amounts is not in",
}
_TITLES = {
    "BPDAMT": ("Base Point Deviation, paid to load", "6.6.5.4", "January 2012"),
    "SPDAMT": ("Set Point Deviation, paid to load", "6.6.5.7", "RTCB"),
    "EMREAMT": ("Emergency energy, charged to load", "6.6.9.2", "January 2012"),
}
RULE_FOR = {
    charge: Rule(
        f"allocation/{charge}",
        *_TITLES[charge],
        formulas("LRS = max(0, RTAML) / RTAMLTOT", f"{allocated} = -1 * TOTAL * LRS + ROUNDING"),
    )
    for charge, allocated in ALLOCATIONS.items()
}
RULES = tuple(RULE_FOR.values())


def allocation_lines(charged: pl.DataFrame, tables: Tables, rules: Rules) -> Iterator[pl.DataFrame]:
    """An interval whose total is zero has no lines, and needs no load."""
    charged = charged[["interval_start", "qse", "charge", "amount", "estimate"]]
    loads, published = _loads(charged, tables, rules), rows_on(rules.day, tables, MARKET_TOTALS)
    for charge, rule in RULE_FOR.items():
        if published is None:
            amount = pl.col("amount")
            totals = (
                charged.filter(charge=charge)
                .group_by("interval_start")
                .agg(
                    pl.any("estimate"), total=pl.when(~amount.has_nulls()).then(amount.sum().cast(pl.Float64))
                )
            )
            rows = loads.join(totals.filter(pl.col("total").ne_missing(0)), on="interval_start")
        else:
            rows = loads.drop("rtamltot").join(published.filter(charge=rule.charge), on="interval_start")
        # A QSE without load has no share, whatever else is missing.
        rows = rows.filter((pl.col("rtaml") > 0).fill_null(True)).sort("interval_start", "qse")
        if rows.is_empty():
            continue
        given = {name.upper(): rows[name].to_numpy() for name in ("rtaml", "total", "rtamltot")}
        if published is None:
            unrounded = calculate(rule, given | {"ROUNDING": np.zeros(rows.height)}, rules)[rule.charge]
            given["ROUNDING"] = (_shares(rows) - whole_cents(np.nan_to_num(unrounded[:, 0]))) / 100
        else:
            given["ROUNDING"] = rows["rounding"].to_numpy()
        labels = rows.select("interval_start", "qse", pl.col("^estimate$"))
        missing = [(what, np.isnan(given[name])) for name, what in _MISSING.items()]
        yield lines_of(rule, TERMS, labels, given, rules, missing=missing)


def _loads(charged: pl.DataFrame, tables: Tables, rules: Rules) -> pl.DataFrame:
    """Each QSE's RTAML in each interval, and the market's. Null where they are not all in."""
    starts = settlement_intervals(rules.day).to_frame()
    rows = rows_on(rules.day, tables, LOAD)
    if rows is None or rows.is_empty():
        everyone = charged.select("qse").unique().join(starts, how="cross")
        return everyone.with_columns(rtaml=pl.lit(None, pl.Float64), rtamltot=pl.lit(None, pl.Float64))
    everyone = rows.select("qse").unique().join(starts, how="cross")
    loads = everyone.join(_complete_loads(rows), on=["qse", "interval_start"], how="left")
    micro = pl.col("micro_mwh")
    total = pl.when(~micro.has_nulls()).then(micro.clip(lower_bound=0).sum()).over("interval_start")
    # With no load anywhere there is nobody to allocate to, which is a gap as well.
    micro = pl.when(total.ne_missing(0) | pl.lit(MARKET_TOTALS.title in tables)).then(micro)
    return loads.select("qse", "interval_start", rtaml=micro / _MICRO, rtamltot=total / _MICRO)


def _complete_loads(rows: pl.DataFrame) -> pl.DataFrame:
    """An interval needs the QSE's total, or else a row for every point that the QSE has that day."""
    point, interval = pl.col("settlement_point"), ("qse", "interval_start")
    is_total = pl.col("is_total")
    return (
        rows.unique(LOAD.key, keep="last")
        .with_columns(is_total=point.is_null().all().over(interval))
        .filter(is_total | (pl.len().over(interval) == point.filter(~is_total).n_unique().over("qse")))
        .group_by(interval)
        .agg(micro_mwh=(pl.col("mwh") * _MICRO).round().sum())
    )


def _shares(rows: pl.DataFrame) -> Ints:
    """Each row's whole cents, or 0 if they cannot be known."""
    cents, weights = (rows["total"] * -100).round().to_numpy(), (rows["rtaml"] * _MICRO).round().to_numpy()
    unknown = np.isnan(cents + weights + rows["rtamltot"].to_numpy())
    shares = np.zeros(rows.height, np.int64)
    for start, end in pairwise([*rows["interval_start"].is_first_distinct().arg_true(), rows.height]):
        if not unknown[start:end].any():
            shares[start:end] = apportion(int(cents[start]), weights[start:end].astype(np.int64).tolist())
    return shares
