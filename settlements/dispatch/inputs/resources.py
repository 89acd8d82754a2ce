"""Tables about Resources: what they are, what they plan, and what they are doing."""

from datetime import datetime
from typing import Any

import numpy as np
import polars as pl

from settlements import statuses
from settlements.clock import Period
from settlements.dispatch.inputs.table import (
    OPEN_SPAN,
    SPAN,
    UNTIL_REPLACED,
    Conditions,
    Context,
    InputTable,
    Row,
    amount,
    flag,
    is_set,
)
from settlements.dispatch.units import Units
from settlements.formats.layout import Field, Layout
from settlements.formats.table import refuse_rows

CATEGORIES = ("NUCLEAR", "HYDRO", "STORAGE", "WIND", "COAL", "GAS", "SOLAR", "OTHER", "LOAD")
INTERMITTENT = ("WIND", "SOLAR")
_PLAUSIBLE_SHARE, _PLAUSIBLE_MW = 1.5, 10
RESOURCE = Field("resource")
SERVICES = ("reg_up", "reg_down", "rrs", "non_spin", "non_spin_augmentation")


def reported(name: str, telemetry: Row | None, plan: Row | None) -> Any:
    """As telemetered, or else as the COP plans it."""
    if telemetry and telemetry.get(name) is not None:
        return telemetry[name]
    return plan.get(name) if plan else None


def categories_at(units: Units, moment: datetime, conditions: Conditions) -> list[str]:
    """Each unit's registered category, or else its fuel in the case."""
    parameters = conditions.at(RESOURCE_PARAMETERS, moment)
    return [
        parameters.get(name, {}).get("category", fuel.upper() or "OTHER")
        for name, fuel in zip(units.name, units.fuel, strict=True)
    ]


def known_units(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    unknown = rows.filter(~pl.col("resource").is_in(context.market.units.name))
    refuse_rows(unknown, "resource", "the network has no unit {resource}")
    return rows


def known_resources(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    """Units of the network, and Load Resources."""
    others = rows.filter(~pl.col("resource").is_in(context.market.units.name))
    if not others.is_empty():
        first = rows.select(pl.col("^(time|start)$").min()).item()
        standing = context.standing(Period(first, UNTIL_REPLACED), [RESOURCE_PARAMETERS])
        if standing.has(RESOURCE_PARAMETERS):
            loads = standing.rows(RESOURCE_PARAMETERS).filter(category="LOAD")
            others = others.join(loads, on="resource", how="anti", maintain_order="left")
        known_units(others, context)
    return rows


def _parameters(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    known_units(rows.filter(pl.col("category") != "LOAD"), context)
    units = rows.filter(pl.col("resource").is_in(context.market.units.name), category="LOAD")
    refuse_rows(units, "category", "{resource} is a unit of the network, not a Load Resource")
    refuse_rows(rows.filter(pl.col("capacity_factor") > 100), "capacity_factor", "is a percentage, to 100")
    return rows.with_columns(is_set("subject_to_mitigation", default=True))


def _sound_limits(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    refuse_rows(rows.filter(pl.col("lsl") > pl.col("hsl")), "lsl", "LSL {lsl:g} is above HSL {hsl:g}")
    beyond = rows.filter(pl.col("non_spin_augmentation") > pl.col("non_spin"))
    refuse_rows(beyond, "non_spin_augmentation", "is part of non_spin, so cannot exceed it")
    return known_resources(rows, context)


def _telemetry(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    """SCED holds a unit near its output, so one row in kW, or a SCADA error code, would set every price."""
    units = context.market.units
    sizes = pl.DataFrame({"resource": units.name, "size": np.maximum(units.hsl, -units.lsl)})
    sized = rows.join(sizes, on="resource", maintain_order="left")
    for column in ("mw", "lsl"):
        wild = sized.filter(pl.col(column).abs() > _PLAUSIBLE_SHARE * pl.col("size") + _PLAUSIBLE_MW)
        refuse_rows(wild, column, f"{{{column}:g}} MW is far beyond the {{size:g}} MW of {{resource}}")
    return _sound_limits(rows, context)


def _plans(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    rows = _sound_limits(rows.with_columns(pl.col(SERVICES).fill_null(0.0)), context)
    on_line = pl.col("status").is_in(statuses.ON_LINE)
    reserved = pl.sum_horizontal("reg_up", "reg_down", "rrs", "non_spin")
    room = pl.col("hsl") - pl.when(on_line).then("lsl").otherwise(0)
    refuse_rows(
        rows.with_columns(reserved=reserved, room=room).filter(pl.col("reserved") > pl.col("room") + 1e-6),
        "hsl",
        "{reserved:g} MW of Ancillary Services do not fit in the {room:g} MW between its limits",
    )
    return rows


def _overrides(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    refuse_rows(rows.filter(pl.col("ldl") > pl.col("hdl")), "ldl", "LDL {ldl:g} is above HDL {hdl:g}")
    return known_units(rows, context)


RESOURCE_PARAMETERS = InputTable(
    "resource-parameters",
    "Each Resource's category and verifiable costs",
    Layout(
        "a table of Resource parameters",
        (
            *OPEN_SPAN,
            RESOURCE,
            Field("category", choices=CATEGORIES),
            Field("commercial_date", "date", optional=True),
            *map(amount, ("heat_rate", "fuel_adder", "variable_om", "capacity_factor")),
            flag("subject_to_mitigation"),
        ),
        key=("start", "resource"),
    ),
    ("resource",),
    _parameters,
)
COP = InputTable(
    "cop",
    "Current Operating Plans, with Ancillary Service responsibilities",
    Layout(
        "a Current Operating Plan",
        (
            *SPAN,
            RESOURCE,
            Field("status", choices=statuses.ALL),
            Field("hsl", "number"),
            Field("lsl", "number"),
            *map(amount, SERVICES),
        ),
        key=("start", "resource"),
    ),
    ("resource",),
    _plans,
)
RESOURCE_STATE = InputTable(
    "resource-state",
    "Telemetered output, status, limits, ramp rates and Ancillary Services",
    Layout(
        "a Resource state table",
        (
            Field("time", "time"),
            RESOURCE,
            Field("mw", "number"),
            Field("status", optional=True, choices=statuses.ALL),
            Field("hsl", "number", optional=True),
            Field("lsl", "number", optional=True),
            *map(amount, ("ramp_rate", "down_ramp_rate", *SERVICES, "non_spin_schedule")),
        ),
        key=("time", "resource"),
    ),
    ("resource",),
    _telemetry,
)
OVERRIDES = InputTable(
    "overrides",
    "Manual overrides of a Resource's HDL or LDL",
    Layout(
        "a table of manual overrides",
        (
            *OPEN_SPAN,
            RESOURCE,
            Field("hdl", "number", blank=True),
            Field("ldl", "number", blank=True),
            Field("comment"),
        ),
        key=("start", "resource"),
    ),
    ("resource",),
    _overrides,
)
RESOURCE_OUTAGES = InputTable(
    "resource-outages",
    "Capacity on outage",
    Layout(
        "a table of Resource outages",
        (*SPAN, RESOURCE, amount("mw", optional=False), flag("new_equipment")),
        key=("start", "resource"),
    ),
    ("resource",),
    lambda rows, context: known_units(rows, context).with_columns(is_set("new_equipment", default=False)),
)
RMR = InputTable(
    "rmr",
    "Reliability Must-Run deployments",
    Layout(
        "a table of RMR deployments",
        (*SPAN, RESOURCE, amount("mw", optional=False)),
        key=("start", "resource"),
    ),
    ("resource",),
    known_units,
)
