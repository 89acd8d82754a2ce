"""The filters of a report's page, and the values that they suggest as one types."""

from dataclasses import dataclass, replace

import polars as pl
from django.http import HttpRequest, HttpResponse, JsonResponse, QueryDict
from django.views.decorators.http import require_safe

from portal.postings.models import Posting
from portal.postings.query import COMMON_FILTERS, RowQuery
from portal.postings.rows import rows_of
from portal.reports import report_or_404
from portal.reports.declaration import Report
from portal.web.finding.matching import matching
from settlements.clock import central_label
from settlements.errors import InputError

_UP_FRONT, _MOST_SUGGESTIONS = 4, 30
_MOST_SOUGHT = ("settlement_point", "resource", "source", "sink")
_ENOUGH_ROWS, _ENOUGH_FILES, _MOST_POSTINGS = 20_000, 36, 1000


@dataclass(frozen=True)
class Filter:
    name: str
    label: str
    meaning: str
    value: str
    is_up_front: bool
    suggests: bool


def filters_of(report: Report, params: QueryDict) -> list[Filter]:
    """The first few names, the dates and any filter in use are up front, and the rest folded away."""
    names = [name for name, each in report.keys.items() if each.kind == "text"]
    names.sort(key=lambda name: name not in (report.subject, *_MOST_SOUGHT))
    front = {*names[:_UP_FRONT], "from", "to"}
    keys = [(each.name, each.label, each.meaning) for each in report.keys.values()]
    times = [
        (name, name.replace("_", " ").capitalize(), COMMON_FILTERS[name]) for name in ("from", "to", "as_of")
    ]
    return [
        Filter(name, label, meaning, value, name in front or bool(value), name in report.keys)
        for name, label, meaning in keys + times
        for value in [",".join(params.getlist(name))]
    ]


@require_safe
def values(request: HttpRequest, slug: str) -> HttpResponse:
    """A column's values that hold `q`, in the newest postings of the page's time and subject."""
    report = report_or_404(request.user, slug)
    column = request.GET.get("column", "")
    try:
        if column not in report.keys:
            raise InputError(f"column: choose from {', '.join(report.keys)}.")
        query = RowQuery.parse(report, request.user, request.GET, also=("column", "q"))
    except InputError as error:
        return JsonResponse({"detail": str(error)}, status=400)
    found = matching(_values(query, column), request.GET.get("q", ""))
    return JsonResponse({"results": [{"label": each} for each in found[:_MOST_SUGGESTIONS]]})


def _values(query: RowQuery, column: str) -> list[str]:
    report = query.report
    if column == report.subject:
        return list(query.history().order_by("-subject").values_list("subject", flat=True).distinct())
    others = replace(query, keys={name: each for name, each in query.keys.items() if name != column})
    rows = rows_of(report, _newest(others)).filter(others.predicate())
    found = rows[column].drop_nulls().unique().sort(descending=report.keys[column].kind == "time")
    if report.keys[column].kind == "time":
        return [central_label(each) for each in found]
    return found.cast(pl.String).to_list()


def _newest(query: RowQuery) -> list[Posting]:
    """Whole files, so that a monitor gets every owner's part of a Run."""
    chosen, files, rows = [], set[str](), 0
    for posting in query.postings().filter(row_count__gt=0).reverse()[:_MOST_POSTINGS]:
        if posting.file not in files and (rows >= _ENOUGH_ROWS or len(files) >= _ENOUGH_FILES):
            break
        chosen.append(posting)
        files.add(posting.file)
        rows += posting.row_count
    return chosen[::-1]
