"""What Energy Offer Curves say."""

import numpy as np
import polars as pl

from settlements.arrays import Floats


def points_of(offers: pl.DataFrame) -> tuple[Floats, Floats]:
    """MW and prices, as curves by points, padded with NaN. One more curve, the last, has no points."""
    counts = np.r_[offers["mw"].list.len().to_numpy() if offers.height else [], 0].astype(np.int64)
    used = np.arange(max(counts.max(), 1)) < counts[:, None]
    mws, prices = np.full((2, *used.shape), np.nan)
    if offers.height:
        mws[used], prices[used] = (offers[name].explode().to_numpy() for name in ("mw", "price"))
    return mws, prices


def prices_at(mws: Floats, prices: Floats, mw: Floats) -> Floats:
    """Of each curve at its own output. A step gives its lower price. Beyond its ends a curve is flat."""
    curve, last = np.arange(len(mw)), np.maximum((~np.isnan(mws)).sum(axis=1) - 1, 0)
    below = (mws < mw.round(9)[:, None]).sum(axis=1)
    left, right = (curve, np.maximum(below - 1, 0)), (curve, np.minimum(below, last))
    width = np.where(left[1] == right[1], np.inf, mws[right] - mws[left])
    return np.asarray(prices[left] + (prices[right] - prices[left]) * (mw - mws[left]) / width)


def average_price(mws: Floats, prices: Floats, start: float, end: float, cap: float) -> float:
    """Of one capped curve between two outputs that differ."""
    low, high = sorted((start, end))
    mws, prices = mws[~np.isnan(mws)], prices[~np.isnan(mws)]
    corners = np.r_[low, high, mws, np.interp(cap, prices, mws)]
    edges = np.unique(corners.clip(low, high))
    middles = np.interp((edges[:-1] + edges[1:]) / 2, mws, prices)
    return float(np.diff(edges) @ np.minimum(middles, cap) / (high - low))
