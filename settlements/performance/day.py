"""One Operating Day's five-minute averages of each Resource, filled in as its telemetry streams past."""

from functools import lru_cache
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from settlements.arrays import Flags, Floats, Ints
from settlements.clock import HOUR, SCED_INTERVAL, Period
from settlements.performance import status_bits as bits
from settlements.performance.fleet import Fleet
from settlements.performance.layouts import FOR_SOME_KINDS, FREQUENCY, REGULATION_SERVICE
from settlements.performance.ramp import (
    INTERVAL_SECONDS,
    SAMPLE_SECONDS,
    SAMPLES_PER_INTERVAL,
    Ramps,
    frequency_response,
)
from settlements.performance.registration import roster
from settlements.performance.telemetry import Rows
from settlements.rulebook import Rules

MICROS = 1_000_000
INTERVAL_MICROS, SAMPLE_MICROS = INTERVAL_SECONDS * MICROS, SAMPLE_SECONDS * MICROS
MEANS = ("atg", "abp", "ari", "aepfr", "lsl")
GAPS = ("telemetry", "Base Point", "regulation", "frequency", "several series")
"""What an interval can lack. The first four go with the first four of MEANS."""
NO_TELEMETRY, NO_GAP = 0, len(GAPS)
EVE_INTERVALS = 3
"""The last of the day before. A DSR's outage in two of them reaches today, and the third shows its status."""
# A ramp forgets its past as fast as runs follow each other, and wholly after a five-minute pause.
_RAMP_MEMORY = 6 * HOUR
_ONES = np.ones(SAMPLES_PER_INTERVAL)
"""A product with it sums each interval's instants, faster than `sum` does."""


class Day:
    """Arrays are Resources by intervals, in the roster's order."""

    def __init__(self, fleet: Fleet, rules: Rules) -> None:
        self.fleet, self.rules, self.period = fleet, rules, Period.of_days(rules.day)
        self.roster = roster(fleet.resources, rules)
        self.members = self.roster.to_dicts()
        self.place = {member["resource"]: n for n, member in enumerate(self.members)}
        self.shape = (self.roster.height, (self.period.end - self.period.start) // SCED_INTERVAL)
        self.start = int(self.period.start.timestamp()) * MICROS
        self._hold = rules.value("TELEMETRY_HOLD") * MICROS
        self._enough = rules.value("INTERVAL_COVERAGE") / 100
        self.hz = self.held(fleet.table(FREQUENCY), "hz")
        self._response = lru_cache(8)(
            lambda droop, dead_band: frequency_response(self.hz, droop, dead_band, 1.0)
        )
        self.means = {name: np.full(self.shape, np.nan) for name in MEANS}
        self.gap, self.any_status = np.zeros(self.shape, np.uint8), np.zeros(self.shape, np.uint16)
        self._eve_status = np.zeros((self.shape[0], EVE_INTERVALS), np.uint16)
        self.released, self.known = np.zeros(self.shape, np.uint8), np.zeros(self.shape, np.uint8)
        """Counts of instants: those at which it was released, and those at which its status was known."""
        self.some_released: dict[tuple[str, str], NDArray[np.uint8]] = {}
        """By group or train and its QSE: each interval's instants with a member released, as packed bits."""
        self.idle_lsl = np.zeros(self.shape)
        """What the mean LSL would gain if the instants at which a Resource is not released counted."""
        self.regulation_steps: dict[str, NDArray[np.float32]] = {}
        """By QSE: the change in its instruction at each instant."""
        self._last_regulation: dict[int, float] = {}
        ramps, marks = self._read_runs()
        self._abp, (self.curtailed, self.off_snapshot) = ramps.by_interval(self.shape, *marks)
        self.ramps: Ramps | None = ramps
        """Dropped to save memory once later days begin, and read again if it is needed after all."""
        self.means["abp"] = self._abp

    def ramp_means(self) -> Floats:
        """ABP as it would be if every Resource were released throughout."""
        return (self.ramps or self._read_runs()[0]).by_interval(self.shape)[0]

    def instants(self, intervals: slice | Ints) -> Ints:
        """Intervals by their 75 instants, in microseconds. Negative numbers are the day before's."""
        numbers = np.arange(self.shape[1])[intervals] if isinstance(intervals, slice) else intervals
        starts = self.start + numbers[:, None] * INTERVAL_MICROS
        return np.asarray(starts + np.arange(SAMPLES_PER_INTERVAL) * SAMPLE_MICROS)

    def held(self, table: pl.DataFrame | None, column: str) -> Floats:
        """A series at each instant. A value holds until the next, for a limited time."""
        instants = self.instants(slice(None))
        if table is None:
            return np.full(instants.shape, np.nan)
        near = table.filter(pl.col("time").is_between(self.period.start - HOUR, self.period.end)).sort("time")
        return _at(
            near[column].to_numpy(), self._rows_at(near["time"].dt.epoch("us").to_numpy(), instants, False)
        )

    def fill(self, place: int, span: slice, rows: Rows, every_four_seconds: bool) -> None:
        """An interval in which the Resource is released and nothing is missing takes only a few sums."""
        member = self.members[place]
        values = self.sampled(member, span, rows, every_four_seconds)
        response = self._response_of(member, span)
        sums = {
            "atg": values["mw"] @ _ONES,
            "ari": values["regulation_mw"] @ _ONES,
            "aepfr": np.einsum("ij,ij->i", response, _capacity(member, values)),
            "lsl": values["lsl"] @ _ONES,
        }
        status = values["status"]
        if status.min() == status.max():
            every = some = status[:, 0]
        else:
            every, some = np.bitwise_and.reduce(status, axis=1), np.bitwise_or.reduce(status, axis=1)
        instructed = values["regulation_mw"]
        if instructed.min() or instructed.max():
            some = some | (np.abs(instructed) > 0).any(axis=1) * np.uint16(bits.REGULATING)
        if self.fleet.table(REGULATION_SERVICE) is not None:
            self._count_steps(place, span, instructed)
        if member["entity"] != member["resource"]:
            self._note_released(member, span, status)
        for name, total in sums.items():
            self.means[name][place, span] = total / SAMPLES_PER_INTERVAL
        self.any_status[place, span], self.gap[place, span] = some, NO_GAP
        self.released[place, span] = self.known[place, span] = SAMPLES_PER_INTERVAL
        has_gaps = np.isnan(sum(sums.values()) + self._abp[place, span])
        if (untidy := has_gaps | (every & self._released_bits(member) == 0)).any():
            at = span.start + np.flatnonzero(untidy)
            self._fill_carefully(place, at, {name: each[untidy] for name, each in values.items()})
        for name in FOR_SOME_KINDS:
            if name in values:
                if name not in self.means:
                    self.means[name] = np.full(self.shape, np.nan)
                self.means[name][place, span] = self.mean(values[name])

    def fill_eve(self, place: int, intervals: Ints, rows: Rows) -> None:
        """Keeps what today needs of some of the EVE_INTERVALS, which count back from -1."""
        row = self._rows_at(rows["time"], self.instants(intervals), False)
        self._eve_status[place, intervals] = np.bitwise_or.reduce(_at(rows["status"], row), axis=1)
        if intervals[-1] == -1:
            self._last_regulation[place] = _at(rows["regulation_mw"], row)[-1, -1]

    def status_around(self, places: Ints, interval: int) -> int:
        """The bits of these Resources' statuses in an interval and the one before, as far back as the eve."""
        status, at = np.hstack([self._eve_status[places], self.any_status[places]]), interval + EVE_INTERVALS
        return int(np.bitwise_or.reduce(status[:, max(at - 1, 0) : max(at + 1, 0)], axis=None))

    def sampled(
        self, member: dict[str, Any], span: slice, rows: Rows, every_four_seconds: bool = False
    ) -> Rows:
        """Each column as intervals by instants. What is not known is NaN, or status 0."""
        time, count = rows["time"], (span.stop - span.start) * SAMPLES_PER_INTERVAL
        if every_four_seconds and not member["estimate"]:
            first = (self.start + span.start * INTERVAL_MICROS - int(time[0])) // SAMPLE_MICROS
            if 0 <= first <= len(time) - count:
                return {
                    name: each[first : first + count].reshape(-1, SAMPLES_PER_INTERVAL)
                    for name, each in rows.items()
                }
        instants = self.instants(span)
        row = self._rows_at(time, instants, member["estimate"])
        values = {name: _at(each, row) for name, each in rows.items() if name != "time"}
        if member["estimate"]:
            between = np.interp(instants, time, rows["mw"])
            values["mw"] = np.where(self._bridged(time, row), between, values["mw"])
            values["regulation_mw"] = np.zeros(row.shape)
        return values

    def signals(self, place: int, intervals: Ints, values: Rows) -> dict[str, Floats]:
        """What each of MEANS is the mean of. Nothing is expected of a Resource while it is not released."""
        member, status = self.members[place], values["status"]
        idle = (status > 0) & (status & self._released_bits(member) == 0)
        self.ramps = self.ramps or self._read_runs()[0]
        ramp = self.ramps.at(place, (self.instants(intervals) - self.start) / MICROS)
        if member["train"]:
            # The train has one ramp, which its first member carries.
            is_first = place == 0 or any(self.members[place - 1][n] != member[n] for n in ("train", "qse"))
            ramp = np.where(idle & np.isnan(ramp) | (not is_first), 0.0, ramp)
        elif member["kind"] == "CLR" and not self.rules.has("RTCB"):
            ramp = np.nan_to_num(ramp)  # It follows its schedule, and needs no Base Point.
        return {
            "atg": values["mw"],
            "abp": ramp if member["train"] else np.where(idle, 0.0, ramp),
            "ari": np.where(idle & np.isnan(values["regulation_mw"]), 0.0, values["regulation_mw"]),
            "aepfr": np.where(idle, 0.0, self._response_of(member, intervals) * _capacity(member, values)),
            "lsl": np.where(idle, 0.0, values["lsl"]),
        }

    def mean(self, values: Floats) -> Floats:
        """Of each interval that has enough of its instants."""
        count = (~np.isnan(values)).sum(axis=1)
        return np.asarray(
            np.nansum(values, axis=1) / np.where(count >= self._enough * SAMPLES_PER_INTERVAL, count, np.nan)
        )

    def _fill_carefully(self, place: int, at: Ints, values: Rows) -> None:
        """Every average is over the same instants: those at which nothing is missing."""
        signals = self.signals(place, at, values)
        known = [~np.isnan(signals[name]) for name in MEANS[:4]]
        complete = np.logical_and.reduce(known)
        count = np.where(complete.any(axis=1), complete.sum(axis=1), np.nan)
        for name, each in signals.items():
            self.means[name][place, at] = each.sum(axis=1, where=complete) / count
        telemetered = values["lsl"].sum(axis=1, where=complete) / count
        self.idle_lsl[place, at] = telemetered - self.means["lsl"][place, at]
        lacking = [each.mean(axis=1) < self._enough for each in (*known, complete)]
        self.gap[place, at] = np.select(lacking, list(range(NO_GAP)), NO_GAP)
        self.known[place, at] = (values["status"] > 0).sum(axis=1)
        is_released = values["status"] & self._released_bits(self.members[place]) > 0
        self.released[place, at] = is_released.sum(axis=1)

    def _note_released(self, member: dict[str, Any], span: slice, status: NDArray[np.uint16]) -> None:
        packed = np.packbits(status & self._released_bits(member) > 0, axis=1)
        none_yet = np.zeros((self.shape[1], packed.shape[1]), np.uint8)
        self.some_released.setdefault((member["entity"], member["qse"]), none_yet)[span] |= packed

    def _count_steps(self, place: int, span: slice, instructed: Floats) -> None:
        steps = np.nan_to_num(np.diff(instructed.ravel(), prepend=self._last_regulation.get(place, np.nan)))
        self._last_regulation[place] = instructed[-1, -1]
        if steps.any():
            qse = self.members[place]["qse"]
            of_qse = self.regulation_steps.setdefault(qse, np.zeros(self.hz.shape, np.float32))
            of_qse[span] += steps.reshape(instructed.shape)

    def _released_bits(self, member: dict[str, Any]) -> int:
        if member["kind"] != "CLR":
            return bits.RELEASED
        return bits.CONTROLLABLE | bits.ONL * self.rules.has("RTCB")

    def _response_of(self, member: dict[str, Any], intervals: slice | Ints) -> Floats:
        if member["estimate"]:
            return np.zeros(self.hz[intervals].shape)
        return np.asarray(self._response(member["droop"], member["dead_band_hz"])[intervals])

    def _rows_at(self, time: Ints, instants: Ints, interpolated: bool) -> Ints:
        """The row that holds at each instant, or -1."""
        row = np.searchsorted(time, instants, side="right") - 1
        holds = instants - np.append(time, 0)[row] <= self._hold
        return np.where(holds | self._bridged(time, row) if interpolated else holds, row, -1)

    def _bridged(self, time: Ints, row: Ints) -> Flags:
        """Whether the next row is near enough for an estimate to interpolate."""
        return np.asarray(
            np.append(np.diff(time), np.inf)[row] <= self.rules.value("INTERPOLATION_SPAN") * MICROS
        )

    def _read_runs(self) -> tuple[Ramps, list[Flags]]:
        """The ramps, and for each run whether it curtails and whether it differs from a load's snapshot.

        A train's Base Points are summed run by run, so a change of configuration is one ramp.
        """
        time, resource = pl.col("time"), pl.col("resource")
        is_recent = (time.shift(-1) > self.period.start - _RAMP_MEMORY) | resource.ne_missing(
            resource.shift(-1)
        )
        runs = self.fleet.base_points.filter(time < self.period.end, is_recent)
        carrier = (
            pl.when(pl.col("train").is_null()).then("place").otherwise(pl.first("place").over("train", "qse"))
        )
        places = self.roster.with_row_index("place").select(resource.cast(pl.Categorical), carrier)
        runs = runs.join(places, on="resource", maintain_order="left")
        if self.roster["train"].count():
            runs = (
                runs.group_by("place", "time")
                .agg(pl.sum("base_point", "hsl"), pl.all("at_snapshot"))
                .sort("place", "time")
            )
        seconds = (runs["time"].dt.epoch("us").to_numpy() - self.start) / MICROS
        target = runs["base_point"].to_numpy()
        curtailed = (runs["hsl"].to_numpy() - target).round(6) >= self.rules.value("CURTAILMENT_MW")
        ramps = Ramps(runs["place"].to_numpy().astype(np.int64), seconds, target)
        return ramps, [curtailed, ~runs["at_snapshot"].to_numpy()]


def _capacity(member: dict[str, Any], values: Rows) -> Floats:
    return np.abs(values["hsl"] - values["lsl"]) if member["kind"] == "ESR" else values["hsl"]


def _at(column: NDArray[Any], row: Ints) -> NDArray[Any]:
    """Row -1 gives NaN, or status 0."""
    return np.asarray(np.append(column, np.uint16(0) if column.dtype == np.uint16 else np.nan)[row])
