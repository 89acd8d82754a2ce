"""Covers the buses of a map with hexagons, few enough for a page however large the network is."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from settlements.arrays import Floats, Ints

MOST_CELLS = 1000
_HALF_WIDTHS = (10, 12, 14, 17, 20, 25)
_FARTHEST = 130


@dataclass(frozen=True, eq=False)
class Hexagons:
    centres: Ints
    bus: Ints
    """For each, the place of the bus whose price it shows."""
    half_width: int

    @classmethod
    def over(cls, places: Floats, notability: Floats) -> "Hexagons":
        """Each shows its most notable bus, so that a spike survives, or else the nearest."""
        distinct, buses = np.unique(places, axis=0), KDTree(places)
        spacing = np.percentile(np.minimum(KDTree(distinct).query(distinct, k=[2])[0], _FARTHEST), 90)
        for half_width in _HALF_WIDTHS:
            reach = min(max(1.25 * spacing, 2.6 * half_width), _FARTHEST)
            centres = _lattice(places.min(axis=0) - reach, places.max(axis=0) + reach, half_width)
            distance, bus = map(np.asarray, buses.query(centres))
            if (is_near := distance <= reach).sum() <= MOST_CELLS:
                break
        centres, bus = centres[is_near], bus[is_near]
        order = np.argsort(-notability, kind="stable")
        cells, first = np.unique(KDTree(centres).query(places[order])[1], return_index=True)
        bus[cells] = order[first]
        return cls(centres, bus, half_width)

    def outlines(self) -> dict[int, str]:
        """An SVG path for each bus that shows."""
        across, cap, side = self.half_width, *_heights(self.half_width)
        shape = f"l{across} {cap}v{side}l-{across} {cap}-{across}-{cap}v-{side}z"
        paths: dict[int, str] = {}
        for (x, y), bus in zip(self.centres.tolist(), self.bus.tolist(), strict=True):
            paths[bus] = f"{paths.get(bus, '')}M{x} {y - cap - side // 2}{shape}"
        return paths

    @property
    def view_box(self) -> str:
        margin = 2 * self.half_width
        corner, size = self.centres.min(axis=0) - margin, np.ptp(self.centres, axis=0) + 2 * margin
        return " ".join(map(str, (*corner, *size)))


def _heights(half_width: int) -> tuple[int, int]:
    """Of a hexagon's pointed cap and its upright side. Whole numbers keep the page small."""
    return round(half_width / 3**0.5), round(2 * half_width / 3**0.5)


def _lattice(low: Floats, high: Floats, half_width: int) -> Ints:
    xs = np.arange(int(low[0]), int(high[0]) + half_width, 2 * half_width)
    ys = np.arange(int(low[1]), int(high[1]) + half_width, sum(_heights(half_width)))
    return np.vstack([np.c_[xs + half_width * (n % 2), np.full(len(xs), y)] for n, y in enumerate(ys)])
