"""Contingencies, and the flows that follow them."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from settlements.arrays import Floats, Ints
from settlements.errors import InputError
from settlements.formats.limits import in_force
from settlements.formats.matpower import Matrix, read_matrices
from settlements.formats.sources import Source
from settlements.network.grid import Grid
from settlements.network.shift_factors import PowerFlow

Choice = Source | Literal["all"] | None
"""A change table, every single branch, or no contingencies."""
BASE_CASE, BASE_CASE_NAME = -1, "BASE CASE"
MOST_FACTORS = 2_000_000_000
"""Each takes 8 bytes. Every outage of a grid of ERCOT's size needs about a quarter of this."""
MOST_BRANCHES_LOST = 1000
"""In one contingency. The work grows with their cube."""
_BLOCK = 128
# A contingency that moves less than this share of a branch's rating onto it is screened in bulk.
_SLIGHT = 0.03
_CONSTANTS = {"CT_TGEN": "2", "CT_TBRCH": "3", "GEN_STATUS": "8", "BR_STATUS": "11", "CT_REP": "1"}
_BRANCH_OUTAGE, _UNIT_OUTAGE = (3, 11, 1, 0), (2, 8, 1, 0)
"""A change's table, column, type and new value, by those constants."""


@dataclass(frozen=True)
class Contingency:
    name: str
    branches: tuple[int, ...]
    """Positions in `Grid.branches`."""
    drops_unit: bool = False


def chosen_contingencies(grid: Grid, choice: Choice) -> list[Contingency]:
    """A small file can ask for more memory than any machine has, so that is checked before any is taken."""
    if isinstance(choice, Source):
        listed = _read_change_table(choice, grid)
    elif choice == "all":
        listed = [Contingency(name, (n,)) for n, name in enumerate(grid.branches.name)]
    else:
        return []
    if not in_force().is_stored and (cause := _too_large(grid, listed)):
        if isinstance(choice, Source):
            raise choice.error(cause)
        raise InputError(f"The grid is too large: {cause}.")
    return listed


def _too_large(grid: Grid, contingencies: list[Contingency]) -> str | None:
    for each in contingencies:
        if len(each.branches) > MOST_BRANCHES_LOST:
            return f"{each.name} has {len(each.branches):,} branches, and the limit is {MOST_BRANCHES_LOST:,}"
    branches, lost = len(grid.branches.name), sum(len(each.branches) for each in contingencies)
    if branches * lost > MOST_FACTORS:
        return (
            f"{branches:,} branches under {lost:,} branch outages need {branches * lost:,} outage "
            f"distribution factors, and the limit is {MOST_FACTORS:,}; list fewer contingencies"
        )
    return None


def _read_change_table(source: Source, grid: Grid) -> list[Contingency]:
    """A MATPOWER change table of outages. Rows that share a label are one contingency."""
    if (written := read_matrices(source).get("chgtab")) is None:
        raise source.error("this is not a MATPOWER change table: it has no chgtab")
    rows = [[_CONSTANTS.get(token, token) for token in row] for row in written.rows]
    table = Matrix(written.name, source, rows, written.lines)
    position = {int(row): n for n, row in enumerate(grid.branches.case_row)}
    outages: dict[str, set[int]] = defaultdict(set)
    dropping_units = set()
    for n, row in enumerate(rows):
        known = len(row) == 7 and all(token.replace(".", "", 1).isdecimal() for token in row[2:])
        change = tuple(float(row[at]) for at in (2, 4, 5, 6)) if known else None
        if change not in (_BRANCH_OUTAGE, _UNIT_OUTAGE):
            cause = "only outages are contingencies: BR_STATUS or GEN_STATUS replaced by 0"
            raise source.error(cause, table.lines[n])
        label, element = f"CTG_{table.number(n, 1, 'label'):.0f}", table.number(n, 4, "row")
        branches = outages[label]
        if change == _UNIT_OUTAGE:
            dropping_units.add(label)
        elif element not in range(1, grid.case_branch_count + 1):
            raise source.error(f"the case has no branch {element:g}", table.lines[n], "row")
        elif element in position:
            branches.add(position[int(element)])
    return [Contingency(label, tuple(sorted(out)), label in dropping_units) for label, out in outages.items()]


class Outages:
    """Outage distribution factors for the contingencies that can be enforced."""

    def __init__(self, grid: Grid, power_flow: PowerFlow, contingencies: Sequence[Contingency]) -> None:
        self.names: list[str] = []
        self.not_enforced: dict[str, str] = {}
        """The reason, by name."""
        branches = grid.branches
        self._limits = branches.emergency_limit
        # Column j is the share of branch `_lost[j]`'s flow that each branch takes on;
        # contingency c owns the columns from `_starts[c]` to `_starts[c + 1]`.
        self._factors = np.empty((len(branches.name), sum(len(each.branches) for each in contingencies)))
        lost, starts = list[int](), [0]
        for contingency, out, moved in _transfers(grid, power_flow, contingencies):
            remaining = np.eye(len(out)) - moved[out]
            if contingency.drops_unit:
                self.not_enforced[contingency.name] = "drops a unit"
            elif not out:
                self.not_enforced[contingency.name] = "is already out of service"
            elif np.linalg.svd(remaining, compute_uv=False).min() < 1e-8:
                self.not_enforced[contingency.name] = "splits the grid"
            else:
                block = moved @ np.linalg.inv(remaining)
                block[out] = -np.eye(len(out))
                lost += out
                self._factors[:, starts[-1] : len(lost)] = block
                starts.append(len(lost))
                self.names.append(contingency.name)
        self._factors = self._factors[:, : len(lost)]
        self._lost = np.array(lost, dtype=np.int64)
        self._starts = np.array(starts)
        rated = np.isfinite(self._limits)
        # What counts as full loading for each lost branch: its rating, or else the largest.
        self._scale = np.where(rated, self._limits, self._limits[rated].max(initial=1.0))[self._lost]
        self._weighty = self._weighty_pairs()

    def warnings(self) -> list[str]:
        counts = Counter(self.not_enforced.values())
        return [f"Contingencies not enforced, as each {why}: {count:,}." for why, count in counts.items()]

    def threats(self, largest_flows: Floats) -> tuple[Ints, Ints]:
        """Every branch and contingency that could overload, if no flow is larger than these."""
        if not self.names:
            return np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64)
        loading = np.maximum.reduceat(largest_flows[self._lost] / self._scale, self._starts[:-1])
        room = 1 - largest_flows / self._limits
        # Branches near their limits are tried under every contingency, and the rest only in weighty pairs.
        near = np.flatnonzero(room < _SLIGHT * loading.max())
        moved = self._by_contingency(np.abs(self._factors[near]) * largest_flows[self._lost])
        at, exact = np.nonzero(moved / self._limits[near, None] > room[near, None])
        branch, contingency, share = self._weighty
        bounded = (share * loading[contingency] > room[branch]) & ~np.isin(branch, near)
        return np.r_[near[at], branch[bounded]], np.r_[exact, contingency[bounded]]

    def flows_after(self, flows: Floats) -> Floats:
        """Branches by contingencies, from one case's flow on every branch."""
        return flows[:, None] + self._by_contingency(self._factors * flows[self._lost])

    def flow_changes(self, monitored: Ints, flows: Floats, spread: Floats) -> tuple[Floats, Floats]:
        """Monitored branches by contingencies: what `flows` move onto each, and the most `spread` could."""
        factors = self._factors[monitored]
        moved = self._by_contingency(factors * flows[self._lost])
        return moved, self._by_contingency(np.abs(factors) * spread[self._lost])

    def combinations(self, monitored: Ints, contingency: Ints) -> sparse.csr_array:
        """Each monitored branch's flow after its contingency, as weights on the flows before."""
        rows = np.arange(len(monitored))
        sizes = np.where(
            contingency == BASE_CASE, 0, self._starts[contingency + 1] - self._starts[contingency]
        )
        row = np.repeat(rows, sizes)
        column = self._starts[contingency[row]] + np.arange(len(row)) - (np.cumsum(sizes) - sizes)[row]
        weights = np.r_[np.ones(len(rows)), self._factors[monitored[row], column]]
        places = (np.r_[rows, row], np.r_[monitored, self._lost[column]])
        return sparse.csr_array((weights, places), shape=(len(rows), len(self._limits)))

    def _weighty_pairs(self) -> tuple[Ints, Ints, Floats]:
        """Branch, contingency, and the share of the branch's rating that fully loaded lost branches add."""
        parts = []
        for first in range(0, len(self._limits), _BLOCK):
            rows = slice(first, first + _BLOCK)
            share = self._by_contingency(np.abs(self._factors[rows]) * self._scale) / self._limits[rows, None]
            branch, contingency = np.nonzero(share > _SLIGHT)
            parts.append((first + branch, contingency, share[branch, contingency]))
        none = np.zeros(0, dtype=np.int64)
        branches, contingencies, shares = (np.concatenate(p) for p in zip((none,) * 3, *parts, strict=True))
        return branches, contingencies, shares

    def _by_contingency(self, by_lost_branch: Floats) -> Floats:
        if len(self._lost) == len(self.names):
            return by_lost_branch
        return np.add.reduceat(by_lost_branch, self._starts[:-1], axis=1)


def _transfers(
    grid: Grid, power_flow: PowerFlow, contingencies: Sequence[Contingency]
) -> Iterator[tuple[Contingency, list[int], Floats]]:
    """Each contingency, its branches in service, and their transfer factors. Blocks keep memory small."""
    for first in range(0, len(contingencies), _BLOCK):
        block = contingencies[first : first + _BLOCK]
        outs = [[n for n in each.branches if grid.branches.in_service[n]] for each in block]
        transfer = power_flow.transfer_factors(np.array([n for out in outs for n in out], dtype=np.int64))
        edges = np.cumsum([len(out) for out in outs[:-1]], dtype=int)
        yield from zip(block, outs, np.hsplit(transfer, edges), strict=True)
