"""A simulated day of five-minute averages, both as `settle` and as the exact reference take it."""

from datetime import date
from fractions import Fraction

import numpy as np
import polars as pl

from benchmarks.exact.market import Cap, Event, Five, Hertz, Market, Metered, Offer, Run, Unit
from settlements.arrays import Floats, Ints
from settlements.charges.averages import Averages
from settlements.clock import INSTANT, Period
from settlements.performance import status_bits as bits
from settlements.performance.day import NO_GAP
from settlements.rulebook import Rulebook

RESOURCES = 1200
_KINDS = ("GEN",) * 12 + ("IRR",) * 4 + ("ESR",) * 3 + ("CLR",)
_IN_A_GROUP = (12, 13)
_EVENTS = ("quick-start", "unannounced-test", "manual-override", "beyond-parameters")
_CURVE = ((0.0, 18.0), (0.5, 25.0), (0.8, 40.0), (1.0, 150.0))
"""Each point's share of capacity, and its price."""


class SimulatedDay:
    """A QSE has six Resources, and load. Every Resource has its own price, meter data and hourly offers.

    Each QSE in ten has two hours of Emergency Base Points, each in twenty has Constant Frequency Control,
    and one Resource in twenty has an event of its own. SCED runs are up to 90 s late.
    """

    def __init__(self, day: date, count: int = RESOURCES) -> None:
        rng, period = np.random.default_rng(day.toordinal()), Period.of_days(day)
        self.rules, self.count = Rulebook().on(day), count
        self.fives = np.arange(int(period.start.timestamp()), int(period.end.timestamp()), 300)
        self.starts, self.hours = self.fives[::3], self.fives[::12]
        self.runs = np.r_[self.fives[0] - 300, self.fives + rng.integers(0, 90, len(self.fives))]
        self.names = [f"UNIT_{n:04}" for n in range(count)]
        self.qses = [f"QSE_{n:03}" for n in range(count // 6)]
        grouped = self.rules.has("NPRR425")
        self.groups = [
            f"GROUP_{n // 20}" if grouped and n % 20 in _IN_A_GROUP else None for n in range(count)
        ]
        self.points = [f"NODE_{n - (n % 20 == _IN_A_GROUP[1])}" for n in range(count)]
        self.size = rng.integers(3, 80, (count, 1)) * 10.0
        phase = np.arange(count)[:, None]
        self.base_points = (self.size * (0.6 + 0.35 * np.sin(self.runs / 9000 + phase))).round(1)
        self.flagged = rng.random(self.base_points.shape) < 0.8
        abp = ((self.base_points[:, :-1] + self.base_points[:, 1:]) / 2).round(3)
        ari = (rng.normal(0, 3, abp.shape) * (phase % 10 == 1)).round(3)
        self.means = {"abp": abp, "ari": ari, "atg": (abp * rng.normal(1, 0.06, abp.shape)).round(3)}
        self.means |= {"set_point": (abp + ari).round(3), "lsl": np.broadcast_to(self.size / 5, abp.shape)}
        self.hz = rng.normal(60, 0.015, len(self.fives)).round(3)
        self.meter = (self.means["atg"].reshape(count, -1, 3).sum(axis=2) / 12).round(3)
        self.prices = rng.normal(30, 25, self.meter.shape).round(2)
        self.load = rng.uniform(0, 150, (len(self.qses), len(self.starts))).round(3)
        whose: list[tuple[str, str | None, str | None]] = [
            ("rrs-deployment", None, None),
            *(("emergency-base-points", qse, None) for qse in self.qses[::10]),
            *(("cfc", qse, None) for qse in self.qses[1::20]),
            *((_EVENTS[n % 4], None, name) for n, name in enumerate(self.names[3::20])),
        ]
        begins = rng.choice(self.fives[:-24], len(whose)).tolist()
        self.events = [
            Event(start, start + (7200 if qse or resource else 900), kind, qse, resource)
            for start, (kind, qse, resource) in zip(begins, whose, strict=True)
        ]
        self.rmr = self.names[5::120]

    def averages(self) -> Averages:
        units = pl.DataFrame(
            {
                "resource": self.names,
                "members": [[name] for name in self.names],
                "qse": [self.qses[n // 6] for n in range(self.count)],
                "kind": [_KINDS[n % 20] for n in range(self.count)],
                "settlement_point": self.points,
                "group": pl.Series(self.groups, dtype=pl.String),
            }
        )
        runs = _table("time", self.runs, "resource", self.names, base_point=self.base_points).with_columns(
            pl.col("resource").cast(pl.Categorical),
            unit=np.repeat(np.arange(self.count, dtype=np.uint32), len(self.runs)),
            below_hdl=self.flagged.ravel(),
            at_snapshot=False,
        )
        events = pl.DataFrame(self.events, infer_schema_length=None).with_columns(
            (pl.col("start", "end") * 1_000_000).cast(INSTANT), withdrawn=False
        )
        hz = self.hz.reshape(-1, 3)
        return Averages(
            self.rules,
            units.with_columns(estimate=False),
            {name: each.reshape(self.count, -1, 3) for name, each in self.means.items()},
            np.full(self.meter.shape, NO_GAP, np.uint8),
            np.full(self.meter.shape, bits.KNOWN | bits.RELEASED, np.uint16),
            runs,
            hz,
            (hz.min(axis=1), hz.max(axis=1)),
            events,
        )

    def tables(self) -> dict[str, pl.DataFrame]:
        start, absent = "interval_start", pl.lit(None, pl.Float64)
        size = np.broadcast_to(self.size, (self.count, len(self.hours)))
        hourly = _table("start", self.hours, "resource", self.names, size=size).with_columns(
            end=pl.col("start") + pl.duration(hours=1)
        )
        nodes = [f"NODE_{n}" for n in range(self.count)]
        return {
            "prices": _table(start, self.starts, "settlement_point", nodes, price=self.prices),
            "meter": _table(start, self.starts, "resource", self.names, mwh=self.meter).with_columns(
                charging_mwh=absent, as_net=absent
            ),
            "load": _table(start, self.starts, "qse", self.qses, mwh=self.load).with_columns(
                settlement_point=pl.lit("LZ_NORTH")
            ),
            "offers": hourly.with_columns(
                mw=pl.concat_list((pl.col("size") * share).round(1) for share, _ in _CURVE),
                price=pl.concat_list(price for _, price in _CURVE),
            ),
            "offer_caps": hourly.with_columns(moc=90.0, start_om=5.0),
            "designations": pl.DataFrame(
                {"resource": self.names, "minimum_mw": self.size[:, 0] / 2}
            ).with_columns(
                rmr=pl.col("resource").is_in(self.rmr),
                qf=False,
                settlement_point=pl.lit(None, pl.String),
                **dict.fromkeys(("first_day", "last_day"), pl.lit(None, pl.Date)),
            ),
            "rmr_amounts": _table(start, self.starts[:1], "resource", self.rmr).with_columns(
                charge=pl.lit("RUCMWAMT"), amount=-300.0
            ),
        }

    def market(self) -> Market:
        starts, hertz = self.starts.tolist(), _exact(self.hz)
        prices = {
            (time, f"NODE_{n}"): price
            for n, row in enumerate(self.prices)
            for time, price in zip(starts, _exact(row), strict=True)
        }
        load = {
            time: {qse: [mwh] for qse, mwh in zip(self.qses, _exact(column), strict=True)}
            for time, column in zip(starts, self.load.T, strict=True)
        }
        return Market(
            self.rules.in_force,
            starts,
            [self._unit(n) for n in range(self.count)],
            {time: Hertz(hz, hz, hz) for time, hz in zip(self.fives.tolist(), hertz, strict=True)},
            prices,
            self.events,
            load,
        )

    def _unit(self, n: int) -> Unit:
        name, size = self.names[n], Fraction(int(self.size[n, 0]))
        unit = Unit(name, self.qses[n // 6], _KINDS[n % 20], self.points[n], self.groups[n])
        unit.rmr, unit.minimum_mw = name in self.rmr, size / 2
        means = [_exact(self.means[each][n]) for each in ("atg", "abp", "ari", "set_point", "lsl")]
        for time, mw, abp, ari, set_point, lsl in zip(self.fives.tolist(), *means, strict=True):
            unit.fives[time] = Five(mw, abp, ari, set_point, lsl, frozenset({"ON"}))
        unit.runs = list(map(Run, self.runs.tolist(), _exact(self.base_points[n]), self.flagged[n].tolist()))
        unit.meter = dict(zip(self.starts.tolist(), map(Metered, _exact(self.meter[n])), strict=True))
        curve = [(size * Fraction(str(share)), Fraction(price)) for share, price in _CURVE]
        unit.offers = [Offer(hour, hour + 3600, curve) for hour in self.hours.tolist()]
        unit.caps = [Cap(hour, hour + 3600, Fraction(90), Fraction(5)) for hour in self.hours.tolist()]
        unit.rmr_amounts = [(int(self.starts[0]), "RUCMWAMT", Fraction(-300))]
        return unit


def _table(time: str, seconds: Ints, key: str, names: list[str], **values: Floats) -> pl.DataFrame:
    """`values` are names by times."""
    times = pl.Series(np.tile(seconds, len(names)) * 1_000_000).cast(INSTANT)
    keys = pl.Series(names)[np.repeat(np.arange(len(names)), len(seconds))]
    return pl.DataFrame(
        {time: times, key: keys} | {name: pl.Series(each.ravel()) for name, each in values.items()}
    )


def _exact(values: Floats) -> list[Fraction]:
    return [Fraction(round(value * 1000), 1000) for value in values.tolist()]
