"""SCED's two steps (Protocols 6.5.7.3(5)), for the binding interval and for NPRR351's look-ahead."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from time import monotonic

import numpy as np
import polars as pl

from settlements.arrays import Floats
from settlements.clock import SCED_INTERVAL, central_label
from settlements.dispatch.demand import forecast_at
from settlements.dispatch.inputs.resources import RESOURCE_STATE
from settlements.dispatch.inputs.system import LOAD, LOAD_FORECAST
from settlements.dispatch.inputs.table import Conditions
from settlements.dispatch.market import Market
from settlements.dispatch.optimise import Dispatch, Problem, optimise
from settlements.dispatch.security import Limit
from settlements.dispatch.snapshot import Snapshot, take_snapshot
from settlements.dispatch.solution import Solution
from settlements.rulebook import Rules

LOOK_AHEAD_INTERVALS = 12


@dataclass(frozen=True)
class Start:
    """What the look-ahead takes from the binding run. It is plain data, so it can be stored."""

    base_points: list[float]
    first_step: list[Limit]
    second_step: list[Limit]

    @classmethod
    def after(cls, binding: Solution) -> "Start":
        first, second = (_binding_limits(each) for each in (binding.first_step, binding.dispatch))
        return cls(binding.dispatch.base_points[0].tolist(), first, second)


def dispatch_binding(snapshot: Snapshot, seconds: float = np.inf) -> Solution:
    """It never sees the forecast or an earlier run, so the same input always gives the same prices."""
    limits = snapshot.limits
    problem = _problem(snapshot, [snapshot.zone_load], limits.ldl[None], limits.hdl[None], seconds)
    return Solution(snapshot, 0, problem, *_two_steps(snapshot, problem, [], []), snapshot.notes())


def look_ahead(
    snapshot: Snapshot, start: Start, intervals: int = LOOK_AHEAD_INTERVALS, seconds: float = np.inf
) -> Solution:
    """The same inputs, but for each later interval's limits and load. It gives up after `seconds`."""
    loads, notes = _projected_load(snapshot, intervals)
    ldl, hdl = snapshot.limits.ahead(np.array(start.base_points), intervals)
    problem = _problem(snapshot, loads, ldl, hdl, seconds)
    first, second = (
        [Limit(n, *limit[1:]) for limit in found for n in range(intervals)]
        for found in (start.first_step, start.second_step)
    )
    return Solution(
        snapshot, 1, problem, *_two_steps(snapshot, problem, first, second), snapshot.notes() + notes
    )


def _problem(
    snapshot: Snapshot, loads: list[dict[str, float]], ldl: Floats, hdl: Floats, seconds: float
) -> Problem:
    return Problem(
        demand=np.array([snapshot.demand(load) for load in loads]),
        reference=snapshot.reference,
        curves=snapshot.offered.curves,
        ldl=ldl,
        hdl=hdl,
        up=snapshot.limits.up,
        down=snapshot.limits.down,
        deadline=monotonic() + seconds,
    )


def _two_steps(
    snapshot: Snapshot, problem: Problem, likely_first: list[Limit], likely_second: list[Limit]
) -> tuple[Dispatch | None, Dispatch]:
    security, mitigation = snapshot.security, snapshot.mitigation
    if not mitigation.applies.any():
        return None, optimise(security, problem, likely_second)
    first = optimise(security.first_step(), problem, likely_first)
    broken, steps = first.breaks(security), np.diff(first.base_points, axis=0)
    if not broken and (np.maximum(steps - problem.up, -steps - problem.down) < -1e-3).all():
        # No offer is clamped past its Reference LMP, so with no ramp binding this is step 2's optimum.
        return first, first
    curves = problem.curves.between(*mitigation.bounds(first.lmps[:, snapshot.market.units.bus]))
    likely = likely_second or _binding_limits(first) + broken
    return first, optimise(security, replace(problem, curves=curves), likely)


def _binding_limits(dispatch: Dispatch | None) -> list[Limit]:
    return [each.limit for each in dispatch.constraints] if dispatch else []


def _projected_load(snapshot: Snapshot, intervals: int) -> tuple[list[dict[str, float]], list[str]]:
    if not snapshot.conditions.has(LOAD_FORECAST):
        return [snapshot.zone_load] * intervals, ["No load forecast was supplied: load is held flat."]
    loads, notes = [snapshot.zone_load], list[str]()
    for n in range(1, intervals + 1):
        start = snapshot.time + n * SCED_INTERVAL
        load = forecast_at(snapshot.market, start, snapshot.conditions)
        if load is None and not notes:
            notes.append(f"The load forecast has a gap from {central_label(start)}: load is held flat there.")
        loads.append(loads[-1] if load is None else load)
    return loads[1:], notes


@dataclass(frozen=True, eq=False)
class ScedRun:
    """A binding run with its look-ahead. In its tables, interval 0 is binding."""

    now: Solution
    ahead: Solution | None

    @property
    def binding(self) -> Dispatch:
        return self.now.dispatch

    @property
    def projected(self) -> Dispatch | None:
        return self.ahead.dispatch if self.ahead else None

    @property
    def cost(self) -> float:
        return self.now.cost

    def bus_lmps(self) -> pl.DataFrame:
        return self._both(Solution.bus_lmps)

    def settlement_point_lmps(self) -> pl.DataFrame:
        return self._both(Solution.settlement_point_lmps)

    def base_points(self) -> pl.DataFrame:
        return self._both(Solution.base_points)

    def constraints(self) -> pl.DataFrame:
        return self._both(Solution.constraints)

    def _both(self, table: Callable[[Solution], pl.DataFrame]) -> pl.DataFrame:
        return pl.concat(table(each) for each in (self.now, self.ahead) if each)


def run_sced(
    market: Market,
    time: datetime,
    rules: Rules,
    *,
    load: pl.DataFrame | None = None,
    forecast: pl.DataFrame | None = None,
    resource_state: pl.DataFrame | None = None,
    conditions: Conditions | None = None,
    intervals: int = LOOK_AHEAD_INTERVALS,
) -> ScedRun:
    """A table given by name takes the place of the same one in `conditions`."""
    named = {LOAD.name: load, LOAD_FORECAST.name: forecast, RESOURCE_STATE.name: resource_state}
    tables = dict(conditions.tables if conditions else {})
    tables |= {name: rows for name, rows in named.items() if rows is not None}
    snapshot = take_snapshot(market, time, rules, Conditions(tables))
    binding = dispatch_binding(snapshot)
    projects = intervals and rules.has("NPRR351")
    return ScedRun(binding, look_ahead(snapshot, Start.after(binding), intervals) if projects else None)
