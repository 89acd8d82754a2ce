"""Estimates the shadow prices by Newton's method on a smoothed dual. The result only guides the simplex.

A lot fills gradually as its margin crosses a narrow band around 0, which makes the dual piecewise quadratic.
Only the lots inside the band give it curvature, so a step costs little however many bids there are.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from settlements.arrays import Flags, Floats, Ints
from settlements.crr.clearing.programme import Programme

_ROUNDS, _STEPS, _PIVOTS, _BISECTIONS = 25, 40, 8, 10
# The band's width, as a share of a typical price.
_WIDEST, _NARROWING, _NARROWEST = 0.4, 2.5, 1e-4
# Shares of a row's size: the accuracy of the last rounds, that of the others, and the slack of an idle row.
_CLOSE, _ROUGH, _IDLE = 2e-3, 0.02, 0.03
_TOLERANCE_MW = 1e-3


def estimate(programme: Programme) -> tuple[Floats, Ints]:
    """Each lot's margin over its price, and the lots in doubt. Leaves the limits that matter watched."""
    dual = _SmoothedDual(programme)
    for round_ in range(_ROUNDS):
        # Before any limit has a price, so much is overloaded that a quick look finds plenty.
        overloads = programme.watch_overloads(dual.mw(), _TOLERANCE_MW, thorough=round_ > 0)
        priced = np.count_nonzero(dual.prices)
        narrow = len(dual.inside_band()) <= 2 * priced + 50 or dual.width < _NARROWEST
        if not narrow and overloads.new < 2 * priced + 50:
            dual.width /= _NARROWING
        idle = dual.minimise(_CLOSE if narrow else _ROUGH) > _IDLE * programme.size
        dual.prices = dual.prices[programme.drop(idle & (dual.prices == 0))]
        if narrow and round_ and overloads.new <= priced / 50:
            break
    closest = np.argsort(np.abs(dual.margins) / programme.duration, kind="stable")
    return dual.margins, closest[: 3 * len(dual.inside_band()) // 2 + len(closest) // 200]


class _SmoothedDual:
    def __init__(self, programme: Programme) -> None:
        self._programme, self._damping, self.width = programme, 1.0, _WIDEST
        bid_prices = np.abs(programme.value / programme.duration)
        self._typical_price = float(np.median(bid_prices[bid_prices > 0])) if bid_prices.any() else 1.0
        self.prices, self.margins = np.zeros(len(programme.room)), programme.value

    def mw(self) -> Floats:
        return self._mw_at(self.margins)

    def inside_band(self) -> Ints:
        return np.flatnonzero(np.abs(self.margins) < self._band() / 2)

    def minimise(self, accuracy: float) -> Floats:
        """Returns each row's slack, which is the dual's gradient."""
        programme, mw = self._programme, self.mw()
        self.prices = np.pad(self.prices, (0, len(programme.room) - len(self.prices)))
        slack = programme.room - programme.usage(mw)
        for _ in range(_STEPS):
            if (np.where(self.prices > 0, np.abs(slack), -slack) < accuracy * programme.size).all():
                break
            step, live = np.zeros(len(slack)), (self.prices > 0) | (slack < _IDLE * programme.size)
            step[live] = _step_within_bounds(self._curvature(live), slack[live], self.prices[live])
            costs = programme.costs(step)
            length = self._best_length(float(programme.room @ step), costs)
            self._damping *= 0.2 if length > 0.7 else 1 if length > 0.3 else 4
            self._damping = min(max(self._damping, 1e-4), 1e6)
            self.prices, self.margins = self.prices + length * step, self.margins - length * costs
            before, mw = mw, self.mw()
            slack -= programme.usage(mw - before)
        return slack

    def _band(self) -> Floats:
        return self.width * self._typical_price * self._programme.duration

    def _mw_at(self, margins: Floats) -> Floats:
        return self._programme.lots.mw * np.clip(0.5 + margins / self._band(), 0.0, 1.0)

    def _curvature(self, live: Flags) -> Floats:
        """Damped, since a row may have no lot inside the band, or repeat another row."""
        programme, inside = self._programme, self.inside_band()
        weights = np.sqrt(programme.lots.mw / self._band())[inside]
        curvature = np.diag(self._damping * programme.size[live] / self._typical_price)
        for places, rows, loads in programme.blocks(inside, live):
            loads *= weights[places, None]
            curvature[np.ix_(rows, rows)] += loads.T @ loads
        curvature[np.diag_indices_from(curvature)] *= 1 + 1e-10
        return curvature

    def _best_length(self, cost_of_room: float, costs: Floats) -> float:
        """Where the dual stops falling along a step. A whole step lands prices on 0, so it is preferred."""

        def falling(length: float) -> bool:
            return cost_of_room < float(costs @ self._mw_at(self.margins - length * costs))

        low, high = 0.0, 0.9
        if falling(high):
            return 1.0
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (middle, high) if falling(middle) else (low, middle)
        return low


def _step_within_bounds(curvature: Floats, gradient: Floats, prices: Floats) -> Floats:
    """Newton's step with no price below 0: guesses which prices end at 0, and corrects the guess."""
    free = (prices > 0) | (gradient < 0)
    gradient_at_zero = gradient - curvature @ prices
    for _ in range(_PIVOTS):
        target = np.zeros(len(prices))
        factors = cho_factor(curvature[np.ix_(free, free)].T, overwrite_a=True, check_finite=False)
        target[free] = cho_solve(factors, -gradient_at_zero[free], check_finite=False)
        guess, free = free, np.where(free, target > 0, gradient_at_zero + curvature @ target < 0)
        if np.array_equal(guess, free):
            break
    return np.maximum(target, 0.0) - prices
