"""What is posted after each quarter hour, hour and month."""

import polars as pl

from portal.participants.access import Area
from portal.reports import calendars
from portal.reports.columns import Column, key, number
from portal.reports.declaration import Bars, Every, Lines, instant
from portal.reports.real_time import shared
from portal.reports.real_time.shared import HOUR_START, RUN_TIME, each_past_hour, mw
from settlements.clock import DAY, HOUR, SETTLEMENT_INTERVAL

INTERVAL = key("interval_start", "Interval start", "The 15-minute Settlement Interval.", "time")

REPORTS = (
    shared.public(
        slug="settlement-point-prices",
        title="Settlement Point Prices",
        description="The price that settles each 15 minutes: its LMPs, weighted by time.",
        section="6.3.2(2), 6.6.1",
        heading=shared.PRICES,
        ercot_ids=("NP6-905-CD",),
        job="settlement-prices",
        due=Every(SETTLEMENT_INTERVAL, grace=SETTLEMENT_INTERVAL + 2 * shared.MINUTE),
        columns=(
            INTERVAL,
            shared.POINT_NAME,
            key(
                "settlement_point_type",
                "Type",
                "As for LMPs. LZEW is a Load Zone's price weighted by energy.",
            ),
            number("price", "Price", "The Real-Time Settlement Point Price, RTSPP.", "$/MWh", 2),
            *shared.optional(
                Column("carried", "boolean", "Carried", "An LMP in it was carried over a failed run.")
            ),
        ),
        span=instant("interval_start"),
        opens_on=DAY,
        chart=Lines("interval_start", "price", by="settlement_point", prefer=shared.HUBS_AND_ZONES),
    ),
    each_past_hour(
        slug="hourly-shadow-prices",
        title="Shadow Prices by hour",
        description="Each hour's binding constraints in one posting, by contingency and overloaded element.",
        section="6.3.2(2)",
        heading=shared.PRICES,
        ercot_ids=("NP6-86-CD",),
        columns=(RUN_TIME, *shared.CONSTRAINT, *shared.SHADOW_PRICE, *shared.ENDS),
        span=instant("run_time"),
        opens_on=DAY,
        chart=shared.HIGHEST_SHADOW_PRICES,
    ),
    each_past_hour(
        slug="ancillary-capacity",
        title="Ancillary Service capacity",
        description="The system's reserves, and the room left to SCED, in each run of the hour.",
        section="6.3.2(2), 6.4.8",
        columns=(
            RUN_TIME,
            key("capacity", "Capacity", "An Ancillary Service, or room to move Base Points."),
            mw("mw", "Total", "Over all Resources.", 1),
        ),
        span=instant("run_time"),
        opens_on=6 * HOUR,
        chart=Lines("run_time", "mw", by="capacity", prefer=~pl.col("capacity").str.starts_with("Room")),
    ),
    each_past_hour(
        slug="system-demand",
        title="System demand",
        description="Total demand, integrated over each Settlement Interval.",
        section="6.3.2(3)(d)",
        ercot_ids=("NP6-235-CD",),
        columns=(
            INTERVAL,
            mw("mw", "Demand", "The mean of its three SCED runs'. Empty if one is missing."),
            number("mwh", "Energy", "Demand times a quarter of an hour.", "MWh", 3),
        ),
        span=instant("interval_start"),
        opens_on=DAY,
        chart=Lines("interval_start", "mw"),
    ),
    each_past_hour(
        slug="rmr-deployed",
        title="RMR services deployed",
        description="Reliability Must-Run energy in each hour of the Operating Day so far.",
        section="6.3.2(3)(c)",
        columns=(
            key(
                "through_hour", "Through hour", "The last hour covered. `from` and `to` select on it.", "time"
            ),
            HOUR_START,
            number("mwh", "Deployed", "Over all RMR Units.", "MWh", 2),
        ),
        span=instant("through_hour"),
        opens_on=HOUR,
        chart=Lines("hour_start", "mwh"),
    ),
    shared.public(
        slug="security-summary",
        title="Security summary",
        description="Each month's violations, binding constraints, manual overrides and failed SCED runs.",
        section="6.5.7.3(5)(c)",
        heading=shared.GRID,
        area=Area.SECURE,
        job="security-summary",
        due=calendars.SECURITY,
        subject="month",
        columns=(
            key("month", "Month", "As 2026-01."),
            key("kind", "Kind", "A constraint, an override, a broken power balance or a failed run."),
            shared.ELEMENT,
            shared.CONTINGENCY,
            key("resource", "Resource", "The Resource whose limit was overridden."),
            Column("runs", "integer", "Runs", "SCED runs in which it bound or applied."),
            Column("runs_violated", "integer", "Violated", "Those in which the limit was exceeded."),
            mw("largest_violation", "Largest violation", "Beyond the limit.", 1),
            number("mean_shadow_price", "Mean Shadow Price", "While it bound.", "$/MW", 2),
            number("highest_shadow_price", "Highest Shadow Price", "In any run.", "$/MW", 2),
            mw("mean_limit_change", "Mean limit change", "How far the override moved HDL or LDL.", 1),
            mw("largest_limit_change", "Largest limit change", "Negative is down.", 1),
            Column("first_run", "time", "First", "Its first run in the month."),
            Column("last_run", "time", "Last", "Its last."),
            Column(
                "comment", "text", "Operator's comment", "The reason for an override or entered constraint."
            ),
        ),
        chart=Bars(("kind", "element", "contingency", "resource"), pl.sum("runs"), "SCED runs"),
    ),
)
