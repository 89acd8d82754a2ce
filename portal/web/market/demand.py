"""The day's demand against its forecast."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

import polars as pl

from portal.participants.access import Reader
from portal.reports.declaration import Lines
from portal.web.market.figures import in_panel
from portal.web.market.latest import Latest, curve_start, last_time
from portal.web.parts.charts import Chart, lines
from settlements.clock import DAY, HOUR, INSTANT, SCED_INTERVAL, Period, day_start, hour_start, operating_day

_NO_POINTS = pl.DataFrame(schema={"time": INSTANT, "mw": pl.Decimal(38, 2)})
_LOOKS_AHEAD = 6 * HOUR


@dataclass(frozen=True, eq=False)
class Demand:
    actual: Latest | None
    forecast: Latest | None
    time: datetime
    mw: Decimal | None
    expected_mw: Decimal | None
    """The forecast for the hour of `time`."""
    peak: tuple[datetime, Decimal] | None
    """The day's highest forecast hour."""
    chart: Chart | None


def demand(user: Reader, simulated: bool) -> Demand | None:
    def first_of(*slugs: str) -> Latest | None:
        return next(filter(None, (Latest.of(slug, user, simulated, row_count__gt=0) for slug in slugs)), None)

    actual = first_of("system-lambda", "weather-zone-load")
    forecast = first_of("load-forecasts", "weather-zone-forecasts")
    if (anchor := actual or forecast) is None:
        return None
    time = anchor.posting.period_end - SCED_INTERVAL
    day = operating_day(time)
    reaches = time if anchor.is_imported else time + _LOOKS_AHEAD
    shown = Period(hour_start(curve_start(time)), max(day_start(day + DAY), reaches))
    served, expected = (_points(each, shown) for each in (actual, forecast))
    time = last_time(served, "time") if served.height else time
    today = expected.filter(pl.col("time").is_between(day_start(day), day_start(day + DAY), closed="left"))
    return Demand(
        actual,
        forecast if expected.height else None,
        time,
        served["mw"][-1] if served.height else None,
        next(iter(expected.filter(time=hour_start(time))["mw"]), None),
        today.sort("mw", "time").row(-1) if today.height else None,
        in_panel(_chart(served, expected), f"System total, {day}", simulated),
    )


def _points(latest: Latest | None, shown: Period) -> pl.DataFrame:
    """An hour keeps the last forecast that was issued for it."""
    if latest is None:
        return _NO_POINTS
    # An imported forecast for this day may have been issued the day before.
    rows = latest.since(shown.start - DAY if latest.is_imported else shown.start, _totals)
    if "issued" in rows:
        rows = rows.sort("issued", maintain_order=True)
    rows = rows.select("time", "mw").drop_nulls().unique("time", keep="last").sort("time")
    return rows.filter(pl.col("time").is_between(shown.start, shown.end, closed="left"))


def _totals(rows: pl.DataFrame) -> pl.DataFrame:
    if "demand" in rows:
        return rows.rename({"run_time": "time", "demand": "mw"})
    zone = pl.col("load_zone" if "load_zone" in rows else "weather_zone")
    in_use = pl.col("in_use") if "in_use" in rows else pl.lit(True)
    return rows.filter(zone == "SYSTEM", in_use).rename({"hour_start": "time"})


def _chart(served: pl.DataFrame, expected: pl.DataFrame) -> Chart | None:
    """A forecast is an hour's mean, so it is a step that lasts the hour."""
    ends = expected.with_columns(pl.col("time") + HOUR).join(expected, on="time", how="anti")
    parts = (("Demand", served), ("Forecast", expected), ("Forecast", ends))
    rows = pl.concat(
        each.select("time", pl.col("mw").cast(pl.Float64).round(2), by=pl.lit(name)) for name, each in parts
    )
    if chart := lines(Lines("time", "mw", "by"), rows, "MW"):
        for trace in chart.figure["data"]:
            if trace["name"] == "Forecast":
                trace["mode"] = "lines"
                trace["line"] |= {"shape": "hv", "dash": "dot", "color": "var(--quiet)"}
    return chart
