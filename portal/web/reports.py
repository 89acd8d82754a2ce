"""A report's page: filters, a chart, a table and downloads, all from the same rows."""

from dataclasses import dataclass
from typing import Any

import polars as pl
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import render
from django.urls import reverse
from django.views.decorators.http import require_safe

from portal.postings.formats import FORMATS
from portal.postings.models import Provenance
from portal.postings.query import COMMON_FILTERS, SERIES, RowQuery, has_series
from portal.postings.rows import MOST_ROWS, TooManyRows, all_rows
from portal.postings.timeliness import notes, timeliness
from portal.reports import report_or_404
from portal.reports.declaration import Report
from portal.web.charts import chart_of
from settlements.clock import central_iso
from settlements.errors import InputError
from settlements.formats.canonical import as_text

ROWS_A_PAGE = 50
_OF_THE_PAGE = ("page", "sort")
_MOST_SUGGESTIONS = 300


@dataclass(frozen=True)
class Filter:
    name: str
    label: str
    meaning: str
    value: str
    suggestions: list[str]


@require_safe
def report_page(request: HttpRequest, slug: str) -> HttpResponse:
    report = report_or_404(request.user, slug)
    params = request.GET.copy()
    context: dict[str, Any] = {"report": report, "params": params}
    try:
        query = _opened(RowQuery.parse(report, request.user, params, also=_OF_THE_PAGE), params)
        context |= _found(query, params) | {
            "query": query,
            "status": timeliness(query),
            "notes": notes(query),
            "filter_string": _filter_string(params, query),
        }
    except InputError as error:
        context |= {"error": str(error), "filters": _filters(report, params, pl.DataFrame(), None)}
    context["series"] = (
        SERIES if all(has_series(report, request.user, each) for each in (False, True)) else ()
    )
    return render(request, "report.html", context, status=400 if "error" in context else 200)


def _found(query: RowQuery, params: QueryDict) -> dict[str, Any]:
    report, pinned = query.report, query.pinned()
    try:
        rows = all_rows(pinned, MOST_ROWS)
    except TooManyRows:
        return {
            "more_than": MOST_ROWS,
            "formats": [name for name, form in FORMATS.items() if form.stream],
            "filters": _filters(report, params, pl.DataFrame(), query),
        }
    # Other pages keep to what this one saw, so that new postings shift no row.
    paging = params.copy()
    if pinned.as_of:
        paging["as_of"] = central_iso(pinned.as_of)
    return _table(report, rows, params) | {
        "paging": paging,
        "chart": chart_of(report, rows, query.simulated),
        "formats": [name for name, form in FORMATS.items() if form.stream or rows.height <= form.most_rows],
        "filters": _filters(report, params, rows, query),
    }


def _opened(query: RowQuery, params: QueryDict) -> RowQuery:
    """With no time or subject asked for, open on the latest, and put that in `params` for all to see."""
    report = query.report
    # A time that is not the report's own, such as a forecast's hour, is sought in the latest posting.
    times = [name for name, column in list(report.keys.items())[:1] if column.kind == "time"]
    if any(params.get(name) for name in ("from", "to", report.subject or "", *times)):
        return query
    latest = query.postings().last()
    if latest and report.subject and report.subject not in params:
        params[report.subject] = latest.subject
    elif latest and report.opens_on and "from" not in params:
        params["from"] = central_iso(latest.period_end - report.opens_on)
    return RowQuery.parse(report, query.user, params, also=_OF_THE_PAGE)


def _table(report: Report, rows: pl.DataFrame, params: QueryDict) -> dict[str, Any]:
    newest_first = f"-{next(iter(report.keys))}" if report.opens_on else ""
    order = params.get("sort") or newest_first
    if order:
        if order.removeprefix("-") not in rows:
            raise InputError(f"sort: there is no column {order!r}.")
        rows = rows.sort(
            order.removeprefix("-"), descending=order[0] == "-", nulls_last=True, maintain_order=True
        )
    page = Paginator(range(rows.height), ROWS_A_PAGE).get_page(params.get("page"))
    # A text or optional column that is empty in every row, such as an FGR's flowgate, only takes up room.
    columns = [
        each
        for each in report.column_list
        if rows[each.name].count() or not (each.optional or each.kind == "text")
    ]
    shown = rows.select(each.name for each in columns).slice((page.number - 1) * ROWS_A_PAGE, ROWS_A_PAGE)
    headers = [
        {
            "column": each,
            "sorted": {each.name: "ascending", f"-{each.name}": "descending"}.get(order),
            "next_order": f"-{each.name}" if order == each.name else each.name,
        }
        for each in columns
    ]
    return {
        "page": page,
        "headers": headers,
        "rows": [(zip(columns, row.values(), strict=True), _why(row)) for row in shown.iter_rows(named=True)],
    }


def _why(row: dict[str, Any]) -> str | None:
    """The page that explains the row's LMP or bid, if it has one."""
    series = SERIES[row["provenance"] == Provenance.SIMULATED]
    if "bid_id" in row:
        bid = {name: row[name] for name in ("auction", "account_holder", "portfolio", "bid_id")}
        return reverse("bid-explanation", query=bid | {"series": series})
    if "lmp" not in row or row["provenance"] == Provenance.IMPORTED:
        return None
    place = {name: row[name] for name in ("settlement_point", "bus", "interval") if name in row}
    return reverse("explanation", query=place | {"run_time": central_iso(row["run_time"]), "series": series})


def _filters(report: Report, params: QueryDict, rows: pl.DataFrame, query: RowQuery | None) -> list[Filter]:
    def suggestions(name: str) -> list[str]:
        if query and name == report.subject:
            return list(query.history().order_by("subject").values_list("subject", flat=True).distinct())
        if name not in rows:
            return []
        values = rows.select(pl.col(name).drop_nulls().unique().sort().head(_MOST_SUGGESTIONS))
        return as_text(values).to_series().to_list()

    labelled = [
        (name, name.replace("_", " ").capitalize(), COMMON_FILTERS[name]) for name in ("from", "to", "as_of")
    ]
    keys = [(each.name, each.label, each.meaning) for each in report.keys.values()]
    return [
        Filter(name, label, meaning, ",".join(params.getlist(name)), suggestions(name))
        for name, label, meaning in keys + labelled
    ]


def _filter_string(params: QueryDict, query: RowQuery) -> str:
    kept = QueryDict(mutable=True)
    for name, values in params.lists():
        if name not in _OF_THE_PAGE and any(values):
            kept.setlist(name, values)
    kept["series"] = query.series
    return kept.urlencode()
