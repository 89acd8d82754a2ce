"""What is posted after each hour: Ancillary Service capacity, RMR energy and system demand."""

import numpy as np
import polars as pl

from settlements import statuses
from settlements.clock import (
    HOUR,
    INSTANT,
    SCED_INTERVAL,
    SETTLEMENT_INTERVAL,
    Period,
    day_start,
    operating_day,
)
from settlements.dispatch.inputs.resources import COP, RESOURCE_STATE, RMR, reported
from settlements.dispatch.inputs.table import Conditions
from settlements.dispatch.solution import Solution
from settlements.results import Table

_SERVICE_NAMES = {"reg_up": "Reg-Up", "reg_down": "Reg-Down", "rrs": "RRS"}
_ON, _OFF, _LOADS = "Non-Spin On-Line", "Non-Spin Off-Line", "Non-Spin from Load Resources"


def ancillary_capacity(binding: Solution) -> dict[str, float]:
    """System totals in one run, in MW. An unavailable Resource provides nothing."""
    snapshot = binding.snapshot
    telemetry, plans = (snapshot.conditions.at(table, snapshot.time) for table in (RESOURCE_STATE, COP))
    online = dict(zip(snapshot.market.units.name, snapshot.state.online.tolist(), strict=True))
    totals = dict.fromkeys([*_SERVICE_NAMES.values(), _ON, _OFF, _LOADS], 0.0)
    for resource in sorted(telemetry.keys() | plans.keys()):
        rows = telemetry.get(resource), plans.get(resource)
        if reported("status", *rows) in statuses.UNAVAILABLE:
            continue
        if resource not in online:
            provides = _SERVICE_NAMES | {"non_spin": _LOADS}
        elif online[resource]:
            provides = _SERVICE_NAMES | {"non_spin": _ON}
        else:
            provides = {"non_spin": _OFF}
        for column, name in provides.items():
            totals[name] += reported(column, *rows) or 0.0
    limits, base_points = snapshot.limits, binding.dispatch.base_points[0]
    room = {
        "Room to raise Base Points": limits.highest - base_points,
        "Room to lower Base Points": base_points - limits.lowest,
        "Room to raise in five minutes": limits.hdl - base_points,
        "Room to lower in five minutes": base_points - limits.ldl,
    }
    return totals | {name: float(np.maximum(mw, 0).sum()) for name, mw in room.items()}


def system_demand(hour: Period, system: pl.DataFrame) -> Table:
    """6.3.2(3)(d), from each SCED run's demand."""
    by_interval = system.group_by(interval_start=pl.col("run_time").dt.truncate(SETTLEMENT_INTERVAL)).agg(
        mw=pl.col("demand").cast(pl.Float64).mean(), runs=pl.col("demand").count()
    )
    whole = by_interval.filter(runs=SETTLEMENT_INTERVAL // SCED_INTERVAL)
    every = pl.Series("interval_start", hour.steps(SETTLEMENT_INTERVAL), INSTANT).to_frame()
    rows = every.join(whole, on="interval_start", how="left", maintain_order="left")
    return Table(rows.with_columns(mwh=pl.col("mw") * (SETTLEMENT_INTERVAL / HOUR)))


def day_so_far(hour: Period) -> Period:
    return Period(day_start(operating_day(hour.start)), hour.end)


def rmr_deployed(hour: Period, conditions: Conditions) -> Table:
    """6.3.2(3)(c): the system's total in each hour of the Operating Day so far."""
    day = day_so_far(hour)
    spans = conditions.during(RMR, day).select("start", "end", "mw").rows() if conditions.has(RMR) else []
    energy = [
        sum(mw * max(0.0, (min(end, each + HOUR) - max(start, each)) / HOUR) for start, end, mw in spans)
        for each in day.steps(HOUR)
    ]
    rows = {
        "hour_start": pl.Series(day.steps(HOUR), dtype=INSTANT),
        "mwh": pl.Series(energy, dtype=pl.Float64),
    }
    return Table(pl.DataFrame(rows).with_columns(through_hour=pl.lit(hour.start)))
