"""A solved binding run or look-ahead, as tables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from settlements.arrays import Flags, Floats
from settlements.clock import SCED_INTERVAL
from settlements.dispatch.curves import Curves
from settlements.dispatch.inputs.system import price_adder_at
from settlements.dispatch.optimise import Constraint, Dispatch, Problem
from settlements.dispatch.snapshot import Snapshot

_CONSTRAINT = dict.fromkeys(("element", "contingency", "direction"), pl.String)
_NEGLIGIBLE_SHIFT_FACTOR = 5e-9


@dataclass(frozen=True, eq=False)
class Solution:
    snapshot: Snapshot
    first_interval: int
    problem: Problem
    first_step: Dispatch | None
    """None when no offer can be mitigated, so that one step is enough."""
    dispatch: Dispatch
    notes: list[str]

    @property
    def cost(self) -> float:
        return self.snapshot.market.units.cost(self.dispatch.base_points[0], self.snapshot.state.online)

    @property
    def shortfall_mw(self) -> float:
        return round(float(self.dispatch.shortfall_mw[0]), 2) + 0.0  # Never -0.0.

    def balance_notes(self) -> list[str]:
        side = "short of" if self.shortfall_mw > 0 else "over"
        return [f"Generation is {abs(self.shortfall_mw):,} MW {side} load."] if self.shortfall_mw else []

    def bus_lmps(self) -> pl.DataFrame:
        return self._by_interval({"bus": self.snapshot.market.grid.buses.number}, lmp=self.dispatch.lmps)

    def settlement_point_lmps(self) -> pl.DataFrame:
        points = self.snapshot.market.points
        labels = {"settlement_point": points.name, "settlement_point_type": points.type}
        return self._by_interval(labels, lmp=points.prices(self.dispatch.lmps))

    def system(self) -> pl.DataFrame:
        snapshot, demand = self.snapshot, self.problem.demand.sum(axis=1)
        adder = price_adder_at(snapshot.time, snapshot.conditions)
        rows = {
            "interval": self.first_interval + np.arange(len(demand)),
            "system_lambda": self.dispatch.system_lambda,
            "demand": demand - snapshot.feedback_mw,
            "regulation_feedback": snapshot.feedback_mw,
            "generation_to_be_dispatched": demand,
            "shortfall": self.dispatch.shortfall_mw,
        }
        return self._timed(pl.DataFrame(rows).with_columns(price_adder=pl.lit(adder, pl.Float64)))

    def zone_load(self) -> pl.DataFrame:
        load = self.snapshot.zone_load
        labels = {"load_zone": pl.Series(list(load), dtype=pl.String)}
        return self._by_interval(labels, mw=np.array([list(load.values())]))

    def base_points(self) -> pl.DataFrame:
        """Of the units that are On-Line, with the limits and the curve behind each."""
        snapshot = self.snapshot
        state, limits, offered = snapshot.state, snapshot.limits, snapshot.offered
        reference = np.full(self.problem.ldl.shape, np.nan)
        if self.first_step:
            reference = self.first_step.lmps[:, snapshot.market.units.bus]
        floor, cap = snapshot.mitigation.bounds(reference)
        labels = {
            "resource": snapshot.market.units.name,
            "status": pl.Series(state.status, dtype=pl.String),
            "curve": offered.source,
            "proxy": offered.proxy,
        }
        rows = self._by_interval(
            labels,
            base_point=self.dispatch.base_points,
            ldl=self.problem.ldl,
            hdl=self.problem.hdl,
            lasl=limits.lasl,
            hasl=limits.hasl,
            lsl=state.lsl,
            hsl=state.hsl,
            telemetered_output=state.output,
            output_schedule=offered.output_schedule,
            reference_lmp=reference,
            offer_floor=floor,
            offer_cap=cap,
        )
        return rows.filter(np.tile(state.online, len(reference)))

    def curves(self) -> pl.DataFrame:
        """The points of each On-Line unit's curve in the binding interval, in each step."""
        snapshot = self.snapshot
        second = first = snapshot.offered.curves
        if self.first_step:
            reference = self.first_step.lmps[0, snapshot.market.units.bus]
            second = first.between(*snapshot.mitigation.bounds(reference))
        labels = pl.DataFrame(
            {
                "resource": snapshot.market.units.name,
                "curve": snapshot.offered.source,
                "proxy": snapshot.offered.proxy,
            }
        )
        steps = [
            _points(labels, curves, snapshot.state.online).with_columns(step=step, interval=0)
            for step, curves in ((1, first), (2, second))
        ]
        return self._timed(pl.concat(steps).sort("resource", maintain_order=True))

    def constraints(self) -> pl.DataFrame:
        security, found = self.snapshot.security, self.dispatch.constraints
        element, contingency = np.array([each.limit[1:3] for each in found], dtype=np.int64).reshape(-1, 2).T
        rows = [
            (
                self.first_interval + each.limit.interval,
                *self._named(each),
                each.limit_mw,
                each.flow_mw,
                each.shadow_price,
                each.cap,
                (security.interface(each.limit.element) or {}).get("comment"),
            )
            for each in found
        ]
        numbers = dict.fromkeys(("limit", "flow", "shadow_price", "shadow_price_cap"), pl.Float64)
        schema = {"interval": pl.Int64} | _CONSTRAINT | numbers | {"comment": pl.String}
        table = pl.DataFrame(rows, schema=schema, orient="row").with_columns(
            competitive=pl.Series(security.competitive(element, contingency), dtype=pl.Boolean)
        )
        ends = security.market.branch_table.drop("normal_limit", "emergency_limit")
        return self._timed(table.join(ends, on="element", how="left").sort("interval", *_CONSTRAINT))

    def shift_factors(self, buses: bool) -> pl.DataFrame:
        """Of each binding constraint, at every Settlement Point or every bus. Zeros are left out."""
        market = self.snapshot.market
        distinct = {self._named(each): each.shift_factors for each in self.dispatch.constraints}
        factors = np.array(list(distinct.values())).reshape(len(distinct), len(market.grid.buses.number))
        if buses:
            places = pl.Series("bus", market.grid.buses.number).cast(pl.String)
        else:
            places, factors = pl.Series("settlement_point", market.points.name), market.points.prices(factors)
        constraint, place = np.nonzero(np.abs(factors) > _NEGLIGIBLE_SHIFT_FACTOR)
        names = pl.DataFrame(list(distinct), schema=_CONSTRAINT, orient="row")
        rows = names[constraint].with_columns(
            places[place], shift_factor=factors[constraint, place], interval=0
        )
        return self._timed(rows)

    def _named(self, constraint: Constraint) -> tuple[str, str, str]:
        security, limit = self.snapshot.security, constraint.limit
        direction = "From - To" if limit.direction > 0 else "To - From"
        return security.names[limit.element], security.contingency_name(limit.contingency), direction

    def _by_interval(self, labels: dict[str, Any], **values: Floats) -> pl.DataFrame:
        """Infinite and unknown values are empty."""
        named, count = pl.DataFrame(labels), len(self.problem.ldl)
        intervals = pl.DataFrame({"interval": self.first_interval + np.arange(count)})
        columns = []
        for name, each in values.items():
            flat = np.broadcast_to(each, (count, named.height)).ravel()
            columns.append(pl.Series(name, np.where(np.isfinite(flat), flat, np.nan), nan_to_null=True))
        every = intervals.join(named, how="cross", maintain_order="left_right")
        return self._timed(every.with_columns(columns))

    def _timed(self, frame: pl.DataFrame) -> pl.DataFrame:
        run_time = self.snapshot.run_time
        start = run_time + pl.col("interval") * pl.lit(SCED_INTERVAL)
        return frame.with_columns(run_time=run_time, interval_start=start)


def _points(labels: pl.DataFrame, curves: Curves, online: Flags) -> pl.DataFrame:
    moved = (np.abs(np.diff(curves.mw)) > 1e-6) | (np.abs(np.diff(curves.price)) > 1e-6)
    distinct = np.c_[np.ones(len(moved), dtype=np.bool_), moved] & online[:, None]
    return labels[np.nonzero(distinct)[0]].with_columns(
        point=distinct.cumsum(axis=1)[distinct], mw=curves.mw[distinct], price=curves.price[distinct]
    )
