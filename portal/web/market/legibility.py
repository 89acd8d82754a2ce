"""The map's scale of colours, and room for its labels."""

from dataclasses import dataclass, field
from itertools import product
from math import hypot

import numpy as np

from settlements.arrays import Floats

_STEPS: list[int] = [size * 10**power for power in range(6) for size in (1, 2, 5)]
_ROW = 48
_MOVES = sorted(product(range(-2 * _ROW, 3 * _ROW, _ROW), repeat=2), key=lambda move: hypot(*move))


def breaks_of(lmps: Floats) -> list[int]:
    """Between seven shades. The middle one has the median. They widen outwards if a few prices are far."""
    median = np.median(lmps)
    usual, far = np.percentile(np.abs(lmps - median), [50, 98]) / 2
    inner, outer = _round_step(usual), _round_step(far)
    low = int(median // inner) * inner
    breaks = [low, low + inner]
    for step in (_round_step(np.sqrt(inner * outer) / 1.5), outer):
        step = max(step, inner)
        breaks = [(breaks[0] - 1) // step * step, *breaks, (breaks[-1] // step + 1) * step]
    return breaks


def _round_step(least: float) -> int:
    return next((each for each in _STEPS if each >= least), _STEPS[-1])


@dataclass
class Room:
    """Hands out places that do not overlap, first come first served."""

    taken: list[tuple[int, int, int]] = field(default_factory=list)

    def near(self, x: int, y: int, half_width: int) -> dict[str, int]:
        free = (
            (x + dx, y + dy)
            for dx, dy in _MOVES
            if all(abs(x + dx - a) >= half_width + w or abs(y + dy - b) >= _ROW for a, b, w in self.taken)
        )
        x, y = next(free, (x, y))
        self.taken.append((x, y, half_width))
        return {"x": x, "y": y}
