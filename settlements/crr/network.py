"""The CRR Network Model: a grid, its contingencies and the points that may be a source or sink."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from scipy import sparse

from settlements.formats.layout import Field, Layout
from settlements.formats.matpower import Matrix, read_matrices
from settlements.formats.sources import Source
from settlements.formats.table import read_filled_table, refuse_rows
from settlements.network.contingencies import Choice, Outages, chosen_contingencies
from settlements.network.grid import Grid, bus_positions, read_grid
from settlements.network.settlement_points import SettlementPoints, load_zone_name, points_of_case
from settlements.network.shift_factors import PowerFlow

FORWARD, BACKWARD = DIRECTIONS = ("From - To", "To - From")
POINTS = Layout(
    "Settlement Points",
    (Field("settlement_point"), Field("bus", "number", decimals=0), Field("weight", "number", optional=True)),
    key=("settlement_point", "bus"),
)


@dataclass(frozen=True, eq=False)
class Network:
    grid: Grid
    power_flow: PowerFlow
    outages: Outages
    points: SettlementPoints

    def with_buses(self, names: Collection[str]) -> "Network":
        """Any of `names` that is a bus number becomes a point of its own."""
        numbers, points = self.grid.buses.number.astype(str), self.points
        at = np.flatnonzero(np.isin(numbers, list(names)) & ~np.isin(numbers, points.name))
        weights = sparse.vstack([points.weights, sparse.eye_array(len(numbers), format="csr")[at]])
        widened = SettlementPoints(
            [*points.name, *numbers[at].tolist()],
            [*points.type, *["RN"] * len(at)],
            sparse.csr_array(weights),
        )
        return replace(self, points=widened)

    def zones(self) -> pl.DataFrame:
        """The Load Zone of each point and element, or null if it spans several."""
        areas, branches = np.array(self.grid.buses.area), self.grid.branches
        point, bus = self.points.weights.nonzero()
        names = [*np.array(self.points.name)[point].tolist(), *branches.name, *branches.name]
        zones = [load_zone_name(area) for area in areas[np.r_[bus, branches.start, branches.end]]]
        return (
            pl.DataFrame({"settlement_point": names, "zone": zones})
            .group_by("settlement_point")
            .agg(pl.when(pl.col("zone").n_unique() == 1).then(pl.first("zone")))
            .sort("settlement_point")
        )


def read_network(case: Source, contingencies: Choice = None, points: Source | None = None) -> Network:
    """Without a table of points, they are the case's Hubs, Load Zones and Resource Nodes."""
    tables = read_matrices(case)
    grid = read_grid(case, tables)
    listed = chosen_contingencies(grid, contingencies)
    power_flow = PowerFlow(grid)
    named = _read_points(points, grid) if points else _points_of_case(tables, grid)
    return Network(grid, power_flow, Outages(grid, power_flow, listed), named)


def _points_of_case(tables: Mapping[str, Matrix], grid: Grid) -> SettlementPoints:
    units = np.zeros(0, dtype=np.int64)
    if generators := tables.get("gen"):
        units = bus_positions(generators, 1, "GEN_BUS", grid.buses, grid.isolated_buses)
    return points_of_case(grid.buses, units[units >= 0])


def _read_points(source: Source, grid: Grid) -> SettlementPoints:
    """A point's weights are scaled to add up to 1."""
    rows = read_filled_table([source], POINTS).with_columns(pl.col("bus").cast(pl.Int64))
    place = {int(number): n for n, number in enumerate(grid.buses.number)}
    refuse_rows(rows.filter(~pl.col("bus").is_in(list(place))), "bus", "the case has no bus {bus} in service")
    weight, of_point = pl.col("weight"), "settlement_point"
    partly = weight.is_null() & weight.is_not_null().any().over(of_point)
    refuse_rows(rows.filter(partly), "weight", "other buses of {settlement_point} have a weight")
    refuse_rows(rows.filter(weight <= 0), "weight", "{weight} is not above 0")
    rows = rows.with_columns(
        share=weight.fill_null(1) / weight.fill_null(1).sum().over(of_point),
        point=pl.col(of_point).rank("dense").cast(pl.Int64) - 1,
        at=pl.col("bus").replace_strict(place),
    )
    names = rows[of_point].unique().sort().to_list()
    entries = (rows["share"].to_numpy(), (rows["point"].to_numpy(), rows["at"].to_numpy()))
    types = [{"HB_": "HU", "LZ_": "LZ"}.get(name[:3], "RN") for name in names]
    return SettlementPoints(names, types, sparse.csr_array(entries, shape=(len(names), len(place))))
