"""Recorded events, and the time that each takes out of the score (8.1.1.4.1(6) and (9))."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from typing import Any, Literal

import numpy as np
import polars as pl

from settlements.clock import HOUR, SCED_INTERVAL, hour_start, interval_start
from settlements.formats.table import refuse_rows
from settlements.performance.layouts import SETTLED_BY_RESOURCE, SETTLEMENT_EVENTS, YES
from settlements.performance.ramp import NOMINAL_HZ
from settlements.performance.registration import PORTFOLIO
from settlements.rulebook import Rules

_MINUTE = timedelta(minutes=1)
REACH = 2 * HOUR
"""The furthest that an event's exclusion lasts beyond its end."""
MEASURED_FOR = _MINUTE
"""How long after a Forced Outage its frequency deviation is sought, if none was recorded."""
_LARGE_DEVIATION_HZ = 0.05
_DEPLOYMENTS = {
    "rrs-deployment": ("RRS", 10),
    "ecrs-deployment": ("ECRS", 10),
    "non-spin-deployment": ("Non-Spin", 30),
}
_FOR_ITS_SPAN = {
    "emergency-base-points": "Emergency Base Points",
    "derate": "Forced Derate",
    "startup-failure": "Startup Loading Failure",
    "testing": "qualification or capacity testing",
    "abnormal": "abnormal operations",
    "links-down": "network links down",
    "recalculation": "recalculation granted",
}
UNREVIEWED = ", not yet reviewed"
CLAIMED_BY_A_QSE = tuple(_FOR_ITS_SPAN[kind] for kind in ("derate", "startup-failure", "recalculation"))
"""These reasons never stand in for missing telemetry."""
_OF_A_RESOURCE = (
    *("derate", "startup-failure", "testing", "recalculation", "non-spin-deployment"),
    *SETTLED_BY_RESOURCE,
)
_OF_A_QSE = ("emergency-base-points", "links-down", "cfc", "cfc-retest")
_WITH_AN_END = (*_FOR_ITS_SPAN, *SETTLEMENT_EVENTS, "eea")

Event = Mapping[str, Any]
Whom = Literal["all", "qse", "entity", "load", "portfolio"]
Exclusion = tuple[str, Whom, datetime, datetime]
"""Its reason, whom it covers, and the time whose intervals it takes."""


def has_nprr348(rules: Rules) -> bool:
    """RTC+B's text includes it, even if a what-if switches it off."""
    return rules.has("NPRR348") or rules.has("RTCB")


def checked_events(events: pl.DataFrame, resources: pl.DataFrame) -> pl.DataFrame:
    names = pl.concat(
        [resources[name] for name in ("resource", "group", "train")] + [resources["qse"] + PORTFOLIO]
    )
    kind, resource = pl.col("kind"), pl.col("resource")
    for broken, column, cause in (
        (~resource.is_in(names.implode()), "resource", "{resource} is not in resources"),
        (kind.is_in(_OF_A_RESOURCE) & resource.is_null(), "resource", "{kind} needs a Resource"),
        (kind.is_in(_OF_A_QSE) & resource.is_null() & pl.col("qse").is_null(), "qse", "{kind} needs a QSE"),
        (kind.is_in(_WITH_AN_END) & pl.col("end").is_null(), "end", "{kind} needs an end"),
        (
            kind.is_in(list(_DEPLOYMENTS)) & resource.is_null() & pl.col("end").is_null(),
            "end",
            "{kind} needs an end, or a Resource",
        ),
    ):
        refuse_rows(events.filter(broken), column, cause)
    return events.with_columns(pl.col("withdrawn").is_in(YES).fill_null(False))


def exclusions(event: Event, frequency: pl.DataFrame | None, rules: Rules) -> Iterator[Exclusion]:
    """An interval is taken if any of it lies in the time."""
    kind, start, end = event["kind"], event["start"], event["end"]
    if kind == "testing" and has_nprr348(rules):
        return  # The status ONTEST has taken its place.
    if kind in ("ecrs-deployment", "links-down") and not rules.has("RTCB"):
        return
    if kind == "forced-outage":
        if _deviation(event, frequency) > _LARGE_DEVIATION_HZ:
            yield "frequency deviation after a Forced Outage", "all", start, start + 20 * _MINUTE
        if event["resource"]:
            yield "Forced Outage in the DSR Portfolio", "portfolio", start, _able_to_adjust(start, rules)
    elif kind in _DEPLOYMENTS:
        service, minutes = _DEPLOYMENTS[kind]
        for action, moment in (("deployment", start), ("recall", end)):
            if moment:
                # These take the intervals that begin in the time, both its ends included.
                first = interval_start(moment - timedelta.resolution) + SCED_INTERVAL
                last = moment + minutes * _MINUTE
                yield f"after {service} {action}", "load", first, last + timedelta.resolution
    elif kind in _FOR_ITS_SPAN:
        yield _FOR_ITS_SPAN[kind] + UNREVIEWED * bool(event.get("unreviewed")), _whom(event), start, end


def _whom(event: Event) -> Whom:
    if event["kind"] in _OF_A_QSE:
        return "qse"
    if event["resource"]:
        return "entity"
    return "qse" if event["qse"] else "all"


def _deviation(event: Event, frequency: pl.DataFrame | None) -> float:
    """As recorded, or else the largest measured in the minute after the outage."""
    if event["deviation_hz"] is not None:
        return float(abs(event["deviation_hz"]))
    if frequency is None:
        return 0.0
    after = pl.col("time").is_between(event["start"], event["start"] + MEASURED_FOR)
    hz = frequency.filter(after)["hz"].drop_nulls()
    return float(np.abs(hz.to_numpy() - NOMINAL_HZ).max(initial=0.0).round(6))


def _able_to_adjust(outage: datetime, rules: Rules) -> datetime:
    """(6)(c): one interval, or under NPRR256 until the next hour that is more than ten minutes away."""
    return hour_start(outage + 10 * _MINUTE) + HOUR if rules.has("NPRR256") else outage + SCED_INTERVAL
