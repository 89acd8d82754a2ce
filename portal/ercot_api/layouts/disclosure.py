"""The three tables of ERCOT's 60-Day SCED Disclosure, in their layout of mid-2025."""

import json
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

import polars as pl

from portal.ercot_api.fields import Field, Layout, absent, number, text, timestamp, wall_clock
from settlements.clock import SETTLEMENT_INTERVAL

_CURVES = {"sced1_curve": 35, "sced2_curve": 35, "submitted_curve": 10}


def fitted(curve: str, most: int) -> str:
    """Without the points whose loss changes it least, until it fits ERCOT's columns. Its ends stay."""
    points = json.loads(curve)

    def area(at: int) -> float:
        (x0, y0), (x1, y1), (x2, y2) = points[at - 1 : at + 2]
        return float(abs((x1 - x0) * (y2 - y0) - (x2 - x0) * (y1 - y0)))

    while len(points) > most:
        del points[min(range(1, len(points) - 1), key=area)]
    return "[" + ",".join(f"[{mw:.2f},{price:.2f}]" for mw, price in points) + "]"


def _with_numbers(rows: pl.DataFrame) -> pl.DataFrame:
    """Each curve as a flat list: MW, price, MW, price."""
    for name, most in _CURVES.items():
        long = rows[name].filter(rows[name].str.count_matches("[", literal=True) > most + 1).unique()
        curve = pl.col(name).replace({each: fitted(each, most) for each in long})
        rows = rows.with_columns(curve.str.replace_many(["[", "]"], [""]).str.split(","))
    return rows


def _points(header: str, name: str, count: int, column: str = "") -> Iterator[Field]:
    for point in range(count):
        for at, part in enumerate(("MW", "Price")):
            field = absent(f"{header}-{part}{point + 1}", f"{name}{part}{point + 1}")
            value = pl.col(column).list.get(2 * point + at, null_on_oob=True).cast(pl.Decimal(38, 2))
            yield replace(field, value=value) if column else field


_WHO = (
    *timestamp(
        ("SCED Time Stamp", "Repeated Hour Flag"), ("SCEDTimestamp", "repeatHourFlag"), pl.col("run_time")
    ),
    text("QSE", "qseName", "qse", key=True),
    absent("DME", "dmeName", "VARCHAR"),
    text("Resource Name", "resourceName", "resource", key=True),
)
_BASE_POINT = number("Base Point", "basePoint", "base_point")

GENERATION = Layout(
    "sced-disclosure",
    (
        *_WHO,
        text("Resource Type", "resourceType", "resource_type"),
        *_points("SCED1 Curve", "SCED1Curve", _CURVES["sced1_curve"], "sced1_curve"),
        *_points("SCED2 Curve", "SCED2Curve", _CURVES["sced2_curve"], "sced2_curve"),
        number("Output Schedule", "outputSchedule", "output_schedule"),
        *(number(limit, limit, limit.lower()) for limit in ("HSL", "HASL", "HDL", "LSL", "LASL", "LDL")),
        text("Telemetered Resource Status", "telemeteredResourceStatus", "status"),
        _BASE_POINT,
        number("Telemetered Net Output", "telemeteredNetOutput", "telemetered_output"),
        number("Ancillary Service REGUP", "ASREGUP", "reg_up"),
        number("Ancillary Service REGDN", "ASREGDN", "reg_down"),
        number("Ancillary Service RRS", "ASRRS", "rrs"),
        absent("Ancillary Service RRSFFR", "ASRRSFFR"),
        number("Ancillary Service NSRS", "ASNSRS", "non_spin"),
        absent("Ancillary Service ECRS", "ASECRS"),
        absent("Bid_Type", "bidType", "VARCHAR"),
        *(absent(f"Start Up {each} Offer", f"startUp{each}Offer") for each in ("Cold", "Hot", "Inter")),
        absent("Min Gen Cost", "minGenCost"),
        *_points("Submitted TPO", "submittedTPO", _CURVES["submitted_curve"], "submitted_curve"),
        Field(
            "Proxy Extension",
            "proxyExtension",
            pl.when("proxy").then(pl.lit("Y")).otherwise(pl.lit("N")),
            "VARCHAR",
        ),
    ),
    "run_time",
    "60_sced_gen_res_data",
    gather=_with_numbers,
)
LOAD = Layout(
    "sced-disclosure",
    (
        *_WHO,
        text("Telemetered Resource Status", "telResStatus", "status"),
        *(
            absent(f"{each} Power Consumption", f"{each.lower()}PowerConsumption")
            for each in ("Max", "Low", "Real")
        ),
        *(
            absent(f"AS Responsibility for {header}", f"ASRespFor{name}")
            for header, name in zip(
                ("RRS", "RRSFFR", "NonSpin", "RegUp", "RegDown", "ECRS"),
                ("RRS", "RRSFFR", "NSPIN", "REGUP", "REGDN", "ECRS"),
                strict=True,
            )
        ),
        *_points("SCED Bid to Buy Curve", "SCEDBidCurve", 10),
        *(absent(limit, limit) for limit in ("HASL", "HDL", "LASL", "LDL")),
        _BASE_POINT,
    ),
    "run_time",
    "60_load_res_data_in_sced",
    gather=pl.DataFrame.clear,  # SCED dispatches no Load Resource here.
)
ENERGY = Layout(
    "sced-disclosure-energy",
    (
        Field(
            "Interval Time",
            "intervalTime",
            wall_clock(pl.col("interval_start") + SETTLEMENT_INTERVAL - timedelta(seconds=1)),
            "DATETIME",
            (SETTLEMENT_INTERVAL, timedelta()),
        ),
        Field("Interval Number", "intervalNumber", pl.col("interval"), "INTEGER"),
        text("Resource Code", "resourceCode", "resource", key=True),
        number("Interval Value", "intervalValue", "mwh"),
    ),
    "interval_start",
    "60_sced_smne_gen_res",
)
MEMBERS = {
    "60d_SCED_Gen_Resource_Data": GENERATION,
    "60d_Load_Resource_Data_in_SCED": LOAD,
    "60d_SCED_SMNE_GEN_RES": ENERGY,
}
