"""The operator's instructions to deploy and recall Non-Spin (Protocols 6.5.7.6.2.3)."""

from datetime import datetime
from typing import Any

import polars as pl

from settlements import statuses
from settlements.clock import DAY, HOUR, INSTANT, SCED_INTERVAL, Period, hour_start, operating_day
from settlements.dispatch.inputs.offers import ENERGY, OFFERS, OUTPUT_SCHEDULES
from settlements.dispatch.inputs.resources import COP, RESOURCE, RESOURCE_STATE, known_resources, reported
from settlements.dispatch.inputs.table import Conditions, Context, InputTable, Row, amount
from settlements.errors import Fault, Gathering, InputError
from settlements.formats.layout import Field, Layout
from settlements.formats.table import PLACE

DEPLOY, RECALL = "deploy", "recall"
CAPACITY, ENERGY_LEVEL, INTERRUPTED = "capacity", "energy", "interrupted load"
_RESOLVED = {
    "mw": pl.Float64(),
    "basis": pl.String(),
    "off_line": pl.Boolean(),
    "output_mw": pl.Float64(),
    "output_schedule": pl.Float64(),
    "adjusted_until": INSTANT,
}


def _instructions(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
    """Adds what each instruction must state, from the Resource's condition when it was given."""
    rows = known_resources(rows, context).sort("time", maintain_order=True)
    period = Period.spanning(rows["time"])
    needed = [RESOURCE_STATE, COP, OFFERS, OUTPUT_SCHEDULES, NON_SPIN]
    standing = context.standing(Period(period.start - SCED_INTERVAL, period.end), needed)
    resolved, latest = [], dict[str, Row]()
    with Gathering() as gathering:
        for row in rows.iter_rows(named=True):
            details = dict.fromkeys(_RESOLVED)
            with gathering.caught():
                if row["action"] == DEPLOY:
                    details |= _deployment(row, standing, context)
                else:
                    details |= _recall(row, latest.get(row["resource"]), standing)
            latest[row["resource"]] = row | details
            resolved.append(details)
    return rows.with_columns(*pl.DataFrame(resolved, schema=_RESOLVED))


def _recall(row: Row, earlier_in_table: Row | None, standing: Conditions) -> dict[str, Any]:
    resource = row["resource"]
    before = earlier_in_table or standing.at(NON_SPIN, row["time"] - datetime.resolution).get(resource)
    if not before or before["action"] != DEPLOY:
        raise _fault(row, "action", f"{resource} has no deployment to recall")
    return {"mw": before["mw"], "basis": before["basis"]}


def _deployment(row: Row, standing: Conditions, context: Context) -> dict[str, Any]:
    resource, time = row["resource"], row["time"]
    telemetry, plan, schedule = (
        standing.at(table, time).get(resource) for table in (RESOURCE_STATE, COP, OUTPUT_SCHEDULES)
    )
    status, mw = (reported(name, telemetry, plan) for name in ("status", "non_spin"))
    if not mw:
        raise _fault(row, "resource", f"{resource} has no Non-Spin responsibility then, by telemetry or COP")
    if not row["minutes"]:
        raise _fault(row, "minutes", "a deployment must give its anticipated duration (6.5.7.6.2.3(10))")
    is_load = resource not in context.market.units.name
    off_line = not is_load and status is not None and status not in statuses.ON_LINE
    has_offer = (resource, ENERGY) in standing.at(OFFERS, time)
    if has_offer and status not in statuses.ON_SCHEDULE:
        schedule = None
    rules = context.rulebook.on(operating_day(time))
    if rules.has("NPRR426") and not (is_load or off_line or schedule):
        mw = reported("non_spin_augmentation", telemetry, plan)
        if not mw:
            raise _fault(
                row, "resource", f"{resource} is On-Line, so its Non-Spin is always deployed (NPRR426)"
            )
    if row["mw"] is not None and abs(row["mw"] - mw) > 0.05:
        raise _fault(row, "mw", f"a deployment is all of the {mw:g} MW scheduled (6.5.7.6.2.3(1))")
    details = {
        "mw": mw,
        "basis": INTERRUPTED if is_load else ENERGY_LEVEL if schedule else CAPACITY,
        "off_line": off_line,
        "output_mw": telemetry["mw"] if telemetry else None,
    }
    if schedule and status not in statuses.DYNAMICALLY_SCHEDULED:
        # The Operating Period is this clock hour and the next.
        details |= {"output_schedule": schedule["mw"], "adjusted_until": hour_start(time) + 2 * HOUR}
    return details


def _fault(row: Row, column: str, cause: str) -> InputError:
    return InputError(Fault(cause, row[PLACE[0]], row[PLACE[1]], column))


NON_SPIN = InputTable(
    "non-spin",
    "Instructions to deploy and recall Non-Spin",
    Layout(
        "a table of Non-Spin instructions",
        (
            Field("time", "time"),
            RESOURCE,
            Field("action", choices=(DEPLOY, RECALL)),
            amount("minutes"),
            amount("mw"),
        ),
        key=("time", "resource"),
    ),
    ("resource",),
    _instructions,
    hold=DAY,
    together=("resource",),
)
