"""Prices at each Hub and Load Zone: now, through the day, and for the next hour."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import polars as pl

from portal.participants.access import Reader
from portal.reports.declaration import Lines
from portal.reports.real_time.shared import ENERGY_WEIGHTED
from portal.web.market.figures import in_panel
from portal.web.market.latest import Latest, curve_start, last_time
from portal.web.parts.charts import Chart, lines
from settlements.clock import SCED_INTERVAL, operating_day

SOURCES = {
    "lmps": ("run_time", "lmp", "LMP"),
    "settlement-point-prices": ("interval_start", "price", "Settlement Point Price"),
    "day-ahead-prices": ("hour_start", "price", "Day-Ahead price"),
}
"""Each report's columns of time and price, and its name for the price."""
_ZONES, _HUBS, _OTHERS = _GROUPS = ("Load Zones", "Hubs", "Settlement Points")
_MOST_IN_A_GROUP, _MOST_OTHERS = 16, 8
_POINT = pl.col("settlement_point")
_GROUP = (
    pl.when(_POINT.str.starts_with("LZ_"))
    .then(pl.lit(_ZONES))
    .when(_POINT.str.starts_with("HB_"))
    .then(pl.lit(_HUBS))
    .otherwise(pl.lit(_OTHERS))
)


@dataclass(frozen=True, eq=False)
class Prices:
    latest: Latest
    name: str
    time: datetime
    groups: list[tuple[str, list[dict[str, Any]], int]]
    """Each with its title, its points, and how many more it has."""
    chart: Chart | None
    projection: Latest | None


def prices(user: Reader, simulated: bool) -> Prices | None:
    if (latest := _source(user, simulated)) is None:
        return None
    time_column, price_column, name = SOURCES[latest.query.report.slug]
    end = latest.posting.period_end - SCED_INTERVAL
    past = latest.since(curve_start(end), _main_points).rename({time_column: "time", price_column: "price"})
    if past.is_empty():
        return None
    time = last_time(past, "time")
    past = past.filter(pl.col("time") >= curve_start(time))
    projection = Latest.of("projected-lmps", user, simulated) if time_column == "run_time" else None
    ahead = _ahead(projection, time) if projection else past.clear()
    chart = _chart(past, ahead, time, name, simulated)
    return Prices(latest, name, time, _groups(past, ahead, time), chart, projection)


def _source(user: Reader, simulated: bool) -> Latest | None:
    """A market that runs here, or else the newest real-time history, or else Day-Ahead history."""
    lmps, settled, day_ahead = (Latest.of(slug, user, simulated, row_count__gt=0) for slug in SOURCES)
    if lmps and settled and lmps.is_imported:
        return max(lmps, settled, key=lambda each: operating_day(each.posting.period_start))
    return lmps or settled or day_ahead


def _main_points(rows: pl.DataFrame) -> pl.DataFrame:
    """Hubs and Load Zones, or the first few points of a file that has neither."""
    if "settlement_point_type" in rows:
        rows = rows.filter(~ENERGY_WEIGHTED.fill_null(False))
    main = rows.filter(_GROUP != _OTHERS)
    return main if main.height else rows.filter(_POINT.rank("dense") <= _MOST_OTHERS)


def _ahead(projection: Latest, time: datetime) -> pl.DataFrame:
    """The look-ahead follows the prices by some seconds. Until then, the one before it stands in."""
    rows = projection.since(time - SCED_INTERVAL, _main_points)
    recent = pl.col("run_time").is_between(time - SCED_INTERVAL, time + SCED_INTERVAL)
    rows = rows.filter(recent).filter(pl.col("run_time") == pl.max("run_time"))
    return rows.select(_POINT, time="interval_start", price="lmp").filter(pl.col("time") > time)


def _groups(
    past: pl.DataFrame, ahead: pl.DataFrame, time: datetime
) -> list[tuple[str, list[dict[str, Any]], int]]:
    def at(moment: datetime) -> pl.DataFrame:
        # Some of ERCOT's files give a Load Zone two prices, and do not say which is which.
        both = past.filter(time=moment).group_by(_POINT).agg(pl.min("price"), other=pl.max("price"))
        return both.with_columns(other=pl.when(pl.col("other") != pl.col("price")).then("other"))

    earlier = past.filter(pl.col("time") < time)
    before = at(last_time(earlier, "time")) if earlier.height else at(time).clear()
    before = before.filter(pl.col("other").is_null()).select(_POINT, before="price")
    span = ahead.group_by(_POINT).agg(lowest=pl.min("price"), highest=pl.max("price"))
    change = pl.when(pl.col("other").is_null()).then(pl.col("price") - pl.col("before"))
    now = (
        at(time)
        .join(before, on="settlement_point", how="left")
        .join(span, on="settlement_point", how="left")
        .with_columns(change=change, size=change.abs(), group=_GROUP)
        .drop_nulls("price")
        .sort(_POINT.str.ends_with("AVG"), _POINT)
    )
    found = ((title, now.filter(group=title).to_dicts()) for title in _GROUPS)
    return [(title, rows[:_MOST_IN_A_GROUP], len(rows[_MOST_IN_A_GROUP:])) for title, rows in found if rows]


def _chart(
    past: pl.DataFrame, ahead: pl.DataFrame, time: datetime, name: str, simulated: bool
) -> Chart | None:
    """Load Zones, unless they have two prices at a time."""
    curve = pl.concat(each.select(_POINT, "time", "price") for each in (past, ahead))
    curve = curve.filter(~pl.struct(_POINT, "time").is_duplicated().any().over(_POINT))
    group = next((each for each in _GROUPS if curve.filter(each == _GROUP).height), _OTHERS)
    spec = Lines("time", "price", "settlement_point")
    chart = lines(spec, curve.filter(group == _GROUP), f"{name} ($/MWh)", time if ahead.height else None)
    return in_panel(chart, f"{group}, {operating_day(time)}", simulated)
