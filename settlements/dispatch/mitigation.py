"""Mitigated Offer Caps and Floors (Protocols 4.4.9.4), and their use in SCED's second step."""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from settlements.arrays import Flags, Floats
from settlements.dispatch.curves import CASE_COST, Offered
from settlements.dispatch.inputs.resources import RESOURCE_PARAMETERS
from settlements.dispatch.inputs.system import FUEL_PRICES
from settlements.dispatch.inputs.table import Conditions, Row
from settlements.dispatch.market import Market
from settlements.rulebook import Rules

_LAST_OLD_UNIT = date(2004, 1, 1)
_FLOOR_GROUPS = {"NUCLEAR": 0, "HYDRO": 0, "STORAGE": 0, "WIND": 1, "COAL": 2, "GAS": 2}
"""Each category's place in MITIGATED_FLOORS."""
_OTHERS = 3


@dataclass(frozen=True, eq=False)
class Mitigation:
    floor: Floats
    cap: Floats
    """By unit, and infinite where there is none."""
    adder: Floats
    lacks_fuel_price: bool

    @property
    def applies(self) -> Flags:
        return np.isfinite(self.floor)

    def bounds(self, reference_lmp: Floats) -> tuple[Floats, Floats]:
        """6.5.7.3(5)(b)(i)"""
        return np.minimum(reference_lmp, self.floor), np.maximum(reference_lmp + self.adder, self.cap)


def mitigation_at(
    market: Market, offered: Offered, online: Flags, moment: datetime, conditions: Conditions, rules: Rules
) -> Mitigation:
    """A curve that is the case's own cost is not mitigated."""
    parameters, fuel = conditions.at(RESOURCE_PARAMETERS, moment), conditions.at(FUEL_PRICES, moment).get(())
    floors, count = rules.values("MITIGATED_FLOORS"), len(online)
    floor, cap = np.full(count, -np.inf), np.full(count, np.inf)
    for unit in np.flatnonzero(online & (np.array(offered.source) != CASE_COST)):
        own = parameters.get(market.units.name[unit], {})
        floor[unit] = floors[_FLOOR_GROUPS.get(own.get("category", ""), _OTHERS)]
        if fuel and (own.get("subject_to_mitigation", True) or not rules.has("RTCB")):
            cap[unit] = mitigated_offer_cap(
                own, (offered.offer[unit] or {}).get("oil_percent", 0), fuel, rules
            )
    adder = np.where(np.isfinite(cap), np.maximum(cap, 0), 0) * rules.value("REFERENCE_LMP_ADDER") / 100
    return Mitigation(floor, cap, adder, lacks_fuel_price=fuel is None and bool(np.isfinite(floor).any()))


def mitigated_offer_cap(parameters: Row, oil_percent: float, fuel: Row, rules: Rules) -> float:
    """MOC, 4.4.9.4.1. A unit of unknown age counts as new, and oil without a price as gas."""
    old, new = rules.values("GIHR")
    is_old = (parameters.get("commercial_date") or date.max) <= _LAST_OLD_UNIT
    generic = (old if is_old else new) * fuel["fip"]
    if parameters.get("heat_rate") is None:
        return float(generic)
    gas = fuel["fip"] + (parameters["fuel_adder"] or 0.0)
    price = gas if fuel["fop"] is None else gas + oil_percent / 100 * (fuel["fop"] - gas)
    verifiable = parameters["heat_rate"] * price + (parameters["variable_om"] or 0.0)
    use = 100 if parameters["capacity_factor"] is None else parameters["capacity_factor"]
    step = bisect_right(rules.values("CAPACITY_FACTOR_STEPS"), use) - 1
    return float(max(generic, verifiable * rules.values("COST_MULTIPLIERS")[step]))
