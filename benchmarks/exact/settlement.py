"""Every line of a day, with the RMR adjustment (6.6.6.3) and the allocations to load."""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from benchmarks.exact import deviation, emergency
from benchmarks.exact.market import QUARTER, ZERO, Market, Unit, cents


class Line(NamedTuple):
    start: int
    qse: str
    resource: str | None
    charge: str
    cents: int
    exempt: frozenset[str] = frozenset()


def settle(market: Market) -> list[Line]:
    lines = [*_deviations(market), *_emergency_payments(market)]
    return [*lines, *_rmr_adjustments(market, lines), *_allocations(market, lines)]


def _together(market: Market, *, groups: bool) -> dict[str, list[Unit]]:
    found = defaultdict(list)
    for unit in market.units:
        found[unit.train or (groups and unit.group) or unit.name].append(unit)
    return found


def _deviations(market: Market) -> Iterator[Line]:
    has = market.revisions
    charge = "SPDAMT" if "RTCB" in has else "BPDAMT"
    for name, units in _together(market, groups="NPRR425" in has).items():
        first, events = units[0], market.events_of(units)
        payers = [name] if first.train else [unit.name for unit in units]
        for start in market.starts:
            mw = sum((deviation.instructed(market, unit, start) for unit in units), ZERO)
            mwh = sum((deviation.energy(unit, start) for unit in units), ZERO)
            exempt, owed = frozenset(deviation.exemptions(market, units, events, start, mw, mwh)), ZERO
            if not exempt:
                owed = deviation.dollars(market, first.kind, mw, mwh, market.prices[start, first.point])
            for payer in payers:
                yield Line(start, first.qse, payer, charge, cents(owed / len(payers)), exempt)


def _emergency_payments(market: Market) -> Iterator[Line]:
    for name, units in _together(market, groups=False).items():
        if units[0].kind == "CLR" or (units[0].kind == "ESR" and "RTCB" not in market.revisions):
            continue
        events = market.events_of(units)
        for start in market.starts:
            if (paid := emergency.payment(market, units, events, start)) is not None:
                yield Line(start, units[0].qse, name, "EMREAMT", cents(paid))


def _rmr_adjustments(market: Market, lines: list[Line]) -> Iterator[Line]:
    paid = {(line.start, line.resource): line.cents for line in lines if line.charge == "EMREAMT"}
    received: dict[tuple[int, str], Fraction] = defaultdict(Fraction)
    for name, units in _together(market, groups=False).items():
        if not any(unit.rmr for unit in units):
            continue
        for start in market.starts:
            place = start - start % 3600, units[0].qse
            received[place] += Fraction(paid.get((start, name), 0), 100)
            for unit in units:
                received[place] -= unit.meter[start].mwh * market.prices[start, unit.point]
                received[place] += sum(
                    amount for t, _, amount in unit.rmr_amounts if start <= t < start + QUARTER
                )
    for (hour, qse), total in received.items():
        yield Line(hour, qse, None, "RMRAAMT", cents(-total))


def _allocations(market: Market, lines: list[Line]) -> Iterator[Line]:
    """The cents that are left go to the largest remainders, and among equals by name."""
    totals: dict[tuple[int, str], int] = defaultdict(int)
    for line in lines:
        totals[line.start, line.charge] += line.cents
    for (start, charge), total in totals.items():
        if not total or not market.load:
            continue
        load = {qse: max(ZERO, sum(points, ZERO)) for qse, points in market.load[start].items()}
        whole = sum(load.values(), ZERO)
        shares = {qse: abs(total) * mwh / whole for qse, mwh in load.items()}
        left = abs(total) - sum(int(share) for share in shares.values())
        for place, qse in enumerate(sorted(shares, key=lambda qse: (-(shares[qse] % 1), qse))):
            part = int(shares[qse]) + (place < left)
            yield Line(start, qse, None, f"LA{charge}", -part if total > 0 else part)
