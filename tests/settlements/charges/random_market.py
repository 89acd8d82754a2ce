"""A seeded market, both as the exact reference reads it and as the tables of `calc settle`."""

import random
from datetime import datetime
from fractions import Fraction
from itertools import pairwise

from benchmarks.exact.market import (
    OFF_LINE,
    QUARTER,
    ZERO,
    Cap,
    Event,
    Five,
    Hertz,
    Market,
    Metered,
    Offer,
    Run,
    Unit,
)
from settlements.clock import CENTRAL

HOUR = 3600
_OF_GENERATORS = ("ONTEST", "STARTUP", "ONDSR", "ONHOLD", "ONREG", "SHUTDOWN")
_STATUSES = {
    "GEN": ("ON", _OF_GENERATORS),
    "IRR": ("ON", _OF_GENERATORS),
    "ESR": ("ON", ("ONTEST", "ONHOLD", "STARTUP")),
    "CLR": ("ONCLR", ("OUTL", "ONRL", "ONL", "ONL", "ONRGL")),
}
_OF_A_RESOURCE = (
    *("beyond-parameters", "unannounced-test", "retest", "quick-start", "held-base-point"),
    *("manual-override", "emergency-base-points", "failed-sced", "cfc", "cfc-retest"),
)
_RMR_AMOUNTS = ("RUCMWAMT", "RUCCBAMT", "RUCDCAMT", "VSSEAMT", "VSSVARAMT")


def _units():
    return [
        *(Unit(f"G{n}", "AB"[n % 2], "GEN", f"P{n % 3}") for n in range(4)),
        Unit("QF", "A", "GEN", "P0", qf=True),
        *(Unit(f"RMR{n}", "B", "GEN", f"P{n}", rmr=True) for n in range(2)),
        *(Unit(f"CC{n}", "A", "GEN", "P1", train="CC") for n in range(2)),
        Unit("W", "A", "IRR", "P2"),
        *(Unit(f"WA{n}", "A", "IRR", "P0", group="WA") for n in range(2)),
        *(Unit(f"WB{n}", "B", "IRR", "P1", group="WB") for n in range(3)),
        *(Unit(f"L{n}", "B", "CLR", "P2") for n in range(2)),
        *(Unit(f"S{n}", "A", "ESR", "P1") for n in range(2)),
    ]


class RandomMarket:
    """Round numbers are common, so that amounts land on half cents and values on boundaries."""

    def __init__(self, seed, first, hours, revisions):
        self.rng, self.first, self.last = random.Random(seed), first, first + hours * HOUR
        self.fives, self.hours = range(first, self.last, 300), range(first, self.last, HOUR)
        starts, units = list(range(first, self.last, QUARTER)), _units()
        self.times, self.with_set_point = [first - 700], {"G1", "S0", "L0", "WA0"}
        while self.times[-1] < self.last:
            self.times.append(self.times[-1] + self.rng.choice([300] * 6 + [240, 239, 61, 317, 420, 700]))
        self.switch = self.rng.choice(self.fives)
        for unit in units:
            self._dispatch(unit)
        for unit in units:
            self._measure(unit)
            self._offer(unit)
        self.market = Market(
            revisions,
            starts,
            units,
            {time: self._hertz() for time in self.fives},
            {(t, f"P{n}"): self._price() for t in starts for n in range(3)},
            self._events(units),
            {t: self._load() for t in starts},
        )

    def number(self, low, high):
        scale = self.rng.choice([1, 1, 10, 1000])
        return Fraction(self.rng.randint(low * scale, high * scale), scale)

    def _price(self):
        return Fraction(self.rng.choice([self.rng.randint(-6000, 6000), 2025, -2050, 3010, 499_999]), 100)

    def _hertz(self):
        rare = [50, 51, 80] * (self.rng.random() < 0.3)
        low, high = (self.rng.choice([0, 10, 20, *rare]) for _ in range(2))
        low, high = 60 - Fraction(low, 1000), 60 + Fraction(high, 1000)
        return Hertz((low + 2 * high) / 3, low, high)

    def _load(self):
        equal = self.number(1, 50)
        return {"A": [self.number(-20, 90), self.number(-20, 20)], "C": [equal], "D": [equal], "E": [equal]}

    def _is_idle(self, unit, time):
        return bool(unit.train) and (time < self.switch) == (unit.name == "CC1")

    def _dispatch(self, unit):
        low = -100 if unit.kind == "ESR" else 0
        mw, moves = Fraction(self.rng.randint(20, 200)), self.rng.choice([0, 0.3, 0.9])
        flagged = at_snapshot = True
        for time in self.times:
            if self.rng.random() < moves:
                mw = self.rng.choice([self.number(low, 250), self.number(low, 40)]) or Fraction(1)
            flagged, at_snapshot = self.rng.random() < 0.75, at_snapshot != (self.rng.random() < 0.2)
            unit.runs.append(Run(time, ZERO if self._is_idle(unit, time) else mw, flagged, at_snapshot))

    def _measure(self, unit):
        usual, unusual = _STATUSES[unit.kind]
        ramp = ramped(unit.runs, self.fives)
        off_from = self.rng.choice(self.fives) if unit.name in ("G3", "W") else self.last
        for time in self.fives:
            status = self.rng.choice(unusual) if self.rng.random() < 0.07 else usual
            if self._is_idle(unit, time) or off_from <= time < off_from + 1800:
                status = "OFF"
            base_point = ZERO if status in OFF_LINE and not unit.train else ramp[time]
            regulation = self.number(-8, 8) * (self.rng.random() < 0.3)
            mw = max(round(base_point) + self.number(-25, 40), -200 if unit.kind == "ESR" else 0)
            set_point = base_point + (-regulation if unit.kind == "CLR" else regulation)
            if unit.name in self.with_set_point:
                set_point = round(set_point) + self.number(-3, 3)
            lsl = Fraction(-80 if unit.kind == "ESR" else 20)
            unit.fives[time] = Five(Fraction(mw), base_point, regulation, set_point, lsl, frozenset({status}))
        for time in range(self.first, self.last, QUARTER):
            mwh = Fraction(round(sum(five.mw for five in unit.three(time)) / 12)) + self.number(-2, 2)
            net = self.number(-90, 90) * (self.rng.random() < 0.5)
            unit.meter[time] = (
                Metered(max(mwh, ZERO), min(mwh, ZERO), net)
                if unit.kind == "ESR"
                else Metered(mwh, ZERO, net)
            )
            if unit.rmr:
                amount = Fraction(self.rng.randint(-50_000, 50_000), 100)
                unit.rmr_amounts.append((time, self.rng.choice(_RMR_AMOUNTS), amount))

    def _offer(self, unit):
        unit.minimum_mw = self.number(30, 150) if not unit.train else Fraction(90)
        for hour in self.hours:
            unit.caps.append(Cap(hour, hour + HOUR, self.number(30, 120), self.number(0, 15)))
            if not (unit.qf and self.rng.random() < 0.5):
                mws = sorted(self.rng.sample(range(-100 if unit.kind == "ESR" else 0, 240, 5), 4))
                prices = sorted(self.rng.sample(range(-40, 160), 4))
                points = [(Fraction(mw), Fraction(price)) for mw, price in zip(mws, prices, strict=True)]
                unit.offers.append(Offer(hour, hour + HOUR, points))

    def _events(self, units):
        """The QF, which may have no offer, is only ever tested."""

        def event(kind, qse=None, resource=None):
            start = self.rng.choice(self.fives) + self.rng.choice([0, 0, 130])
            return Event(start, start + self.rng.choice([200, 600, 900, 2000]), kind, qse, resource)

        names = [unit.train or unit.name for unit in units if not unit.qf]
        events = [event(kind, None, self.rng.choice(names)) for kind in _OF_A_RESOURCE * len(self.hours)]
        events += [event("do-not-exceed", None, name) for name in ("W", "W", "WA0", "WB")]
        events += [event("rrs-deployment"), event("ecrs-deployment"), event("unannounced-test", "A", "QF")]
        events += [event(kind, "B") for kind in ("cfc", "emergency-base-points", "failed-sced")]
        events += [each._replace(start=each.end, end=each.end + 700) for each in events[::3]]
        return list({each._replace(end=0): each for each in events}.values())

    def tables(self):
        market, units = self.market, self.market.units
        tables = {
            "resources": [
                {"resource": u.name, "qse": u.qse, "kind": u.kind, "settlement_point": u.point}
                | {"group": u.group, "train": u.train, "droop": 0.05, "dead_band_hz": 0.017}
                for u in units
            ],
            "designations": [
                {"resource": u.name, "rmr": u.rmr, "qf": u.qf, "minimum_mw": u.minimum_mw} for u in units
            ],
            "base_points": [
                {"time": run.time, "resource": u.name, "base_point": run.base_point, "hsl": 300}
                | {"hdl": run.base_point + run.below_hdl, "snapshot": run.base_point + (not run.at_snapshot)}
                for u in units
                for run in u.runs
            ],
            "telemetry": [
                {"time": time, "resource": u.name, "mw": five.mw, "regulation_mw": five.regulation}
                | {"hsl": 300, "lsl": five.lsl, "status": min(five.statuses)}
                | {"set_point": five.set_point if u.name in self.with_set_point else None}
                for u in units
                for time, five in u.fives.items()
            ],
            "frequency": [
                {"time": time + offset, "hz": hz}
                for time, each in market.hertz.items()
                for offset, hz in ((0, each.lowest), (100, each.highest))
            ],
            "prices": [
                {"interval_start": time, "settlement_point": point, "price": price}
                for (time, point), price in market.prices.items()
            ],
            "events": [each._asdict() for each in market.events],
            "offers": [
                {"start": offer.start, "end": offer.end, "resource": u.name, "mw": mw, "price": price}
                for u in units
                for offer in u.offers
                for mw, price in offer.points
            ],
            "offer_caps": [{"resource": u.name} | cap._asdict() for u in units for cap in u.caps],
            "meter": [
                {"interval_start": time, "resource": u.name} | each._asdict()
                for u in units
                for time, each in u.meter.items()
            ],
            "rmr_amounts": [
                {"interval_start": time, "resource": u.name, "charge": charge, "amount": amount}
                for u in units
                for time, charge, amount in u.rmr_amounts
            ],
            "load": [
                {"interval_start": time, "qse": qse, "settlement_point": f"LZ_{n}", "mwh": mwh}
                for time, by_qse in market.load.items()
                for qse, points in by_qse.items()
                for n, mwh in enumerate(points)
            ],
        }
        return {
            title: [{name: _cell(name, value) for name, value in row.items()} for row in rows]
            for title, rows in tables.items()
        }


def iso(second):
    return datetime.fromtimestamp(second, CENTRAL).isoformat()


def _cell(name, value):
    if name in ("time", "start", "end", "interval_start"):
        return iso(value)
    return float(value) if isinstance(value, Fraction) else value


def ramped(runs, fives):
    """AVGBP5M: the mean of 75 instants. Each ramp takes 300 s, from where the one before had got to."""
    totals, value = dict.fromkeys(fives, ZERO), runs[0].base_point
    for run, following in pairwise(runs):
        for five in fives:
            if run.time < five + 300 and five < following.time:
                elapsed = [
                    min(t - run.time, 300)
                    for t in range(five, five + 300, 4)
                    if run.time <= t < following.time
                ]
                totals[five] += value * len(elapsed) + (run.base_point - value) * sum(elapsed) / 300
        value += (run.base_point - value) * min(following.time - run.time, 300) / 300
    return {five: total / 75 for five, total in totals.items()}
