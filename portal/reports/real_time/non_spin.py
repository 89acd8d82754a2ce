"""Non-Spin deployments, each Certified to its Resource's QSE."""

from functools import partial

import polars as pl

from portal.reports.columns import Column, key, number
from portal.reports.declaration import Bars, ByResource, instant
from portal.reports.real_time import shared
from portal.reports.real_time.shared import RESOURCE, mw
from settlements.clock import DAY

_OWN = shared.OF_ITS_QSE | {"opens_on": DAY}
each_instruction = partial(
    shared.public, job="non-spin", due="With each instruction", span=instant("time"), **_OWN
)
TIME = key("time", "Instructed", "When the instruction was given.", "time")
DEPLOYED = mw("mw", "Deployed", "All of the Non-Spin that the Resource had scheduled.", 1)
LARGEST = Bars(("resource",), pl.max("mw"), "Non-Spin deployed (MW)")

REPORTS = (
    each_instruction(
        slug="non-spin-instructions",
        title="Non-Spin instructions",
        description="The operator's instructions to deploy and recall Non-Spin.",
        section="6.5.7.6.2.3(10)",
        columns=(
            TIME,
            RESOURCE,
            key("action", "Action", "Deploy or recall."),
            DEPLOYED,
            key(
                "basis",
                "Basis",
                "Capacity with an offer, energy with an Output Schedule, or interrupted load.",
            ),
            number("minutes", "Duration", "As anticipated. A deployment lasts until its recall.", "min", 0),
        ),
        chart=LARGEST,
    ),
    each_instruction(
        slug="output-schedule-adjustments",
        title="Adjusted Output Schedules",
        description="Notice that a Non-Spin deployment has raised a non-DSR's Output Schedule.",
        section="6.5.7.6.2.3(6)",
        columns=(
            TIME,
            RESOURCE,
            mw("output_schedule", "As submitted", "At the time of the instruction.", 1),
            DEPLOYED,
            mw("adjusted_schedule", "As adjusted", "SCED keeps it within the Resource's limits.", 1),
            Column("adjusted_until", "time", "Until", "The end of the Operating Period, unless recalled."),
        ),
        chart=LARGEST,
    ),
    shared.each_outlook(
        slug="non-spin-standing",
        title="Standing Non-Spin deployments",
        description="On-Line Non-Spin that is deployed for the hour without an instruction (NPRR426).",
        section="6.5.7.6.2.3(5)",
        columns=(
            shared.HOUR_START,
            RESOURCE,
            mw("mw", "Deployed", "The COP's responsibility, less power augmentation.", 1),
            mw("non_spin_schedule", "Schedule due", "What the Non-Spin schedule must be telemetered as.", 1),
        ),
        span=instant("hour_start"),
        chart=LARGEST,
        **_OWN,
    ),
    shared.each_past_hour(
        slug="non-spin-performance",
        title="Non-Spin performance",
        description="Whether each deployed Resource met its 20, 25 and 30 minute limits.",
        section="6.5.7.6.2.3(4)",
        columns=(
            key(
                "judged_at",
                "Judged at",
                "30 minutes after the instruction. `from` and `to` select on it.",
                "time",
            ),
            TIME,
            RESOURCE,
            DEPLOYED,
            key("limit_minutes", "Limit", "Minutes after the instruction.", "integer"),
            Column("requirement", "text", "Requirement", "What the Resource had to do by then."),
            key("result", "Result", "Met, missed, recalled first, or no telemetry."),
            number("minutes_taken", "Took", "Until telemetry first showed it. Empty beyond 30.", "min", 1),
        ),
        span=instant("judged_at"),
        chart=Bars(("requirement", "result"), pl.len(), "Deployments"),
        **_OWN | {"owner": ByResource("resource", on="time")},
    ),
)
