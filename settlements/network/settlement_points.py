"""Resource Nodes, Hubs and Load Zones, each a weighted set of buses (Protocols 3.5.2 and 6.6.1)."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import sparse

from settlements.arrays import Floats, Ints
from settlements.network.grid import Buses

_Shares = tuple[Ints, Floats]
"""Some buses' positions, and their weights."""


@dataclass(frozen=True, eq=False)
class SettlementPoints:
    name: list[str]
    type: list[str]
    """RN, LZ or HU; SH for the average of all Hubs' buses, and AH for the average of the Hubs."""
    weights: sparse.csr_array
    """Points by buses. Each row adds up to 1."""

    def prices(self, bus_prices: Floats) -> Floats:
        """Intervals by points, from intervals by buses."""
        return np.asarray((self.weights @ bus_prices.T).T)

    def members(self, buses: Buses) -> pl.DataFrame:
        point, bus = self.weights.nonzero()
        return pl.DataFrame(
            {
                "settlement_point": np.array(self.name)[point],
                "settlement_point_type": np.array(self.type)[point],
                "bus": buses.number[bus].astype(str),
                "weight": self.weights[point, bus],
            }
        )


def node_name(bus_number: int) -> str:
    return f"RN_{bus_number}"


def load_zone_name(area: str) -> str:
    return f"LZ_{area}"


def points_of_case(buses: Buses, unit_buses: Ints) -> SettlementPoints:
    """A Hub of each area's highest-voltage buses, a Load Zone of its load, and a node for each unit's bus."""
    listed = defaultdict(list)
    for bus, area in enumerate(buses.area):
        listed[area].append(bus)
    inside = {area: np.array(listed[area]) for area in sorted(listed)}
    equally = np.ones(len(buses.area))
    hubs = {area: at[buses.kv[at] == buses.kv[at].max()] for area, at in inside.items()}
    every_hub_bus = _shares(np.concatenate(list(hubs.values())), equally, buses)
    hub_shares = {
        area: _shares(at, equally, buses) if buses.energised[at].any() else every_hub_bus
        for area, at in hubs.items()
    }
    points = {f"HB_{area}": ("HU", shares) for area, shares in hub_shares.items()}
    if len(hubs) > 1:
        at, weight = _joined(hub_shares.values())
        points["HB_BUSAVG"] = ("SH", every_hub_bus)
        points["HB_HUBAVG"] = ("AH", (at, weight / len(hubs)))
    for area, at in inside.items():
        if len(loaded := at[buses.load_mw[at] > 0]):
            points[load_zone_name(area)] = ("LZ", _shares(loaded, buses.load_mw, buses))
    for bus in np.unique(unit_buses).tolist():
        points[node_name(buses.number[bus])] = ("RN", (np.array([bus]), np.ones(1)))
    names = sorted(points)
    types, members = zip(*(points[name] for name in names), strict=True)
    point = np.repeat(np.arange(len(names)), [len(at) for at, _ in members])
    at, weight = _joined(members)
    weights = sparse.csr_array((weight, (point, at)), shape=(len(names), len(buses.area)))
    return SettlementPoints(names, list(types), weights)


def _shares(at: Ints, sizes: Floats, buses: Buses) -> _Shares:
    """In proportion to the buses' `sizes`. Only energised buses count, unless there is none."""
    counted = at[buses.energised[at]] if buses.energised[at].any() else at
    return counted, sizes[counted] / sizes[counted].sum()


def _joined(shares: Iterable[_Shares]) -> _Shares:
    at, weights = zip(*shares, strict=True)
    return np.concatenate(at), np.concatenate(weights)
