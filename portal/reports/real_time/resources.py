"""What SCED tells each QSE about its own Resources."""

from functools import partial

import polars as pl

from portal.reports.columns import Column, key, number
from portal.reports.declaration import Bars, Curves, Lines
from portal.reports.real_time import shared
from portal.reports.real_time.shared import OF_ITS_QSE, RESOURCE, RUN_TIME, mw, solved
from settlements.clock import SCED_INTERVAL
from settlements.dispatch.curves import CASE_COST, OFFER, PROXIES
from settlements.dispatch.notices import notices
from settlements.dispatch.solution import Solution
from settlements.results import Table

each_run = partial(shared.each_run, section="6.5.7.3", **OF_ITS_QSE)

DISPATCHED = (
    mw("base_point", "Base Point", "The output that SCED asks for."),
    mw("ldl", "LDL", "Low Dispatch Limit."),
    mw("hdl", "HDL", "High Dispatch Limit."),
)
STATE = (
    mw("lsl", "LSL", "Low Sustained Limit."),
    mw("hsl", "HSL", "High Sustained Limit."),
    mw("telemetered_output", "Output", "As telemetered before the run."),
)
CURVE = (
    key("curve", "Curve", f"Where it came from: {', '.join((OFFER, CASE_COST, *PROXIES))}."),
    key("proxy", "Proxy", "Whether any of it is a proxy Energy Offer Curve (NPRR240).", "boolean"),
)
MITIGATION = (
    number(
        "reference_lmp", "Reference LMP", "From the first step. Empty if no offer is mitigated.", "$/MWh", 2
    ),
    number("offer_floor", "Floor", "The second step raises lower offer prices to this.", "$/MWh", 2),
    number("offer_cap", "Cap", "The second step lowers higher offer prices to this.", "$/MWh", 2),
)

REPORTS = (
    each_run(
        slug="base-points",
        title="Base Points",
        description="The binding Base Point of each On-Line Resource, with the limits and curve behind it.",
        table=solved(Solution.base_points),
        columns=(
            RUN_TIME,
            RESOURCE,
            *DISPATCHED,
            mw("lasl", "LASL", "LSL plus Reg-Down."),
            mw("hasl", "HASL", "HSL less Reg-Up, RRS and the Non-Spin schedule."),
            *STATE,
            mw("output_schedule", "Output Schedule", "As used, with any Non-Spin deployment."),
            key("status", "Status", "As telemetered, or else by its COP."),
            *CURVE,
            *MITIGATION,
        ),
        chart=Lines("run_time", "base_point", by="resource"),
    ),
    shared.each_look_ahead(
        slug="projected-base-points",
        title="Projected Base Points",
        description="Non-binding Base Points for each five minutes of the next hour.",
        table=solved(Solution.base_points),
        columns=(RUN_TIME, *shared.AHEAD, RESOURCE, *DISPATCHED, *CURVE, *MITIGATION),
        chart=Lines("interval_start", "base_point", by="resource"),
        **OF_ITS_QSE,
    ),
    each_run(
        slug="sced-curves",
        title="Offer curves used",
        description="Each Resource's curve as SCED used it, before and after mitigation.",
        section="6.5.7.3(3), (5)",
        table=solved(Solution.curves),
        columns=(
            RUN_TIME,
            RESOURCE,
            key("step", "Step", "1 before mitigation, and 2 after.", "integer"),
            Column("point", "integer", "Point", "Straight lines join the points in this order."),
            mw("mw", "Output", "At this point."),
            number("price", "Price", "At this point.", "$/MWh", 2),
            *CURVE,
        ),
        chart=Curves(),
        opens_on=SCED_INTERVAL,
    ),
    each_run(
        slug="resource-notices",
        title="Resource notices",
        description="Overrides, and failed checks of a Resource's COP, telemetry, offer or Output Schedule.",
        section="6.3.2(2)",
        table=lambda solution, _: Table(notices(solution.snapshot)),
        columns=(
            RUN_TIME,
            RESOURCE,
            key("check", "Check", "Such as COP status or DSR Output Schedule."),
            Column("finding", "text", "Finding", "What was found, and what SCED did about it."),
        ),
        chart=Bars(("resource", "check"), pl.len(), "SCED runs"),
    ),
)
