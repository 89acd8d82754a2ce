"""What reaches the example market's control room every five minutes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl

from settlements.clock import SCED_INTERVAL, day_start, hour_start, operating_day
from settlements.dispatch.inputs.catalog import read_conditions
from settlements.dispatch.inputs.table import Conditions
from settlements.dispatch.sced import LOOK_AHEAD_INTERVALS, dispatch_binding
from settlements.dispatch.snapshot import take_snapshot
from settlements.formats.sources import Source
from settlements.simulation import weather
from settlements.simulation.files import Rows, csv_file
from settlements.simulation.plans import DERATE_ENDS, DERATE_STARTS, Plans
from settlements.simulation.times import in_seconds
from settlements.simulation.world import RULEBOOK

_MINUTE = timedelta(minutes=1)
_RAMP_SHARE_PER_MINUTE = 0.02
# Every third hour, Non-Spin is deployed and recalled at these minutes.
_DEPLOY, _RECALL = 5, 50
_MINUTES_TO_RELEASE, _MINUTES_TO_START = 10, 15


@dataclass(frozen=True, eq=False)
class ControlRoom:
    plans: Plans
    _filed: dict[date, Conditions] = field(default_factory=dict)

    def telemetry(self, times: Sequence[datetime]) -> dict[str, Source]:
        """By kind of input, in the order to submit them."""
        world = self.plans.world
        load, seconds = world.load(times), in_seconds(times)
        size = 0.002 * sum(world.market.zone_loads().values())
        regulation = (size * weather.wander(world.seed, "regulation", seconds, (0.3, 1.1))).round(1)
        tables: dict[str, Rows | pl.DataFrame] = {
            "load": load,
            "regulation": pl.DataFrame({"time": times, "mw": regulation}),
            "resource-state": pl.concat(self._state(time) for time in times),
        }
        if orders := self._instructions(times):
            tables["non-spin"] = orders
        return {kind: csv_file(kind, rows) for kind, rows in tables.items()}

    def forecast(self, time: datetime) -> Source:
        """The next hour's load, wrong by more the further ahead it looks."""
        world = self.plans.world
        ahead = world.load([time + n * SCED_INTERVAL for n in range(1, LOOK_AHEAD_INTERVALS + 1)])
        bias = weather.wander(world.seed, "forecast", in_seconds([time]), (0.7, 3))[0]
        lead_hours = (pl.col("time").dt.epoch("s") - time.timestamp()) / 3600
        return csv_file(
            "forecast", ahead.with_columns((pl.col("mw") * (1 + 0.015 * bias * lead_hours)).round(1))
        )

    def _instructions(self, times: Sequence[datetime]) -> Rows:
        """A recall comes with its deployment, since missed intervals are fed newest first."""
        orders = {}
        for time in times:
            if _minutes_deployed(time) in (0, _RECALL - _DEPLOY):
                orders[hour_start(time) + _DEPLOY * _MINUTE] = "deploy"
                orders[time] = "deploy" if time.minute == _DEPLOY else "recall"
        return [
            {"time": time, "resource": plan["resource"], "action": action, "minutes": _RECALL - _DEPLOY}
            for time, action in orders.items()
            for plan in self.plans.cop
            if plan["status"] in ("ONOS", "OFFNS")
        ]

    def _state(self, time: datetime) -> pl.DataFrame:
        """Units stand where the last interval's load would have put them, had they no ramp limits."""
        world, day = self.plans.world, operating_day(time)
        units, state = world.market.units, self._limits(time)
        if day not in self._filed:
            self._filed[day] = read_conditions(self.plans.files(day).values(), world.market, RULEBOOK)
        earlier = world.load([time - SCED_INTERVAL]).with_columns(time=pl.lit(time))
        conditions = Conditions({**self._filed[day].tables, "load": earlier, "resource-state": state})
        snapshot = take_snapshot(world.market, time, RULEBOOK.on(day), conditions)
        output = dispatch_binding(snapshot).dispatch.base_points[0]
        if self.plans.flexible and 0 < (minutes := _minutes_deployed(time) or 0) < _RECALL - _DEPLOY:
            scheduled = self.plans.flexible[0]
            output[scheduled] += self.plans.cop[scheduled]["non_spin"] * min(minutes / 10, 1)
        usual_rate = np.where(world.renewable, 0.2, _RAMP_SHARE_PER_MINUTE) * (units.hsl - units.lsl + 1)
        rate = np.where(np.isfinite(units.ramp_rate), units.ramp_rate, usual_rate)
        return state.with_columns(mw=output.round(2), ramp_rate=rate)

    def _limits(self, time: datetime) -> pl.DataFrame:
        plans, minutes = self.plans, _minutes_deployed(time)
        hsl = plans.world.hsl(in_seconds([time]))[0]
        if plans.flexible and DERATE_STARTS <= time - day_start(operating_day(time)) < DERATE_ENDS:
            hsl[plans.derated] -= plans.derate_mw
        since = minutes if minutes is not None and minutes < _RECALL - _DEPLOY else 0
        waiting = pl.col("status").is_in(["ONOS", "OFFNS"]) & (since < _MINUTES_TO_RELEASE)
        return pl.DataFrame(plans.cop, infer_schema_length=None).select(
            "resource",
            time=pl.lit(time),
            status=pl.col("status").replace("OFFNS", "ON" if since >= _MINUTES_TO_START else "OFFNS"),
            hsl=hsl,
            lsl=pl.min_horizontal("lsl", pl.Series(hsl)),
            non_spin_schedule=pl.col("non_spin") * waiting,
        )


def _minutes_deployed(time: datetime) -> int | None:
    in_hour = int(time.timestamp()) // 3600 % 3 == 0 and _DEPLOY <= time.minute <= _RECALL
    return time.minute - _DEPLOY if in_hour else None
