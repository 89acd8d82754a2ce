"""The one rounding rule: half away from zero."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from settlements.arrays import Floats, Ints

# A product such as 0.285 can fall this far short of its half cent in binary arithmetic.
_BINARY_ERROR_CENTS = 5e-7


def fixed(value: pl.Expr, decimals: int) -> pl.Expr:
    """Round to an exact decimal. A plain cast would round half to even."""
    return value.round(decimals, mode="half_away_from_zero").cast(pl.Decimal(38, decimals))


def cents(dollars: pl.Expr) -> pl.Expr:
    return fixed(dollars, 2)


def whole_cents(dollars: Floats) -> Ints:
    return np.asarray(
        np.sign(dollars) * np.floor(np.abs(dollars) * 100 + 0.5 + _BINARY_ERROR_CENTS), np.int64
    )


def apportion(total: int, weights: Sequence[int]) -> list[int]:
    """Whole parts that add up to `total`: the largest remainders, and of equals the first, take the rest."""
    whole = sum(weights)
    shares = [divmod(abs(total) * weight, whole) for weight in weights]
    parts = [part for part, _ in shares]
    for n in sorted(range(len(parts)), key=lambda n: -shares[n][1])[: abs(total) - sum(parts)]:
        parts[n] += 1
    return [part if total >= 0 else -part for part in parts]
