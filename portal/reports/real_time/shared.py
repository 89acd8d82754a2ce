"""Columns and schedules that several real-time reports share."""

from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta
from functools import partial

import polars as pl

from portal.participants.access import Area, Topic
from portal.reports.columns import Column, key, number
from portal.reports.declaration import Bars, ByResource, Every, Report, instant
from settlements.clock import HOUR, SCED_INTERVAL
from settlements.dispatch.solution import Solution
from settlements.operations.ercot_history import EITHER_ZONE_PRICE
from settlements.results import Table
from settlements.rulebook import Rules

MINUTE = timedelta(minutes=1)
PRICES, DISPATCH, SYSTEM, GRID = "Prices", "Dispatch of Resources", "System conditions", "The grid"

public = partial(Report, topic=Topic.REAL_TIME, area=Area.PUBLIC)
each_run = partial(
    public, job="sced", due=Every(SCED_INTERVAL, grace=MINUTE), span=instant("run_time"), opens_on=6 * HOUR
)
each_look_ahead = partial(
    each_run,
    job="look-ahead",
    section="6.5.7.3(6)",
    due=Every(SCED_INTERVAL, 4 * MINUTE),
    opens_on=SCED_INTERVAL,
)
each_past_hour = partial(public, job="past-hour", due=Every(HOUR, grace=HOUR + 10 * MINUTE), heading=SYSTEM)
each_outlook = partial(
    public, job="outlook", due=Every(HOUR, 10 * MINUTE), heading=SYSTEM, span=instant("issued"), opens_on=HOUR
)
OF_ITS_QSE = {"area": Area.CERTIFIED, "owner": ByResource("resource"), "heading": DISPATCH}
"""Makes a report of any schedule Certified, each row to its Resource's QSE."""


def solved(rows: Callable[[Solution], pl.DataFrame]) -> Callable[[Solution, Rules], Table]:
    return lambda solution, _: Table(rows(solution), tuple(solution.notes))


def optional(*columns: Column) -> list[Column]:
    return [replace(column, optional=True) for column in columns]


def mw(name: str, label: str, meaning: str, decimals: int = 2) -> Column:
    return number(name, label, meaning, "MW", decimals)


RUN_TIME = key("run_time", "SCED run", "The time of the SCED run. `from` and `to` select on it.", "time")
LEAD = key("interval", "Ahead", "How many five-minute intervals after the run.", "integer")
AHEAD = (LEAD, key("interval_start", "Interval start", "The start of the projected interval.", "time"))
HOUR_START = key("hour_start", "Hour start", "The start of the clock hour.", "time")
ISSUED = key("issued", "Issued", "The hour in which it was posted. `from` and `to` select on it.", "time")
POINT_NAME = key("settlement_point", "Settlement Point", "A Resource Node, Hub or Load Zone.")
POINT = (
    POINT_NAME,
    key(
        "settlement_point_type",
        "Type",
        "RN: Resource Node. LZ: Load Zone. HU: Hub. SH, AH: averages of Hubs.",
    ),
)
BUS = key("bus", "Bus", "Its number in the network case.")
LOAD_ZONE = key("load_zone", "Load Zone", "Its Settlement Point's name.")
PLACE_OF_BUS = (
    number("kv", "Voltage", "Its voltage level.", "kV", 2),
    LOAD_ZONE,
    key("resource_node", "Resource Node", "If it is one."),
    key("hub", "Hub", "If it is in one."),
)
LMP = number("lmp", "LMP", "Locational Marginal Price.", "$/MWh", 2)
SYSTEM_LAMBDA = number(
    "system_lambda", "System lambda", "The price at the load, before congestion.", "$/MWh", 5
)
[CARRIED_FROM] = optional(
    Column("carried_from", "time", "Carried from", "If SCED failed: the run whose price carries on.")
)
RESOURCE = key("resource", "Resource", "The Resource's name.")
ELEMENT = key(
    "element", "Element", "A branch, as its two buses and its circuit, or an operator's constraint."
)
CONTINGENCY = key("contingency", "Contingency", "The outage after which it binds, or BASE CASE.")
CONSTRAINT = (
    ELEMENT,
    CONTINGENCY,
    *optional(key("direction", "Direction", "Of the flow, by the order of the element's buses.")),
)
SHADOW_PRICE = (
    mw("limit", "Limit", "The element's rating.", 1),
    mw("flow", "Flow", "Above the limit only when the Shadow Price reaches its cap.", 1),
    number("shadow_price", "Shadow Price", "What one more MW of rating would save.", "$/MW", 5),
    number("shadow_price_cap", "Cap", "The most that SCED pays to keep the limit.", "$/MW", 2),
    key("competitive", "Competitive", "Whether SCED's first step observes it.", "boolean"),
)
ENDS = (
    key("from_bus", "From bus", "Where positive flow starts."),
    key("to_bus", "To bus", "Where positive flow ends."),
    number("from_kv", "From", "The first bus's voltage.", "kV", 1),
    number("to_kv", "To", "The second bus's voltage.", "kV", 1),
)
SHIFT_FACTOR = number(
    "shift_factor",
    "Shift factor",
    "Flow in the limit's direction for each MW sent from here to the load.",
    "",
    8,
)
WEIGHTING_UNKNOWN = pl.col("settlement_point_type") == EITHER_ZONE_PRICE
ENERGY_WEIGHTED = pl.col("settlement_point_type").str.ends_with("EW") & ~WEIGHTING_UNKNOWN
HUBS_AND_ZONES = pl.col("settlement_point_type").is_in(["HU", "LZ"]) | WEIGHTING_UNKNOWN
HIGHEST_SHADOW_PRICES = Bars(
    ("element", "contingency"), pl.max("shadow_price"), "Highest Shadow Price ($/MW)"
)
BUSES_BY_ZONE = Bars(("load_zone",), pl.len(), "Buses")
LARGEST_SHIFT_FACTORS = Bars(
    ("element", "contingency"), pl.col("shift_factor").abs().max(), "Largest shift factor"
)
