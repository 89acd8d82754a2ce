"""The world outside the portal: a network's load and weather, and the units that answer to them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import polars as pl

from settlements.arrays import Flags, Floats
from settlements.clock import INSTANT, SETTLEMENT_INTERVAL, Period, operating_day
from settlements.dispatch.inputs.resources import RESOURCE_STATE
from settlements.dispatch.inputs.system import LOAD
from settlements.dispatch.inputs.table import Conditions
from settlements.dispatch.market import Market
from settlements.dispatch.optimise import Dispatch
from settlements.dispatch.sced import dispatch_binding
from settlements.dispatch.snapshot import take_snapshot
from settlements.rulebook import Rulebook
from settlements.simulation import weather
from settlements.simulation.times import in_seconds

RULEBOOK = Rulebook("filed")
QSES = tuple(f"SIM_QSE_{letter}" for letter in "ABCDEF")
_PEAK_SHARE_OF_CASE_LOAD = 0.98
_LOWEST_SHARE_OF_CASE_LOAD = 0.58


@dataclass(frozen=True, eq=False)
class World:
    market: Market
    seed: int

    @property
    def renewable(self) -> Flags:
        return np.isin(self.market.units.fuel, weather.RENEWABLE_FUELS)

    @property
    def is_large(self) -> bool:
        """Then each dispatch is slow, and a day's history is drawn from fewer."""
        return len(self.market.grid.buses.number) > 500

    def qse_of(self) -> dict[str, str]:
        return {name: QSES[n % len(QSES)] for n, name in enumerate(self.market.units.name)}

    def load(self, times: Sequence[datetime]) -> pl.DataFrame:
        """By Load Zone. It stays above what the units must generate."""
        units, zones = self.market.units, self.market.zone_loads()
        must_run = 1.05 * units.lsl[units.in_service].sum() / max(sum(zones.values()), 1.0)
        lowest = min(max(_LOWEST_SHARE_OF_CASE_LOAD, must_run), _PEAK_SHARE_OF_CASE_LOAD)
        swing = _PEAK_SHARE_OF_CASE_LOAD - lowest
        shares = [lowest + swing * weather.load_shape(self.seed, zone, in_seconds(times)) for zone in zones]
        return pl.DataFrame(
            {
                "time": pl.Series(list(times) * len(zones), dtype=INSTANT),
                "load_zone": np.repeat(list(zones), len(times)),
                "mw": (np.array(shares).T * list(zones.values())).T.ravel().round(1),
            }
        )

    def served(self, period: Period) -> pl.DataFrame:
        """Each QSE serves a fixed part of each zone's load."""
        load = self.load(period.steps(SETTLEMENT_INTERVAL))
        zones = load["load_zone"].unique().sort()
        parts = weather.random(self.seed, "load shares").dirichlet(np.full(len(QSES), 3.0), len(zones))
        served = pl.DataFrame(
            {"load_zone": np.repeat(zones, len(QSES)), "qse": QSES * len(zones), "part": parts.ravel()}
        )
        mwh = (pl.col("mw") * pl.col("part") / 4).round(3)
        return load.join(served, on="load_zone", maintain_order="left_right").select(
            "qse", interval_start="time", zone="load_zone", load_mwh=mwh
        )

    def hsl(self, seconds: Floats) -> Floats:
        """Times by units."""
        units = self.market.units
        shares = [
            weather.availability(self.seed, *unit, seconds)
            for unit in zip(units.name, units.fuel, strict=True)
        ]
        return np.asarray((np.array(shares).T * units.hsl).round(1))

    def dispatch(self, time: datetime) -> Dispatch:
        """At the case's own costs."""
        state = {"time": time, "resource": self.market.units.name, "hsl": self.hsl(in_seconds([time]))[0]}
        conditions = Conditions({LOAD.name: self.load([time]), RESOURCE_STATE.name: pl.DataFrame(state)})
        snapshot = take_snapshot(self.market, time, RULEBOOK.on(operating_day(time)), conditions)
        return dispatch_binding(snapshot).dispatch
