"""The 60-Day SCED Disclosure: each Resource's dispatch, once it is no longer protected (1.3.1.1(1))."""

from collections.abc import Sequence
from datetime import date, datetime

import numpy as np
import polars as pl

from settlements.clock import DAY, INSTANT, SCED_INTERVAL, SETTLEMENT_INTERVAL, Period, day_start
from settlements.dispatch.inputs.offers import ENERGY, OFFERS, points_of
from settlements.dispatch.inputs.resources import COP, RESOURCE_PARAMETERS, RESOURCE_STATE, categories_at
from settlements.dispatch.inputs.table import Conditions
from settlements.dispatch.limits import unit_state_at
from settlements.dispatch.market import Market
from settlements.rulebook import Rules

PROTECTED_DAYS = 60
TABLES_READ = (OFFERS, COP, RESOURCE_STATE, RESOURCE_PARAMETERS)
SERVICES = ("reg_up", "reg_down", "rrs", "non_spin")
_ERCOT_TYPES = {"NUCLEAR": "NUC", "STORAGE": "PWRSTR", "SOLAR": "PVGR", "COAL": "CLLIG"}
_RUN = ["run_time", "resource"]


def protected_until(day: date) -> datetime:
    return day_start(day + PROTECTED_DAYS * DAY)


def fleet_at(market: Market, time: datetime, conditions: Conditions, rules: Rules) -> pl.DataFrame:
    """What one SCED run knew of every unit, On-Line or not."""
    units, state = market.units, unit_state_at(market, time, conditions, rules)
    categories, offers = categories_at(units, time, conditions), conditions.at(OFFERS, time)
    submitted = [
        _written(points_of(offer)) if (offer := offers.get((name, ENERGY))) else None for name in units.name
    ]
    numbers = {"hsl": state.hsl, "lsl": state.lsl, "telemetered_output": state.output}
    numbers |= {name: state.services[name] for name in SERVICES}
    return pl.DataFrame(
        [
            pl.Series("run_time", [time] * len(units.name), INSTANT),
            pl.Series("resource", units.name),
            pl.Series("resource_type", [_ERCOT_TYPES.get(each, each) for each in categories]),
            pl.Series("status", state.status, pl.String),
            pl.Series("online", state.online),
            pl.Series("submitted_curve", submitted, pl.String),
            *(pl.Series(name, np.asarray(mw, float), nan_to_null=True) for name, mw in numbers.items()),
        ]
    )


def resource_data(fleet: pl.DataFrame, base_points: pl.DataFrame, curves: pl.DataFrame) -> pl.DataFrame:
    """`fleet_at` of some runs, with their posted Base Points and curves. Off-Line, a Base Point is 0."""
    point = pl.format("[{},{}]", "mw", "price")
    steps = (
        curves.sort("point", maintain_order=True)
        .group_by(_RUN)
        .agg(point.filter(pl.col("step") == step).alias(f"sced{step}_curve") for step in (1, 2))
        .with_columns(
            pl.format("[{}]", pl.col(name).list.join(",")).alias(name)
            for name in ("sced1_curve", "sced2_curve")
        )
    )
    dispatched = base_points.select(
        *_RUN, "base_point", "ldl", "hdl", "lasl", "hasl", "output_schedule", "curve", "proxy"
    )
    is_dispatched = pl.col("base_point").is_not_null()
    return (
        fleet.join(dispatched, on=_RUN, how="left")
        .join(steps, on=_RUN, how="left")
        .with_columns(
            pl.col("status").fill_null(pl.when(is_dispatched).then(pl.lit("ON")).otherwise(pl.lit("OFF"))),
            pl.col("base_point").fill_null(0),
            pl.col("proxy").fill_null(False),
            # An On-Line unit has no posted Base Point if nobody represented it then.
            unposted=pl.col("online") & ~is_dispatched,
        )
        .sort(_RUN)
    )


def net_energy(day: date, resources: pl.DataFrame, meters: Sequence[pl.DataFrame] = ()) -> pl.DataFrame:
    """Each Settlement Interval's energy: the latest of `meters` to have it, or else an estimate.

    That is from the output telemetered to its three runs. A gap is empty.
    """
    starts = pl.Series("interval_start", Period.of_days(day).steps(SETTLEMENT_INTERVAL), INSTANT)
    output = pl.col("telemetered_output")
    is_whole = output.count() == SETTLEMENT_INTERVAL // SCED_INTERVAL
    energy = resources.group_by(
        pl.col("run_time").dt.truncate(SETTLEMENT_INTERVAL).alias("interval_start"), "resource"
    ).agg(mwh=pl.when(is_whole).then(output.mean() / 4))
    keys = ["interval_start", "resource"]
    readings = [
        each.select(*keys, reading=pl.col("mwh").cast(pl.Float64)) for each in (energy.clear(), *meters)
    ]
    every = starts.to_frame().with_row_index("interval", 1)
    return (
        every.join(resources.select("resource").unique(), how="cross")
        .join(energy, on=keys, how="left")
        .join(pl.concat(readings).unique(keys, keep="last"), on=keys, how="left")
        .with_columns(mwh=pl.coalesce("reading", "mwh"), metered=pl.col("reading").is_not_null())
        .drop("reading")
        .sort("interval", "resource")
    )


def _written(points: list[tuple[float, float]]) -> str:
    return "[" + ",".join(f"[{mw:.2f},{price:.2f}]" for mw, price in points) + "]"
