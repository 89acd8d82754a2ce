"""Protocols 6.6.5: what one Resource, Combined Cycle Train or group owes for one interval."""

from fractions import Fraction

from benchmarks.exact.market import OFF_LINE, QUARTER, ZERO, Event, Market, Unit, during

_LOW, _HIGH = Fraction("59.95"), Fraction("60.05")


def instructed(market: Market, unit: Unit, start: int) -> Fraction:
    """AABP, or AASP. Reg-Up lowers what a load should consume."""
    fives = unit.three(start)
    if "RTCB" in market.revisions:
        return sum((five.set_point for five in fives), ZERO) / 3
    regulation = sum((five.regulation for five in fives), ZERO) / (-3 if unit.kind == "CLR" else 3)
    if "NPRR377" in market.revisions:
        return sum((five.base_point for five in fives), ZERO) / 3 + regulation
    if unit.is_off_line(start) and not unit.train:
        return regulation
    total = sum(((y.run.base_point + y.before.base_point) / 2 * y.seconds for y in unit.parts(start)), ZERO)
    return total / QUARTER + regulation


def energy(unit: Unit, start: int) -> Fraction:
    """TWTG, or ATPC."""
    return sum((five.mw for five in unit.three(start)), ZERO) / 3 / 4


def dollars(market: Market, kind: str, mw: Fraction, mwh: Fraction, price: Fraction) -> Fraction:
    for_surplus, for_shortfall = max(Fraction(20), price), -min(Fraction(-20), price)
    if kind == "IRR":
        tolerance = Fraction(5 if "RTCB" in market.revisions else 10, 100)
        return for_surplus * max(ZERO, mwh - mw / 4 * (1 + tolerance))
    if kind == "ESR":
        tolerance = max(abs(mw) * Fraction(3, 100), Fraction(3))
        upper, lower = mw + tolerance, mw - tolerance
    else:
        share, least = (Fraction(10, 100), 2) if kind == "CLR" else (Fraction(5, 100), 5)
        upper, lower = max((1 + share) * mw, mw + least), min((1 - share) * mw, mw - least)
    over, under = max(ZERO, mwh - upper / 4), max(ZERO, lower / 4 - mwh)
    surplus, shortfall = (under, over) if kind == "CLR" else (over, under)
    return for_surplus * surplus + for_shortfall * shortfall


def exemptions(
    market: Market, units: list[Unit], events: list[Event], start: int, mw: Fraction, mwh: Fraction
) -> set[str]:
    """Every reason that holds. The Protocols put them in no order."""
    has, kind, now = market.revisions, units[0].kind, during(events, start)
    today, generates = "RTCB" in has, kind in ("GEN", "IRR")
    later, general = today or "NPRR377" in has, today or kind == "GEN"
    statuses = {status for unit in units for five in unit.three(start) for status in five.statuses}
    parts = [unit.parts(start) for unit in units]
    hertz = [market.hertz[start + offset] for offset in (0, 300, 600)]
    low, high = any(each.lowest < _LOW for each in hertz), any(each.highest > _HIGH for each in hertz)
    surplus = (mw / 4 - mwh) if kind == "CLR" else (mwh - mw / 4)
    limited = [
        five for unit in units for five in unit.three(start) if not (unit.train and five.statuses <= OFF_LINE)
    ]
    lsl = sum((five.lsl for five in limited), ZERO) / 3
    short = any(y.whole_seconds is not None and y.whole_seconds < 240 for own in parts for y in own)
    deployed = [each.start for each in events if each.kind == "quick-start"]
    if later:
        starting = any(time < start <= time + QUARTER for time in deployed)
    else:
        starting = any(time < start + QUARTER and start < time + 600 for time in deployed)
    flagged = any(
        all(y.run.below_hdl or (today and _told_not_to_exceed(market, unit, y.start, y.seconds)) for y in own)
        for unit, own in zip(units, parts, strict=True)
    )
    no_offer = any(
        unit.qf and not any(each.start < start + QUARTER and start < each.end for each in unit.offers)
        for unit in units
    )
    reasons = {
        "helping": general and ((low and surplus > 0) or (high and surplus < 0)),
        "rrs": general and "rrs-deployment" in now,
        "ecrs": today and "ecrs-deployment" in now,
        "both-ways": today and low and high,
        "short-sced": not later and kind == "GEN" and short,
        "beyond-parameters": "beyond-parameters" in now,
        "below-lsl": later and kind != "CLR" and mw < lsl,
        "ontest": later and kind != "CLR" and "ONTEST" in statuses,
        "startup": (later or "NPRR348" in has) and generates and "STARTUP" in statuses,
        "rmr": (generates or today) and any(unit.rmr for unit in units),
        "dsr": generates and not today and bool(statuses & {"ONDSR", "ONDSRREG"}),
        "qf": generates and no_offer,
        "quick-start": generates and starting,
        "cfc": (today or (generates and "NPRR646" in has)) and bool(now.keys() & {"cfc", "cfc-retest"}),
        "emergency": today and "emergency-base-points" in now,
        "storage": kind == "ESR" and not today,
        "load": kind == "CLR" and not today and "CLR_DEVIATION" not in has,
        "uncontrolled": kind == "CLR" and "ONRL" in statuses,
        "outl": kind == "CLR" and "OUTL" in statuses,
        "snapshot": kind == "CLR" and all(y.run.at_snapshot for y in parts[0]),
        "not-flagged": kind == "IRR" and not flagged,
    }
    return {reason for reason, holds in reasons.items() if holds}


def _told_not_to_exceed(market: Market, unit: Unit, start: int, seconds: int) -> bool:
    return any(
        each.kind == "do-not-exceed" and each.start <= start and start + seconds <= each.end
        for each in market.events_of([unit])
    )
