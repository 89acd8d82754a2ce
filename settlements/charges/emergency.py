"""The payment for emergency energy, in the intervals of recorded events (6.6.9)."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from settlements.arrays import Flags, Floats, Ints
from settlements.charges import emergency_rules as cases
from settlements.charges.day import SettlementDay
from settlements.charges.emergency_rules import CFC, QUICK_START, RULE_FOR, TERMS, TEST, Case
from settlements.charges.formulas import calculate
from settlements.charges.layouts import EARLIER_BASE_POINTS, OFFER_CAPS, OFFERS
from settlements.charges.lines import lines_of
from settlements.charges.offers import average_price, points_of, prices_at
from settlements.charges.sced_intervals import INTERVAL_SECONDS
from settlements.performance.day import NO_GAP

RETEST = "retest requested by the QSE"
_BY_Y = ("EBP", "TLMP", "OFFERPR", "EBPPR")
_BY_POINT = ("CURVEMW", "CURVEPR")


def emergency_lines(day: SettlementDay) -> Iterator[pl.DataFrame]:
    rtcb = day.rules.has("RTCB")
    kinds = ("GEN", "IRR", "ESR") if rtcb else ("GEN", "IRR")
    of_generators = cases.SINCE_RTCB if rtcb else cases.BEFORE_RTCB
    free = np.broadcast_to(day.averages.of_kind(*kinds), day.shape).copy()
    payments = _Payments(day)
    for case, considered, refusal in _considered(day):
        taken = free & considered
        if not taken.any():
            continue
        free &= ~taken
        for is_storage in (False, True):
            unit, interval = np.nonzero(taken & (day.averages.of_kind("ESR") == is_storage))
            version = cases.OF_STORAGE if is_storage else of_generators
            yield from payments.lines(case, version, unit, interval, refusal)


def _considered(day: SettlementDay) -> Iterator[tuple[Case, Flags, str | None]]:
    """In order of precedence, with the reason if it is to be paid nothing.

    Refusals come last, so that they never take the place of another paragraph's payment.
    """
    has_cfc = day.rules.has("NPRR646") or day.rules.has("RTCB")
    during = day.events.during
    refusals = [
        (
            QUICK_START,
            during("quick-start") & _beyond_minimum(day),
            "no Base Point within the minimum rating",
        ),
        (TEST, during("retest"), RETEST),
        (CFC, during("cfc-retest") & has_cfc, RETEST),
        (CFC, during("cfc") & has_cfc & _did_not_correct(day), "did not move to correct frequency"),
    ]
    for case in cases.CASES:
        considered = during(*case.events) & (case is not CFC or has_cfc)
        for refused in (flags for of_case, flags, _ in refusals if of_case is case):
            considered &= ~refused
        yield case, considered, None
    yield from refusals


def _beyond_minimum(day: SettlementDay) -> Flags:
    """Whether no Base Point is above 0 and within the minimum rating. It is false where that is unknown."""
    units, beyond = day.events.during("quick-start").any(axis=1), np.zeros(day.shape, np.bool_)
    base_points = day.averages.sced.base_point[units].round(9)
    above = base_points > day.units["minimum_mw"].to_numpy()[units, None, None]
    beyond[units] = ((base_points <= 0) | above).all(axis=2) & ~_lacks_base_point(day)[units]
    return beyond


def _did_not_correct(day: SettlementDay) -> Flags:
    units, idle = day.events.during("cfc").any(axis=1), np.zeros(day.shape, np.bool_)
    means, hz = day.averages.means, day.averages.hz
    given = {"AVGTG5M": means["atg"][units], "AVGBP5M": means["abp"][units]}
    given["AVGHZ5M"] = np.broadcast_to(hz, given["AVGTG5M"].shape)
    if units.any():
        by_line = {name: each.reshape(-1, 3) for name, each in given.items()}
        correction = calculate(cases.CORRECTION, by_line, day.rules)["CORRECTION"]
        idle[units] = correction.reshape(-1, day.shape[1]).round(6) <= 0
    return idle


def _lacks_base_point(day: SettlementDay) -> Flags:
    """Before a unit's first Base Point, only telemetry can show that it was Off-Line and had none."""
    return np.asarray(day.averages.sced.begins_late & (day.averages.gap != NO_GAP))


class _Payments:
    def __init__(self, day: SettlementDay) -> None:
        self.day, self.averages = day, day.averages

    def lines(
        self, case: Case, version: str, unit: Ints, interval: Ints, refusal: str | None
    ) -> Iterator[pl.DataFrame]:
        if not len(unit):
            return
        at = unit, interval
        given, begins, used = self._instructions(case, unit, interval)
        given |= self._metered(version, unit, interval) | {"RTSPP": self.day.price[at]}
        given["BP"] = np.zeros(len(unit)) if case.from_zero else self._earlier_base_points(case, refusal)[at]
        priced, on_curve = self._priced(case, version, unit, begins, given)
        given |= priced
        missing = [(name, gaps[at]) for name, gaps in self.day.price_gaps]
        if case is CFC:
            missing += [(name, gaps[at]) for name, gaps in self.averages.gaps()]
        late = _lacks_base_point(self.day)[at] | np.isnan(given["EBP"]).any(axis=1)
        missing.append(("Base Point", late))
        if case is QUICK_START:
            missing.append(("minimum rating", self.day.units["minimum_mw"].is_null().to_numpy()[unit]))
        has_offer = on_curve.any(axis=1) | (case is not TEST)
        for offered in np.unique(has_offer).tolist():
            rule, chosen = RULE_FOR[case, version, offered], has_offer == offered
            own = {name: given[name][chosen] for name in (*rule.inputs, *_BY_POINT)}
            exempt = _refusals(calculate(rule, own, self.day.rules), refusal, ~late[chosen])
            filled = dict.fromkeys(_BY_Y, used[chosen]) | dict.fromkeys(_BY_POINT, on_curve[chosen])
            labels = self.day.labels(unit[chosen], interval[chosen])
            gaps = [(name, flags[chosen]) for name, flags in missing]
            yield lines_of(rule, TERMS, labels, own, self.day.rules, exempt, gaps, filled)

    def _instructions(
        self, case: Case, unit: Ints, interval: Ints
    ) -> tuple[dict[str, Floats], Floats, Flags]:
        """The determinants of each y, when each begins, and which there are."""
        at, sced = (unit, interval), self.averages.sced
        if case is not CFC:
            return {"EBP": sced.base_point[at], "TLMP": sced.tlmp[at]}, sced.begins[at], sced.used[at]
        output = self.averages.means["atg"][at]
        given = {"AVGTG5M": output, "EBP": output, "AVGBP5M": self.averages.means["abp"][at]}
        given |= {"AVGHZ5M": self.averages.hz[interval], "TLMP": np.full(output.shape, INTERVAL_SECONDS / 3)}
        begins = (interval[:, None] + np.arange(3) / 3) * INTERVAL_SECONDS
        return given, begins, np.ones(output.shape, np.bool_)

    def _metered(self, version: str, unit: Ints, interval: Ints) -> dict[str, Floats]:
        net, charging, services = (
            self.day.metered(n)[unit, interval] for n in ("mwh", "charging_mwh", "as_net")
        )
        return {
            "RTMG": np.maximum(net, 0) if version == cases.OF_STORAGE else net,
            "RTCL": np.where(np.isnan(charging), np.minimum(net, 0), -np.abs(charging)),
            "ASNET": np.nan_to_num(services),
        }

    def _earlier_base_points(self, case: Case, refusal: str | None) -> Floats:
        """In an interval that two events share, the earlier counts."""
        earlier, kinds = np.full(self.day.shape, np.nan), ("retest",) if refusal else case.events
        for unit, span in reversed(list(self.day.events.stretches(*kinds))):
            earlier[unit, span.intervals] = self.averages.sced.last_before(unit, span.start)
        if (found := self.day.rows(EARLIER_BASE_POINTS)) is not None:
            found = found.filter(pl.col("kind").is_in(kinds)).join(self.averages.names, on="resource")
            earlier[found["unit"].to_numpy(), found["interval"].to_numpy()] = found["base_point"].to_numpy()
        return earlier

    def _priced(
        self, case: Case, version: str, unit: Ints, begins: Floats, given: dict[str, Floats]
    ) -> tuple[dict[str, Floats], Flags]:
        """The offer's determinants, and which places of CURVEMW hold a point."""
        moc, start_om = self._caps(unit, begins[:, 0])
        if case is QUICK_START:  # Paragraph (7): here alone, the cap keeps its start costs.
            start_om = np.zeros_like(start_om)
        line, y = np.nonzero(given["TLMP"] > 0)
        offers, place = self.day.in_force(OFFERS, unit[line], begins[line, y])
        all_mws, all_prices = points_of(offers)
        mws, prices, mw = all_mws[place], all_prices[place], given["EBP"][line, y]
        offered = np.zeros(begins.shape)
        offered[line, y] = prices_at(mws, prices, mw)
        if self.day.rules.has("AVERAGE_OFFER_PRICE"):
            caps = np.where(cases.is_capped(case, version) & ~np.isnan(moc), moc - start_om, np.inf)[line]
            before = given["BP"][line]
            for n in np.flatnonzero((np.abs(mw - before) > 0) & (place >= 0)):
                offered[line[n], y[n]] = average_price(mws[n], prices[n], before[n], mw[n], caps[n])
        # A line shows the first curve that it has.
        shown, found = np.full(len(unit), -1), np.flatnonzero(place >= 0)[::-1]
        shown[line[found]] = place[found]
        priced = {"OFFERPR": offered, "MOC": moc, "STARTOM": start_om}
        return priced | {"CURVEMW": all_mws[shown], "CURVEPR": all_prices[shown]}, ~np.isnan(all_mws[shown])

    def _caps(self, unit: Ints, second: Floats) -> tuple[Floats, Floats]:
        """The Mitigated Offer Cap, and the start costs within it."""
        caps, place = self.day.in_force(OFFER_CAPS, unit, second)
        moc, start_om = (
            np.r_[caps[name].to_numpy() if caps.height else [], np.nan][place] for name in ("moc", "start_om")
        )
        return moc, np.nan_to_num(start_om)


def _refusals(values: dict[str, Floats], refusal: str | None, known: Flags) -> list[tuple[str, Flags]]:
    """Where nothing is due whatever the offer and the meter say, neither is needed."""
    if refusal:
        return [(refusal, np.ones(len(known), np.bool_))]
    first = {name: each[:, 0] for name, each in values.items()}
    earlier = first["BP"] / 4
    if "AEBPLOAD" in first:
        nothing_more = (first["AEBP"] - np.maximum(earlier, 0)).round(6) <= 0
        nothing_more &= (first["AEBPLOAD"] - np.minimum(earlier, 0)).round(6) >= 0
    else:
        nothing_more = (first["AEBP"] - earlier).round(6) <= 0
    if "ASNET" in first:
        nothing_more &= first["ASNET"] >= 0
    return [("no energy beyond the earlier Base Point", nothing_more & known)]
