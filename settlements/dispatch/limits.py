"""The Resource Limit Calculator (Protocols 6.5.7.2)."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from settlements import statuses
from settlements.arrays import Flags, Floats
from settlements.clock import SCED_INTERVAL
from settlements.dispatch.inputs.non_spin import DEPLOY, NON_SPIN
from settlements.dispatch.inputs.resources import COP, OVERRIDES, RESOURCE_STATE, SERVICES, reported
from settlements.dispatch.inputs.table import Conditions, Row
from settlements.dispatch.market import Market
from settlements.rulebook import Rules

MINUTES = SCED_INTERVAL.total_seconds() / 60


@dataclass(frozen=True, eq=False)
class UnitState:
    """Each unit as telemetered. Where telemetry is silent its COP speaks, and then the case."""

    telemetry: list[Row | None]
    plan: list[Row | None]
    deployment: list[Row | None]
    """Its Non-Spin instruction, while deployed."""
    status: list[str | None]
    online: Flags
    output: Floats
    """NaN where there is no telemetry: the unit may then start anywhere within its limits."""
    lsl: Floats
    hsl: Floats
    up_rate: Floats
    down_rate: Floats
    services: dict[str, Floats]
    """Ancillary Service responsibilities, and `non_spin_schedule`."""

    def has_status(self, *names: str) -> Flags:
        return np.array([status in names for status in self.status])


@dataclass(frozen=True, eq=False)
class Limits:
    lasl: Floats
    hasl: Floats
    ldl: Floats
    hdl: Floats
    """Of the binding interval, after any override."""
    override_mw: Floats
    """How far an override moved a limit: negative for down, and NaN without one."""
    lowest: Floats
    highest: Floats
    """The range that later intervals steer into."""
    up: Floats
    down: Floats
    """MW an interval."""

    def ahead(self, start: Floats, intervals: int) -> tuple[Floats, Floats]:
        """LDL and HDL in each of the intervals after `start` (6.5.7.3(6))."""
        steps = np.arange(1, intervals + 1)[:, None]
        return _reachable(self.lowest, self.highest, start, steps * self.down, steps * self.up)


def unit_state_at(market: Market, moment: datetime, conditions: Conditions, rules: Rules) -> UnitState:
    units = market.units
    telemetry, plan, instruction = (
        list(map(conditions.at(table, moment).get, units.name)) for table in (RESOURCE_STATE, COP, NON_SPIN)
    )

    def column(name: str, default: Floats | float) -> Floats:
        values = np.array([reported(name, *rows) for rows in zip(telemetry, plan, strict=True)], dtype=float)
        return np.where(np.isnan(values), default, values)

    status = [reported("status", *rows) for rows in zip(telemetry, plan, strict=True)]
    on = [
        each in statuses.ON_LINE if each else case
        for each, case in zip(status, units.in_service, strict=True)
    ]
    online = np.array(on) & market.grid.buses.energised[units.bus]
    deployment = [each if each and each["action"] == DEPLOY else None for each in instruction]
    services = {name: column(name, 0.0) for name in SERVICES}
    due = non_spin_schedule_due(services, np.array([each is not None for each in deployment]), rules)
    hsl, up_rate = np.minimum(column("hsl", np.inf), units.hsl), column("ramp_rate", units.ramp_rate)
    return UnitState(
        telemetry=telemetry,
        plan=plan,
        deployment=deployment,
        status=status,
        online=online,
        output=column("mw", np.nan),
        lsl=np.minimum(column("lsl", units.lsl), hsl),
        hsl=hsl,
        up_rate=up_rate,
        down_rate=column("down_ramp_rate", up_rate),
        services=services | {"non_spin_schedule": column("non_spin_schedule", due)},
    )


def non_spin_schedule_due(services: dict[str, Floats], deployed: Flags, rules: Rules) -> Floats:
    """What an On-Line unit may still hold back. Under NPRR426 that is only its power augmentation."""
    return np.where(deployed, 0.0, services["non_spin_augmentation" if rules.has("NPRR426") else "non_spin"])


def calculate_limits(
    market: Market, state: UnitState, moment: datetime, conditions: Conditions, rules: Rules
) -> Limits:
    held = {name: np.zeros_like(mw) if rules.has("RTCB") else mw for name, mw in state.services.items()}
    lasl = np.minimum(state.hsl, state.lsl + held["reg_down"])
    hasl = np.maximum(lasl, state.hsl - (held["reg_up"] + held["rrs"] + held["non_spin_schedule"]))
    regp = rules.value("REGP") / 100
    up = np.maximum(MINUTES * state.up_rate - regp * held["reg_up"], 0.0)
    down = np.maximum(MINUTES * state.down_rate - regp * held["reg_down"], 0.0)

    telemetered = ~np.isnan(state.output)
    pinned = [state.has_status("SHUTDOWN"), state.has_status(*statuses.HELD_AT_OUTPUT) & telemetered]
    lowest, highest = (np.select(pinned, [0.0, state.output], free) for free in (lasl, hasl))
    starting = state.has_status("STARTUP") & telemetered & np.isfinite(up)
    ldl, hdl = _reachable(np.where(starting, hasl, lowest), highest, state.output, down, up)

    overrides = conditions.at(OVERRIDES, moment)
    asked = [[overrides.get(name, {}).get(side) for name in market.units.name] for side in ("ldl", "hdl")]
    low, high = np.clip(np.array(asked, dtype=float), state.lsl, state.hsl)
    # Of two overridden limits, the one that moves further.
    moved = np.where(np.isnan(high) | (np.abs(low - ldl) > np.abs(high - hdl)), low - ldl, high - hdl)
    ldl, hdl, lowest, highest = (
        np.where(state.online, mw, 0.0)
        for mw in (*_overridden(ldl, hdl, low, high), *_overridden(lowest, highest, low, high))
    )
    return Limits(lasl, hasl, ldl, hdl, np.where(state.online, moved, np.nan), lowest, highest, up, down)


def _reachable(
    lowest: Floats, highest: Floats, start: Floats, down: Floats, up: Floats
) -> tuple[Floats, Floats]:
    """A unit that cannot reach its range in time is held to moving towards it at its full rate."""
    floor = np.where(np.isnan(start), -np.inf, start - down)
    ceiling = np.where(np.isnan(start), np.inf, start + up)
    return np.clip(lowest, floor, ceiling), np.clip(highest, floor, ceiling)


def _overridden(lower: Floats, upper: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """An override replaces its limit, and pushes the other ahead of it."""
    return (
        np.where(np.isnan(low), np.fmin(lower, high), low),
        np.where(np.isnan(high), np.fmax(upper, low), high),
    )
