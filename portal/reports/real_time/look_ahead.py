"""The prices that each look-ahead posts, and how good they turned out to be."""

from functools import partial

import polars as pl

from portal.reports.columns import Column, number
from portal.reports.declaration import Bars, Every, Lines, instant
from portal.reports.real_time import shared
from portal.reports.real_time.shared import AHEAD, CONSTRAINT, POINT, RUN_TIME, each_look_ahead, solved
from settlements.clock import DAY, HOUR
from settlements.dispatch.solution import Solution


def _lmps(solution: Solution) -> pl.DataFrame:
    system = solution.system().select("interval", "system_lambda")
    return solution.settlement_point_lmps().join(system, on="interval", maintain_order="left")


REPORTS = (
    each_look_ahead(
        slug="projected-lmps",
        title="Projected LMPs",
        description="Non-binding prices for each five minutes of the next hour, from each SCED run.",
        heading=shared.PRICES,
        ercot_ids=("NP6-970-CD",),
        table=solved(_lmps),
        columns=(RUN_TIME, *AHEAD, *POINT, shared.LMP, *shared.optional(shared.SYSTEM_LAMBDA)),
        chart=Lines("interval_start", "lmp", by="settlement_point", prefer=shared.HUBS_AND_ZONES),
    ),
    each_look_ahead(
        slug="projected-shadow-prices",
        title="Projected Shadow Prices",
        description="The constraints that bind in each projected interval.",
        heading=shared.PRICES,
        table=solved(Solution.constraints),
        columns=(RUN_TIME, *AHEAD, *CONSTRAINT, *shared.SHADOW_PRICE),
        chart=shared.HIGHEST_SHADOW_PRICES,
    ),
    each_look_ahead(
        slug="projected-shift-factors",
        title="Projected shift factors",
        description="How each constraint that binds in a look-ahead bears on each Settlement Point.",
        heading=shared.GRID,
        table=solved(partial(Solution.shift_factors, buses=False)),
        columns=(RUN_TIME, *CONSTRAINT, shared.POINT_NAME, shared.SHIFT_FACTOR),
        chart=shared.LARGEST_SHIFT_FACTORS,
    ),
    shared.public(
        slug="projection-errors",
        title="Projection errors",
        description="How far projections were from the binding price, beside a guess of no change.",
        section="6.5.7.3(6)",
        heading=shared.PRICES,
        job="projection-errors",
        due=Every(HOUR, grace=HOUR + 10 * shared.MINUTE),
        columns=(
            shared.HOUR_START,
            *POINT,
            shared.LEAD,
            Column("projections", "integer", "Projections", "Of the hour's intervals, made that far ahead."),
            number("mean_absolute_error", "Error", "Mean distance from the binding LMP.", "$/MWh", 4),
            number("mean_error", "Bias", "Mean of projected less binding.", "$/MWh", 4),
            number(
                "no_change_error",
                "Error of no change",
                "The same for the LMP at the time of the run.",
                "$/MWh",
                4,
            ),
        ),
        span=instant("hour_start"),
        opens_on=DAY,
        chart=Bars(("settlement_point",), pl.mean("mean_absolute_error"), "Mean absolute error ($/MWh)"),
    ),
)
