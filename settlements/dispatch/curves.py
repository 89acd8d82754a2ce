"""The curve that SCED uses for each unit: its offer, made whole by the proxies of 6.5.7.3(3)."""

from dataclasses import dataclass
from datetime import datetime
from itertools import accumulate

import numpy as np

from settlements import statuses
from settlements.arrays import Flags, Floats
from settlements.dispatch.inputs.offers import (
    DECREMENTAL,
    ENERGY,
    INCREMENTAL,
    OFFERS,
    OUTPUT_SCHEDULES,
    points_of,
)
from settlements.dispatch.inputs.resources import INTERMITTENT, RESOURCE_PARAMETERS
from settlements.dispatch.inputs.table import Conditions, Row
from settlements.dispatch.limits import MINUTES, UnitState
from settlements.dispatch.market import Market
from settlements.dispatch.units import Points
from settlements.rulebook import Rules

OFFER, CASE_COST = "offer", "case cost"
EXTENDED, SCHEDULE, DSR, WGR, OUTPUT = PROXIES = (
    "extended offer",
    "output schedule",
    "DSR offers",
    "WGR without offer",
    "telemetered output",
)
_CENT = 0.01


@dataclass(frozen=True, eq=False)
class Curves:
    """Points along the last axis, and units before it. A short curve repeats its last point."""

    mw: Floats
    price: Floats

    @classmethod
    def of(cls, curves: list[Points]) -> "Curves":
        most = max(2, *map(len, curves))
        padded = np.array([points + points[-1:] * (most - len(points)) for points in curves], dtype=float)
        return cls(padded[..., 0], padded[..., 1])

    def between(self, floor: Floats, cap: Floats) -> "Curves":
        """With each price clamped. The bounds have a row for each interval, and so then do the curves."""
        start, end = (self._reaches(level)[..., None] for level in (floor, cap))
        mw = np.clip(self.mw, start, end)
        first, last = (np.broadcast_to(self.mw[:, [n]], start.shape) for n in (0, -1))
        price = np.clip(self.price[:, [0, *range(mw.shape[-1]), -1]], floor[..., None], cap[..., None])
        return Curves(np.concatenate([first, mw, last], axis=-1), price)

    def _reaches(self, level: Floats) -> Floats:
        """The MW at which each curve first reaches a price."""
        above, rise = level[..., None] - self.price[:, :-1], np.diff(self.price)
        share = np.where(rise > 0, np.clip(above / np.where(rise > 0, rise, 1.0), 0, 1), above > 0)
        return np.asarray(self.mw[:, 0] + (share * np.diff(self.mw)).sum(axis=-1))


@dataclass(frozen=True, eq=False)
class Offered:
    curves: Curves
    source: list[str]
    offer: list[Row | None]
    output_schedule: Floats
    """As dispatched; NaN for a unit that is not on one."""
    invalid_schedules: dict[int, str]
    """Why a DSR's Output Schedule was not used, by unit."""

    @property
    def proxy(self) -> Flags:
        return np.isin(self.source, PROXIES)


def offered_at(
    market: Market, state: UnitState, moment: datetime, conditions: Conditions, rules: Rules
) -> Offered:
    offers, schedules, parameters = (
        conditions.at(table, moment) for table in (OFFERS, OUTPUT_SCHEDULES, RESOURCE_PARAMETERS)
    )
    proxy, units = _Proxies(rules.value("OFFER_FLOOR"), rules.value("SWCAP")), market.units
    curves, sources, used, scheduled, invalid = [], [], [], np.full(len(units.name), np.nan), {}
    for unit, (name, lsl, hsl) in enumerate(
        zip(units.name, state.lsl.tolist(), state.hsl.tolist(), strict=True)
    ):
        status, offer = state.status[unit], offers.get((name, ENERGY))
        schedule = schedules[name]["mw"] if name in schedules else None
        output = None if np.isnan(state.output[unit]) else float(state.output[unit])
        is_dsr = status in statuses.DYNAMICALLY_SCHEDULED
        if is_dsr and (fault := _dsr_fault(schedule, state, unit)):
            invalid[unit], schedule = fault, output
        if schedule is not None and (offer is None or status in statuses.ON_SCHEDULE):
            deployment = state.deployment[unit]
            if deployment and deployment["adjusted_until"] and moment < deployment["adjusted_until"]:
                schedule += deployment["mw"]
            scheduled[unit] = schedule = min(max(schedule, lsl), hsl)
            offer, below = offers.get((name, INCREMENTAL)), offers.get((name, DECREMENTAL))
            if is_dsr and offer and below:
                points, source = proxy.of_dsr(points_of(below), points_of(offer), schedule, lsl, hsl), DSR
            else:
                points, source, offer = proxy.of_schedule(schedule, lsl, hsl), SCHEDULE, None
        elif offer:
            covers = offer["mw"][0] <= lsl and offer["mw"][-1] >= hsl
            points, source = proxy.extended(points_of(offer), lsl, hsl), OFFER if covers else EXTENDED
        elif name not in parameters:
            points, source = units.costs[unit].marginal(lsl, hsl), CASE_COST
        elif parameters[name]["category"] in INTERMITTENT:
            points, source = proxy.of_wgr(lsl, hsl), WGR
        else:
            points, source = proxy.of_schedule(min(max(output or 0.0, lsl), hsl), lsl, hsl), OUTPUT
        curves.append(points)
        sources.append(source)
        used.append(offer)
    return Offered(Curves.of(curves), sources, used, scheduled, invalid)


def _dsr_fault(schedule: float | None, state: UnitState, unit: int) -> str | None:
    """The validation that 6.3.2(2) asks for before each run."""
    lsl, hsl, output = state.lsl[unit], state.hsl[unit], state.output[unit]
    if schedule is None:
        return "There is no Output Schedule for this run"
    if not lsl <= schedule <= hsl:
        return f"The Output Schedule of {schedule:g} MW is outside LSL {lsl:g} to HSL {hsl:g}"
    if (
        schedule > output + MINUTES * state.up_rate[unit]
        or schedule < output - MINUTES * state.down_rate[unit]
    ):
        return f"The Output Schedule of {schedule:g} MW is beyond five minutes' ramp from {output:g} MW"
    return None


@dataclass(frozen=True)
class _Proxies:
    floor: float
    cap: float

    def of_schedule(self, schedule: float, lsl: float, hsl: float) -> Points:
        """(3)(a)"""
        above = [(schedule + 1, self.cap - _CENT)] if schedule + 1 < hsl else []
        return [(lsl, self.floor), (schedule, self.floor + _CENT), *above, (hsl, self.cap)]

    def of_dsr(self, below: Points, above: Points, schedule: float, lsl: float, hsl: float) -> Points:
        """(3)(b). Where the two curves disagree, the higher price so far stands."""
        points = _cut(self.extended(below, lsl, schedule), lsl, schedule)
        if schedule < hsl:
            start = min(schedule + 1, hsl)
            points += _cut(self.extended(above, start, hsl), start, hsl)
        mws, prices = zip(*points, strict=True)
        return list(zip(mws, accumulate(prices, max), strict=True))

    def extended(self, points: Points, lsl: float, hsl: float) -> Points:
        """(3)(c) and (d)(ii)"""
        (lowest, first), (highest, last) = points[0], points[-1]
        return [
            *([(lsl, self.floor)] if lsl < lowest else []),
            *([(lowest - 1, min(self.floor + _CENT, first))] if lowest - 1 > lsl else []),
            *points,
            *([(highest + 1, max(self.cap - _CENT, last))] if highest + 1 < hsl else []),
            *([(hsl, self.cap)] if hsl > highest else []),
        ]

    def of_wgr(self, lsl: float, hsl: float) -> Points:
        """(3)(d)(i)"""
        return [(lsl, self.floor), (max(hsl - 1, lsl), self.floor + _CENT), (hsl, self.cap)]


def _cut(points: Points, start: float, end: float) -> Points:
    """The part of a curve between two outputs. A step at its end is not climbed."""
    mws, prices = zip(*points, strict=True)
    first, last = np.interp([start, end], mws, prices).tolist()
    at_end = [price for mw, price in points if mw == end]
    return [
        (start, first),
        *(point for point in points if start < point[0] < end),
        (end, min([last, *at_end])),
    ]
