"""A request for rows: the filters that pages, the API and downloads share."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import TypeVar

import polars as pl
from django.http import QueryDict

from portal.participants.access import Access, Reader
from portal.participants.series import SERIES, names_simulated
from portal.postings.models import LongestPeriod, Posting, PostingQuerySet
from portal.reports.columns import Column
from portal.reports.declaration import Report
from settlements.clock import DAY, day_start
from settlements.errors import InputError
from settlements.formats.times import parse_date, parse_time

COMMON_FILTERS = {
    "from": "A date or time, included. Without an offset it is Central Prevailing Time.",
    "to": "A time, not included; or a date, included.",
    "as_of": "A date or time: the rows as they were known then.",
    "series": "real or simulated. They never mix; the default is real wherever you can see any.",
}
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class RowQuery:
    report: Report
    user: Reader
    simulated: bool
    start: datetime | None = None
    end: datetime | None = None
    as_of: datetime | None = None
    keys: Mapping[str, list[object]] = field(default_factory=dict)

    @classmethod
    def parse(cls, report: Report, user: Reader, params: QueryDict, also: Collection[str] = ()) -> "RowQuery":
        """`also` names the caller's own parameters. Empty values, as a form sends them, do not filter."""
        refuse_unknown(params, [*report.keys, *COMMON_FILTERS, *also])
        simulated = names_simulated(params.get("series") or default_series(report, user))
        start, end, as_of = (
            _parsed(name, text, parse) if (text := params.get(name, "").strip()) else None
            for name, parse in (("from", _time), ("to", _end), ("as_of", _time))
        )
        if start and end and end < start:
            raise InputError("to: it is before from.")
        keys = {name: _values(column, params.getlist(name)) for name, column in report.keys.items()}
        chosen = {name: values for name, values in keys.items() if values}
        return cls(report, user, simulated, start, end, as_of, chosen)

    @property
    def series(self) -> str:
        return SERIES[self.simulated]

    def history(self) -> PostingQuerySet:
        """Every posting of this report and series that the user may see."""
        return postings_of(self.report, self.user).filter(simulated=self.simulated)

    def pinned(self) -> "RowQuery":
        """The same rows for good: postings commit in order of `posted_at`, so none can slip in behind."""
        newest = self.history().order_by("-sequence").values_list("posted_at", flat=True).first()
        return replace(self, as_of=min(filter(None, (self.as_of, newest)), default=None))

    @cached_property
    def earliest_start(self) -> datetime | None:
        """No posting that starts before this reaches `start`."""
        longest = LongestPeriod.objects.filter(report=self.report.slug).first() if self.start else None
        return self.start - longest.length if self.start and longest else None

    def postings(self) -> PostingQuerySet:
        """Those whose rows may match, oldest period first."""
        return self.every_version().standing(self.as_of).order_by("period_start", "sequence")

    def every_version(self) -> PostingQuerySet:
        postings = self.history()
        if self.earliest_start:
            postings = postings.filter(period_start__gt=self.earliest_start)
        if self.start:
            postings = postings.filter(period_end__gt=self.start)
        if self.end:
            postings = postings.filter(period_start__lt=self.end)
        if wanted := self.keys.get(self.report.subject or ""):
            subjects = self.history().values_list("subject", flat=True).distinct()
            postings = postings.filter(subject__in=[each for each in subjects if each.lower() in wanted])
        return postings

    def predicate(self) -> pl.Expr:
        tests = [pl.lit(True)]
        for name, values in self.keys.items():
            column = self.report.keys[name]
            value = pl.col(name).str.to_lowercase() if column.kind == "text" else pl.col(name)
            tests.append(value.is_in(pl.Series(values, dtype=column.dtype).implode()))
        if self.report.span and self.start:
            tests.append(self.report.span[1] > self.start)
        if self.report.span and self.end:
            tests.append(self.report.span[0] < self.end)
        return pl.all_horizontal(tests)


def postings_of(report: Report, user: Reader) -> PostingQuerySet:
    postings = Posting.objects.visible_to(user, report.slug)
    owner = sole_owner(report, user)
    # The gate has done this already, but in words that let the database use no index.
    return postings if owner is None else postings.filter(owner=owner)


def sole_owner(report: Report, user: Reader) -> int | None:
    """The participant, if the user sees only that one's postings of this report."""
    access = Access.of(user)
    return access.participant_id if report.owner and report.topic not in access.oversees else None


def has_series(report: Report, user: Reader, simulated: bool) -> bool:
    # Without an order the database may scan every posting, in the hope of an early match.
    postings = postings_of(report, user).filter(simulated=simulated).order_by("period_start")
    return postings.values_list("period_start").first() is not None


def default_series(report: Report, user: Reader) -> str:
    return SERIES[not has_series(report, user, False) and has_series(report, user, True)]


def refuse_unknown(params: QueryDict, valid: Collection[str]) -> None:
    """A misspelt filter must not quietly return everything."""
    if unknown := [name for name in params if name not in valid]:
        raise InputError(f"There is no filter {unknown[0]!r}. Choose from: {', '.join(valid) or 'none'}.")


def _values(column: Column, texts: list[str]) -> list[object]:
    """Repeat a filter, or separate its values with commas, to match any of them."""
    parsers: dict[str, Callable[[str], object]] = {
        "text": str.lower,
        "time": _time,
        "date": parse_date,
        "integer": _integer,
        "boolean": _boolean,
    }
    # A name may itself hold a comma.
    parts = [part for text in texts for part in text.split(",")] + (texts if column.kind == "text" else [])
    distinct = dict.fromkeys(filter(None, map(str.strip, parts)))
    return [_parsed(column.name, part, parsers[column.kind]) for part in distinct]


def _parsed(name: str, text: str, parse: Callable[[str], T]) -> T:
    try:
        return parse(text)
    except ValueError as error:
        raise InputError(f"{name}: {text!r} {error}.") from error


def _time(text: str) -> datetime:
    # An unescaped + in a URL arrives as a space.
    return parse_time(re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", text))


def _end(text: str) -> datetime:
    return _time(text) if ":" in text else day_start(parse_date(text) + DAY)


def _integer(text: str) -> int:
    if not re.fullmatch(r"-?[0-9]{1,15}", text):
        raise ValueError("is not a whole number")
    return int(text)


def _boolean(text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise ValueError("is not true or false")
    return text.lower() == "true"
