"""Clearing prices, from the binding limits' shadow prices."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import polars as pl

from settlements.arrays import Floats
from settlements.clock import TIME_OF_USE_BLOCKS
from settlements.crr.auction import PRICE
from settlements.crr.clearing.limits import Limits
from settlements.crr.clearing.paths import Paths
from settlements.crr.clearing.periods import Period, Strips, hours_of
from settlements.crr.network import Network
from settlements.rounding import fixed


class Pricing:
    def __init__(self, network: Network, binding: Mapping[Period, tuple[Limits, Floats]]) -> None:
        self._network = network
        every = Limits.joined([limits for limits, _ in binding.values()])
        keys, first = np.unique(every.keys(), return_index=True)
        self._limits = every[first]
        self._factors = np.zeros((len(network.points.name), len(keys)))
        if len(keys):
            at_buses = network.power_flow.shift_factors(self._limits.combinations(network))
            self._factors[:] = network.points.weights @ at_buses.T
        self._shadow_prices = {
            period: np.bincount(np.searchsorted(keys, limits.keys()), prices, len(keys)).astype(float)
            for period, (limits, prices) in binding.items()
        }

    def shift_factors(self) -> pl.DataFrame:
        """Of every point on each binding element, direction and contingency."""
        points = pl.DataFrame({"settlement_point": self._network.points.name})
        pairs = self._limits.names(self._network).join(points, how="cross", maintain_order="left_right")
        table = pairs.with_columns(shift_factor=self._factors.T.ravel())
        return table.sort("element", "direction", "contingency", "settlement_point")

    def prices(self, rows: pl.DataFrame) -> pl.Series:
        """The clearing price of each row's path, weighted by the hours of its strip."""
        paths = Paths.of(rows, self._network.points.name, self._network.grid.branches.name)
        strips, dollars = Strips.of(rows), np.zeros(len(rows))
        for period in strips.periods():
            if period in self._shadow_prices:
                inside = strips.covering(period)
                costs = paths[inside].costs(self._factors, self._limits.gate, self._shadow_prices[period])
                dollars[inside] += hours_of(period) * costs
        return _rounded("clearing_price", dollars / strips.hours())

    def point_prices(self, months: Sequence[date]) -> pl.DataFrame:
        """An obligation's price is its source's less its sink's."""
        periods = [Period(month, block) for month in months for block in TIME_OF_USE_BLOCKS]
        unpriced = np.zeros(len(self._limits))
        prices = np.array([self._factors @ self._shadow_prices.get(period, unpriced) for period in periods])
        points = pl.DataFrame({"settlement_point": self._network.points.name})
        when = pl.DataFrame(periods, schema={"month": pl.Date, "time_of_use": pl.String}, orient="row")
        pairs = points.join(when, how="cross", maintain_order="left_right")
        return pairs.with_columns(_rounded("shadow_price", prices.T.ravel()))


def _rounded(name: str, prices: Floats) -> pl.Series:
    return pl.DataFrame({name: prices}).select(fixed(pl.col(name), PRICE.scale)).to_series()
