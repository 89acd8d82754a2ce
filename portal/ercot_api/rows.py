"""The Public API's rows: ERCOT's filters, order and numbered pages, over the postings that stand."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

import polars as pl
from django.conf import settings
from django.db.models import Sum
from django.http import QueryDict

from portal.ercot_api.documents import Shelf
from portal.ercot_api.fields import POSTED, SAME_TIME, Field, Layout, select
from portal.ercot_api.index import SECOND, dates
from portal.ercot_api.parameters import COMMON, Paging, instants, refuse_unread, wall_time
from portal.postings.query import RowQuery
from portal.postings.rows import all_rows, rows_of
from portal.reports import CATALOG
from settlements.clock import DAY, Period
from settlements.errors import InputError

MOST_MATCHES = 2_000_000
_READ_AT_ONCE = 1_000_000
_NARROWED_BY_KEY = 20
"""How many times more stored rows one read can span when it asks for one name."""


@dataclass(eq=False)
class Selection:
    shelf: Shelf
    layout: Layout
    tests: list[pl.Expr] = field(default_factory=list)
    keys: dict[str, list[object]] = field(default_factory=dict)
    starts: list[datetime] = field(default_factory=list)
    ends: list[datetime] = field(default_factory=list)
    """No row matches before any of `starts`, or from any of `ends`."""
    sure_starts: list[datetime] = field(default_factory=list)
    sure_ends: list[datetime] = field(default_factory=list)
    """Each test that passes every row of a period adds one of these."""
    sort: Field | None = None
    descending: bool = True

    @classmethod
    def parse(cls, shelf: Shelf, layout: Layout, params: QueryDict) -> "Selection":
        filters = {
            name + suffix: (each, suffix)
            for each in layout.fields
            for name in filter(None, (each.name, each.former_name))
            for suffix in (("From", "To") if each.has_range else ("",))
        }
        refuse_unread(params, [*filters, "sort", "dir", *COMMON])
        selection = cls(shelf, layout)
        for name, (each, suffix) in filters.items():
            if text := params.get(name, "").strip():
                selection._narrow(name, each, suffix, text)
        direction = params.get("dir", "").lower()
        if direction not in ("", "asc", "desc"):
            raise InputError("dir: choose asc or desc.")
        if name := params.get("sort", ""):
            named = (each for each in layout.fields if name in (each.name, each.former_name))
            if (found := next(named, None)) is None:
                raise InputError(f"sort: choose from {', '.join(each.name for each in layout.fields)}.")
            selection.sort = found
        selection.descending = direction == "desc" or not (direction or name)
        return selection

    def _narrow(self, name: str, each: Field, suffix: str, text: str) -> None:
        bound: object
        if each.type == "VARCHAR":
            self.tests.append(each.value.str.to_lowercase() == text.lower())
            self.keys |= {each.key: [text.lower()]} if each.key else {}
            return
        if each.type == "BOOLEAN":
            if text.lower() not in ("true", "false"):
                raise InputError(f"{name}: {text!r} is not true or false.")
            self.tests.append(each.value == (text.lower() == "true"))
            return
        if each.type in ("DATE", "DATETIME"):
            value, wall = each.value, wall_time(name, text, end_of_day=suffix == "To")
            bound = wall.date() if each.type == "DATE" else wall
            self._bound_time(each, suffix, wall)
        else:
            value, bound = each.value.cast(pl.Float64), _number(name, text)
        self.tests.append(value >= pl.lit(bound) if suffix == "From" else value <= pl.lit(bound))

    def _bound_time(self, each: Field, suffix: str, wall: datetime) -> None:
        if each.reach is None:
            return
        if each.type == "DATE":
            wall = wall.replace(hour=0, minute=0, second=0, microsecond=0)
            wall += (DAY - timedelta.resolution) * (suffix == "To")
        earlier, later = instants(wall)
        if suffix == "From":
            self.starts.append(earlier - each.reach[0])
            self.sure_starts += [later] * (each.reach == SAME_TIME)
        else:
            self.ends.append(later + each.reach[1] + timedelta.resolution)
            self.sure_ends += [earlier + timedelta.resolution] * (each.reach == SAME_TIME)

    @property
    def sorted_by(self) -> str:
        timed = (each for each in self.layout.fields if each.reach)
        name = (self.sort or next(timed, None) or Field("", "period", pl.lit(None))).name
        return f"{name}: {'DESC' if self.descending else 'ASC'}"

    def page(self, paging: Paging) -> tuple[pl.DataFrame, int]:
        """Its rows as JSON values, and how many match on all pages."""
        in_time_order = self.sort is None or self.sort.reach == SAME_TIME
        is_by_time_alone = len(self.tests) == len(self.sure_starts) + len(self.sure_ends)
        if in_time_order and is_by_time_alone and not self.layout.gather:
            rows, total = self._counted_page(paging)
        else:
            rows, total = self._searched_page(paging)
        return select(rows, [each.in_json for each in self.layout.fields]), total

    def _counted_page(self, paging: Paging) -> tuple[pl.DataFrame, int]:
        """The database knows how many rows a period has, so only the page and the range's ends are read."""
        total, skipped, wanted = 0, 0, []
        for period, count in self._blocks()[:: -1 if self.descending else 1]:
            is_inside = all(each <= period.start for each in self.sure_starts)
            if not (is_inside and all(period.end <= each for each in self.sure_ends)):
                count = self._read(period).height
            if total + count <= paging.first:
                skipped += count
            elif total < paging.first + paging.size:
                wanted.append(period)
            total += count
        span = (
            Period(min(each.start for each in wanted), max(each.end for each in wanted)) if wanted else None
        )
        return self._ordered(self._read(span)).slice(paging.first - skipped, paging.size), total

    def _searched_page(self, paging: Paging) -> tuple[pl.DataFrame, int]:
        most = settings.MIS_MAX_SEARCHED_ROWS * (_NARROWED_BY_KEY if self.keys else 1)
        if self._query.postings().count_rows() > most:
            raise InputError(f"The filters would search more than {most:,} rows. Narrow the dates.")
        parts, total = [self._read(None)], 0
        for period in _joined(self._blocks(), _READ_AT_ONCE * (_NARROWED_BY_KEY if self.keys else 1)):
            parts.append(self._read(period))
            if (total := total + parts[-1].height) > MOST_MATCHES:
                raise InputError(f"More than {MOST_MATCHES:,} rows match. Narrow the filters.")
        return self._ordered(pl.concat(parts)).slice(paging.first, paging.size), total

    @property
    def _query(self) -> RowQuery:
        start, end = max(self.starts, default=None), min(self.ends, default=None)
        return RowQuery(CATALOG[self.layout.slug], self.shelf.user, self.shelf.simulated, start, end)

    def _blocks(self) -> list[tuple[Period, int]]:
        """Periods that do not overlap, oldest first, each with its number of stored rows."""
        periods = self._query.postings().order_by("period_start").values_list("period_start", "period_end")
        blocks: list[tuple[Period, int]] = []
        for start, end, count in periods.annotate(rows=Sum("row_count")):
            if blocks and start < blocks[-1][0].end:
                last, counted = blocks.pop()
                start, end, count = last.start, max(last.end, end), counted + count
            blocks.append((Period(start, end), count))
        return blocks

    def _read(self, period: Period | None) -> pl.DataFrame:
        query = self._query
        postings = list(query.postings().starting_in(period)) if period else []
        if period and self.keys:
            narrowed = replace(query, start=period.start, end=period.end, keys=self.keys)
            rows = all_rows(narrowed, most=_READ_AT_ONCE * _NARROWED_BY_KEY)
        else:
            rows = rows_of(query.report, postings)
        if self.layout.time == "issued" and not self.shelf.product.is_ours:
            product = self.shelf.product
            computed = (each for each in postings if not product.is_split(each))
            dated = {each.period_start: dates(product, each, each.period_start)[0] for each in computed}
            posted = pl.col("issued") + SECOND
            if dated:
                posted = pl.col("issued").replace_strict(dated, default=posted)
            rows = rows.with_columns(posted.alias(POSTED))
        return self.layout.gathered(rows).filter(pl.lit(True), *self.tests)

    def _ordered(self, rows: pl.DataFrame) -> pl.DataFrame:
        """A wall clock cannot order the repeated hour, so time sorts by the stored instant."""
        if self.layout.time:
            by_time = self.descending or (self.sort is not None and self.sort.reach != SAME_TIME)
            rows = rows.sort(self.layout.time, descending=by_time, maintain_order=True)
        elif self.descending:
            rows = rows.reverse()
        if self.sort is None or self.sort.reach == SAME_TIME or not self.sort.value.meta.root_names():
            return rows
        return rows.sort(self.sort.value, descending=self.descending, nulls_last=True, maintain_order=True)


def _joined(blocks: list[tuple[Period, int]], most_rows: int) -> Iterator[Period]:
    start, rows = None, 0
    for at, (period, count) in enumerate(blocks, 1):
        start, rows = start or period.start, rows + count
        if rows >= most_rows or at == len(blocks):
            yield Period(start, period.end)
            start, rows = None, 0


def _number(name: str, text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise InputError(f"{name}: {text!r} is not a number.")
