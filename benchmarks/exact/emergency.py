"""Protocols 6.6.9: what one Resource or Combined Cycle Train is paid for one interval."""

from fractions import Fraction
from itertools import pairwise

from benchmarks.exact.market import QUARTER, ZERO, Curve, Event, Market, Unit, during

_LEAST_WEIGHT, _NO_CAP = Fraction(1, 1000), Fraction(10**9)
Step = tuple[int, int, list[Fraction]]
"""Its start, its seconds, and each unit's Emergency Base Point."""


def payment(market: Market, units: list[Unit], events: list[Event], start: int) -> Fraction | None:
    """None where no paragraph applies."""
    now, today = during(events, start), "RTCB" in market.revisions
    if not now:
        return None
    steps, before = _sced_steps(units, start), ZERO
    if all(unit.is_off_line(start) for unit in units):
        steps = [(time, seconds, [ZERO] * len(units)) for time, seconds, _ in steps]
    held = "manual-override" in now or "held-base-point" in now
    minimum = max((unit.minimum_mw or ZERO for unit in units), default=ZERO)
    raised = [
        now[kind]
        for kind in ("emergency-base-points", "unannounced-test", "failed-sced")
        if kind in now and not (kind == "unannounced-test" and "retest" in now)
    ]
    if held:
        paragraph = 4
    elif "quick-start" in now and any(0 < sum(points) <= minimum for _, _, points in steps):
        paragraph = 3
    elif "cfc" in now and "cfc-retest" not in now and _corrected_frequency(market, units, start):
        paragraph = 8
        steps = [(t, 300, [unit.fives[t].mw for unit in units]) for t in range(start, start + QUARTER, 300)]
    elif raised:
        paragraph = {"emergency-base-points": 1, "unannounced-test": 2, "failed-sced": 5}[raised[0].kind]
        for unit in units:
            before += [run for run in unit.runs if run.time < raised[0].start][-1].base_point
    else:
        return None

    is_storage, capped = units[0].kind == "ESR", today or paragraph in (3, 4, 8)
    averaged = "AVERAGE_OFFER_PRICE" in market.revisions

    def offer_price(time: int, points: list[Fraction]) -> Fraction:
        """EBPPR. A train has the curve of the configuration dispatched then, and the cap of its first."""
        curves = [each.points for each in _dispatched(units, time).offers if each.start <= time < each.end]
        caps = [
            each.moc - (0 if paragraph == 3 else each.start_om)
            for each in _dispatched(units, start).caps
            if each.start <= start < each.end
        ]
        if paragraph == 2 and not curves:
            return caps[0]
        mw = sum(points, ZERO)
        return _mean_price(curves[0], before if averaged else mw, mw, caps[0] if capped else _NO_CAP)

    def average_price(sign: int) -> Fraction:
        """EBPWAPR, or with a sign of -1, EBPWAPRLOAD."""
        value = weight = ZERO
        for time, seconds, points in steps:
            mw = sign * sum(points, ZERO)
            mw = max(mw, _LEAST_WEIGHT) if today else mw
            value += offer_price(time, points) * mw * seconds
            weight += mw * seconds
        return value / weight if weight else ZERO

    def energy(sign: int) -> Fraction:
        """AEBP, or with a sign of -1, AEBPLOAD."""
        mwh = [sum(points, ZERO) * seconds / 3600 for _, seconds, points in steps]
        return sum((each for each in mwh if sign * each > 0 or not is_storage), ZERO)

    price, meters = market.prices[start, units[0].point], [unit.meter[start] for unit in units]
    extra = max(ZERO, min(energy(1), sum((each.mwh for each in meters), ZERO)) - max(ZERO, before) / 4)
    margin, charging_margin, charged = average_price(1) - price, ZERO, ZERO
    if is_storage:
        charged = min(ZERO, max(energy(-1), meters[0].charging_mwh) - min(ZERO, before) / 4)
        charging_margin = price - average_price(-1)
    if today and paragraph in (3, 4):
        return min(ZERO, -margin * extra + charging_margin * charged + sum(each.as_net for each in meters))
    return -max(ZERO, margin) * extra + max(ZERO, charging_margin) * charged


def _sced_steps(units: list[Unit], start: int) -> list[Step]:
    parts = [unit.parts(start) for unit in units]
    times = [*sorted({y.start for own in parts for y in own}), start + QUARTER]
    return [
        (begins, ends - begins, [[y for y in own if y.start <= begins][-1].run.base_point for own in parts])
        for begins, ends in pairwise(times)
    ]


def _corrected_frequency(market: Market, units: list[Unit], start: int) -> bool:
    moved = sum(
        (unit.fives[time].mw - unit.fives[time].base_point) * (60 - market.hertz[time].mean)
        for unit in units
        for time in range(start, start + QUARTER, 300)
    )
    return bool(market.revisions & {"NPRR646", "RTCB"}) and moved > 0


def _dispatched(units: list[Unit], time: int) -> Unit:
    return max(units, key=lambda unit: unit.parts(time)[0].run.base_point)


def _price(curve: Curve, mw: Fraction) -> Fraction:
    """Beyond its ends, a curve is flat."""
    for (left, low), (right, high) in pairwise(curve):
        if left < mw <= right:
            return low + (high - low) * (mw - left) / (right - left)
    return curve[0][1] if mw <= curve[0][0] else curve[-1][1]


def _mean_price(curve: Curve, one: Fraction, other: Fraction, cap: Fraction) -> Fraction:
    """Of the capped curve between two outputs, which may be the same."""
    if one == other:
        return min(_price(curve, one), cap)
    corners = {one, other, *(mw for mw, _ in curve)}
    for (left, low), (right, high) in pairwise(curve):
        if low < cap < high:
            corners.add(left + (right - left) * (cap - low) / (high - low))
    edges = sorted(mw for mw in corners if min(one, other) <= mw <= max(one, other))
    area = sum(((b - a) * min(_price(curve, (a + b) / 2), cap) for a, b in pairwise(edges)), ZERO)
    return area / abs(one - other)
