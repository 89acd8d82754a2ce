"""Why an entity's interval is not scored (8.1.1.4.1(6) and (9))."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np
import polars as pl
from numpy.typing import NDArray

from settlements.arrays import Flags, Floats
from settlements.clock import SCED_INTERVAL
from settlements.performance import events
from settlements.performance import status_bits as bits
from settlements.performance.day import GAPS, NO_TELEMETRY, Day
from settlements.performance.entities import DECIMALS, Entities
from settlements.performance.layouts import EVENTS, FREQUENCY

DATA_MISSING = "data missing"
TELEMETRY_MISSING = f"{DATA_MISSING}: {GAPS[NO_TELEMETRY]}"
IN_PORTFOLIO = "scored in its DSR Portfolio"

Reason = tuple[str, Flags]


def first_reasons(day: Day, entities: Entities, expected: Floats) -> tuple[list[str], NDArray[np.uint8]]:
    """The reasons, and for each entity and interval the first that applies, or their count."""
    reasons = list(_reasons(day, entities, expected))
    first = np.full(expected.shape, len(reasons), np.uint8)
    for number, (_, applies) in reversed(list(enumerate(reasons))):
        np.copyto(first, number, where=applies)
    return [name for name, _ in reasons], first


def _reasons(day: Day, entities: Entities, expected: Floats) -> Iterator[Reason]:
    given, has_rtcb, has_nprr348 = entities.columns, day.rules.has("RTCB"), events.has_nprr348(day.rules)
    status, gap, is_load = given["status"], given["gap"], entities.of_kind("CLR")
    recorded = _of_events(day, entities)
    unreviewed = [(name, recorded.pop(name)) for name in list(recorded) if name.endswith(events.UNREVIEWED)]
    claimed = [(name, recorded.pop(name)) for name in list(recorded) if name in events.CLAIMED_BY_A_QSE]

    yield "storage has no rule before RTC+B", entities.of_kind("ESR") & (not has_rtcb)
    yield from recorded.items()
    yield TELEMETRY_MISSING, gap == NO_TELEMETRY
    yield from claimed
    yield "ONTEST", status & bits.ON_TEST > 0
    yield "STARTUP", (status & bits.STARTING > 0) & has_nprr348
    yield "not available for control", is_load & ~given["released"]
    yield "not On-Line and released to SCED", ~given["released"]
    yield IN_PORTFOLIO, status & bits.DYNAMIC > 0
    for number, series in enumerate(GAPS[1:], 1):
        yield f"{DATA_MISSING}: {series}", gap == number
    if "dbpos" in given:
        yield f"{DATA_MISSING}: Output Schedule", entities.of_kind("DSR") & np.isnan(given["dbpos"])
        yield f"{DATA_MISSING}: DSR Load", entities.of_kind("DSR") & np.isnan(expected)
    yield f"{DATA_MISSING}: load schedules", is_load & np.isnan(expected)
    yield "Base Point equals the consumption snapshot", is_load & ~given["off_snapshot"] & has_rtcb
    above_lsl = ((expected if has_rtcb else given["abp"]) - given["lsl"]).round(DECIMALS)
    yield "Base Point below LSL", entities.of_kind("GEN", "IRR") & has_nprr348 & (above_lsl < 0)
    # Last, so that a verdict waits for the monitor only where nothing else excludes the interval.
    yield from unreviewed


def _of_events(day: Day, entities: Entities) -> dict[str, Flags]:
    if (recorded := day.fleet.table(EVENTS)) is None:
        return {}
    lasts_until = pl.coalesce("end", "start") + events.REACH
    near = recorded.filter(
        ~pl.col("withdrawn"), pl.col("start") < day.period.end, lasts_until > day.period.start
    )
    masks: dict[str, Flags] = {}
    for event in near.iter_rows(named=True):
        for reason, whom, start, end in events.exclusions(event, day.fleet.table(FREQUENCY), day.rules):
            mask = masks.setdefault(reason, np.zeros(entities.columns["gap"].shape, np.bool_))
            during = slice(_interval_at(day, start), _interval_at(day, end, beyond=True))
            mask[:, during] |= np.broadcast_to(_covered(day, entities, event, whom), mask.shape)[:, during]
    return {reason: masks[reason] for reason in sorted(masks)}


def _interval_at(day: Day, moment: datetime, beyond: bool = False) -> int:
    whole, part = divmod(moment - day.period.start, SCED_INTERVAL)
    return max(whole + (beyond and bool(part)), 0)


def _covered(day: Day, entities: Entities, event: events.Event, whom: events.Whom) -> Flags:
    """Entities by intervals, or by one column for all of them.

    Its `resource` may be a train, group or portfolio. One that names a QSE never reaches another's.
    """
    name = event["resource"] or ""
    members = day.roster.with_row_index("place").filter(
        pl.any_horizontal(pl.col("resource", "train", "group") == name)
    )
    qses = [event["qse"]] if event["qse"] else members["qse"].drop_nulls().to_list()
    own = pl.col("qse").str.to_uppercase().is_in([each.upper() for each in qses])
    named = pl.col("entity").is_in([name, *members["entity"]]) & (own | (not qses))

    def where(test: pl.Expr) -> Flags:
        return np.asarray(entities.labels.select(test.fill_null(False)).to_numpy())

    portfolio = own & (pl.col("kind") == "DSR")
    if whom == "portfolio":
        at = (event["start"] - day.period.start) // SCED_INTERVAL
        was_dynamic = day.status_around(members.filter(own)["place"].to_numpy(), at) & bits.DYNAMIC > 0
        return where(portfolio & was_dynamic)
    if whom == "entity":
        is_named = where(named)
        in_portfolio = (entities.columns["status"][is_named[:, 0]] & bits.DYNAMIC).any(axis=0)
        return np.asarray(is_named | (where(portfolio) & in_portfolio))
    others = {"all": pl.col("entity").is_not_null(), "qse": own, "load": named & (pl.col("kind") == "CLR")}
    return where(others[whom])
