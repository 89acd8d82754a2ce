"""The intervals in which no deviation is charged: 6.6.5.1 and 6.6.5.3, and since RTC+B 6.6.5.6."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property

import numpy as np

from settlements.arrays import Flags, Floats, Ints
from settlements.charges.day import SettlementDay
from settlements.charges.events import Span
from settlements.charges.sced_intervals import INTERVAL_SECONDS
from settlements.performance import status_bits as bits
from settlements.performance.ramp import NOMINAL_HZ

_QUICK_START_SECONDS = 600


class Exemptions:
    def __init__(self, day: SettlementDay) -> None:
        self.day, self.averages, self.rules = day, day.averages, day.rules
        self.rtcb = self.rules.has("RTCB")
        self.nprr377 = self.rtcb or self.rules.has("NPRR377")

    def of(self, kind: str, members: Ints, values: Mapping[str, Floats]) -> list[tuple[str, Flags]]:
        """For a line of each unit and interval, in the order in which they are named.

        `members` holds, for each unit, all that are settled together with it. `values` are the determinants.
        """

        def of_any(flags: Flags) -> Flags:
            return np.asarray(np.broadcast_to(flags, self.day.shape)[members].any(axis=1).ravel())

        return list(self._reasons(kind, of_any, {name: each[:, 0] for name, each in values.items()}))

    def lacks_flag(self, members: Ints) -> Flags:
        """Whether an IRR was flagged cannot be told without its HDL."""
        unknown = self.averages.sced.lacks("below_hdl")[members].any(axis=1)
        return np.asarray((unknown & ~self._flagged[members].any(axis=1)).ravel())

    def _reasons(
        self, kind: str, of_any: Callable[[Flags], Flags], values: Mapping[str, Floats]
    ) -> Iterator[tuple[str, Flags]]:
        day, rules, sced, status = self.day, self.rules, self.averages.sced, self.averages.status
        everywhere = np.ones((1, 1), np.bool_)
        desired = values["AASP" if self.rtcb else "AABP"]
        if kind == "ESR" and not self.rtcb:
            yield "storage has no charge before RTC+B", of_any(everywhere)
        if kind == "CLR" and not (rules.has("CLR_DEVIATION") or self.rtcb):
            yield "loads have no charge yet", of_any(everywhere)
        yield "RMR Unit", of_any(day.marked("rmr"))
        yield "instructions beyond Resource Parameters", of_any(day.events.during("beyond-parameters"))
        if self.rtcb or (rules.has("NPRR646") and kind != "CLR"):
            yield "Constant Frequency Control", of_any(day.events.during("cfc", "cfc-retest"))
        if kind == "CLR":
            yield "OUTL", of_any(status & bits.OUTL > 0)
            yield "not available for control", of_any(status & bits.NOT_FOLLOWING > 0)
            if not self.rtcb:
                without_base_point = (sced.count == 0) | sced.begins_late
                yield "not dispatched by SCED", of_any(without_base_point & (status > 0))
            at_snapshot = np.asarray(sced.is_set("at_snapshot").all(axis=2))
            yield "Base Point equals the consumption snapshot", of_any(at_snapshot)
        else:
            if self.nprr377:
                yield "ONTEST", of_any(status & bits.ON_TEST > 0)
            if kind != "ESR":
                yield from ((name, of_any(flags)) for name, flags in self._of_generators)
            below_lsl = (desired - values["AVGLSL"]).round(6) < 0
            if self.rtcb:
                yield "AASP below LSL", below_lsl
            elif self.nprr377:
                yield "AABP below LSL", below_lsl
        if self.rtcb or kind == "GEN":
            surplus = values["TWTG"] - desired / 4 if kind != "CLR" else desired / 4 - values["ATPC"]
            yield from self._of_the_system(of_any, surplus.round(6), values)
        if kind in ("IRR", "GROUP"):
            unknown = sced.lacks("below_hdl") | ((sced.count == 0) & ~sced.off_line)
            yield "IRR not flagged in every SCED interval", ~of_any(self._flagged | unknown)

    @cached_property
    def _of_generators(self) -> list[tuple[str, Flags]]:
        day, rules, status = self.day, self.rules, self.averages.status
        reasons = [("QSGR's start", self._quick_starts())]
        if self.nprr377 or rules.has("NPRR348"):
            reasons.append(("STARTUP", status & bits.STARTING > 0))
        if not self.rtcb:
            reasons.append(("Dynamically Scheduled Resource", status & bits.DYNAMIC > 0))
        if day.marked("qf").any():
            reasons.append(("Qualifying Facility without an offer", day.qf_without_offer()))
        return reasons

    def _of_the_system(
        self, of_any: Callable[[Flags], Flags], surplus: Floats, values: Mapping[str, Floats]
    ) -> Iterator[tuple[str, Flags]]:
        """Before RTC+B these are in 6.6.5.1, which covers neither IRRs nor loads."""
        limit = self.rules.value("HELPING_HZ")
        low, high = (
            (sign * (values[n] - NOMINAL_HZ)).round(6) > limit for n, sign in (("HZLOW", -1), ("HZHIGH", 1))
        )
        yield "RRS deployed", of_any(self.day.events.during("rrs-deployment"))
        if self.rtcb:
            yield "ECRS deployed", of_any(self.day.events.during("ecrs-deployment"))
            yield "Emergency Base Points", of_any(self.day.events.during("emergency-base-points"))
            yield "frequency was off in both directions", low & high
        yield "helped correct frequency", (low & (surplus > 0)) | (high & (surplus < 0))
        if not self.nprr377:
            yield "SCED interval under four minutes", of_any(self.averages.sced.has_short())

    def _quick_starts(self) -> Flags:
        """6.6.5.3(d): any part of the first ten minutes, or from NPRR377 the next interval to begin."""
        exempt = np.zeros(self.day.shape, np.bool_)
        for unit, span in self.day.events.stretches("quick-start"):
            if self.nprr377:
                starting = Span(span.start + INTERVAL_SECONDS, span.start + INTERVAL_SECONDS)
            else:
                starting = Span(span.start, span.start + _QUICK_START_SECONDS)
            exempt[unit, starting.intervals] = True
        return exempt

    @cached_property
    def _flagged(self) -> Flags:
        """An instruction not to exceed counts in a SCED interval whose part it covers."""
        sced = self.averages.sced
        flagged = sced.is_set("below_hdl")
        for unit, span in self.day.events.stretches("do-not-exceed") if self.rtcb else ():
            begins = sced.begins[unit]
            flagged[unit] |= (span.start <= begins) & ((begins + sced.tlmp[unit]).round(6) <= span.end)
        return np.asarray(flagged.all(axis=2))
