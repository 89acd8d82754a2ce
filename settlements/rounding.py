"""The one rounding rule: half away from zero.

Money goes through `cents` if it is an exact decimal. A float just short of a half cent stands for that half,
so it goes through `cents_of_float`, or in NumPy `whole_cents`.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from settlements.arrays import Floats, Ints

# A product such as 0.285 can fall this far short of its half cent in binary arithmetic.
_BINARY_ERROR_CENTS = 5e-7


def fixed(value: pl.Expr, decimals: int) -> pl.Expr:
    """Round to an exact decimal. A plain cast would round half to even.

    It writes every stored number, so its results must never change.
    """
    return value.round(decimals, mode="half_away_from_zero").cast(pl.Decimal(38, decimals))


def cents(dollars: pl.Expr) -> pl.Expr:
    return fixed(dollars, 2)


def cents_of_float(dollars: pl.Expr) -> pl.Expr:
    """Six decimals drop the error of a solver, or of a long sum."""
    return cents(fixed(dollars, 6))


def whole_cents(dollars: Floats) -> Ints:
    return np.asarray(
        np.sign(dollars) * np.floor(np.abs(dollars) * 100 + 0.5 + _BINARY_ERROR_CENTS), np.int64
    )


def apportion(total: int, weights: Sequence[int]) -> list[int]:
    """Whole parts that add up to `total`: the largest remainders, and of equals the first, take the rest."""
    whole = sum(weights)
    products = np.array(weights, np.int64 if (abs(total) + 1) * whole < 1 << 63 else object) * abs(total)
    parts = products // whole
    parts[np.argsort(parts * whole - products, kind="stable")[: abs(total) - parts.sum()]] += 1
    return list((parts if total >= 0 else -parts).tolist())
