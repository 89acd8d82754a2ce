"""Everything that one SCED run starts from. The binding run and its look-ahead share it."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import polars as pl

from settlements.arrays import Floats
from settlements.clock import INSTANT
from settlements.dispatch.curves import Offered, offered_at
from settlements.dispatch.demand import bus_demand, load_at, load_shares, regulation_feedback
from settlements.dispatch.inputs.resources import OVERRIDES
from settlements.dispatch.inputs.system import LOAD
from settlements.dispatch.inputs.table import Conditions
from settlements.dispatch.inputs.transmission import branches_out_at
from settlements.dispatch.limits import Limits, UnitState, calculate_limits, unit_state_at
from settlements.dispatch.market import Market
from settlements.dispatch.mitigation import Mitigation, mitigation_at
from settlements.dispatch.penalties import penalties
from settlements.dispatch.security import Security, security_at
from settlements.rulebook import Rules


@dataclass(frozen=True, eq=False)
class Snapshot:
    time: datetime
    rules: Rules
    conditions: Conditions
    market: Market
    """With the outages of the moment."""
    security: Security
    state: UnitState
    limits: Limits
    offered: Offered
    mitigation: Mitigation
    zone_load: dict[str, float]
    feedback_mw: float
    reference: Floats
    """Each bus's share of the load."""

    @property
    def run_time(self) -> pl.Expr:
        return pl.lit(self.time.astimezone(UTC), INSTANT)

    def demand(self, zone_load: dict[str, float]) -> Floats:
        return bus_demand(self.market, zone_load) + self.feedback_mw * self.reference

    def notes(self) -> list[str]:
        """What every reader of its results must be told."""
        notes = []
        if not self.conditions.has(LOAD):
            notes.append("No load was supplied: this is the case's own load.")
        if self.mitigation.lacks_fuel_price:
            notes.append("No fuel price was supplied: no Mitigated Offer Cap applies.")
        for zone, mw in self.cut_off_load().items():
            notes.append(f"An outage cuts off all of {zone}, so its {mw:,.1f} MW are not served.")
        return notes

    def overrides(self) -> list[tuple[str, str, float]]:
        """Each On-Line unit whose limits the operator overrode, the reason, and the MW that a limit moved."""
        entered = self.conditions.at(OVERRIDES, self.time)
        moves = zip(self.market.units.name, self.limits.override_mw.tolist(), strict=True)
        return [(name, entered[name]["comment"], mw) for name, mw in moves if not np.isnan(mw)]

    def cut_off_load(self) -> dict[str, float]:
        served = self.market.zone_loads()
        return {zone: mw for zone, mw in self.zone_load.items() if mw and not served[zone]}


def take_snapshot(market: Market, time: datetime, rules: Rules, conditions: Conditions) -> Snapshot:
    market = market.without(branches_out_at(time, conditions))
    load = load_at(market, time, conditions)
    state = unit_state_at(market, time, conditions, rules)
    offered = offered_at(market, state, time, conditions, rules)
    return Snapshot(
        time=time,
        rules=rules,
        conditions=conditions,
        market=market,
        security=security_at(market, penalties(market.grid, rules), time, conditions),
        state=state,
        limits=calculate_limits(market, state, time, conditions, rules),
        offered=offered,
        mitigation=mitigation_at(market, offered, state.online, time, conditions, rules),
        zone_load=load,
        feedback_mw=regulation_feedback(time, conditions, rules),
        reference=load_shares(market, bus_demand(market, load)),
    )
