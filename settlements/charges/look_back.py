"""The Base Point from before an event (6.6.9.1), where it takes earlier days to find it."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from settlements.charges.averages import Averages, averages_of
from settlements.charges.emergency_rules import FROM_EARLIER_BASE_POINT
from settlements.charges.events import Events, Span
from settlements.charges.layouts import EARLIER_BASE_POINTS
from settlements.clock import INSTANT, operating_day
from settlements.performance.day import Day
from settlements.performance.fleet import Fleet
from settlements.performance.registration import listed_on
from settlements.performance.streaming import average_day

FleetOn = Callable[[date, bool], Fleet | None]
"""An earlier day's, with its telemetry if that is asked for. None if that telemetry is no longer kept."""
_SCHEMA = pl.Schema(
    {"interval_start": INSTANT, "resource": pl.String(), "kind": pl.String(), "base_point": pl.Float64()}
)


class Statuses(NamedTuple):
    """All that a later day needs of a day's telemetry."""

    members: pl.Series
    status: NDArray[np.uint16]
    gap: NDArray[np.uint8]

    @classmethod
    def of(cls, day: Averages) -> "Statuses":
        return cls(day.units["members"], day.status, day.gap)


def looked_back(today: Averages, fleet_on: FleetOn, seen: dict[date, Statuses]) -> dict[str, pl.DataFrame]:
    """The table `earlier_base_points`, if the day needs it. A null is a Base Point that cannot be found.

    It adds to `seen`, which spares the next days from reading the same telemetry again.
    """
    seen[today.rules.day] = Statuses.of(today)
    events, is_load = Events(today), today.of_kind("CLR")[:, 0]
    wanted = [
        (kind, unit, span)
        for kind in FROM_EARLIER_BASE_POINT
        for unit, span in events.stretches(kind)
        if not is_load[unit] and len(today.starts[span.intervals]) and _needs_the_past(today, unit, span)
    ]
    if not wanted:
        return {}
    past, rows = _Past(today, fleet_on, seen), []
    for kind, unit, span in wanted:
        name = today.units["resource"][unit]
        began = past.beginning(name, kind, _moment(today, span.start))
        base_point = past.last_before(name, began)
        rows += [(start, name, kind, base_point) for start in today.starts[span.intervals]]
    found = pl.DataFrame(rows, _SCHEMA, orient="row").fill_nan(None)
    # In an interval that two events share, the earlier counts.
    return {
        EARLIER_BASE_POINTS.title: found.unique(EARLIER_BASE_POINTS.key, keep="first", maintain_order=True)
    }


def listed_then(resources: pl.DataFrame, day: date, today: pl.DataFrame) -> pl.DataFrame:
    """As listed on `day`, or else as today: a delivery may lead in from a day that has no listing."""
    # A Resource that has since joined a train brings its Base Point with it.
    trains = dict(today.select("resource", "train").iter_rows())
    joined = pl.col("resource").replace_strict(trains, default=None, return_dtype=pl.String)
    then = listed_on(resources, day).with_columns(pl.coalesce("train", joined))
    unit = pl.coalesce("train", "resource")
    is_new = ~unit.is_in(then.select(unit).to_series().implode())
    unlisted = today.filter(is_new).join(then, on="resource", how="anti")
    return pl.concat([then, unlisted], how="diagonal").with_columns(first_day=day, last_day=day)


def _needs_the_past(today: Averages, unit: int, span: Span) -> bool:
    """The event may have begun on an earlier day, or the unit been Off-Line then since its last run."""
    if span.start <= 0:
        return True
    idle_from, _ = today.sced.without_a_run(unit, span.start)
    return idle_from < 0 and today.sced.last_before(unit, span.start) != 0


def _moment(day: Averages, second: float) -> datetime:
    return day.period.start + timedelta(seconds=second)


class _Past:
    """Each day is seen as its own statement saw it. Its telemetry is read only if the answer turns on it."""

    def __init__(self, today: Averages, fleet_on: FleetOn, seen: dict[date, Statuses]) -> None:
        self._rules, self._fleet_on, self._seen = today.rules, fleet_on, seen
        self._days: dict[tuple[date, bool], Averages | None] = {
            (today.rules.day, measured): today for measured in (False, True)
        }
        self._stretches: dict[tuple[date, str], dict[str, list[Span]]] = {}

    def beginning(self, name: str, kind: str, moment: datetime) -> datetime:
        """Of the events of that kind that lead up to `moment` without a break."""
        while day := self._until(moment):
            second = (moment - day.period.start).total_seconds()
            spans = self._stretches_of(day, kind)[name]
            if not (leading := [span for span in spans if span.start < second <= span.end]):
                break
            moment = _moment(day, leading[0].start)
        return moment

    def last_before(self, name: str, moment: datetime, and_the_eve: bool = True) -> float:
        """NaN if it is unknown."""
        if not (day := self._until(moment)) or (unit := day.units["resource"].index_of(name)) is None:
            return np.nan
        second = (moment - day.period.start).total_seconds()
        idle_from, idle_until = day.sced.without_a_run(unit, second)
        if idle_from < idle_until and not (day := self._until(moment, measured=True)):
            return np.nan
        base_point = day.sced.last_before(unit, second)
        if idle_from < 0 and base_point != 0 and and_the_eve:
            return self.last_before(name, day.period.start, and_the_eve=False)
        return base_point

    def _until(self, moment: datetime, measured: bool = False) -> Averages | None:
        """The day of the instant before."""
        day = operating_day(moment - timedelta.resolution)
        if (day, measured) not in self._days:
            self._days[day, measured] = self._measured(day) if measured else self._read(day, False)
        return self._days[day, measured]

    def _measured(self, day: date) -> Averages | None:
        runs, seen = self._days.get((day, False)), self._seen.get(day)
        if runs and seen and seen.members.equals(runs.units["members"]):
            return replace(runs, status=seen.status, gap=seen.gap)
        if measured := self._read(day, True):
            self._seen[day] = Statuses.of(measured)
        return measured

    def _read(self, day: date, measured: bool) -> Averages | None:
        fleet, rules = self._fleet_on(day, measured), replace(self._rules, day=day)
        return averages_of((average_day if measured else Day)(fleet, rules)) if fleet else None

    def _stretches_of(self, day: Averages, kind: str) -> dict[str, list[Span]]:
        if (key := (day.rules.day, kind)) not in self._stretches:
            self._stretches[key] = defaultdict(list)
            for unit, span in Events(day).stretches(kind):
                self._stretches[key][day.units["resource"][unit]].append(span)
        return self._stretches[key]
