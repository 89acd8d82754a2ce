"""Tables about the whole system: load, regulation, fuel and weather."""

from datetime import datetime

import polars as pl

from settlements.clock import DAY, HOUR, SCED_INTERVAL
from settlements.dispatch.inputs.table import (
    OPEN_SPAN,
    SPAN,
    Conditions,
    Context,
    InputTable,
    amount,
    flag,
    is_set,
)
from settlements.errors import some_of
from settlements.formats.layout import Field, Layout
from settlements.formats.table import refuse_rows


def _every_zone(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    zones = context.market.zone_loads()
    unknown = rows.filter(~pl.col("load_zone").is_in(list(zones)))
    refuse_rows(unknown, "load_zone", f"the network has no Load Zone {{load_zone}}; it has {some_of(zones)}")
    partial = rows.filter(pl.len().over("time") < len(zones)).unique("time", maintain_order=True)
    refuse_rows(partial, "load_zone", f"this time needs a row for each of {some_of(zones)}")
    return rows


def _hourly_by_model(rows: pl.DataFrame, _: Context) -> pl.DataFrame:
    refuse_rows(rows.filter(pl.col("time").dt.truncate(HOUR) != pl.col("time")), "time", "must start an hour")
    rows = rows.with_columns(is_set("in_use", default=True))
    in_use = rows.filter("in_use")
    second = in_use.filter(~pl.struct("time", "weather_zone").is_first_distinct())
    refuse_rows(second, "in_use", "another model is in use for {weather_zone} in this hour")
    return rows


_TIME = Field("time", "time", aliases=("time", "interval_start"))
_ZONE_LOAD = Layout(
    "a load table",
    (_TIME, Field("load_zone", aliases=("load_zone", "zone")), amount("mw", optional=False)),
    key=("time", "load_zone"),
)
LOAD = InputTable("load", "Load by Load Zone", _ZONE_LOAD, ("load_zone",), _every_zone, together=("time",))
LOAD_FORECAST = InputTable(
    "load-forecast",
    "Forecast load by Load Zone",
    _ZONE_LOAD,
    ("load_zone",),
    _every_zone,
    hold=HOUR,
    together=("time",),
)
WEATHER_ZONE_FORECAST = InputTable(
    "weather-zone-forecast",
    "Hourly forecast load by Weather Zone and model",
    Layout(
        "a Weather Zone forecast",
        (
            _TIME,
            Field("weather_zone"),
            amount("mw", optional=False),
            Field("model", optional=True),
            flag("in_use"),
        ),
        key=("time", "weather_zone", "model"),
    ),
    ("weather_zone", "model"),
    _hourly_by_model,
    hold=HOUR,
)
REGULATION = InputTable(
    "regulation",
    "Net regulation deployed; up is positive",
    Layout(
        "a regulation table", (_TIME, Field("mw", "number", aliases=("mw", "regulation_mw"))), key=("time",)
    ),
    (),
    hold=5 * SCED_INTERVAL,
)
PRICE_ADDERS = InputTable(
    "price-adders",
    "What Settlement Point Prices add to each SCED run's LMPs",
    Layout("a table of price adders", (_TIME, amount("adder", optional=False)), key=("time",)),
    (),
)
FUEL_PRICES = InputTable(
    "fuel-prices",
    "The gas index (FIP) and oil price (FOP), in $/MMBtu",
    Layout("a table of fuel prices", (*OPEN_SPAN, Field("fip", "number"), amount("fop")), key=("start",)),
    (),
)
WEATHER = InputTable(
    "weather",
    "Adverse weather and other system conditions",
    Layout(
        "a weather table",
        (*SPAN, Field("area"), Field("condition"), Field("description", optional=True), flag("cancelled")),
        key=("start", "area", "condition"),
    ),
    ("area", "condition"),
    lambda rows, _: rows.with_columns(is_set("cancelled", default=False)),
)
FORECAST_HORIZON = 7 * DAY


def price_adder_at(moment: datetime, conditions: Conditions) -> float | None:
    row = conditions.at(PRICE_ADDERS, moment).get(())
    return row["adder"] if row else None
