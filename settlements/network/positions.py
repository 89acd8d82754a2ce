"""Where each bus stands on a map: by the case's coordinates, or else by a layout of its branches."""

import numpy as np
import polars as pl
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import spsolve

from settlements.arrays import Floats
from settlements.errors import InputError
from settlements.formats.matpower import Matrix
from settlements.network.grid import Grid, bus_positions
from settlements.results import Table

SIZE = 100
"""Positions are whole numbers up to this, which is too coarse to show a site or a branch."""
LAID_OUT = "The network has no coordinates, so buses are placed by electrical distance."
_PIVOTS, _ROUNDS = 200, 40


def positions(grid: Grid) -> Table:
    """Faulty coordinates cost the map its geography, and never stop the market."""
    try:
        places = _geographic(grid, grid.coordinates) if grid.coordinates else _laid_out(grid)
        notes: tuple[str, ...] = () if grid.coordinates else (LAID_OUT,)
    except InputError as fault:
        # The fault would quote the operator's file, and a note is Public.
        lines = ", ".join(str(each.row) for each in fault.faults[:3])
        places, notes = _laid_out(grid), (f"The case's bus_coords table is faulty at line {lines}.", LAID_OUT)
    places -= places.min(axis=0)
    x, y = np.rint(places * SIZE / (places.max() or 1)).astype(np.int64).T
    return Table(pl.DataFrame({"bus": grid.buses.number.astype(str), "x": x, "y": y}), notes)


def _geographic(grid: Grid, table: Matrix) -> Floats:
    """A bus that the table leaves out stands amid its neighbours."""
    bus = bus_positions(table, 1, "BUS_I", grid.buses, grid.isolated_buses)
    longitude, latitude = table.numbers(2, "LONGITUDE"), table.numbers(3, "LATITUDE")
    table.refuse(np.abs(longitude) > 180, "LONGITUDE", "it is not within 180 degrees")
    table.refuse(np.abs(latitude) > 90, "LATITUDE", "it is not within 90 degrees")
    table.refuse(np.full(len(bus), (bus < 0).all()), "BUS_I", "every bus listed is isolated")
    places = np.full((len(grid.buses.number), 2), np.nan)
    places[bus[bus >= 0]] = np.c_[longitude * np.cos(np.radians(latitude.mean())), latitude][bus >= 0]
    known, free = np.flatnonzero(~np.isnan(places[:, 0])), np.flatnonzero(np.isnan(places[:, 0]))
    if len(free):
        links = _lengths(grid).sign()
        springs = sparse.csr_array(sparse.diags_array(links.sum(axis=1)) - links)[free]
        places[free] = spsolve(springs[:, free].tocsc(), -(springs[:, known] @ places[known]))
    return places


def _lengths(grid: Grid) -> sparse.csr_array:
    """Buses by buses. A line's reactance in ohms grows with its length, and a transformer has no length."""
    branches, kv, count = grid.branches, grid.buses.kv, len(grid.buses.number)
    ohms = np.maximum(kv[branches.start], 1) ** 2 / np.abs(branches.susceptance)
    is_line = kv[branches.start] == kv[branches.end]
    usual = np.median(ohms[is_line]) if is_line.any() else 1.0
    length = np.where(is_line, np.clip(ohms / usual, 0.3, 30) ** 0.7, 0.4)
    ends = np.sort(np.c_[branches.start, branches.end], axis=1)
    ends, first = np.unique(ends, axis=0, return_index=True)
    one_way = sparse.csr_array((length[first], ends.T), shape=(count, count))
    return sparse.csr_array(one_way + one_way.T)


def _laid_out(grid: Grid) -> Floats:
    """Distances on the map follow those along the branches to a few buses spread over the network."""
    count = len(grid.buses.number)
    if count < 3:
        return np.eye(count, 2, k=-1)
    lengths = _lengths(grid)
    pivots, rows, nearest = [0], [], np.full(count, np.inf)
    for _ in range(min(_PIVOTS, count)):
        rows.append(dijkstra(lengths, indices=pivots[-1:])[0])
        nearest = np.minimum(nearest, rows[-1])
        pivots.append(int(nearest.argmax()))
    distance = np.array(rows).T
    places = _scaled(distance)
    return _upright(_relaxed(places, distance, pivots[:-1]))


def _scaled(distance: Floats) -> Floats:
    """Pivot multidimensional scaling: a first guess that has no folds."""
    squares = distance**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    values, vectors = np.linalg.eigh(centred.T @ centred)
    return np.asarray(centred @ vectors[:, :-3:-1] / np.maximum(values[:-3:-1], 1e-9) ** 0.25)


def _relaxed(places: Floats, distance: Floats, pivots: list[int]) -> Floats:
    """Each bus moves to where the pivots would put it, the near ones counting most."""
    weight = np.divide(1, distance**2, out=np.zeros_like(distance), where=distance > 0).astype(np.float32)
    weight /= weight.sum(axis=1, keepdims=True)
    pull, at = (weight * distance).astype(np.float32), places.astype(np.float32)
    at *= distance.mean() / np.hypot(*(at.T[:, :, None] - at[pivots].T[:, None])).mean()
    for _ in range(_ROUNDS):
        apart = np.hypot(*(at.T[:, :, None] - at[pivots].T[:, None]))
        push = pull / np.maximum(apart, 1e-3)
        at = (at + (weight - push) @ at[pivots] + push.sum(axis=1, keepdims=True) * at) / 2
    return at.astype(np.float64)


def _upright(places: Floats) -> Floats:
    """Its longest side lies level, and the first bus is in the upper left quarter."""
    centred = places - places.mean(axis=0)
    turned = centred @ np.linalg.eigh(centred.T @ centred)[1][:, ::-1]
    return np.asarray(turned * np.where(turned[0] * (-1, 1) < 0, -1, 1))
