"""Which units and Settlement Intervals of a day the recorded events reach."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import polars as pl

from settlements.arrays import Flags
from settlements.charges.averages import Averages
from settlements.charges.sced_intervals import INTERVAL_SECONDS

FOR_EVERYONE = ("rrs-deployment", "ecrs-deployment")


@dataclass(frozen=True)
class Span:
    """A time in seconds from the start of the day."""

    start: float
    end: float

    @property
    def intervals(self) -> slice:
        """Those that it touches."""
        first = self.start // INTERVAL_SECONDS
        return slice(int(max(first, 0)), int(max(-(-self.end // INTERVAL_SECONDS), first + 1, 0)))


class Events:
    def __init__(self, averages: Averages) -> None:
        self._shape, self._period = averages.gap.shape, averages.period
        units, names = averages.units, averages.names
        self._qses, self._groups, self._names = (
            np.asarray(column.fill_null("").to_list(), np.str_)
            for column in (units["qse"].str.to_uppercase(), units["group"], names["resource"])
        )
        self._unit_of_name = names["unit"].to_numpy()
        self._during: dict[tuple[str, ...], Flags] = {}
        self._standing: list[dict[str, Any]] = []
        if averages.events is not None:
            standing = averages.events.filter(~pl.col("withdrawn"), pl.col("start") < self._period.end)
            self._standing = standing.sort("start").to_dicts()

    def during(self, *kinds: str) -> Flags:
        """Units by Settlement Intervals: whether an event of these kinds touches it."""
        if kinds not in self._during:
            self._during[kinds] = np.zeros(self._shape, np.bool_)
            for units, span in self._of_kinds(kinds):
                self._during[kinds][units, span.intervals] = True
            self._during[kinds].flags.writeable = False
        return self._during[kinds]

    def stretches(self, *kinds: str) -> Iterator[tuple[int, Span]]:
        """Each unit's events in order of time. Those that follow each other without a break are one."""
        of_unit: dict[int, list[Span]] = {}
        for units, span in self._of_kinds(kinds):
            for unit in units:
                own = of_unit.setdefault(unit, [])
                if own and span.start <= own[-1].end:
                    own[-1] = Span(own[-1].start, max(own[-1].end, span.end))
                else:
                    own.append(span)
        return ((unit, span) for unit, own in of_unit.items() for span in own)

    def _of_kinds(self, kinds: tuple[str, ...]) -> Iterator[tuple[list[int], Span]]:
        """Their units and times, in order of their starts. One without an end is a moment."""
        for event in (each for each in self._standing if each["kind"] in kinds):
            whose = (None, None) if event["kind"] in FOR_EVERYONE else (event["qse"], event["resource"])
            span = Span(self._second(event["start"]), self._second(event["end"] or event["start"]))
            yield self._units_of(*whose), span

    def _units_of(self, qse: str | None, resource: str | None) -> list[int]:
        """`resource` may name a group, or a train's member. Naming a QSE never reaches another's units."""
        reached = np.ones(len(self._qses), np.bool_)
        if resource is not None:
            reached = self._groups == resource
            reached[self._unit_of_name[self._names == resource]] = True
        if qse is not None:
            reached &= self._qses == qse.upper()
        return list(np.flatnonzero(reached).tolist())

    def _second(self, moment: datetime) -> float:
        return (moment - self._period.start).total_seconds()
