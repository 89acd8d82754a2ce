"""ERCOT's Current Day Reports of prices."""

from dataclasses import replace
from datetime import timedelta

import polars as pl

from portal.ercot_api.fields import (
    Field,
    Layout,
    day,
    dst_flag,
    hour_ending,
    hour_label,
    number,
    text,
    timestamp,
)
from settlements.clock import HOUR, SCED_INTERVAL

_RUN, _HOUR, _INTERVAL = pl.col("run_time"), pl.col("hour_start"), pl.col("interval_start")
_POINT = text("SettlementPoint", "settlementPoint", "settlement_point", key=True)
_POINT_TYPE = text("SettlementPointType", "settlementPointType", "settlement_point_type")
_LMP = number("LMP", "LMP", "lmp")
_PRICE = number("SettlementPointPrice", "settlementPointPrice", "price")


def _sced(header: str = "SCEDTimestamp", flag: str = "repeatHourFlag") -> tuple[Field, Field]:
    return timestamp((header, "RepeatedHourFlag"), ("SCEDTimestamp", flag), _RUN)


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
        day("DeliveryDate", "deliveryDate", _INTERVAL),
        Field("DeliveryHour", "deliveryHour", hour_ending(_INTERVAL), "INTEGER"),
        Field("DeliveryInterval", "deliveryInterval", _INTERVAL.dt.minute() // 15 + 1, "INTEGER"),
        *(replace(_POINT, header="SettlementPointName"), _POINT_TYPE, _PRICE, dst_flag(_INTERVAL)),
    ),
    "interval_start",
    "spp_node_zone_hub",
    ("SPPatHubsLoadZones", "SPPatHubsLoadZone"),
)
DAY_AHEAD_PRICES = Layout(
    "day-ahead-prices",
    (
        day("DeliveryDate", "deliveryDate", _HOUR),
        hour_label("HourEnding", "hourEnding", _HOUR, digits=2),
        *(_POINT, _PRICE, dst_flag(_HOUR)),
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
