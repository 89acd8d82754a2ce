"""The transmission limits of one SCED run, and the screening of a dispatch against them."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from settlements.arrays import Flags, Floats, Ints
from settlements.dispatch.inputs.table import Conditions, Row
from settlements.dispatch.inputs.transmission import COMPETITIVE_CONSTRAINTS, OPERATOR_CONSTRAINTS
from settlements.dispatch.market import Market
from settlements.dispatch.penalties import Penalties
from settlements.errors import InputError
from settlements.network.contingencies import BASE_CASE, BASE_CASE_NAME

TOLERANCE_MW = 1e-5


class Limit(NamedTuple):
    """One element's limit in one interval, contingency and direction (+1 is from its first bus).

    Elements are the branches, and after them the operator's constraints.
    """

    interval: int
    element: int
    contingency: int
    direction: int


@dataclass(frozen=True, eq=False)
class Security:
    market: Market
    penalties: Penalties
    interfaces: tuple[Row, ...] = ()
    """The operator's constraints."""
    designations: tuple[Row, ...] = ()
    """Of constraints as competitive or not. Any other is not."""
    only_competitive: bool = False

    def first_step(self) -> "Security":
        return replace(self, only_competitive=True)

    @cached_property
    def names(self) -> list[str]:
        return [*self.market.grid.branches.name, *(each["name"] for each in self.interfaces)]

    def contingency_name(self, contingency: int) -> str:
        return BASE_CASE_NAME if contingency == BASE_CASE else self.market.outages.names[contingency]

    def interface(self, element: int) -> Row | None:
        beyond = element - len(self.market.grid.branches.name)
        return self.interfaces[beyond] if beyond >= 0 else None

    def ratings(self, element: Ints, contingency: Ints) -> Floats:
        branches, own = self.market.grid.branches, [each["limit"] for each in self.interfaces]
        normal, emergency = (
            np.r_[limits, own] for limits in (branches.normal_limit, branches.emergency_limit)
        )
        return np.asarray(np.where(contingency == BASE_CASE, normal[element], emergency[element]))

    def cap(self, limit: Limit) -> float:
        if limit.contingency == BASE_CASE:
            return self.penalties.base_case_cap
        return float(self.penalties.contingency_cap[limit.element])

    def competitive(self, element: Ints, contingency: Ints) -> Flags:
        whole, exceptions = self._designated
        excepted = np.isin(_code(element, contingency), exceptions)
        return np.asarray(whole[element] != excepted)

    def weights(self, element: Ints, contingency: Ints) -> sparse.csr_array:
        """Each constraint's flow, as weights on the branch flows before any contingency."""
        is_branch = element < len(self.market.grid.branches.name)
        of_branches = self.market.outages.combinations(element[is_branch], contingency[is_branch])
        if is_branch.all():
            return of_branches
        of_interfaces = self._interface_weights[element[~is_branch] - len(self.market.grid.branches.name)]
        stacked = sparse.csr_array(sparse.vstack([of_branches, of_interfaces]))
        return stacked[np.argsort(np.argsort(~is_branch, kind="stable"))]

    def worst_overloads(self, flows: Floats) -> dict[Limit, float]:
        """MW over the limit in each element's base case and worst contingency, in each interval."""
        element, contingency = self._at_risk(np.abs(flows).max(axis=1))
        flow = self.weights(element, contingency) @ flows
        is_branch = element[:, None] < len(flows)
        direction = np.where(is_branch & (flow < 0), -1, 1)
        # Rounded, so that equally bad contingencies are taken in the order listed.
        over = (flow * direction - self.ratings(element, contingency)[:, None]).round(7)
        at, interval = np.nonzero(over > TOLERANCE_MW)
        order = np.lexsort((contingency[at], -over[at, interval]))
        at, interval = at[order], interval[order]
        group = (element[at] * flows.shape[1] + interval) * 2 + (contingency[at] == BASE_CASE)
        worst = np.unique(group, return_index=True)[1]
        at, interval = at[worst], interval[worst]
        limits = np.c_[interval, element[at], contingency[at], direction[at, interval]].tolist()
        return dict(zip(map(Limit._make, limits), over[at, interval].tolist(), strict=True))

    def _at_risk(self, largest_flows: Floats) -> tuple[Ints, Ints]:
        overloaded = np.flatnonzero(largest_flows > self.market.grid.branches.normal_limit)
        base = np.r_[overloaded, np.arange(len(largest_flows), len(self.names))]
        threatened, by = self.market.outages.threats(largest_flows)
        element, contingency = np.r_[base, threatened], np.r_[np.full(len(base), BASE_CASE), by]
        observed = self.competitive(element, contingency) if self.only_competitive else slice(None)
        return element[observed], contingency[observed]

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: n for n, name in enumerate(self.market.grid.branches.name)}

    @cached_property
    def _interface_weights(self) -> sparse.csr_array:
        weights = np.zeros((len(self.interfaces), len(self._positions)))
        for row, each in enumerate(self.interfaces):
            weights[row, [self._positions[name] for name in each["element"]]] = each["coefficient"]
        return sparse.csr_array(weights)

    @cached_property
    def _designated(self) -> tuple[Flags, list[int]]:
        """Whether each element is competitive under every contingency, and the pairs that differ."""
        whole = np.array([False] * len(self._positions) + [each["competitive"] for each in self.interfaces])
        contingencies = {BASE_CASE_NAME: BASE_CASE} | {
            name: n for n, name in enumerate(self.market.outages.names)
        }
        known = [
            (self._positions[r["element"]], r) for r in self.designations if r["element"] in self._positions
        ]
        for element, row in known:
            whole[element] |= row["contingency"] is None and row["competitive"]
        return whole, [
            int(_code(element, contingencies[row["contingency"]]))
            for element, row in known
            if row["contingency"] in contingencies and row["competitive"] != whole[element]
        ]


def security_at(market: Market, penalties: Penalties, moment: datetime, conditions: Conditions) -> Security:
    entered = conditions.at(OPERATOR_CONSTRAINTS, moment)
    interfaces = tuple(entered[name] for name in sorted(entered) if entered[name]["limit"] is not None)
    for each in interfaces:
        if gone := set(each["element"]) - set(market.grid.branches.name):
            raise InputError(
                f"The constraint {each['name']} names {min(gone)}, which the network no longer has."
            )
    return Security(
        market, penalties, interfaces, tuple(conditions.at(COMPETITIVE_CONSTRAINTS, moment).values())
    )


def _code(element: Ints | int, contingency: Ints | int) -> Ints:
    """One number for each pair."""
    return np.asarray((element << 32) + contingency + 1)
