"""A quiet day on which the cast follow their Base Points, and the ways in which a story can disturb it."""

from datetime import date
from typing import Any

import numpy as np
import polars as pl

from settlements.arrays import Floats
from settlements.performance.ramp import NOMINAL_HZ, ramped_base_point
from settlements.simulation import weather
from settlements.simulation.scenarios import cast
from settlements.simulation.scenarios.cast import Member
from settlements.simulation.scenarios.timetable import MINUTES, minutes, moment, quarters, seconds_of
from settlements.simulation.telemetry import DEAD_BAND_HZ, DROOP
from settlements.simulation.times import instants
from settlements.simulation.world import QSES

_NOISE = 0.008
_CAP_OVER_OFFER = 0.9
"""So that the Mitigated Offer Cap cuts the top of each curve."""


class NodalDay:
    """Series are by minute. SCED reads its Base Points off `wanted` when it runs."""

    def __init__(self, seed: int, day: date) -> None:
        self.seed, self.day, self.seconds = seed, day, seconds_of(day, 1)
        self.cast = [each for each in cast.CAST if each.first_year <= day.year]
        self.demand = weather.load_shape(seed, "scenario", self.seconds)
        self.hz = NOMINAL_HZ + 0.02 * weather.wander(seed, "hz", self.seconds, (0.07, 0.3))
        self.price = 14 + 34 * self.demand[::15]
        self.runs = np.arange(MINUTES) % 5 == 0
        self.hsl = {each: self._hsl(each) for each in self.cast}
        self.wanted = {each: self._usual(each) for each in self.cast}
        self.error = {each: np.zeros(MINUTES) for each in self.cast}
        self.statuses = {each: np.full(MINUTES, each.status, "U10") for each in self.cast}
        self.off_snapshot = np.full(MINUTES, 1.5)
        self.events: list[dict[str, Any]] = []

    def instruct(self, span: str, member: Member, mw: float) -> None:
        """NaN stands for no Base Point."""
        self.wanted[member][minutes(span)] = mw

    def curtail(self, span: str, *members: Member) -> None:
        for each in members:
            self.wanted[each][minutes(span)] *= 0.6

    def hold_base_points(self, span: str) -> None:
        for series in self.wanted.values():
            series[minutes(span)] = series[minutes(span).start - 5]

    def stray(self, span: str, member: Member, mw: float) -> None:
        self.error[member][minutes(span)] += mw

    def status(self, span: str, member: Member, status: str) -> None:
        self.statuses[member][minutes(span)] = status

    def frequency(self, span: str, hz: float) -> None:
        self.hz[minutes(span)] += hz - NOMINAL_HZ

    def prices(self, span: str, price: float) -> None:
        self.price[quarters(span)] = price

    def record(self, span: str, kind: str, member: Member | None = None, qse: str | None = None) -> None:
        start, end = (moment(self.day, each) for each in (minutes(span).start, minutes(span).stop))
        resource = member and (member.train or member.name)
        self.events.append({"start": start, "end": end, "kind": kind, "qse": qse, "resource": resource})

    def measurements(self) -> dict[str, pl.DataFrame]:
        """GREDP's tables."""
        described = ("qse", "kind", "group", "train")
        resources = pl.DataFrame(
            {"resource": each.name, "settlement_point": each.node} | {n: getattr(each, n) for n in described}
            for each in self.cast
        )
        return {
            "resources": resources.with_columns(droop=DROOP, dead_band_hz=DEAD_BAND_HZ),
            "base_points": pl.concat(map(self._base_points, self.cast)),
            "telemetry": pl.concat(map(self._telemetry, self.cast)),
            "frequency": pl.DataFrame({"time": instants(self.seconds), "hz": self.hz.round(3)}),
            "events": pl.DataFrame(self.events),
        }

    def books(self) -> dict[str, pl.DataFrame]:
        """Settlement's own tables."""
        shares = weather.random(self.seed, "scenario load").dirichlet(np.full(len(QSES), 6.0))
        load = (300 + 350 * self.demand[::15])[None] * shares[:, None]
        metered = {each.name: self._output(each).reshape(-1, 15).mean(axis=1) / 4 for each in self.cast}
        nodes = {each.node: self._node_price(each) for each in self.cast}
        roles = {
            "resource": [cast.RMR.name, cast.COGEN.name, cast.PEAKER.name],
            "rmr": ["true", None, None],
            "qf": [None, "true", None],
            "minimum_mw": [None, None, cast.PEAKER.lsl],
        }
        voltage_support = {"resource": cast.RMR.name, "charge": "VSSVARAMT", "amount": -212.4}
        return {
            "load": self._by_interval("qse", "mwh", dict(zip(QSES, load.round(3), strict=True))),
            "prices": self._by_interval("settlement_point", "price", nodes),
            "meter": self._by_interval("resource", "mwh", {n: each.round(3) for n, each in metered.items()}),
            "designations": pl.DataFrame(roles).with_columns(first_day=self.day, last_day=self.day),
            "rmr_amounts": pl.DataFrame([{"interval_start": moment(self.day, 16 * 60)} | voltage_support]),
            **self._offers(),
        }

    def _hsl(self, member: Member) -> Floats:
        fuel = "wind" if member.kind == "IRR" else ""
        share = weather.availability(self.seed, member.name, fuel, self.seconds)
        return np.asarray(np.repeat(np.maximum(share[::5], 0.3) * member.hsl, 5).round(1))

    def _usual(self, member: Member) -> Floats:
        if member.kind == "IRR":
            return self.hsl[member].copy()
        if member.status == "OFFQS":
            return np.zeros(MINUTES)
        share = 0.8 - 0.5 * self.demand if member.kind == "CLR" else 0.15 + 0.6 * self.demand
        share = 0.2 + 0.15 * self.demand if member in (cast.STEAM, cast.RMR) else share
        return np.asarray((member.lsl + share * (member.hsl - member.lsl)).round(1))

    def _output(self, member: Member) -> Floats:
        wanted = np.where(np.isnan(self.wanted[member]), self._usual(member), self.wanted[member])
        # A sample holds for a minute, so it is taken from the middle of that minute.
        followed = ramped_base_point(self.seconds[self.runs], wanted[self.runs], self.seconds + 30)
        noise = _NOISE * weather.wander(self.seed, member.name, self.seconds, (0.2, 1.1))
        return np.asarray((followed * (1 + noise) + self.error[member]).round(1))

    def _base_points(self, member: Member) -> pl.DataFrame:
        wanted, hsl = self.wanted[member].round(1), self.hsl[member]
        snapshot = (wanted + self.off_snapshot) if member.kind == "CLR" else np.full(MINUTES, np.nan)
        series = {"base_point": wanted, "hdl": hsl, "hsl": hsl, "snapshot": snapshot.round(1)}
        rows = pl.DataFrame({"time": instants(self.seconds), "resource": member.name, **series})
        return rows.fill_nan(None).filter(self.runs).drop_nulls("base_point")

    def _telemetry(self, member: Member) -> pl.DataFrame:
        series = {"mw": self._output(member), "hsl": self.hsl[member], "status": self.statuses[member]}
        fixed = {"resource": member.name, "regulation_mw": 0.0, "lsl": float(member.lsl)}
        return pl.DataFrame({"time": instants(self.seconds), **series, **fixed})

    def _node_price(self, member: Member) -> Floats:
        congestion = weather.wander(self.seed, member.node, self.seconds[::15], (3, 11))
        return np.asarray((self.price + 2.5 * congestion - 6 * (member.kind == "IRR")).round(2))

    def _by_interval(self, key: str, value: str, series: dict[str, Floats]) -> pl.DataFrame:
        starts = instants(self.seconds[::15])
        return pl.concat(
            pl.DataFrame({"interval_start": starts, key: name, value: each}) for name, each in series.items()
        )

    def _offers(self) -> dict[str, pl.DataFrame]:
        """A train offers as one."""
        sellers: dict[str, list[Member]] = {}
        for each in self.cast:
            if each.kind != "CLR":
                sellers.setdefault(each.train or each.name, []).append(each)
        offers, caps = [], []
        for name, members in sellers.items():
            first = members[0]
            whole_day = {"start": moment(self.day, 0), "end": moment(self.day, MINUTES), "resource": name}
            start = moment(self.day, 60 * cast.COGEN_OFFERS_FROM_HOUR * (first == cast.COGEN))
            ends = sum(each.lsl for each in members), sum(each.hsl for each in members)
            offers += [
                whole_day | {"start": start, "mw": mw, "price": price}
                for mw, price in zip(ends, first.offer, strict=True)
            ]
            cap = max(_CAP_OVER_OFFER * first.offer[1], 60.0)
            caps.append(whole_day | {"moc": round(cap, 2), "start_om": first.start_om})
        return {"offers": pl.DataFrame(offers), "offer_caps": pl.DataFrame(caps)}
