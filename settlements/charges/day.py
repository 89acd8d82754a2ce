"""All that one Operating Day is settled from, laid out by unit and Settlement Interval."""

from collections.abc import Mapping
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from settlements.arrays import Flags, Floats, Ints
from settlements.charges.averages import Averages
from settlements.charges.events import Events
from settlements.charges.in_force import InForce
from settlements.charges.layouts import DESIGNATIONS, METER, OFFERS, PRICES
from settlements.charges.sced_intervals import INTERVAL_SECONDS
from settlements.clock import Period
from settlements.formats.layout import Layout
from settlements.performance.registration import registered_on

Tables = Mapping[str, pl.DataFrame]
"""By title. Where rows overlap, the later counts."""


def rows_on(day: date, tables: Tables, layout: Layout) -> pl.DataFrame | None:
    """Each with the number of its `interval`."""
    if (rows := tables.get(layout.title)) is None:
        return None
    period = Period.of_days(day)
    seconds = rows["interval_start"].dt.epoch("us").to_numpy() // 1_000_000 - int(period.start.timestamp())
    inside = (seconds >= 0) & (seconds < (period.end - period.start).total_seconds())
    numbered = rows.with_columns(interval=pl.Series(seconds // INTERVAL_SECONDS))
    return numbered if inside.all() else numbered.filter(inside)


class SettlementDay:
    def __init__(self, averages: Averages, tables: Tables) -> None:
        self.averages, self.tables, self.rules = averages, tables, averages.rules
        self.shape = averages.gap.shape
        self.events, self._names = Events(averages), averages.names
        self._metered: dict[str, Floats] = {}
        self._in_force: dict[str, InForce] = {}

    @cached_property
    def units(self) -> pl.DataFrame:
        """With rmr, qf and minimum_mw. A member's designation is its train's."""
        units = self.averages.units.with_row_index("unit")
        if (given := self.tables.get(DESIGNATIONS.title)) is None:
            return units.with_columns(rmr=False, qf=False, minimum_mw=pl.lit(None, pl.Float64))
        latest = given.sort("first_day", maintain_order=True).filter(
            pl.col("first_day").le(self.rules.day).fill_null(True)
        )
        today = (
            latest.unique("resource", keep="last", maintain_order=True)
            .filter(registered_on(self.rules.day))
            .join(self._names, on="resource", maintain_order="left")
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
        """Each unit's `rmr` or `qf`, shaped to apply to all its intervals."""
        return np.asarray(self.units[column].to_numpy()[:, None])

    def labels(self, unit: Ints, interval: Ints) -> pl.DataFrame:
        """The columns that name a line, for each pair of a unit and an interval."""
        places = pl.Series(unit, dtype=pl.UInt32)
        names = (
            self.units[name].gather(places) for name in ("qse", "resource", "settlement_point", "estimate")
        )
        return pl.DataFrame([*names, self.averages.starts[interval]])

    @cached_property
    def _prices(self) -> tuple[Floats, Flags]:
        """The prices, and where one is unknown because two were given."""
        prices, unlabelled = np.full(self.shape, np.nan), np.zeros(self.shape, np.bool_)
        if (rows := self.rows(PRICES)) is not None:
            points = self.units.select("unit", settlement_point=pl.coalesce("settlement_point", "resource"))
            rows = rows.join(points, on="settlement_point", maintain_order="left")
            at = rows["unit"].to_numpy(), rows["interval"].to_numpy()
            prices[at], unlabelled[at] = rows["price"].to_numpy(), rows["price"].is_null().to_numpy()
        return prices, unlabelled

    @property
    def price(self) -> Floats:
        return self._prices[0]

    @cached_property
    def price_gaps(self) -> list[tuple[str, Flags]]:
        nowhere = self.units["settlement_point"].is_null().to_numpy()[:, None] & np.isnan(self.price)
        return [("Settlement Point", nowhere), ("price (two are given, unlabelled)", self._prices[1])]

    def rows(self, layout: Layout) -> pl.DataFrame | None:
        return rows_on(self.rules.day, self.tables, layout)

    def by_unit(self, rows: pl.DataFrame | None, column: str) -> Floats:
        """A train has the row under its own name, or else the sum of its members' rows."""
        names = self._names
        values = np.full((names.height, self.shape[1]), np.nan)
        if rows is not None and rows[column].count():
            placed = rows.select("resource", "interval", pl.col(column).cast(pl.Float64)).join(
                names, on="resource", maintain_order="left"
            )
            values[placed["place"].to_numpy(), placed["interval"].to_numpy()] = placed[column].to_numpy()
        own, of_members = np.split(values, [self.shape[0]])
        train, sums = names["unit"].to_numpy()[self.shape[0] :], np.full(self.shape, np.nan)
        for unit, member in zip(train, of_members, strict=True):
            sums[unit] = np.where(np.isnan(member), sums[unit], np.nan_to_num(sums[unit]) + member)
        return np.where(np.isnan(own), sums, own)

    def metered(self, column: str) -> Floats:
        if column not in self._metered:
            self._metered[column] = self.by_unit(self._meter, column)
        return self._metered[column]

    @cached_property
    def _meter(self) -> pl.DataFrame | None:
        return self.rows(METER)

    def in_force(self, layout: Layout, unit: Ints, second: Floats) -> tuple[pl.DataFrame, Ints]:
        """Some rows, and the place among them of the one that holds for each unit and moment, or -1.

        A train has the row of its dispatched configuration, or else its own.
        """
        if (spans := self._spans(layout)) is None:
            return pl.DataFrame(), np.full(len(unit), -1)
        number = spans.at(unit, second)
        if len(trains := np.flatnonzero(np.isin(unit, self._names["unit"].to_numpy()[self.shape[0] :]))):
            dispatched = self.averages.sced.dispatched_at(unit[trains], second[trains]).to_frame("resource")
            member = dispatched.join(self._names, on="resource", how="left", maintain_order="left")["place"]
            place = member.fill_null(pl.Series(unit[trains]))
            of_member = spans.at(place.to_numpy(), second[trains])
            number[trains] = np.where(of_member >= 0, of_member, number[trains])
        used = np.unique(number[number >= 0])
        return spans.rows[used], np.where(number >= 0, np.searchsorted(used, number), -1)

    def qf_without_offer(self) -> Flags:
        without = np.broadcast_to(self.marked("qf"), self.shape).copy()
        if (offers := self._spans(OFFERS)) is not None:
            starts = np.arange(self.shape[1])[:, None] * INTERVAL_SECONDS
            ends = starts + INTERVAL_SECONDS
            for place, unit in enumerate(self._names["unit"]):
                if without[unit].any():
                    overlaps = (offers.start[place] < ends) & (starts < offers.end[place])
                    without[unit] &= ~overlaps.any(axis=1)
        return without

    def _spans(self, layout: Layout) -> InForce | None:
        if layout.title in self.tables and layout.title not in self._in_force:
            rows = self.tables[layout.title]
            self._in_force[layout.title] = InForce.of(rows, self._names, self.averages.period)
        return self._in_force.get(layout.title)
