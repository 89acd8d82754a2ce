"""All that one Operating Day is settled from, laid out by unit and Settlement Interval."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property

import numpy as np
import polars as pl

from settlements.arrays import Flags, Floats, Ints
from settlements.charges.averages import Averages
from settlements.charges.layouts import DESIGNATIONS, METER, OFFERS, PRICES
from settlements.charges.sced_intervals import SECONDS
from settlements.clock import Period
from settlements.formats.layout import Layout
from settlements.performance.registration import registered_on

Tables = Mapping[str, pl.DataFrame]
"""By title. Where rows overlap, the later counts."""
FOR_EVERYONE = ("rrs-deployment", "ecrs-deployment")


def rows_on(day: date, tables: Tables, layout: Layout) -> pl.DataFrame | None:
    """Each with the number of its `interval`."""
    if (rows := tables.get(layout.title)) is None:
        return None
    start, period = pl.col("interval_start"), Period.of_days(day)
    return rows.filter(start.is_between(period.start, period.end, closed="left")).with_columns(
        interval=(start - period.start).dt.total_seconds() // SECONDS
    )


@dataclass(frozen=True)
class Span:
    """A time in seconds from the start of the day."""

    start: float
    end: float

    @property
    def intervals(self) -> slice:
        """Those that it touches."""
        first = self.start // SECONDS
        return slice(int(max(first, 0)), int(max(-(-self.end // SECONDS), first + 1, 0)))


class SettlementDay:
    def __init__(self, averages: Averages, tables: Tables) -> None:
        self.averages, self.tables, self.rules = averages, tables, averages.rules
        self.shape = averages.gap.shape
        self._during: dict[tuple[str, ...], Flags] = {}

    @cached_property
    def units(self) -> pl.DataFrame:
        """With rmr, qf and minimum_mw. A member's designation is its train's."""
        units = self.averages.units.with_row_index("unit")
        if (given := self.tables.get(DESIGNATIONS.title)) is None:
            return units.with_columns(rmr=False, qf=False, minimum_mw=pl.lit(None, pl.Float64))
        latest = given.sort("first_day", maintain_order=True).filter(
            pl.col("first_day").le(self.rules.day).fill_null(True)
        )
        today = self._placed(
            latest.unique("resource", keep="last", maintain_order=True).filter(registered_on(self.rules.day))
        )
        by_unit = today.group_by("unit").agg(
            pl.any("rmr", "qf"),
            pl.min("minimum_mw"),
            designated=pl.col("settlement_point").drop_nulls().first(),
        )
        return units.join(by_unit, on="unit", how="left", maintain_order="left").with_columns(
            pl.col("rmr", "qf").fill_null(False),
            settlement_point=pl.coalesce("designated", "settlement_point"),
        )

    def marked(self, column: str) -> Flags:
        return np.asarray(self.units[column].to_numpy()[:, None])

    def labels(self, unit: Ints, interval: Ints) -> pl.DataFrame:
        names = self.units.select("qse", "resource", "settlement_point", "estimate")
        return names[unit].with_columns(self.averages.starts[interval])

    @cached_property
    def _prices(self) -> tuple[Floats, Flags]:
        prices, unlabelled = np.full(self.shape, np.nan), np.zeros(self.shape, np.bool_)
        if (rows := self.today(PRICES)) is not None:
            points = self.units.select("unit", settlement_point=pl.coalesce("settlement_point", "resource"))
            rows = rows.join(points, on="settlement_point", maintain_order="left")
            at = rows["unit"].to_numpy(), rows["interval"].to_numpy()
            prices[at], unlabelled[at] = rows["price"].to_numpy(), rows["price"].is_null().to_numpy()
        return prices, unlabelled

    @property
    def price(self) -> Floats:
        return self._prices[0]

    def price_gaps(self) -> list[tuple[str, Flags]]:
        nowhere = self.units["settlement_point"].is_null().to_numpy()[:, None] & np.isnan(self.price)
        return [("Settlement Point", nowhere), ("price (two are given, unlabelled)", self._prices[1])]

    def today(self, layout: Layout) -> pl.DataFrame | None:
        return rows_on(self.rules.day, self.tables, layout)

    def by_unit(self, rows: pl.DataFrame | None, column: str) -> Floats:
        """A train has the row under its own name, or else the sum of its members' rows."""
        values = np.full(self.shape, np.nan)
        if rows is not None:
            own = pl.col("resource").is_in(self.units["resource"].implode())
            value = pl.col(column).cast(pl.Float64)
            sums = (
                self._placed(rows.drop_nulls(column))
                .group_by("unit", "interval")
                .agg(pl.when(own.any()).then(value.filter(own).sum()).otherwise(value.sum()))
            )
            values[sums["unit"].to_numpy(), sums["interval"].to_numpy()] = sums[column].to_numpy()
        return values

    def metered(self, column: str) -> Floats:
        return self.by_unit(self.today(METER), column)

    def spans_of(self, layout: Layout) -> pl.DataFrame | None:
        """The rows that touch the day, with their `unit`, and `start` and `end` in seconds."""
        if (rows := self.tables.get(layout.title)) is None:
            return None
        period = self.averages.period
        today = rows.filter(pl.col("start") < period.end, pl.col("end") > period.start)
        return self._placed(today).with_columns(
            (pl.col("start", "end") - period.start).dt.total_microseconds() / 1e6
        )

    def names_at(self, unit: int, second: float) -> list[str]:
        """Whose offer counts: that of a train's dispatched configuration, or else the train's own."""
        return [*filter(None, [self.averages.sced.dispatched_at(unit, second)]), self.units["resource"][unit]]

    def qf_without_offer(self) -> Flags:
        offered = np.zeros(self.shape, np.bool_)
        if (offers := self.spans_of(OFFERS)) is not None:
            asked = offers.filter(pl.col("unit").is_in(self.units.filter("qf")["unit"].implode()))
            for unit, start, end in asked.select("unit", "start", "end").iter_rows():
                offered[unit, Span(start, end).intervals] = True
        return self.marked("qf") & ~offered

    def stretches(self, *kinds: str) -> Iterator[tuple[int, Span]]:
        """Each unit's events in order of time. Those that follow each other without a break are one."""
        of_unit: dict[int, list[Span]] = {}
        for units, span in self._events(kinds):
            for unit in units:
                own = of_unit.setdefault(unit, [])
                if own and span.start <= own[-1].end:
                    own[-1] = Span(own[-1].start, max(own[-1].end, span.end))
                else:
                    own.append(span)
        return ((unit, span) for unit, own in of_unit.items() for span in own)

    def during(self, *kinds: str) -> Flags:
        if kinds not in self._during:
            self._during[kinds] = np.zeros(self.shape, np.bool_)
            for units, span in self._events(kinds):
                self._during[kinds][list(units), span.intervals] = True
            self._during[kinds].flags.writeable = False
        return self._during[kinds]

    def _events(self, kinds: tuple[str, ...]) -> Iterator[tuple[tuple[int, ...], Span]]:
        """Their units and times, in order of their starts. One without an end is a moment."""
        if (recorded := self.averages.events) is None:
            return
        rows = recorded.filter(
            pl.col("kind").is_in(kinds), ~pl.col("withdrawn"), pl.col("start") < self.averages.period.end
        )
        for event in rows.sort("start").iter_rows(named=True):
            everyone = event["kind"] in FOR_EVERYONE
            units = self._named(None, None) if everyone else self._named(event["qse"], event["resource"])
            yield units, Span(self._second(event["start"]), self._second(event["end"] or event["start"]))

    @cached_property
    def _whose(self) -> list[tuple[str, str | None]]:
        return self.units.select(pl.col("qse").str.to_uppercase(), "group").rows()

    def _named(self, qse: str | None, resource: str | None) -> tuple[int, ...]:
        """An event that names a QSE never reaches another's units."""
        if resource in self.averages.unit_of:
            units = [self.averages.unit_of[resource]]
        else:
            units = [unit for unit, (_, group) in enumerate(self._whose) if resource in (None, group)]
        return tuple(unit for unit in units if qse is None or self._whose[unit][0] == qse.upper())

    def _placed(self, rows: pl.DataFrame) -> pl.DataFrame:
        unit = pl.col("resource").replace_strict(self.averages.unit_of, default=None, return_dtype=pl.UInt32)
        return rows.with_columns(unit=unit).drop_nulls("unit")

    def _second(self, moment: datetime) -> float:
        return (moment - self.averages.period.start).total_seconds()
