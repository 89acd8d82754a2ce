"""What the reference reads. A time is a number of seconds since 1970."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

ZERO = Fraction(0)
QUARTER = 900
Curve = list[tuple[Fraction, Fraction]]
OFF_LINE = frozenset({"OFF", "OFFNS", "OFFQS", "OUT", "EMR"})


class Five(NamedTuple):
    """One Resource's averages over five minutes, and the statuses it showed."""

    mw: Fraction
    base_point: Fraction
    regulation: Fraction
    set_point: Fraction
    lsl: Fraction
    statuses: frozenset[str]


class Hertz(NamedTuple):
    mean: Fraction
    lowest: Fraction
    highest: Fraction


class Run(NamedTuple):
    time: int
    base_point: Fraction
    below_hdl: bool = False
    at_snapshot: bool = False


class Part(NamedTuple):
    """A SCED interval's part in a Settlement Interval."""

    run: Run
    before: Run
    start: int
    seconds: int
    whole_seconds: int | None


class Event(NamedTuple):
    start: int
    end: int
    kind: str
    qse: str | None = None
    resource: str | None = None


class Offer(NamedTuple):
    start: int
    end: int
    points: Curve


class Cap(NamedTuple):
    start: int
    end: int
    moc: Fraction
    start_om: Fraction


class Metered(NamedTuple):
    mwh: Fraction
    charging_mwh: Fraction = ZERO
    as_net: Fraction = ZERO


@dataclass
class Unit:
    name: str
    qse: str
    kind: str
    point: str
    group: str | None = None
    train: str | None = None
    rmr: bool = False
    qf: bool = False
    minimum_mw: Fraction | None = None
    fives: dict[int, Five] = field(default_factory=dict)
    runs: list[Run] = field(default_factory=list)
    offers: list[Offer] = field(default_factory=list)
    caps: list[Cap] = field(default_factory=list)
    meter: dict[int, Metered] = field(default_factory=dict)
    rmr_amounts: list[tuple[int, str, Fraction]] = field(default_factory=list)

    def three(self, start: int) -> list[Five]:
        return [self.fives[start + offset] for offset in (0, 300, 600)]

    def is_off_line(self, start: int) -> bool:
        return all(five.statuses <= OFF_LINE for five in self.three(start))

    def parts(self, start: int) -> list[Part]:
        first = bisect_right(self.runs, start, key=lambda run: run.time) - 1
        found = []
        for n in range(first, bisect_left(self.runs, start + QUARTER, key=lambda run: run.time)):
            run, ends = self.runs[n], self.runs[n + 1].time if n + 1 < len(self.runs) else None
            begins = max(run.time, start)
            seconds = min(ends or start + QUARTER, start + QUARTER) - begins
            found.append(Part(run, self.runs[max(n - 1, 0)], begins, seconds, ends and ends - run.time))
        return found


@dataclass
class Market:
    revisions: frozenset[str]
    starts: list[int]
    units: list[Unit]
    hertz: dict[int, Hertz]
    prices: dict[tuple[int, str], Fraction]
    events: list[Event]
    load: dict[int, dict[str, list[Fraction]]]
    """By interval and QSE, a figure for each Settlement Point."""

    def events_of(self, units: list[Unit]) -> list[Event]:
        """Events of one kind without a break are one."""
        names = {None, *(name for unit in units for name in (unit.name, unit.train, unit.group))}
        own = [each for each in self.events if each.resource in names and each.qse in (None, units[0].qse)]
        joined: list[Event] = []
        for each in sorted(own, key=lambda each: (each.kind, each.start)):
            if joined and joined[-1].kind == each.kind and each.start <= joined[-1].end:
                joined[-1] = joined[-1]._replace(end=max(each.end, joined[-1].end))
            else:
                joined.append(each)
        return joined


def during(events: list[Event], start: int) -> dict[str, Event]:
    """The earliest of each kind that overlaps the Settlement Interval."""
    return {each.kind: each for each in reversed(events) if each.start < start + QUARTER and each.end > start}


def cents(dollars: Fraction) -> int:
    whole = int(abs(dollars) * 100 + Fraction(1, 2))
    return whole if dollars >= 0 else -whole
