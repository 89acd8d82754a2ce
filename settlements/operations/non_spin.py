"""Non-Spin instructions, and whether each Resource answered in time (Protocols 6.5.7.6.2.3)."""

import math
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from functools import partial

import polars as pl

from settlements import statuses
from settlements.clock import INSTANT, Period
from settlements.dispatch.inputs.non_spin import DEPLOY, INTERRUPTED, NON_SPIN, RECALL
from settlements.dispatch.inputs.resources import COP, RESOURCE_STATE, reported
from settlements.dispatch.inputs.table import Conditions, Row
from settlements.dispatch.market import Market
from settlements.rulebook import Rules

MINUTE = timedelta(minutes=1)
LAST_LIMIT = 30 * MINUTE
_TOLERANCE_MW = 0.05
_PERFORMANCE = {
    "time": INSTANT,
    "resource": pl.String(),
    "mw": pl.Float64(),
    "limit_minutes": pl.Int64(),
    "requirement": pl.String(),
    "result": pl.String(),
    "minutes_taken": pl.Float64(),
}

Test = Callable[[Callable[[str], float | None], str | None, float], bool | None]
"""Of a telemetry sample's values, its status and the minutes left. None if it does not say."""


def instructions(period: Period, conditions: Conditions) -> pl.DataFrame:
    rows = conditions.rows(NON_SPIN).unique(["time", "resource"], keep="last").sort("time", "resource")
    given = rows.filter(pl.col("time").is_between(period.start, period.end, closed="left"))
    return given.with_columns(adjusted_schedule=pl.col("output_schedule") + pl.col("mw"))


def standing_deployments(market: Market, hour: Period, conditions: Conditions, rules: Rules) -> pl.DataFrame:
    """Paragraph (5) under NPRR426: On-Line Non-Spin, but for power augmentation, needs no instruction."""
    plans = conditions.at(COP, hour.start) if rules.has("NPRR426") else {}
    rows = [
        (name, plan["non_spin"] - plan["non_spin_augmentation"], plan["non_spin_augmentation"])
        for name in sorted(plans.keys() & set(market.units.name))
        if (plan := plans[name])["status"] in statuses.ON_LINE
        and plan["non_spin"] > plan["non_spin_augmentation"]
    ]
    schema = {"resource": pl.String, "mw": pl.Float64, "non_spin_schedule": pl.Float64}
    return pl.DataFrame(rows, schema, orient="row").with_columns(hour_start=pl.lit(hour.start))


def performance(period: Period, conditions: Conditions, rules: Rules) -> pl.DataFrame:
    """Each time limit of the deployments that were instructed in `period`."""
    if not conditions.has(NON_SPIN):
        return pl.DataFrame(schema=_PERFORMANCE)
    every = instructions(Period(period.start, period.end + LAST_LIMIT), conditions)
    rows = []
    for order in every.filter(pl.col("time") < period.end, action=DEPLOY).iter_rows(named=True):
        time, resource = order["time"], order["resource"]
        recalls = every.filter(pl.col("time") > time, resource=resource, action=RECALL)["time"]
        samples, plan = _samples(conditions, resource, time), conditions.at(COP, time).get(resource)
        for minutes, requirement, test in _requirements(order, rules):
            result, taken = _judge(samples, plan, time, minutes, test)
            if result != "met" and any(recall <= time + minutes * MINUTE for recall in recalls):
                result = "recalled first"
            rows.append((time, resource, order["mw"], minutes, requirement, result, taken))
    return pl.DataFrame(rows, _PERFORMANCE, orient="row")


def _samples(conditions: Conditions, resource: str, since: datetime) -> list[Row]:
    if not conditions.has(RESOURCE_STATE):
        return []
    rows = conditions.rows(RESOURCE_STATE).filter(
        pl.col("time").is_between(since, since + LAST_LIMIT), resource=resource
    )
    return list(rows.unique("time", keep="last").sort("time").to_dicts())


def _judge(
    samples: list[Row], plan: Row | None, since: datetime, limit: int, test: Test
) -> tuple[str, float | None]:
    """What was reached must still stand at the limit. A miss needs a sample that holds then."""
    reached, result = None, "no telemetry"
    for sample in samples:
        elapsed, value = (sample["time"] - since) / MINUTE, partial(reported, telemetry=sample, plan=plan)
        if elapsed > limit and reached is not None:
            break
        passes = test(value, sample["status"], limit - elapsed if reached is None else math.inf)
        if passes and reached is None:
            reached = elapsed
        elif passes is False:
            reached = None
            if limit - RESOURCE_STATE.hold / MINUTE < elapsed <= limit:
                result = "missed"
    return ("met" if reached is not None and reached <= limit else result), reached


def _requirements(order: Row, rules: Rules) -> Iterator[tuple[int, str, Test]]:
    mw = order["mw"]

    def released(value: Callable[[str], float | None], *_: object) -> bool | None:
        schedule = value("non_spin_schedule")
        return None if schedule is None else schedule <= _TOLERANCE_MW

    def interrupted(value: Callable[[str], float | None], *_: object) -> bool | None:
        before = order["output_mw"]
        return None if before is None else bool(before - (value("mw") or 0.0) >= mw - _TOLERANCE_MW)

    def started(value: Callable[[str], float | None], status: str | None, _: float) -> bool | None:
        if status is None or (lsl := value("lsl")) is None:
            return None
        return (
            status in statuses.DISPATCHABLE
            and (value("mw") or 0.0) >= rules.value("P1") / 100 * lsl - _TOLERANCE_MW
        )

    def dispatchable(value: Callable[[str], float | None], status: str | None, left: float) -> bool | None:
        """Its HASL has room for the deployment, and its ramp rate gets it there in the time left."""
        hsl, lsl, schedule, rate = map(value, ("hsl", "lsl", "non_spin_schedule", "ramp_rate"))
        if status is None or hsl is None or lsl is None or schedule is None:
            return None
        hasl = hsl - (value("reg_up") or 0.0) - (value("rrs") or 0.0) - schedule
        target = mw
        if not order["off_line"]:
            # On top of its output when instructed, as far as its other services leave room.
            target = max(lsl + mw, min((order["output_mw"] or 0.0) + mw, hasl + schedule))
        reach = math.inf if rate is None or left == math.inf else (value("mw") or 0.0) + rate * max(left, 0.0)
        return status in statuses.DISPATCHABLE and bool(min(hasl, reach) >= target - _TOLERANCE_MW)

    if rules.has("NPRR354"):
        yield 20, "Reduce the Non-Spin schedule", released
    if order["off_line"]:
        yield 25, "Be On-Line at P1 times LSL" if rules.has("NPRR354") else "Be On-Line at LSL", started
    if order["basis"] == INTERRUPTED:
        yield 30, "Interrupt the load", interrupted
    else:
        yield 30, "Be dispatchable to the deployment", dispatchable
