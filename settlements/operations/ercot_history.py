"""The tables that ERCOT's files fill, and how a later delivery replaces an earlier one."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

EITHER_ZONE_PRICE = "LZ or LZEW"
"""The type of a Load Zone's two prices, where the file does not say which is weighted by energy."""
_POINT_AND_TIME = ["interval_start", "settlement_point"]


@dataclass(frozen=True)
class History:
    """A table that ERCOT's files can fill."""

    time: str
    """The column that gives a row its Operating Day."""
    key: tuple[str, ...]
    """With the time, what a later delivery replaces."""


HISTORIES = {
    "lmps": History("run_time", ("settlement_point",)),
    "projected-lmps": History("run_time", ("interval", "settlement_point")),
    "hourly-shadow-prices": History("run_time", ("element", "contingency")),
    "settlement-point-prices": History("interval_start", ("settlement_point", "settlement_point_type")),
    "day-ahead-prices": History("hour_start", ("settlement_point",)),
    "weather-zone-forecasts": History("issued", ("hour_start", "weather_zone", "model")),
    "weather-zone-load": History("hour_start", ("weather_zone",)),
    "electrical-buses": History("listed", ()),
}


def combine(name: str, deliveries: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Later deliveries replace earlier rows with the same key."""
    key, has_zone_pairs = [HISTORIES[name].time, *HISTORIES[name].key], name == "settlement-point-prices"
    rows = deliveries[0]
    for later in deliveries[1:]:
        if has_zone_pairs:
            rows = _without_superseded_pairs(rows, later)
        kept = rows.join(later, on=key, how="anti", nulls_equal=True, maintain_order="left")
        rows = pl.concat([kept, later], how="diagonal_relaxed")
    if has_zone_pairs:
        rows = _without_untyped_repeats(rows)
    tie_break = [column for column in ("price", "bus") if column in rows]
    return rows.sort(*key, *tie_break, maintain_order=True)


def _without_superseded_pairs(earlier: pl.DataFrame, later: pl.DataFrame) -> pl.DataFrame:
    """A zone's two untyped prices replace its typed ones, unless they are the same two."""
    old, new = (
        rows.group_by(_POINT_AND_TIME).agg(pl.col("price").sort())
        for rows in (earlier, later.filter(settlement_point_type=EITHER_ZONE_PRICE))
    )
    changed = new.join(old, on=_POINT_AND_TIME).filter(pl.col("price") != pl.col("price_right"))
    return earlier.join(changed, on=_POINT_AND_TIME, how="anti", maintain_order="left")


def _without_untyped_repeats(rows: pl.DataFrame) -> pl.DataFrame:
    """Where both of a zone's typed prices stand, its untyped pair adds nothing."""
    kind = pl.col("settlement_point_type")
    is_known = ((kind == "LZ").any() & (kind == "LZEW").any()).over(_POINT_AND_TIME)
    return rows.filter(~(is_known & (kind == EITHER_ZONE_PRICE)))
