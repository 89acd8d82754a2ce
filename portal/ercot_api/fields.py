"""A table as ERCOT lays it out: each column's header in files, name in the API, and value."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal

import polars as pl

from settlements.clock import CENTRAL_NAME, HOUR

DataType = Literal["BOOLEAN", "VARCHAR", "INTEGER", "LONG", "DOUBLE", "DATE", "DATETIME"]
Reach = tuple[timedelta, timedelta]
SAME_TIME: Reach = (timedelta(), timedelta())
POSTED = "_posted"
"""The column, added to stored rows, that holds the date of their document."""


@dataclass(frozen=True, eq=False)
class Field:
    header: str
    """Empty if it is in no file."""
    name: str
    value: pl.Expr
    type: DataType = "DOUBLE"
    reach: Reach | None = None
    """How far before and after this value the layout's `time` can be. It lets a filter skip postings."""
    key: str = ""
    """The report's filter that selects the same rows."""
    former_name: str = ""
    width: int = 0

    @property
    def has_range(self) -> bool:
        return self.type not in ("BOOLEAN", "VARCHAR")

    @property
    def in_file(self) -> pl.Expr:
        text: pl.Expr
        if self.type == "BOOLEAN":
            text = pl.when(self.value).then(pl.lit("Y")).when(~self.value).then(pl.lit("N"))
        elif self.type in ("DATE", "DATETIME"):
            text = self.value.dt.strftime("%m/%d/%Y" if self.type == "DATE" else "%m/%d/%Y %H:%M:%S")
        else:
            text = self.value.cast(pl.String)
        return text.str.pad_start(self.width).alias(self.header)

    @property
    def in_json(self) -> pl.Expr:
        """Numbers are JSON numbers: clients read decimal strings as text."""
        if self.type in ("DATE", "DATETIME"):
            form = "%Y-%m-%d" if self.type == "DATE" else "%Y-%m-%dT%H:%M:%S"
            return self.value.dt.strftime(form).alias(self.name)
        return (self.value.cast(pl.Float64) if self.type == "DOUBLE" else self.value).alias(self.name)


@dataclass(frozen=True, eq=False)
class Layout:
    slug: str
    fields: tuple[Field, ...]
    time: str = ""
    """The stored column that orders rows. Its values lie in their posting's period."""
    artifact: str = ""
    """Its path in the Public API, if it has rows there."""
    elements: tuple[str, str] = ("", "")
    """The XML file's root and row."""
    gather: Callable[[pl.DataFrame], pl.DataFrame] | None = None
    """Makes one row of several stored ones."""

    def gathered(self, rows: pl.DataFrame) -> pl.DataFrame:
        return self.gather(rows) if self.gather else rows

    def as_text(self, rows: pl.DataFrame) -> pl.DataFrame:
        return select(self.gathered(rows), [each.in_file for each in self.fields if each.header])


def select(rows: pl.DataFrame, columns: list[pl.Expr]) -> pl.DataFrame:
    """Lazily, so that what several columns share is worked out once."""
    return rows.lazy().select(columns).collect()


def wall_clock(instant: pl.Expr) -> pl.Expr:
    return instant.dt.convert_time_zone(CENTRAL_NAME).dt.replace_time_zone(None)


def is_second_pass(instant: pl.Expr) -> pl.Expr:
    """True only in November's repeated hour, the second time round."""
    return wall_clock(instant) == wall_clock(instant - HOUR)


def text(header: str, name: str, column: str, key: bool = False) -> Field:
    return Field(header, name, pl.col(column), "VARCHAR", key=column if key else "")


def number(header: str, name: str, column: str) -> Field:
    return Field(header, name, pl.col(column))


def absent(header: str, name: str, type: DataType = "DOUBLE") -> Field:
    """A column for which the portal has no data."""
    return Field(header, name, pl.lit(None, pl.Float64 if type == "DOUBLE" else pl.String), type)


def timestamp(
    headers: tuple[str, str], names: tuple[str, str], instant: pl.Expr, reach: Reach | None = SAME_TIME
) -> tuple[Field, Field]:
    """A time without its offset, and the flag that makes up for it."""
    return (
        Field(headers[0], names[0], wall_clock(instant), "DATETIME", reach),
        Field(headers[1], names[1], is_second_pass(instant), "BOOLEAN"),
    )


def day(header: str, name: str, start: pl.Expr, reach: Reach | None = SAME_TIME) -> Field:
    return Field(header, name, wall_clock(start).dt.date(), "DATE", reach)


def hour_ending(start: pl.Expr) -> pl.Expr:
    return wall_clock(start).dt.hour().cast(pl.Int64) + 1


def hour_label(header: str, name: str, start: pl.Expr, digits: int) -> Field:
    return Field(header, name, hour_ending(start).cast(pl.String).str.zfill(digits) + ":00", "VARCHAR")


def dst_flag(instant: pl.Expr) -> Field:
    return Field("DSTFlag", "DSTFlag", is_second_pass(instant), "BOOLEAN")
