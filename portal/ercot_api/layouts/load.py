"""ERCOT's Current Day Reports of load and outages. Where we have a row for each zone, they have a column."""

from dataclasses import replace
from datetime import timedelta
from functools import partial

import polars as pl

from portal.ercot_api.fields import (
    POSTED,
    Field,
    Layout,
    Reach,
    absent,
    day,
    dst_flag,
    hour_ending,
    hour_label,
    is_second_pass,
    number,
    text,
    wall_clock,
)
from settlements.clock import DAY, HOUR, SETTLEMENT_INTERVAL

_HOUR, _INTERVAL = pl.col("hour_start"), pl.col("interval_start")
_Picks = dict[str, tuple[str, pl.Expr]]
_FORECAST: Reach = (15 * DAY, 2 * DAY)
_POSTED = Field("", "postedDatetime", wall_clock(pl.col(POSTED)), "DATETIME", (HOUR, timedelta()))

# The example market's zones stand in for those of ERCOT that they resemble.
_EXAMPLE_LOAD_ZONES = {"LZ_METRO": "North", "LZ_VALLEY": "South", "LZ_PLAINS": "West", "LZ_COAST": "Houston"}
_EXAMPLE_WEATHER_ZONES = {"METRO": "NorthCentral", "VALLEY": "Southern", "PLAINS": "West"}
_WEATHER_ZONES = ("Coast", "East", "FarWest", "North", "NorthCentral", "SouthCentral", "Southern", "West")
_OUTAGES = {"Resource": "resource_mw", "IRR": "irr_mw", "NewEquipResource": "new_equipment_mw"}
_OUTAGE_ZONES = ("South", "North", "West", "Houston")


def _in_zone(column: str, zone: str, examples: dict[str, str]) -> pl.Expr:
    """Whether a row is of the zone that ERCOT's header names: FAR_WEST is FarWest, and SYSTEM SystemTotal."""
    name = pl.when(pl.col("provenance") == "simulated").then(pl.col(column).replace(examples))
    plain = name.otherwise(column).str.to_uppercase().str.strip_prefix("LZ_").str.replace_all("[_ ]", "")
    return plain == zone.upper().removesuffix("TOTAL")


def _side_by_side(rows: pl.DataFrame, by: list[str], columns: _Picks) -> pl.DataFrame:
    """A column for each (value, test), in a row for each hour. A zone that is not there is empty."""
    keys = ["issued", POSTED, "hour_start", *by]
    picked = rows.with_columns(
        pl.when(test).then(value).alias(name) for name, (value, test) in columns.items()
    )
    return picked.group_by(keys).agg(pl.col(list(columns)).max()).sort(keys)


def _zone_loads(column: str, zones: tuple[str, ...], examples: dict[str, str]) -> _Picks:
    return {zone: ("mw", _in_zone(column, zone, examples)) for zone in (*zones, "SystemTotal")}


def _forecast(slug: str, columns: _Picks) -> Layout:
    fields = (
        _POSTED,
        day("DeliveryDate", "deliveryDate", _HOUR, _FORECAST),
        hour_label("HourEnding", "hourEnding", _HOUR, digits=1),
        *(number(zone, zone[0].lower() + zone[1:], zone) for zone in columns),
        dst_flag(_HOUR),
    )
    return Layout(slug, fields, "issued", gather=partial(_side_by_side, by=[], columns=columns))


_INTERVAL_END = _INTERVAL + SETTLEMENT_INTERVAL
SYSTEM_DEMAND = Layout(
    "system-demand",
    (
        day("DeliveryDate", "deliveryDate", _INTERVAL_END, reach=None),
        Field("TimeEnding", "timeEnding", wall_clock(_INTERVAL_END).dt.strftime("%H:%M"), "VARCHAR"),
        number("Demand", "demand", "mw"),
        # The second pass holds both its 01:00 and its 02:00.
        Field("DSTFlag", "DSTFlag", is_second_pass(_INTERVAL) | is_second_pass(_INTERVAL_END), "BOOLEAN"),
    ),
    "interval_start",
    elements=("SystemWideDemands", "SystemWideDemand"),
)
LOAD_FORECAST = replace(
    _forecast(
        "load-forecasts", _zone_loads("load_zone", ("North", "South", "West", "Houston"), _EXAMPLE_LOAD_ZONES)
    ),
    elements=("LoadForecasts", "LoadForecast"),
)
_WEATHER_COLUMNS = _zone_loads("weather_zone", _WEATHER_ZONES, _EXAMPLE_WEATHER_ZONES)
_BY_WEATHER_ZONE = _forecast("weather-zone-forecasts", _WEATHER_COLUMNS)
WEATHER_ZONE_FORECAST = replace(
    _BY_WEATHER_ZONE,
    elements=("LoadWeatherForecasts", "LoadWeatherForecast"),
    gather=lambda rows: _BY_WEATHER_ZONE.gathered(rows.filter("in_use")),
)
FORECAST_BY_MODEL = replace(
    _BY_WEATHER_ZONE,
    fields=(
        *_BY_WEATHER_ZONE.fields[:-1],
        text("Model", "model", "model"),
        Field("InUseFlag", "inUseFlag", pl.col("in_use"), "BOOLEAN"),
        dst_flag(_HOUR),
    ),
    artifact="lf_by_model_weather_zone",
    elements=("LoadModelWeatherForecasts", "LoadModelWeatherForecast"),
    gather=lambda rows: _side_by_side(
        rows.with_columns(pl.col("in_use").all().over("issued", "hour_start", "model")),
        ["model", "in_use"],
        _WEATHER_COLUMNS,
    ),
)
_OUTAGE_COLUMNS = {
    f"{kind}MWZone{zone}": (column, _in_zone("load_zone", zone, _EXAMPLE_LOAD_ZONES))
    for kind, column in _OUTAGES.items()
    for zone in _OUTAGE_ZONES
}
OUTAGE_CAPACITY = Layout(
    "resource-outage-capacity",
    (
        _POSTED,
        day("Date", "operatingDate", _HOUR, _FORECAST),
        Field("HourEnding", "hourEnding", hour_ending(_HOUR), "INTEGER"),
        *(
            Field(f"Total{name}", f"total{name}", pl.col(name).cast(pl.Int64), "INTEGER")
            for name in _OUTAGE_COLUMNS
        ),
    ),
    "issued",
    "hourly_res_outage_cap",
    ("HourlyResOutCaps", "HourlyResOutCap"),
    gather=partial(_side_by_side, by=[], columns=_OUTAGE_COLUMNS),
)
DISTRIBUTION_FACTORS = Layout(
    "load-distribution-factors",
    (
        _POSTED,
        day("LdfDate", "LDFDate", _HOUR, (2 * DAY, DAY)),
        hour_label("LdfHour", "LDFHour", _HOUR, digits=2),
        text("SubStation", "substation", "bus", key=True),
        number("DistributionFactor", "distributionFactor", "factor"),
        text("LoadID", "loadId", "bus"),
        absent("MVARDistributionFactor", "MVARDistributionFactor"),
        absent("MRIDLoad", "MRIDLoad", "VARCHAR"),
        dst_flag(_HOUR),
    ),
    "issued",
    "load_distribution_factors",
    ("LoadDistributionFactors", "LoadDistributionFactor"),
)
