"""What an Energy Offer Curve and a Mitigated Offer Cap say at a moment."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

Row = Mapping[str, Any]


class InForce:
    """Rows with a `unit`, a `start` and an `end`. Of those that overlap, the later counts."""

    def __init__(self, rows: pl.DataFrame | None) -> None:
        self._of_unit: dict[int, list[Row]] = {}
        for row in [] if rows is None else rows.reverse().iter_rows(named=True):
            self._of_unit.setdefault(row["unit"], []).append(row)

    def at(self, unit: int, second: float, resources: Sequence[str]) -> Row | None:
        """The row of the first of `resources` that has one."""
        rows = [row for row in self._of_unit.get(unit, ()) if row["start"] <= second < row["end"]]
        return next((row for name in resources for row in rows if row["resource"] == name), None)


def price_at(offer: Row, mw: float) -> float:
    """A step gives its lower price. Beyond its ends a curve is flat."""
    xs, ys = offer["mw"], offer["price"]
    right = bisect_left(xs, round(mw, 9))
    if right in (0, len(xs)):
        return float(ys[0] if right == 0 else ys[-1])
    return float(
        ys[right - 1] + (ys[right] - ys[right - 1]) * (mw - xs[right - 1]) / (xs[right] - xs[right - 1])
    )


def average_price(offer: Row, start: float, end: float, cap: float) -> float:
    """Of the capped curve between two outputs."""
    low, high = sorted((start, end))
    if low == high:
        return min(price_at(offer, low), cap)
    corners = [*offer["mw"], float(np.interp(cap, offer["price"], offer["mw"]))]
    edges = sorted({low, high, *(mw for mw in corners if low < mw < high)})
    return sum((b - a) * min(price_at(offer, (a + b) / 2), cap) for a, b in pairwise(edges)) / (high - low)
