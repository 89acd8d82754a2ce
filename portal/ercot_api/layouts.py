"""ERCOT's Current Day Reports, as views of our own."""

from dataclasses import replace
from datetime import timedelta
from functools import partial

import polars as pl

from portal.ercot_api.fields import (
    POSTED,
    SAME_TIME,
    Field,
    Layout,
    Reach,
    absent,
    is_second_pass,
    number,
    text,
    timestamp,
    wall_clock,
)
from settlements.clock import DAY, HOUR, SCED_INTERVAL, SETTLEMENT_INTERVAL

_RUN, _HOUR, _INTERVAL = pl.col("run_time"), pl.col("hour_start"), pl.col("interval_start")
_Picks = dict[str, tuple[str, pl.Expr]]
_FORECAST: Reach = (15 * DAY, 2 * DAY)

# The example market's zones stand in for those of ERCOT that they resemble.
_EXAMPLE_LOAD_ZONES = {"LZ_METRO": "North", "LZ_VALLEY": "South", "LZ_PLAINS": "West", "LZ_COAST": "Houston"}
_EXAMPLE_WEATHER_ZONES = {"METRO": "NorthCentral", "VALLEY": "Southern", "PLAINS": "West"}
_WEATHER_ZONES = ("Coast", "East", "FarWest", "North", "NorthCentral", "SouthCentral", "Southern", "West")
_OUTAGES = {"Resource": "resource_mw", "IRR": "irr_mw", "NewEquipResource": "new_equipment_mw"}
_OUTAGE_ZONES = ("South", "North", "West", "Houston")


def _sced(header: str = "SCEDTimestamp", flag: str = "repeatHourFlag") -> tuple[Field, Field]:
    return timestamp((header, "RepeatedHourFlag"), ("SCEDTimestamp", flag), _RUN)


def _day(header: str, name: str, start: pl.Expr, reach: Reach | None = SAME_TIME) -> Field:
    return Field(header, name, wall_clock(start).dt.date(), "DATE", reach)


def _hour_ending(start: pl.Expr) -> pl.Expr:
    return wall_clock(start).dt.hour().cast(pl.Int64) + 1


def _hour_label(header: str, name: str, digits: int) -> Field:
    return Field(header, name, _hour_ending(_HOUR).cast(pl.String).str.zfill(digits) + ":00", "VARCHAR")


def _dst_flag(instant: pl.Expr) -> Field:
    return Field("DSTFlag", "DSTFlag", is_second_pass(instant), "BOOLEAN")


def _in_zone(column: str, zone: str, examples: dict[str, str]) -> pl.Expr:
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
        _day("DeliveryDate", "deliveryDate", _HOUR, _FORECAST),
        _hour_label("HourEnding", "hourEnding", 1),
        *(number(zone, zone[0].lower() + zone[1:], zone) for zone in columns),
        _dst_flag(_HOUR),
    )
    return Layout(slug, fields, "issued", gather=partial(_side_by_side, by=[], columns=columns))


_POSTED = Field("", "postedDatetime", wall_clock(pl.col(POSTED)), "DATETIME", (HOUR, timedelta()))
_POINT = text("SettlementPoint", "settlementPoint", "settlement_point", key=True)
_POINT_TYPE = text("SettlementPointType", "settlementPointType", "settlement_point_type")
_LMP = number("LMP", "LMP", "lmp")
_PRICE = number("SettlementPointPrice", "settlementPointPrice", "price")

PROJECTED_LMPS = Layout(
    "projected-lmps",
    (
        *timestamp(("RTDTimestamp", "RepeatedHourFlag"), ("RTDTimestamp", "repeatHourFlag"), _RUN),
        Field("IntervalId", "intervalId", pl.col("interval"), "INTEGER"),
        *timestamp(
            ("IntervalEnding", "IntervalRepeatedHourFlag"),
            ("intervalEnding", "intervalRepeatHourFlag"),
            _INTERVAL + SCED_INTERVAL,
            reach=(3 * HOUR, timedelta()),
        ),
        *(_POINT, _POINT_TYPE, _LMP),
    ),
    "run_time",
    "rtd_lmp_node_zone_hub",
    ("RTDIndicativeLMPs", "RTDIndicativeLMP"),
)
LMPS = Layout(
    "lmps",
    (*_sced(), _POINT, replace(_LMP, width=12)),
    "run_time",
    "lmp_node_zone_hub",
    ("LMPsByResourceNodes", "LMPsByResourceNode"),
)
BUS_LMPS = Layout(
    "bus-lmps",
    (*_sced(), text("ElectricalBus", "electricalBus", "bus", key=True), _LMP),
    "run_time",
    "lmp_electrical_bus",
    ("LMPsByElectricalBuses", "LMPsByElectricalBus"),
)
# Nothing caps a price after SCED has set it, so the capped and uncapped columns agree.
CAPPED_BUS_LMPS = replace(
    BUS_LMPS,
    fields=(*BUS_LMPS.fields[:-1], *(replace(_LMP, header=each) for each in ("CappedLMP", "UncappedLMP"))),
    artifact="",
)
_LAMBDA_TIME, _LAMBDA_FLAG = _sced("SCEDTimeStamp", "repeatedHourFlag")
_LAMBDA = number("SystemLambda", "systemLambda", "system_lambda")
SYSTEM_LAMBDA = Layout(
    "system-lambda",
    (_LAMBDA_TIME, _LAMBDA_FLAG, _LAMBDA),
    "run_time",
    elements=("SCEDSystemLambdas", "SCEDSystemLambda"),
)
CAPPED_SYSTEM_LAMBDA = replace(
    SYSTEM_LAMBDA,
    fields=(
        _LAMBDA_TIME,
        replace(_LAMBDA_FLAG, former_name="repeatHourFlag"),
        replace(_LAMBDA, header="CappedSystemLambda", name="cappedSystemLambda", former_name=_LAMBDA.name),
        replace(_LAMBDA, header="UncappedSystemLambda", name="uncappedSystemLambda"),
    ),
    artifact="sced_system_lambda",
)
SETTLEMENT_POINT_PRICES = Layout(
    "settlement-point-prices",
    (
        _day("DeliveryDate", "deliveryDate", _INTERVAL),
        Field("DeliveryHour", "deliveryHour", _hour_ending(_INTERVAL), "INTEGER"),
        Field("DeliveryInterval", "deliveryInterval", _INTERVAL.dt.minute() // 15 + 1, "INTEGER"),
        *(replace(_POINT, header="SettlementPointName"), _POINT_TYPE, _PRICE, _dst_flag(_INTERVAL)),
    ),
    "interval_start",
    "spp_node_zone_hub",
    ("SPPatHubsLoadZones", "SPPatHubsLoadZone"),
)
DAY_AHEAD_PRICES = Layout(
    "day-ahead-prices",
    (
        *(_day("DeliveryDate", "deliveryDate", _HOUR), _hour_label("HourEnding", "hourEnding", 2)),
        *(_POINT, _PRICE, _dst_flag(_HOUR)),
    ),
    "hour_start",
    "dam_stlmnt_pnt_prices",
    ("DAMSettlementPointPrices", "DAMSettlementPointPrice"),
)
SHADOW_PRICES = Layout(
    "hourly-shadow-prices",
    (
        *_sced("SCEDTimeStamp", "repeatedHourFlag"),
        Field("ConstraintID", "constraintID", pl.col("number"), "INTEGER"),
        text("ConstraintName", "constraintName", "element"),
        text("ContingencyName", "contingencyName", "contingency"),
        number("ShadowPrice", "shadowPrice", "shadow_price"),
        number("MaxShadowPrice", "maxShadowPrice", "shadow_price_cap"),
        number("Limit", "limit", "limit"),
        number("Value", "value", "flow"),
        Field("ViolatedMW", "violatedMW", pl.col("flow") - pl.col("limit")),
        text("FromStation", "fromStation", "from_bus"),
        text("ToStation", "toStation", "to_bus"),
        Field("FromStationkV", "fromStationkV", pl.col("from_kv").fill_null(0)),
        Field("ToStationkV", "toStationkV", pl.col("to_kv").fill_null(0)),
        Field(
            "CCTStatus",
            "CCTStatus",
            pl.col("competitive").replace_strict({True: "COMP", False: "NONCOMP"}, default=None),
            "VARCHAR",
        ),
    ),
    "run_time",
    "shdw_prices_bnd_trns_const",
    ("SCEDBindingTransmissionConstraints", "SCEDBindingTransmissionConstraint"),
    gather=lambda rows: rows.with_columns(number=pl.int_range(1, pl.len() + 1).over("run_time")),
)
_INTERVAL_END = _INTERVAL + SETTLEMENT_INTERVAL
SYSTEM_DEMAND = Layout(
    "system-demand",
    (
        _day("DeliveryDate", "deliveryDate", _INTERVAL_END, reach=None),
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
        _dst_flag(_HOUR),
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
        _day("Date", "operatingDate", _HOUR, _FORECAST),
        Field("HourEnding", "hourEnding", _hour_ending(_HOUR), "INTEGER"),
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
        _day("LdfDate", "LDFDate", _HOUR, (2 * DAY, DAY)),
        _hour_label("LdfHour", "LDFHour", 2),
        text("SubStation", "substation", "bus", key=True),
        number("DistributionFactor", "distributionFactor", "factor"),
        text("LoadID", "loadId", "bus"),
        absent("MVARDistributionFactor", "MVARDistributionFactor"),
        absent("MRIDLoad", "MRIDLoad", "VARCHAR"),
        _dst_flag(_HOUR),
    ),
    "issued",
    "load_distribution_factors",
    ("LoadDistributionFactors", "LoadDistributionFactor"),
)
