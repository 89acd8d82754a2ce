"""The prices that each binding SCED run posts."""

from functools import partial

import polars as pl

from portal.reports.columns import number
from portal.reports.declaration import Bars, Lines
from portal.reports.real_time import shared
from portal.reports.real_time.shared import (
    CARRIED_FROM,
    CONSTRAINT,
    LMP,
    POINT,
    RUN_TIME,
    mw,
    optional,
    solved,
)
from settlements.clock import SCED_INTERVAL
from settlements.dispatch.solution import Solution

priced = partial(shared.each_run, section="6.3.2(2)", heading=shared.PRICES)
of_the_grid = partial(shared.each_run, section="6.5.7.3(5)", heading=shared.GRID, opens_on=SCED_INTERVAL)

REPORTS = (
    priced(
        slug="lmps",
        title="LMPs",
        description="The binding price at each Resource Node, Hub and Load Zone, from each SCED run.",
        ercot_ids=("NP6-788-CD",),
        table=solved(Solution.settlement_point_lmps),
        columns=(RUN_TIME, *POINT, LMP, CARRIED_FROM),
        chart=Lines("run_time", "lmp", by="settlement_point", prefer=shared.HUBS_AND_ZONES),
    ),
    priced(
        slug="bus-lmps",
        title="LMPs by Electrical Bus",
        description="The binding price at every bus. One that an outage cuts off takes system lambda.",
        ercot_ids=("NP6-787-CD",),
        table=solved(Solution.bus_lmps),
        columns=(RUN_TIME, shared.BUS, LMP, CARRIED_FROM),
        chart=Bars(("bus",), pl.max("lmp"), "Highest LMP ($/MWh)"),
        opens_on=SCED_INTERVAL,
    ),
    priced(
        slug="system-lambda",
        title="System lambda",
        description="The price of power before congestion, and the generation that each run dispatched.",
        ercot_ids=("NP6-322-CD",),
        table=solved(Solution.system),
        columns=(
            RUN_TIME,
            shared.SYSTEM_LAMBDA,
            number(
                "price_adder",
                "Price adder",
                "For Settlement Point Prices. Empty if none was supplied.",
                "$/MWh",
                2,
            ),
            *optional(
                mw("demand", "Demand", "Load at the energised buses."),
                mw("regulation_feedback", "Regulation feedback", "Added to relieve deployed regulation."),
                mw("generation_to_be_dispatched", "To be dispatched", "Demand plus regulation feedback."),
                mw("shortfall", "Shortfall", "What Base Points leave unserved. Over-generation is negative."),
            ),
            CARRIED_FROM,
        ),
        chart=Lines("run_time", "system_lambda"),
    ),
    priced(
        slug="shadow-prices",
        title="SCED Shadow Prices",
        description="The constraints that bind in each SCED run, which are why prices differ by place.",
        table=solved(Solution.constraints),
        columns=(RUN_TIME, *CONSTRAINT, *shared.SHADOW_PRICE, *shared.ENDS),
        chart=shared.HIGHEST_SHADOW_PRICES,
    ),
    priced(
        slug="zone-load",
        title="Load by Load Zone",
        description="The load that each SCED run served.",
        section="6.6.1.2",
        heading=shared.SYSTEM,
        table=solved(Solution.zone_load),
        columns=(RUN_TIME, shared.LOAD_ZONE, mw("mw", "Load", "As supplied for the run.")),
        chart=Lines("run_time", "mw", by="load_zone"),
    ),
    of_the_grid(
        slug="shift-factors",
        title="Shift factors",
        description="How each binding constraint bears on each Settlement Point. Zeros are left out.",
        table=solved(partial(Solution.shift_factors, buses=False)),
        columns=(RUN_TIME, *CONSTRAINT, shared.POINT_NAME, shared.SHIFT_FACTOR),
        chart=shared.LARGEST_SHIFT_FACTORS,
    ),
    of_the_grid(
        slug="bus-shift-factors",
        title="Shift factors by Electrical Bus",
        description="How each binding constraint bears on each bus. Zeros are left out.",
        table=solved(partial(Solution.shift_factors, buses=True)),
        columns=(RUN_TIME, *CONSTRAINT, shared.BUS, shared.SHIFT_FACTOR),
        chart=shared.LARGEST_SHIFT_FACTORS,
    ),
)
