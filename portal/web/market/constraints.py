"""The constraints that bind in the latest run."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import polars as pl

from portal.participants.access import Reader
from portal.web.market.latest import Latest, last_time

_MOST_LISTED = 10


@dataclass(frozen=True, eq=False)
class Constraints:
    latest: Latest
    time: datetime
    listed: list[dict[str, Any]]
    """The first of `rows`. Constraints between the same buses share a `number`."""
    rows: pl.DataFrame
    """Highest Shadow Price first."""


def constraints(user: Reader, simulated: bool) -> Constraints | None:
    latest = Latest.of("shadow-prices", user, simulated)
    if (latest := latest or Latest.of("hourly-shadow-prices", user, simulated, row_count__gt=0)) is None:
        return None
    time = last_time(latest.rows, "run_time") if latest.rows.height else latest.posting.period_start
    binding = latest.rows.filter(pl.col("shadow_price") > 0, run_time=time)
    binding = binding.sort("shadow_price", descending=True, maintain_order=True)
    listed = binding.head(_MOST_LISTED).to_dicts()
    places = [(row["from_bus"], row["to_bus"]) if row["from_bus"] else row["element"] for row in listed]
    numbers = {place: n for n, place in enumerate(dict.fromkeys(places), 1)}
    numbered = [row | {"number": numbers[place]} for row, place in zip(listed, places, strict=True)]
    return Constraints(latest, time, numbered, binding)
