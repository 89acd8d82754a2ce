"""The flows that awards leave on binding and overloaded limits."""

import polars as pl

from settlements.arrays import Floats
from settlements.crr.clearing.limits import Limits
from settlements.crr.clearing.periods import Period
from settlements.crr.clearing.portfolio import Portfolio
from settlements.crr.clearing.screening import OVERLOAD_MW, Screening, enforced

_LIMIT = {"element": pl.String, "direction": pl.String, "contingency": pl.String}
_WHERE = _LIMIT | {"month": pl.Date, "time_of_use": pl.String}
CONSTRAINTS = pl.Schema(_WHERE | dict.fromkeys(("flow", "limit", "shadow_price"), pl.Float64))
OVERLOADS = pl.Schema({"cause": pl.String} | _WHERE | dict.fromkeys(("flow", "limit"), pl.Float64))


def constraint_rows(
    period: Period, limits: Limits, shadow_prices: Floats, awarded: Portfolio, held: Portfolio
) -> pl.DataFrame:
    return _after_awards(period, limits, awarded, held).with_columns(shadow_price=shadow_prices)


def outstanding_rows(period: Period, held: Portfolio) -> pl.DataFrame:
    limits, _ = Screening(held, None, OVERLOAD_MW).completed().found()
    return _named(period, limits, held).with_columns(
        cause=pl.lit("outstanding"), flow=held.flows(limits), limit=held.system.offered(limits)
    )


def truncation_rows(period: Period, awarded: Portfolio, held: Portfolio) -> pl.DataFrame:
    limits, _ = Screening(awarded, held, OVERLOAD_MW).completed().found()
    return _after_awards(period, limits, awarded, held).with_columns(cause=pl.lit("truncation"))


def stacked(parts: list[pl.DataFrame], schema: pl.Schema) -> pl.DataFrame:
    table = pl.concat([schema.to_frame(), *(part.select(schema.names()) for part in parts)])
    return table.sort(name for name, kind in schema.items() if kind != pl.Float64)


def _after_awards(period: Period, limits: Limits, awarded: Portfolio, held: Portfolio) -> pl.DataFrame:
    before = held.flows(limits)
    return _named(period, limits, held).with_columns(
        flow=before + awarded.flows(limits), limit=enforced(limits, before, held)
    )


def _named(period: Period, limits: Limits, held: Portfolio) -> pl.DataFrame:
    names = limits.names(held.system.network)
    return names.with_columns(month=period.month, time_of_use=pl.lit(period.time_of_use))
