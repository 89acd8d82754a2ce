"""A MATPOWER case as a market: read, checked and factorised once, for any number of SCED runs."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from settlements.arrays import Ints
from settlements.dispatch.units import Units, read_units
from settlements.formats.matpower import read_matrices
from settlements.formats.sources import Source
from settlements.network.contingencies import Choice, Contingency, Outages, chosen_contingencies
from settlements.network.grid import Grid, read_grid
from settlements.network.settlement_points import SettlementPoints, load_zone_name, points_of_case
from settlements.network.shift_factors import PowerFlow
from settlements.network.topology import without_branches


@dataclass(frozen=True, eq=False)
class Market:
    grid: Grid
    units: Units
    points: SettlementPoints
    power_flow: PowerFlow
    outages: Outages
    contingencies: list[Contingency]
    _latest: dict[frozenset[str], "Market"] = field(default_factory=dict, repr=False)

    def without(self, branches: frozenset[str]) -> "Market":
        """With these branches out of service. The latest topology is kept, as the next run will share it."""
        if not branches:
            return self
        if (changed := self._latest.get(branches)) is None:
            self._latest.clear()
            changed = _market(without_branches(self.grid, branches), self.units, self.contingencies)
            self._latest[branches] = changed
        return changed

    def warnings(self) -> list[str]:
        return [*self.units.warnings(), *self.outages.warnings()]

    @cached_property
    def bus_zones(self) -> tuple[list[str], Ints]:
        """The name of each area's Load Zone, and each bus's place in that list."""
        areas, place = np.unique(self.grid.buses.area, return_inverse=True)
        return [load_zone_name(area) for area in areas], place

    @property
    def zone_of_bus(self) -> NDArray[np.str_]:
        zones, place = self.bus_zones
        return np.array(zones)[place]

    def zone_loads(self) -> dict[str, float]:
        """The case's own load at each Load Zone's energised buses."""
        (zones, place), buses = self.bus_zones, self.grid.buses
        load = np.maximum(buses.load_mw, 0.0)
        served = np.bincount(place, load * buses.energised).tolist()
        return {zones[n]: served[n] for n in np.flatnonzero(np.bincount(place, load))}

    def not_enforced(self) -> pl.DataFrame:
        reasons = self.outages.not_enforced
        rows = {"contingency": list(reasons), "reason": list(reasons.values())}
        return pl.DataFrame(rows, schema=dict.fromkeys(rows, pl.String))

    @cached_property
    def branch_table(self) -> pl.DataFrame:
        buses, branches = self.grid.buses, self.grid.branches
        return pl.DataFrame(
            {
                "element": branches.name,
                "from_bus": buses.number[branches.start].astype(str),
                "to_bus": buses.number[branches.end].astype(str),
                "from_kv": buses.kv[branches.start],
                "to_kv": buses.kv[branches.end],
                "normal_limit": branches.normal_limit,
                "emergency_limit": branches.emergency_limit,
            },
            schema_overrides=dict.fromkeys(("element", "from_bus", "to_bus"), pl.String),
        ).with_columns(pl.col("normal_limit", "emergency_limit").replace(float("inf"), None))


def read_market(case: Source, contingencies: Choice = None) -> Market:
    tables = read_matrices(case)
    grid = read_grid(case, tables)
    units = read_units(case, tables, grid)
    listed = chosen_contingencies(grid, contingencies)
    return _market(grid, units, listed)


def _market(grid: Grid, units: Units, contingencies: list[Contingency]) -> Market:
    power_flow = PowerFlow(grid)
    points = points_of_case(grid.buses, units.bus)
    return Market(grid, units, points, power_flow, Outages(grid, power_flow, contingencies), contingencies)
