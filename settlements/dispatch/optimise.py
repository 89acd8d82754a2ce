"""Least-cost dispatch of one or more intervals, coupled by ramp limits.

The solver gets only the transmission limits that a round of screening finds broken. An element
may be overloaded at its Shadow Price cap. It pays once for its base case and once for its worst
contingency, so the optimum does not depend on the order in which limits are found.
"""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from settlements.arrays import Flags, Floats
from settlements.dispatch.curves import Curves
from settlements.dispatch.penalties import Penalties
from settlements.dispatch.security import TOLERANCE_MW, Limit, Security
from settlements.dispatch.solvers import general, staged
from settlements.dispatch.solvers.program import Optimum, Program, SolverError
from settlements.network.contingencies import BASE_CASE

_NEGLIGIBLE_SHIFT_FACTOR = 1e-10
_NEGLIGIBLE_PRICE = 1e-5
_NEGLIGIBLE_MW = 1e-7
_TIE_BREAK = 0.004  # $/MWh, which rounds away in a posted LMP.
# The staged solver wins on large grids, but its memory grows with the square of the intervals.
_STAGED_FROM_UNITS, _STAGED_INTERVALS = 100, range(2, 49)

_Overload = tuple[int, int, bool]
"""An interval, an element, and whether it is in the base case."""


@dataclass(frozen=True, eq=False)
class Problem:
    """`demand`, `ldl` and `hdl` have a row for each interval, and the curves may."""

    demand: Floats
    """MW by bus."""
    reference: Floats
    """Each bus's share in the system's price, and in a shortfall."""
    curves: Curves
    ldl: Floats
    hdl: Floats
    up: Floats
    down: Floats
    """The most that each unit moves between two intervals, in MW."""
    deadline: float = np.inf
    """On the monotonic clock."""


@dataclass(frozen=True, eq=False)
class Constraint:
    limit: Limit
    limit_mw: float
    flow_mw: float
    shadow_price: float
    cap: float
    shift_factors: Floats
    """By bus, against the reference, in the direction of the limit."""


@dataclass(frozen=True, eq=False)
class Dispatch:
    base_points: Floats
    lmps: Floats
    system_lambda: Floats
    shortfall_mw: Floats
    """Negative for over-generation."""
    constraints: list[Constraint]
    """Those with a Shadow Price."""
    flows: Floats
    """Branches by intervals."""
    overloads: dict[_Overload, float]
    """The MW of each that it pays for."""

    def breaks(self, security: Security) -> list[Limit]:
        """The limits that it exceeds by more than it pays for."""
        return [
            limit
            for limit, over in security.worst_overloads(self.flows).items()
            if over > self.overloads.get(_overload_key(limit), 0.0) + TOLERANCE_MW
        ]


def optimise(security: Security, problem: Problem, likely: Iterable[Limit] = ()) -> Dispatch:
    """`likely` limits save rounds and do not change the optimum."""
    model = _Model(security, problem)
    model.enforce(sorted(set(likely)))
    while time.monotonic() < problem.deadline:
        for optimum in _optima(model.program()):
            dispatch = model.dispatch(optimum)
            if broken := set(dispatch.breaks(security)) - set(model.limits):
                break
            if optimum.exact:
                return replace(dispatch, constraints=_merged(dispatch.constraints))
        model.enforce(sorted(broken))
    raise SolverError("The solver ran out of time.")


def _optima(program: Program) -> Iterator[Optimum]:
    if program.intervals in _STAGED_INTERVALS and program.units >= _STAGED_FROM_UNITS:
        yield from staged.solve(program)
    yield general.solve(program)


def _overload_key(limit: Limit) -> _Overload:
    return limit.interval, limit.element, limit.contingency == BASE_CASE


def _untied(cost: Floats, slope: Floats, penalties: Penalties) -> Floats:
    """A flat offer at a penalty's price must win the tie, or power would not balance when it could."""

    def level_with(prices: Floats) -> Flags:
        return np.asarray((np.abs(cost[:, None] - prices).min(axis=1) < 1e-4) & (slope < 1e-9))

    at_surplus = level_with(np.array([penalties.surplus_price]))
    at_shortfall = level_with(penalties.shortfall_price)
    return np.asarray(cost + _TIE_BREAK * at_surplus - _TIE_BREAK * at_shortfall)


def _merged(constraints: list[Constraint]) -> list[Constraint]:
    """The solver splits a price over identical limits, such as parallel circuits'. One takes it all."""
    kept: list[Constraint] = []
    first: dict[tuple[int, bytes], int] = {}
    for each in sorted(constraints, key=lambda constraint: constraint.limit):
        factors = (each.shift_factors.round(8) + 0.0).tobytes()  # Adding 0 turns -0.0 into 0.0.
        at = first.setdefault((each.limit.interval, factors), len(kept))
        if at < len(kept) and kept[at].shadow_price + each.shadow_price <= kept[at].cap:
            kept[at] = replace(kept[at], shadow_price=kept[at].shadow_price + each.shadow_price)
        else:
            kept.append(each)
    return kept


class _Model:
    """Rows are each interval's power balance, then the limits. Units that cannot move are left out."""

    def __init__(self, security: Security, problem: Problem) -> None:
        self.security, self.market, self.problem = security, security.market, problem
        self.movers = np.flatnonzero((problem.hdl - problem.ldl).max(axis=0) > _NEGLIGIBLE_MW)
        self.fixed_injection = self._injection(problem.ldl)
        self.fixed_flows = self._flows(self.fixed_injection)
        self.unconstrained = self._unconstrained()
        self.limits: list[Limit] = []
        self.ratings = self.headroom = np.zeros(0)
        self.shift_factors = np.zeros((0, len(problem.reference)))
        self.caps: dict[_Overload, float] = {}

    def _unconstrained(self) -> Program:
        problem, penalties, count = self.problem, self.security.penalties, len(self.problem.ldl)
        ldl, hdl = problem.ldl[:, self.movers], problem.hdl[:, self.movers]
        mw, price = (
            np.broadcast_to(each[..., self.movers, :], (*ldl.shape, each.shape[-1]))
            for each in (problem.curves.mw, problem.curves.price)
        )
        # An override can free a unit that is outside its curve. The curve's end prices go on from there.
        mw = np.dstack([np.minimum(mw[..., 0], ldl), mw, np.maximum(mw[..., -1], hdl)])
        price = np.dstack([price[..., 0], price, price[..., -1]])
        within = np.clip(mw, ldl[..., None], hdl[..., None])
        used = np.diff(within) > _NEGLIGIBLE_MW
        slope = np.diff(price)[used] / np.diff(mw)[used]
        # Ramp limits, as bounds on the change in a unit's MW above LDL. Most can never bind.
        room, drift = hdl - ldl, np.diff(ldl, axis=0)
        least, most = -problem.down[self.movers] - drift, problem.up[self.movers] - drift
        can_break = (least > TOLERANCE_MW - room[:-1]) | (most < room[1:] - TOLERANCE_MW)
        tied = can_break & (np.maximum(room[:-1], room[1:]) > _NEGLIGIBLE_MW)
        imbalance = np.r_[np.ones(len(penalties.shortfall_mw)), -1.0]
        return Program(
            intervals=count,
            units=len(self.movers),
            cell=np.flatnonzero(used) // used.shape[-1],
            width=np.diff(within)[used],
            cost=_untied(price[..., :-1][used] + slope * (within - mw)[..., :-1][used], slope, penalties),
            slope=slope,
            ramp_cell=np.flatnonzero(tied),
            least_step=np.maximum(least, -room[:-1] - 1)[tied],
            most_step=np.minimum(most, room[1:] + 1)[tied],
            row_interval=np.arange(count),
            factors=np.ones(ldl.shape),
            target=-self.fixed_injection.sum(axis=1),
            slack_weights=sparse.csr_array(np.kron(np.eye(count), imbalance)),
            slack_cost=np.tile(np.r_[penalties.shortfall_price, -penalties.surplus_price], count),
            slack_limit=np.tile(np.r_[penalties.shortfall_mw, np.inf], count),
        )

    def enforce(self, limits: list[Limit]) -> None:
        if not limits:
            return
        interval, element, contingency, direction = np.array(limits).T
        pairs, pair = np.unique(np.c_[element, contingency], axis=0, return_inverse=True)
        weights = self.security.weights(pairs[:, 0], pairs[:, 1])
        factors = self.market.power_flow.shift_factors(weights)
        factors = (factors - (factors @ self.problem.reference)[:, None]) * self.market.grid.buses.energised
        factors[np.abs(factors) < _NEGLIGIBLE_SHIFT_FACTOR] = 0.0
        ratings = self.security.ratings(element, contingency)
        self.limits += limits
        self.ratings = np.r_[self.ratings, ratings]
        self.headroom = np.r_[
            self.headroom, ratings - (weights @ self.fixed_flows)[pair, interval] * direction
        ]
        self.shift_factors = np.vstack([self.shift_factors, factors[pair] * direction[:, None]])
        self.caps |= {_overload_key(limit): self.security.cap(limit) for limit in limits}

    def program(self) -> Program:
        """After the balance's slacks come the overloads, and then each limit's unused MW."""
        base, count = self.unconstrained, len(self.limits)
        if not count:
            return base
        place = {key: n for n, key in enumerate(self.caps)}
        columns = np.r_[[place[_overload_key(limit)] for limit in self.limits], len(place) + np.arange(count)]
        weights = sparse.csr_array((np.repeat([-1.0, 1.0], count), (np.tile(np.arange(count), 2), columns)))
        return replace(
            base,
            row_interval=np.r_[base.row_interval, [limit.interval for limit in self.limits]],
            factors=np.vstack([base.factors, self.shift_factors[:, self.market.units.bus[self.movers]]]),
            target=np.r_[base.target, self.headroom],
            slack_weights=sparse.csr_array(sparse.block_diag([base.slack_weights, weights])),
            slack_cost=np.r_[base.slack_cost, list(self.caps.values()), np.zeros(count)],
            slack_limit=np.r_[base.slack_limit, np.full(len(place) + count, np.inf)],
        )

    def dispatch(self, optimum: Optimum) -> Dispatch:
        problem, base = self.problem, self.unconstrained
        base_points = problem.ldl.copy()
        base_points[:, self.movers] += optimum.rise
        base_points = np.clip(base_points, problem.ldl, problem.hdl)
        imbalance, overloads = np.split(optimum.slacks, [len(base.slack_cost)])
        paid_for = dict(zip(self.caps, overloads.tolist(), strict=False))
        system_lambda, prices = optimum.prices[: base.intervals], -optimum.prices[base.intervals :]
        lmps = np.repeat(system_lambda[:, None], len(problem.reference), axis=1)
        constraints = []
        for n in np.flatnonzero(prices > _NEGLIGIBLE_PRICE):
            limit, rating, factors = self.limits[n], self.ratings[n], self.shift_factors[n]
            lmps[limit.interval] -= prices[n] * factors
            key = _overload_key(limit)
            flow = rating + paid_for[key]
            constraints.append(Constraint(limit, rating, flow, prices[n], self.caps[key], factors))
        flows = self._flows(self._injection(base_points))
        shortfall = base.slack_weights @ imbalance
        return Dispatch(base_points, lmps, system_lambda, shortfall, constraints, flows, paid_for)

    def _injection(self, output: Floats) -> Floats:
        injection = -self.problem.demand
        np.add.at(injection, (slice(None), self.market.units.bus), output)  # type: ignore[arg-type]
        return injection

    def _flows(self, injection: Floats) -> Floats:
        balanced = injection - injection.sum(axis=1, keepdims=True) * self.problem.reference
        power_flow = self.market.power_flow
        return power_flow.flows(balanced.T) + power_flow.phase_shift_flows[:, None]
