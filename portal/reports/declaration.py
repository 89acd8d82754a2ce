"""What a report declares. Its page, filters, API rows, downloads and OpenAPI entry all follow from this."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

import polars as pl

from portal.participants.access import Area, Topic
from portal.reports.columns import PROVENANCE, Column
from settlements.clock import CENTRAL_NAME, DAY, HOUR, Period
from settlements.results import Table
from settlements.rulebook import Rulebook, Rules


@dataclass(frozen=True)
class Lines:
    x: str
    y: str
    by: str | None = None
    prefer: pl.Expr | None = None
    """Rows to draw in place of the rest, when there are any."""


@dataclass(frozen=True)
class Bars:
    """The categories with the largest values."""

    categories: tuple[str, ...]
    value: pl.Expr
    """An aggregate over each category's rows."""
    label: str
    lowest: bool = False
    """Show the smallest instead."""


@dataclass(frozen=True)
class Curves:
    """The latest run's offer curves: price against MW."""


@dataclass(frozen=True)
class ByParticipant:
    """Each row goes to the participant named in this column."""

    column: str


@dataclass(frozen=True)
class ByResource:
    """Each row goes to the QSE that represents this column's Resource on the Operating Day."""

    column: str
    on: str | None = None
    """The column whose time gives that day, if not the Run's."""


@dataclass(frozen=True)
class Every:
    period: timedelta
    grace: timedelta

    def __str__(self) -> str:
        return "Every hour" if self.period == HOUR else f"Every {self.period // timedelta(minutes=1)} minutes"


@dataclass(frozen=True)
class Calendar:
    """Each Operating Day is owed a Run, of that day or its month, at times of its own."""

    text: str
    days: Callable[[bool, Period], Iterable[date]]
    """Of the simulated or the real series, within some whole days."""
    opens: Callable[[date, Rulebook], Iterable[datetime]]
    """When each of a day's Runs may start."""
    grace: timedelta
    within: timedelta = 2 * DAY
    """None opens later than this after its day's start."""
    blocked_by: str = ""
    """The report in which an owner has rows for as long as the day's result is withheld from it."""

    def __str__(self) -> str:
        return self.text


Span = tuple[pl.Expr, pl.Expr]
"""The start and end of the time that a row is about, which `from` and `to` select on."""


def instant(column: str) -> Span:
    return pl.col(column), pl.col(column) + timedelta.resolution


def days(first: pl.Expr, last: pl.Expr) -> Span:
    start, end = (
        day.cast(pl.Datetime("us")).dt.replace_time_zone(CENTRAL_NAME).dt.convert_time_zone("UTC")
        for day in (first, last.dt.offset_by("1d"))
    )
    return start, end


@dataclass(frozen=True, eq=False, kw_only=True)
class Report:
    slug: str
    title: str
    description: str
    section: str
    area: Area
    topic: Topic
    job: str
    """The kind of Run that publishes it."""
    table: Callable[[Any, Rules], Table | None] | None = None
    """A pure function of that Run's result, unless that is tables already. A table of None posts nothing."""
    columns: tuple[Column, ...]
    chart: Lines | Bars | Curves
    due: Every | Calendar | str
    """Text is for a report that follows events, and has no schedule."""
    owner: ByParticipant | ByResource | None = None
    span: Span | None = None
    """Without one, `from` and `to` select whole postings."""
    subject: str | None = None
    """The column that holds the Run's subject. The page opens on the latest."""
    opens_on: timedelta | None = None
    """Otherwise, how much recent history the page opens on."""
    caveat: tuple[pl.Expr, str] | None = None
    """A test on rows, and the note for a posting in which any row meets it."""
    heading: str = ""
    """Its part of the catalog, if not its topic."""
    ercot_ids: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if (self.area == Area.CERTIFIED) != (self.owner is not None):
            raise ValueError(f"{self.slug}: a report has an owner exactly when it is Certified.")

    @property
    def column_list(self) -> tuple[Column, ...]:
        return (*self.columns, PROVENANCE)

    @property
    def all_columns(self) -> dict[str, Column]:
        return {column.name: column for column in self.column_list}

    @property
    def keys(self) -> dict[str, Column]:
        return {column.name: column for column in self.columns if column.key}
