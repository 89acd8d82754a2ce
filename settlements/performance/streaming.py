"""Passes a fleet's telemetry once through its Days."""

from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache

import numpy as np

from settlements.arrays import Ints
from settlements.clock import DAY, SCED_INTERVAL, Period, operating_day
from settlements.errors import Fault, InputError
from settlements.performance import telemetry
from settlements.performance.day import EVE_INTERVALS, INTERVAL_MICROS, SAMPLE_MICROS, Day
from settlements.performance.fleet import Fleet
from settlements.performance.layouts import EVENTS, REGULATION_SERVICE
from settlements.performance.ramp import INTERVAL_SECONDS
from settlements.performance.telemetry import OutOfOrder, Rows
from settlements.rulebook import Rulebook, Rules

MAX_DAYS = 400


def telemetry_needed(rules: Rules) -> Period:
    """The day and its eve, and the edges from which values hold or are interpolated."""
    day, hold = Period.of_days(rules.day), timedelta(seconds=rules.value("TELEMETRY_HOLD"))
    edge = max(hold, timedelta(seconds=rules.value("INTERPOLATION_SPAN")))
    return Period(day.start - max(edge, EVE_INTERVALS * SCED_INTERVAL + hold), day.end + edge)


def average(fleet: Fleet, rulebook: Rulebook) -> tuple[list[Day], Period | None]:
    """Each day that has telemetry, and the intervals from the first row to the last."""
    return _average(fleet, rulebook, None)


def average_day(fleet: Fleet, rules: Rules) -> Day:
    """Here the feeds are separate deliveries, and a later one's row replaces an earlier one's."""
    return _average(fleet, rules.rulebook, rules)[0][0]


def _average(fleet: Fleet, rulebook: Rulebook, only: Rules | None) -> tuple[list[Day], Period | None]:
    names = fleet.resources["resource"].unique(maintain_order=True).to_list()
    window = telemetry_needed(only) if only else None
    try:
        return _Pass(fleet, rulebook, names, only).run(telemetry.as_they_come(fleet.telemetry, names, window))
    except OutOfOrder:
        pass
    places = {name: n for n, name in enumerate(names)}
    parts = telemetry.in_order(fleet.telemetry, names, window, later_wins=bool(only))
    return _Pass(fleet, rulebook, names, only).run(telemetry.as_rows(rows, places) for _, rows in parts)


class _Pass:
    """Intervals are numbered from 1970. Each is filled once, as soon as no later row could change it.

    With `only`, it fills the day of those rules and no other.
    """

    def __init__(self, fleet: Fleet, rulebook: Rulebook, names: list[str], only: Rules | None) -> None:
        self.fleet, self.rulebook, self.names, self.only = fleet, rulebook, names, only
        self.days = {only.day: Day(fleet, only)} if only else {}
        self.waiting: dict[int, tuple[int, Rows]] = {}
        """By Resource: its first unfilled interval, and the rows that bear on that."""
        self.with_rows: set[date] = set()
        self.first, self.last = 1 << 62, 0
        self.needs_eves = any(fleet.table(each) is not None for each in (EVENTS, REGULATION_SERVICE))

    def run(self, batches: Iterable[Rows]) -> tuple[list[Day], Period | None]:
        for resource, rows in telemetry.stretches(batches):
            self._take(resource, rows)
        if not self.waiting:
            return list(self.days.values()), None
        rules = self.only or self.rulebook.on(_day_of(self.last))
        reach = 1 + int(rules.value("TELEMETRY_HOLD")) // INTERVAL_SECONDS
        for resource, (start, rows) in self.waiting.items():
            end = int(rows["time"][-1]) // INTERVAL_MICROS + 1 + reach
            self._fill(resource, start, end if self.only else min(end, self.last + 1), rows, False)
        period = Period(_moment(self.first), _moment(self.last + 1))
        return [self.days[day] for day in sorted(self.days) if self.only or day in self.with_rows], period

    def _take(self, resource: int, rows: Rows) -> None:
        start = int(rows["time"][0]) // INTERVAL_MICROS
        self.first = min(self.first, start)
        if resource in self.waiting:
            unfilled, before = self.waiting[resource]
            if rows["time"][0] <= before["time"][-1]:
                raise OutOfOrder
            if rows["time"][0] > unfilled * INTERVAL_MICROS:
                rows = telemetry.joined([before, rows])
            start = unfilled
        time = rows["time"]
        steps = time[1:] - time[:-1]
        shortest, longest = (steps.min(), steps.max()) if len(steps) else (SAMPLE_MICROS, SAMPLE_MICROS)
        if shortest <= 0:
            raise OutOfOrder
        self.last = max(self.last, int(time[-1]) // INTERVAL_MICROS)
        if (self.last - self.first) * INTERVAL_SECONDS > MAX_DAYS * 86400:
            span = f"{_day_of(self.first)} to {_day_of(self.last)}"
            cause = f"times run from {span}; the most at once is {MAX_DAYS} days"
            raise InputError(Fault(cause, self.fleet.telemetry[0].stream.name))
        end = (int(time[-1]) + SAMPLE_MICROS) // INTERVAL_MICROS
        self._note_days(time)
        self._fill(resource, start, end, rows, bool(shortest == longest == SAMPLE_MICROS))
        kept = max(int(np.searchsorted(time, end * INTERVAL_MICROS, side="right")) - 1, 0)
        self.waiting[resource] = (max(start, end), {name: each[kept:].copy() for name, each in rows.items()})

    def _note_days(self, time: Ints) -> None:
        at = 0
        while at < len(time):
            day = _day_of(int(time[at]) // INTERVAL_MICROS)
            self.with_rows.add(day)
            at = int(np.searchsorted(time, _numbers(day)[1] * INTERVAL_MICROS))

    def _fill(self, resource: int, start: int, end: int, rows: Rows, every_four_seconds: bool) -> None:
        name = self.names[resource]
        while start < end:
            today = _day_of(start)
            first, beyond = _numbers(today)
            stop, eve = min(end, beyond), max(start, beyond - EVE_INTERVALS)
            if (day := self._day(today)) and name in day.place:
                day.fill(day.place[name], slice(start - first, stop - first), rows, every_four_seconds)
            if self.needs_eves and eve < stop and (day := self._day(today + DAY)) and name in day.place:
                day.fill_eve(day.place[name], np.arange(eve, stop) - beyond, rows)
            start = beyond

    def _day(self, day: date) -> Day | None:
        if day not in self.days and not self.only:
            if finished := self.days.get(day - 2 * DAY):
                finished.ramps = None
            self.days[day] = Day(self.fleet, self.fleet.rules(self.rulebook, day))
        return self.days.get(day)


def _moment(interval: int) -> datetime:
    return datetime.fromtimestamp(interval * INTERVAL_SECONDS, UTC)


@lru_cache(4096)
def _day_of(interval: int) -> date:
    return operating_day(_moment(interval))


@lru_cache(MAX_DAYS)
def _numbers(day: date) -> tuple[int, int]:
    """Its first interval, and the one after its last."""
    period = Period.of_days(day)
    return int(period.start.timestamp()) // INTERVAL_SECONDS, int(period.end.timestamp()) // INTERVAL_SECONDS
