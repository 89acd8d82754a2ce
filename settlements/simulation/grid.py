"""A 160-bus grid of four zones, written as a MATPOWER case.

Wind in the Plains and sun in the Valley serve the Metro and the Coast. Lines are rated for the flows
of a sample year, except those out of the Plains and into the Coast, which are built too small.
"""

from collections.abc import Iterable
from datetime import UTC, datetime
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial import Delaunay

from settlements.arrays import Floats
from settlements.clock import HOUR
from settlements.dispatch.market import read_market
from settlements.formats.sources import Source
from settlements.simulation import weather
from settlements.simulation.world import World


class Zone(NamedTuple):
    name: str
    centre_km: tuple[int, int]
    peak_mw: int
    fleet: str


class Technology(NamedTuple):
    fuel: str
    mw: int
    minimum_share: float
    ramp_share_per_minute: float
    price_at_zero: float
    price_at_full: float


_TECHNOLOGIES = {
    "NUCLEAR": Technology("nuclear", 1100, 0.9, 0.002, 6, 8),
    "COAL": Technology("coal", 650, 0.35, 0.006, 16, 27),
    "CC": Technology("ng", 620, 0.25, 0.015, 19, 38),
    "STEAM": Technology("ng", 400, 0.1, 0.015, 34, 58),
    "CT": Technology("ng", 280, 0.0, 0.08, 44, 110),
    "HYDRO": Technology("hydro", 150, 0.0, 0.15, 10, 45),
    "WIND": Technology("wind", 520, 0.0, 0.2, -12, -2),
    "SOLAR": Technology("solar", 330, 0.0, 0.2, -3, 0),
}
_ZONES = (
    Zone("PLAINS", (0, 260), 900, "WIND WIND WIND WIND WIND SOLAR CC CT"),
    Zone("METRO", (300, 330), 3300, "NUCLEAR COAL COAL CC CC STEAM CT CT"),
    Zone("COAST", (480, 90), 3000, "CC CC STEAM STEAM CT CT CT CT"),
    Zone("VALLEY", (200, 30), 1700, "COAL CC CC HYDRO WIND SOLAR SOLAR CT"),
)
_BACKBONE_BUSES, _LOAD_BUSES = 8, 32
_ZONE_BUSES = _BACKBONE_BUSES + _LOAD_BUSES
_SAMPLE_TIMES = [datetime(2025, 1, 1, tzinfo=UTC) + 181 * n * HOUR for n in range(48)]

Branch = tuple[int, int, float]
"""Two bus positions and a reactance."""


def example_case(seed: int) -> Source:
    rng = weather.random(seed, "grid")
    places = np.vstack([_places(zone, rng) for zone in _ZONES])
    branches = _branches(places)
    tables = _bus_table(rng) + _unit_tables(rng)
    unrated = _case(seed, tables, branches, np.zeros(len(branches)))
    return _case(seed, tables, branches, _ratings(World(read_market(unrated, "all"), seed)))


def _places(zone: Zone, rng: np.random.Generator) -> Floats:
    """A ring of 345 kV buses, and a ring of 138 kV buses that weaves around it."""
    rings = []
    for count, radius in ((_BACKBONE_BUSES, (70, 100)), (_LOAD_BUSES, (45, 120))):
        angle = 2 * np.pi * (np.arange(count) + rng.uniform(-0.3, 0.3, count)) / count
        rings.append(rng.uniform(*radius, count)[:, None] * np.c_[np.cos(angle), np.sin(angle)])
    return np.asarray(np.vstack(rings) + zone.centre_km)


def _branches(places: Floats) -> list[Branch]:
    def km(a: int, b: int) -> float:
        return float(np.hypot(*(places[a] - places[b])))

    backbone = [n for n in range(len(places)) if n % _ZONE_BUSES < _BACKBONE_BUSES]
    triangles = np.array(backbone)[Delaunay(places[backbone]).simplices].tolist()
    sides = sorted({side for triangle in triangles for side in combinations(sorted(triangle), 2)})
    branches = [(a, b, km(a, b) * 3e-4) for a, b in sides if km(a, b) < 240]
    for first in range(0, len(places), _ZONE_BUSES):
        ring = list(range(first + _BACKBONE_BUSES, first + _ZONE_BUSES))
        branches += [(a, b, km(a, b) * 2.4e-3) for a, b in zip(ring, ring[1:] + ring[:1], strict=True)]
        branches += [
            (first + n, ring[n * _LOAD_BUSES // _BACKBONE_BUSES], 0.02) for n in range(_BACKBONE_BUSES)
        ]
    return branches


def _ratings(world: World) -> Floats:
    market = world.market
    worst = []
    for time in _SAMPLE_TIMES:
        flows = world.dispatch(time).flows[:, 0]
        worst.append(np.abs(market.outages.flows_after(flows)).max(axis=1))
    area = np.array(market.grid.buses.area)
    start, end = area[market.grid.branches.start], area[market.grid.branches.end]
    ratings = np.max(worst, axis=0) * 1.35 + 60
    for zone, percentile in (("PLAINS", 25), ("COAST", 20)):
        corridor = (start == zone) != (end == zone)
        busy = np.percentile(worst, percentile, axis=0)
        tight = corridor & (busy >= np.median(busy[corridor]))
        ratings[tight] = busy[tight]
    return np.asarray(np.ceil(ratings / 5) * 5)


def _bus_number(position: int) -> int:
    return 100 * (position // _ZONE_BUSES + 1) + position % _ZONE_BUSES + 1


def _bus_table(rng: np.random.Generator) -> str:
    rows: list[tuple[float, ...]] = []
    for area, zone in enumerate(_ZONES):
        loads = [0.0] * _BACKBONE_BUSES + (rng.dirichlet(np.full(_LOAD_BUSES, 4)) * zone.peak_mw).tolist()
        for n, load in enumerate(loads):
            kind, kv = 1 if rows else 3, 345 if n < _BACKBONE_BUSES else 138
            rows.append(
                (_bus_number(len(rows)), kind, round(load, 1), 0, 0, 0, area + 1, 1, 0, kv, 1, 1.1, 0.9)
            )
    return _table("bus", rows) + _names("area_name", (zone.name for zone in _ZONES))


def _unit_tables(rng: np.random.Generator) -> str:
    units, costs, names, fuels = [], [], [], []
    for area, zone in enumerate(_ZONES):
        for n, kind in enumerate(zone.fleet.split()):
            technology = _TECHNOLOGIES[kind]
            mw, dearness = round(technology.mw * rng.uniform(0.9, 1.1)), rng.uniform(0.9, 1.1)
            limits = (mw, round(mw * technology.minimum_share), *[0] * 6)
            ramp = round(mw * technology.ramp_share_per_minute, 1)
            units.append(
                (_bus_number(area * _ZONE_BUSES + n), 0, 0, 0, 0, 1, 100, 1, *limits, ramp, 0, 0, 0, 0)
            )
            slope = dearness * (technology.price_at_full - technology.price_at_zero) / mw
            costs.append((2, 0, 0, 3, round(slope / 2, 6), round(dearness * technology.price_at_zero, 2), 0))
            names.append(f"{zone.name}_{kind}_{n + 1}")
            fuels.append(technology.fuel)
    return (
        _table("gen", units) + _table("gencost", costs) + _names("gen_name", names) + _names("genfuel", fuels)
    )


def _case(seed: int, tables: str, branches: list[Branch], ratings: Floats) -> Source:
    rows = [
        (_bus_number(a), _bus_number(b), 0, round(reactance, 5), 0, rating, 0, 0, 0, 0, 1, -360, 360)
        for (a, b, reactance), rating in zip(branches, ratings.tolist(), strict=True)
    ]
    head = f"function mpc = simulated\n% Simulated by Nodal MIS from seed {seed}. It is no real network.\n"
    text = f"{head}mpc.version = '2';\nmpc.baseMVA = 100;\n{tables}{_table('branch', rows)}"
    return Source("simulated.m", text.encode())


def _table(name: str, rows: Iterable[Iterable[float]]) -> str:
    return f"mpc.{name} = [\n" + "".join("\t".join(map(str, row)) + ";\n" for row in rows) + "];\n"


def _names(name: str, values: Iterable[str]) -> str:
    return f"mpc.{name} = {{\n" + "".join(f"'{value}';\n" for value in values) + "};\n"
