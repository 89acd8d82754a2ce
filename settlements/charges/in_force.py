"""Which row of a table of spans, such as offers, holds for a Resource at a moment."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from settlements.arrays import Floats, Ints
from settlements.clock import Period


@dataclass(frozen=True, eq=False)
class InForce:
    """Arrays are names by their rows, padded with spans that never hold. Times are seconds of the day."""

    rows: pl.DataFrame
    number: Ints
    start: Floats
    end: Floats

    @classmethod
    def of(cls, rows: pl.DataFrame, names: pl.DataFrame, day: Period) -> "InForce":
        """`names` gives each `resource` its `place`."""
        own = (
            rows[["resource", "start", "end"]]
            .lazy()
            .with_row_index("number")
            .filter(pl.col("start") < day.end, pl.col("end") > day.start)
            .join(names.lazy(), on="resource", maintain_order="left")
            .select("place", "number", (pl.col("start", "end") - day.start).dt.total_microseconds() / 1e6)
            .collect()
        )
        order = np.argsort(own["place"].to_numpy(), kind="stable")
        place = own["place"].to_numpy()[order]
        position = np.arange(len(place)) - np.searchsorted(place, place)
        shape = names.height, int(position.max(initial=0)) + 1
        number, start, end = np.full(shape, -1), np.zeros(shape), np.zeros(shape)
        for name, padded in (("number", number), ("start", start), ("end", end)):
            padded[place, position] = own[name].to_numpy()[order]
        return cls(rows, number, start, end)

    def at(self, place: Ints, second: Floats) -> Ints:
        """The number of the row, or -1. Of those that overlap, the later counts."""
        holds = (self.start[place] <= second[:, None]) & (second[:, None] < self.end[place])
        return np.asarray(np.where(holds, self.number[place], -1).max(axis=1))
