"""What each SCED run finds wrong with a Resource's data, and what it did about it (Protocols 6.3.2(2))."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from settlements import statuses
from settlements.dispatch.curves import OUTPUT
from settlements.dispatch.inputs.offers import broken_reserve_rule, points_of
from settlements.dispatch.inputs.resources import RESOURCE_STATE
from settlements.dispatch.limits import non_spin_schedule_due
from settlements.dispatch.snapshot import Snapshot

Notice = tuple[str, str, str]
"""A Resource, the check, and what it found."""


def notices(snapshot: Snapshot) -> pl.DataFrame:
    found = sorted(notice for check in (_statuses, _offers, _dispatch) for notice in check(snapshot))
    rows = pl.DataFrame(
        found, schema=dict.fromkeys(("resource", "check", "finding"), pl.String), orient="row"
    )
    return rows.with_columns(run_time=snapshot.run_time)


def _statuses(snapshot: Snapshot) -> Iterator[Notice]:
    state, market = snapshot.state, snapshot.market
    expects_telemetry = snapshot.conditions.has(RESOURCE_STATE)
    for unit, name in enumerate(market.units.name):
        telemetry, plan, status = state.telemetry[unit], state.plan[unit], state.status[unit]
        if plan and status != plan["status"]:
            yield name, "COP status", f"Telemetry says {status} and the COP says {plan['status']}."
        if telemetry is None and state.online[unit] and (plan or expects_telemetry):
            source = "COP" if plan else "network case"
            yield name, "telemetry", f"There is none. Limits come from the {source}, with no ramp limit."
        if status in statuses.ON_LINE and not market.grid.buses.energised[market.units.bus[unit]]:
            yield name, "outage", "A transmission outage cuts its bus off, so it is not dispatched."


def _offers(snapshot: Snapshot) -> Iterator[Notice]:
    state, offered = snapshot.state, snapshot.offered
    for unit in np.flatnonzero(state.online).tolist():
        name, offer, plan = snapshot.market.units.name[unit], offered.offer[unit], state.plan[unit]
        if fault := offered.invalid_schedules.get(unit):
            instead = "" if np.isnan(state.output[unit]) else " Telemetered output takes its place."
            yield name, "DSR Output Schedule", f"{fault}.{instead}"
        elif offered.source[unit] == OUTPUT:
            yield name, "offer", "There is no offer or Output Schedule, so a proxy holds it at its output."
        if offer and plan and (cause := broken_reserve_rule(points_of(offer), plan, snapshot.rules)):
            yield name, "offer", f"By its COP, {cause}."


def _dispatch(snapshot: Snapshot) -> Iterator[Notice]:
    state, names = snapshot.state, snapshot.market.units.name
    for name, comment, _ in snapshot.overrides():
        yield name, "override", f"The operator overrode its limits: {comment}"
    if snapshot.rules.has("NPRR426"):
        due = non_spin_schedule_due(state.services, np.zeros(len(names), dtype=np.bool_), snapshot.rules)
        held = state.services["non_spin_schedule"]
        for unit in np.flatnonzero(state.online & (held > due) & np.isnan(snapshot.offered.output_schedule)):
            finding = f"The schedule is {held[unit]:g} MW, but the standing deployment allows {due[unit]:g}."
            yield names[unit], "Non-Spin schedule", finding
