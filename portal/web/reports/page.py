"""A report's page: filters, a chart, a table and downloads, all from the same rows."""

from typing import Any

import polars as pl
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import render
from django.urls import reverse
from django.views.decorators.http import require_safe

from portal.participants.series import SERIES
from portal.postings.formats import FORMATS
from portal.postings.models import Posting, Provenance
from portal.postings.notes import notes
from portal.postings.query import RowQuery, has_series
from portal.postings.rows import MOST_ROWS, TooManyRows, all_rows
from portal.postings.timeliness import timeliness
from portal.reports import report_or_404
from portal.reports.declaration import Report
from portal.web.finding.points import PRICE_REPORTS
from portal.web.parts.presets import Preset, presets
from portal.web.parts.tables import ROWS_A_PAGE, TABLE_PARAMS, table_page
from portal.web.reports.chart import chart_of
from portal.web.reports.filters import filters_of
from settlements.clock import central_iso, central_label
from settlements.errors import InputError

_CELLS_A_PAGE = 2500
"""A statement's lines can have over a hundred columns, and then fewer rows fit in 300 KB."""
_WITH_RESOURCE_PAGES = ("base-points", "projected-base-points", "sced-curves", "resource-notices")


@require_safe
def report_page(request: HttpRequest, slug: str) -> HttpResponse:
    report = report_or_404(request.user, slug)
    params = request.GET.copy()
    context: dict[str, Any] = {"report": report, "params": params}
    try:
        query = _opened(RowQuery.parse(report, request.user, params, also=TABLE_PARAMS), params)
        context |= _found(query, params) | {
            "query": query,
            "status": timeliness(query),
            "notes": notes(query),
            "filter_string": _filter_string(params, query),
            "presets": _presets(query, request.GET),
        }
    except InputError as error:
        context["error"] = str(error)
    context["filters"] = filters_of(report, params)
    context["series"] = (
        SERIES if all(has_series(report, request.user, each) for each in (False, True)) else ()
    )
    return render(request, "report.html", context, status=400 if "error" in context else 200)


def _found(query: RowQuery, params: QueryDict) -> dict[str, Any]:
    report, pinned = query.report, query.pinned()
    try:
        rows = all_rows(pinned, MOST_ROWS)
    except TooManyRows as error:
        return {"too_many": str(error), "formats": [name for name, form in FORMATS.items() if form.stream]}
    # Other pages keep to what this one saw, so that new postings shift no row.
    paging = params.copy()
    if pinned.as_of:
        paging["as_of"] = central_iso(pinned.as_of)
    return _table(query, rows, params) | {
        "paging": paging,
        "chart": chart_of(report, rows, query.simulated),
        "formats": [name for name, form in FORMATS.items() if form.stream or rows.height <= form.most_rows],
    }


def _own_time(report: Report) -> list[str]:
    """A time that is not the report's own, such as a forecast's hour, is sought in the latest posting."""
    return [name for name, column in list(report.keys.items())[:1] if column.kind == "time"]


def _opened(query: RowQuery, params: QueryDict) -> RowQuery:
    """With no time or subject asked for, open on the latest, and put that in `params` for all to see."""
    report = query.report
    if any(params.get(name) for name in ("from", "to", report.subject or "", *_own_time(report))):
        return query
    latest = query.postings().last()
    if latest and report.subject and report.subject not in params:
        params[report.subject] = latest.subject
    elif latest and report.opens_on and "from" not in params:
        params["from"] = central_label(latest.period_end - report.opens_on)
    return RowQuery.parse(report, query.user, params, also=TABLE_PARAMS)


def _presets(query: RowQuery, asked: QueryDict) -> list[Preset]:
    report = query.report
    is_dated = report.opens_on or report.subject == "operating_day"
    latest: Posting | None = query.history().order_by("period_start").last() if is_dated else None
    return presets(asked, latest.period_end, [report.subject or "", *_own_time(report)]) if latest else []


def _table(query: RowQuery, rows: pl.DataFrame, params: QueryDict) -> dict[str, Any]:
    report = query.report
    # A text or optional column that is empty in every row, such as an FGR's flowgate, only takes up room.
    columns = [
        each
        for each in report.column_list
        if rows[each.name].count() or not (each.optional or each.kind == "text")
    ]
    size = min(ROWS_A_PAGE, _CELLS_A_PAGE // len(columns))
    table = table_page(rows, params, size, f"-{next(iter(report.keys))}" if report.opens_on else "")
    linked = [(row, _links(query, row)) for row in table["rows"]]
    cells = [[(each, row[each.name], links.get(each.name)) for each in columns] for row, links in linked]
    return table | {"columns": columns, "rows": cells}


def _links(query: RowQuery, row: dict[str, Any]) -> dict[str, str]:
    """By column: the page of the row's Settlement Point or Resource, and what explains its LMP or bid."""
    series, links = {"series": query.series}, {}
    if query.report.slug in PRICE_REPORTS:
        links["settlement_point"] = reverse("point", query={"name": row["settlement_point"]} | series)
    if query.report.slug in _WITH_RESOURCE_PAGES:
        links["resource"] = reverse("resource", query={"name": row["resource"]} | series)
    if "bid_id" in row:
        bid = {name: row[name] for name in ("auction", "account_holder", "portfolio", "bid_id")}
        links["outcome"] = reverse("bid-explanation", query=bid | series)
    if "lmp" in row and row["provenance"] != Provenance.IMPORTED:
        place = {name: row[name] for name in ("settlement_point", "bus", "interval") if name in row}
        links["lmp"] = reverse(
            "explanation", query=place | {"run_time": central_iso(row["run_time"])} | series
        )
    return links


def _filter_string(params: QueryDict, query: RowQuery) -> str:
    kept = QueryDict(mutable=True)
    for name, values in params.lists():
        if name not in TABLE_PARAMS and any(values):
            kept.setlist(name, values)
    kept["series"] = query.series
    return kept.urlencode()
