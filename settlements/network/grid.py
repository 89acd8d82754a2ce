"""The transmission grid of a MATPOWER case, under MATPOWER's DC model."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from settlements.arrays import Flags, Floats, Ints
from settlements.errors import some_of
from settlements.formats.matpower import Matrix
from settlements.formats.sources import Source

_ISOLATED = 4
_SMALLEST = 1e-12
"""Dividing by less can overflow."""


@dataclass(frozen=True, eq=False)
class Buses:
    number: Ints
    area: list[str]
    kv: Floats
    load_mw: Floats
    shunt_mw: Floats
    energised: Flags


@dataclass(frozen=True, eq=False)
class Branches:
    """Those in service in the case. Ends are positions in `Buses`; flow is positive from `start`."""

    name: list[str]
    case_row: Ints
    start: Ints
    end: Ints
    susceptance: Floats
    """MW per radian."""
    shift: Floats
    """Radians."""
    normal_limit: Floats
    emergency_limit: Floats
    in_service: Flags
    """False during an outage."""


@dataclass(frozen=True, eq=False)
class Grid:
    buses: Buses
    branches: Branches
    isolated_buses: Ints
    case_branch_count: int
    coordinates: Matrix | None = None
    """As written. Only the map reads them."""

    def incidence(self) -> sparse.csr_array:
        """Branches by buses: +1 where a branch starts and -1 where it ends."""
        count = len(self.branches.name)
        ends = np.concatenate([self.branches.start, self.branches.end])
        entries = (np.repeat([1.0, -1.0], count), (np.tile(np.arange(count), 2), ends))
        return sparse.csr_array(entries, shape=(count, len(self.buses.number)))

    def pieces(self) -> Ints:
        """For each bus, the number of the connected piece that it is in."""
        links = abs(self.incidence()[np.flatnonzero(self.branches.in_service)])
        return connected_components(links.T @ links, directed=False)[1].astype(np.int64)


def read_grid(source: Source, tables: Mapping[str, Matrix]) -> Grid:
    for name in ("bus", "branch", "baseMVA"):
        if not tables.get(name):
            raise source.error(f"this is not a MATPOWER case: it has no mpc.{name}")
    if lines := tables.get("dcline"):
        lines.refuse(lines.numbers(3, "BR_STATUS") > 0, "BR_STATUS", "DC lines in service are not modelled")
    buses, isolated = _read_buses(tables)
    base_mva = tables["baseMVA"].numbers(1, "baseMVA")
    tables["baseMVA"].refuse(base_mva <= 0, "baseMVA", "must be above 0")
    branches = _read_branches(tables["branch"], buses, isolated, base_mva[0])
    grid = Grid(buses, branches, isolated, len(tables["branch"]), tables.get("bus_coords"))
    _require_one_piece(source, grid)
    return grid


def bus_positions(table: Matrix, position: int, column: str, buses: Buses, isolated: Ints) -> Ints:
    """Where each row's bus stands in `buses`, or -1 if it is isolated."""
    place = {number: n for n, number in enumerate(buses.number)} | dict.fromkeys(isolated, -1)
    numbers = table.numbers(position, column)
    unknown = ~np.isin(numbers, list(place))
    table.refuse(unknown, column, "bus {:.10g} is not in the bus table", numbers)
    return np.array([place[number] for number in numbers], dtype=np.int64)


def numbered(names: Iterable[str]) -> list[str]:
    """Each name with its count so far, which tells parallel circuits and units at one bus apart."""
    seen: Counter[str] = Counter()
    result = []
    for name in names:
        seen[name] += 1
        result.append(f"{name}_{seen[name]}")
    return result


def repeated(values: Floats | list[str]) -> Flags:
    """Whether each has come before."""
    later = np.ones(len(values), dtype=np.bool_)
    later[np.unique(values, return_index=True)[1]] = False
    return later


def _read_buses(tables: Mapping[str, Matrix]) -> tuple[Buses, Ints]:
    table = tables["bus"]
    table.require_equal_rows()
    numbers = table.numbers(1, "BUS_I")
    table.refuse(numbers % 1 != 0, "BUS_I", "{} is not a whole number", numbers)
    table.refuse(repeated(numbers), "BUS_I", "bus {:.0f} is listed twice", numbers)
    live = table.numbers(2, "BUS_TYPE") != _ISOLATED
    if not live.any():
        raise table.source.error("every bus is isolated")
    names = dict(enumerate(tables["area_name"].names(), 1)) if "area_name" in tables else {}
    buses = Buses(
        number=numbers[live].astype(np.int64),
        area=[names.get(int(area), f"{area:.0f}") for area in table.numbers(7, "BUS_AREA")[live]],
        kv=table.numbers(10, "BASE_KV")[live],
        load_mw=table.numbers(3, "PD")[live],
        shunt_mw=table.numbers(5, "GS")[live],
        energised=np.ones(live.sum(), dtype=np.bool_),
    )
    return buses, numbers[~live].astype(np.int64)


def _read_branches(table: Matrix, buses: Buses, isolated: Ints, base_mva: float) -> Branches:
    table.require_equal_rows()
    start = bus_positions(table, 1, "F_BUS", buses, isolated)
    end = bus_positions(table, 2, "T_BUS", buses, isolated)
    live = (table.numbers(11, "BR_STATUS") > 0) & (start >= 0) & (end >= 0)
    reactance, tap = table.numbers(4, "BR_X"), table.numbers(9, "TAP")
    reactance = reactance * np.where(tap == 0, 1.0, tap)
    table.refuse(
        live & (abs(reactance) < _SMALLEST), "BR_X", "a branch in service needs a reactance other than 0"
    )
    rate_a, rate_b = table.numbers(6, "RATE_A"), table.numbers(7, "RATE_B")
    for rate, column in ((rate_a, "RATE_A"), (rate_b, "RATE_B")):
        table.refuse(rate < 0, column, "a rating cannot be negative")
        table.refuse((rate > 0) & (rate < _SMALLEST), column, "{:g} is too small; 0 means no limit", rate)
    normal = np.where(rate_a > 0, rate_a, np.inf)
    ends = zip(table.numbers(1, "F_BUS"), table.numbers(2, "T_BUS"), strict=True)
    names = numbered(f"{a:.0f}-{b:.0f}" for a, b in ends)
    return Branches(
        name=[names[row] for row in np.flatnonzero(live)],
        case_row=np.flatnonzero(live) + 1,
        start=start[live],
        end=end[live],
        susceptance=base_mva / reactance[live],
        shift=np.radians(table.numbers(10, "SHIFT"))[live],
        normal_limit=normal[live],
        emergency_limit=np.where(rate_b > 0, rate_b, normal)[live],
        in_service=np.ones(live.sum(), dtype=np.bool_),
    )


def _require_one_piece(source: Source, grid: Grid) -> None:
    piece = grid.pieces()
    if (count := piece.max() + 1) > 1:
        cut_off = grid.buses.number[piece != np.bincount(piece).argmax()]
        raise source.error(
            f"the grid is in {count} pieces: no branch in service joins bus {some_of(cut_off)} to the rest"
        )
