"""What an input table declares, and the checks that all of them share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any

import polars as pl

from settlements.clock import INSTANT, SCED_INTERVAL, Period
from settlements.dispatch.market import Market
from settlements.formats.layout import Field, Layout
from settlements.formats.sources import Source
from settlements.formats.table import PLACE, checked_in_full, read_filled_table, refuse_rows
from settlements.rulebook import Rulebook

Row = Mapping[str, Any]
UNTIL_REPLACED = datetime(2100, 1, 1, tzinfo=UTC)
SPAN = (Field("start", "time"), Field("end", "time"))
OPEN_SPAN = (Field("start", "time"), Field("end", "time", optional=True))


def amount(name: str, optional: bool = True) -> Field:
    return Field(name, "number", optional=optional, minimum=0)


def flag(name: str) -> Field:
    return Field(name, optional=True, choices=("true", "false", "Y", "N", "yes", "no", "1", "0"))


def is_set(name: str, default: bool) -> pl.Expr:
    return pl.col(name).is_in(["true", "Y", "yes", "1"]).fill_null(default)


def _microseconds(moment: datetime) -> int:
    """Polars takes longer to make a literal of a zoned time than to filter a table."""
    return (moment - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta.resolution


@dataclass(frozen=True, eq=False)
class InputTable:
    """Rows hold from `start` to `end`, or from `time` for `hold`. Of rows about one thing, the last wins."""

    name: str
    description: str
    layout: Layout
    about: tuple[str, ...]
    """The columns that name the thing."""
    check: Callable[[pl.DataFrame, "Context"], pl.DataFrame] = lambda rows, _: rows
    """Refuses what breaks this table's own rules, and returns the rows as they are stored."""
    hold: timedelta = SCED_INTERVAL
    together: tuple[str, ...] = ()
    """Rows alike in these are judged as one. By default, those about one thing at one time."""

    @property
    def has_spans(self) -> bool:
        return any(each.name == "start" for each in self.layout.fields)

    def parse(self, sources: Sequence[Source]) -> pl.DataFrame:
        """The rows with their places, once every cell is right."""
        rows = read_filled_table(sources, self.layout)
        if self.has_spans:
            rows = rows.with_columns(pl.col("end").fill_null(pl.lit(UNTIL_REPLACED, INSTANT)))
        return rows

    def checked(self, parsed: pl.DataFrame, context: "Context") -> pl.DataFrame:
        together = self.together or [name for name in (*self.about, "start", "time") if name in parsed]
        return checked_in_full(parsed, lambda rows: self._check(rows, context), together or PLACE)

    def _check(self, parsed: pl.DataFrame, context: "Context") -> pl.DataFrame:
        if not self.has_spans:
            return self.check(parsed, context).drop(PLACE)
        refuse_rows(parsed.filter(pl.col("end") <= pl.col("start")), "end", "it is not after start")
        rows = self.check(parsed, context).sort("start", maintain_order=True)
        paired = rows.with_columns(
            earlier_row=pl.col(PLACE[1]).shift().over(self.about or pl.lit(1)),
            earlier_end=pl.col("end").shift().over(self.about or pl.lit(1)),
        )
        # A row without an end simply gives way to the next.
        overlaps = (pl.col("start") < pl.col("earlier_end")) & (pl.col("earlier_end") < UNTIL_REPLACED)
        refuse_rows(paired.filter(overlaps), "start", "its time overlaps that of row {earlier_row}")
        return rows.drop(PLACE)

    def read(self, sources: Sequence[Source], context: "Context") -> pl.DataFrame:
        return self.checked(self.parse(sources), context)

    def period(self, rows: pl.DataFrame) -> Period:
        if self.has_spans:
            return Period(*rows.select(pl.min("start"), pl.max("end")).row(0))
        return Period.spanning(rows["time"])


@dataclass(frozen=True, eq=False)
class Conditions:
    """Checked tables by name, each with its deliveries in the order received."""

    tables: Mapping[str, pl.DataFrame] = field(default_factory=dict)

    def has(self, table: InputTable) -> bool:
        return table.name in self.tables

    def rows(self, table: InputTable) -> pl.DataFrame:
        """A column added to the layout since a delivery was stored is empty in it."""
        rows = self.tables[table.name]
        stored = set(rows.columns)
        absent = [pl.lit(None).alias(f.name) for f in table.layout.fields if f.name not in stored]
        return rows.with_columns(absent) if absent else rows

    def at(self, table: InputTable, moment: datetime) -> dict[Any, Row]:
        """The row in force for each thing. A thing that several columns name is a tuple."""
        if not self.has(table):
            return {}
        rows = self.rows(table)
        now = _microseconds(moment)
        if table.has_spans:
            rows = rows.filter(pl.col("start").dt.epoch() <= now, pl.col("end").dt.epoch() > now)
        else:
            since = _microseconds(moment - table.hold)
            rows = rows.filter(pl.col("time").dt.epoch().is_between(since, now, closed="right"))
            rows = rows.sort("time", maintain_order=True)
        # Making a time for every row is slow, and the caller knows the moment.
        found = rows.drop("time", "start", "end", strict=False).to_dicts()
        if len(table.about) == 1:
            return {row[table.about[0]]: row for row in found}
        return {tuple(row[name] for name in table.about): row for row in found}

    def during(self, table: InputTable, period: Period) -> pl.DataFrame:
        """The spans that touch `period`, cut back wherever a later row covers the same thing."""
        rows = later_spans_win(self.rows(table), table.about)
        return rows.filter(pl.col("start") < period.end, pl.col("end") > period.start)


def later_spans_win(rows: pl.DataFrame, about: Sequence[str]) -> pl.DataFrame:
    """Each span is cut back to where no later row covers the same thing."""
    ends = [rows.select(*about, edge=name) for name in ("start", "end")]
    edges = pl.concat(ends).unique().sort(*about, "edge").with_row_index("place")
    first, last = (
        each.join(edges, on=each.columns, nulls_equal=True, maintain_order="left")["place"] for each in ends
    )
    stretches = (
        pl.select(place=pl.int_ranges(first, last))
        .with_row_index("row")
        .explode("place")
        .group_by("place")
        .agg(pl.max("row"))
        .sort("place")
        .group_by(pl.col("row").rle_id().alias("stretch"), maintain_order=True)
        .agg(pl.first("row"), first=pl.min("place"), last=pl.max("place") + 1)
    )
    return rows[stretches["row"]].with_columns(
        start=edges["edge"][stretches["first"]], end=edges["edge"][stretches["last"]]
    )


@dataclass(frozen=True, eq=False)
class Context:
    """What a new table is checked against."""

    market: Market
    rulebook: Rulebook = field(default_factory=Rulebook)
    standing: Callable[[Period, Sequence[InputTable]], Conditions] = lambda *_: Conditions()
    """What is already stored of some tables for a period."""
