"""The scenario days, each as the files that the operator would submit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date

import polars as pl

from settlements.formats.sources import Source
from settlements.simulation.files import parquet_file
from settlements.simulation.scenarios import nodal_stories
from settlements.simulation.scenarios.cast import A, B
from settlements.simulation.scenarios.nodal_day import NodalDay
from settlements.simulation.scenarios.zonal_day import zonal_table

ZONAL_DAY, NEW_FEES_DAY, LATE_METER_DAY = date(2009, 8, 12), date(2012, 8, 8), date(2013, 8, 14)
WHAT_IF_DAY = date(2015, 8, 12)
_STORIES: dict[date, Callable[[NodalDay], None]] = {
    NEW_FEES_DAY: nodal_stories.before_nprr377,
    LATE_METER_DAY: nodal_stories.after_nprr377,
    date(2014, 8, 13): nodal_stories.groups_and_loads,
    WHAT_IF_DAY: nodal_stories.constant_frequency_control,
}
DAYS = (ZONAL_DAY, *_STORIES)


@dataclass(frozen=True)
class Scenario:
    measurements: list[Source]
    """For GREDP. The zonal day has none."""
    books: list[Source]
    late: list[Source]
    """The rest of the books, for want of which the day's statements are blocked at first."""


def scenario(seed: int, day: date) -> Scenario:
    if day == ZONAL_DAY:
        return Scenario([], _files({"zonal": zonal_table(seed, day), "wan_fees": _wan_fees(day)}), [])
    _STORIES[day](nodal := NodalDay(seed, day))
    books = nodal.books() | ({"wan_fees": _wan_fees(day)} if day == NEW_FEES_DAY else {})
    late = {"meter": books.pop("meter")} if day == LATE_METER_DAY else {}
    return Scenario(_files(nodal.measurements()), _files(books), _files(late))


def _wan_fees(day: date) -> pl.DataFrame:
    """The first QSE's costs are above the old caps and the new, and the second's below both."""
    costs = [
        (A, "installation", 21_400),
        (A, "monthly", 1_620),
        (B, "installation", 9_800),
        (B, "monthly", 790),
    ]
    rows = pl.DataFrame(costs, ["qse", "fee", "cost"], orient="row")
    return rows.with_columns(day=day, connection=pl.lit(f"SIM_WAN_{day.year}"))


def _files(tables: Mapping[str, pl.DataFrame]) -> list[Source]:
    return [parquet_file(title, rows) for title, rows in tables.items()]
