"""The catalog, and each report's rows."""

import re

from django.http import HttpResponseBase
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework.decorators import api_view
from rest_framework.request import Request
from rest_framework.response import Response

from portal.api.base import PAGING, at_cursor, page_size, url_with
from portal.api.downloads import download, weak_etag
from portal.api.schema import CONDITIONAL, FILES, FORMAT, NOT_MODIFIED, PAGING_PARAMETERS
from portal.api.serializers import ReportSerializer, ReportStatusSerializer, list_of
from portal.http.responses import conditional
from portal.postings.formats import FORMATS, json_rows
from portal.postings.notes import notes
from portal.postings.query import RowQuery, refuse_unknown
from portal.postings.rows import Position, page_of_rows
from portal.postings.timeliness import timeliness
from portal.reports import report_or_404, reports_for
from settlements.clock import central_iso
from settlements.errors import InputError

DEFAULT_ROWS, MOST_ROWS_A_PAGE = 1000, 100_000


@extend_schema(operation_id="reports_list", responses=list_of("ReportList", ReportSerializer))
@api_view()
def report_list(request: Request) -> Response:
    """The reports that you may see."""
    return Response({"results": ReportSerializer(reports_for(request.user), many=True).data, "next": None})  # type: ignore[arg-type]


@extend_schema(responses=ReportStatusSerializer)
@api_view()
def report_detail(request: Request, slug: str) -> Response:
    """One report, and whether it is on time."""
    report = report_or_404(request.user, slug)
    refuse_unknown(request.query_params, ["series"])
    query = RowQuery.parse(report, request.user, request.query_params)
    status = timeliness(query)
    posted_at = status.last_posted_at and central_iso(status.last_posted_at)
    return Response(
        {
            **ReportSerializer(report).data,
            "series": query.series,
            "state": status.state,
            "last_posted_at": posted_at,
        }
    )


@extend_schema(
    parameters=[FORMAT, *PAGING_PARAMETERS, *CONDITIONAL],
    responses={(200, "application/json"): OpenApiTypes.OBJECT, **FILES, **NOT_MODIFIED},
)
@api_view()
def report_rows(request: Request, slug: str) -> HttpResponseBase:
    """The latest version of a report's rows, oldest period first."""
    report, params = report_or_404(request.user, slug), request.query_params
    extension = params.get("format") or "json"
    if extension in FORMATS:
        return download(request, RowQuery.parse(report, request.user, params, also=["format"]), extension)
    if extension != "json":
        raise InputError(f"format: choose from json, {', '.join(FORMATS)}.")
    # Later pages keep to what the first saw.
    query = RowQuery.parse(report, request.user, params, also=["format", *PAGING]).pinned()
    size = page_size(request, DEFAULT_ROWS, MOST_ROWS_A_PAGE)
    rows, more = page_of_rows(query, size, _position(query, params.get("cursor")))
    following = None
    if more and query.as_of:
        cursor = f"{more.posting.uid.hex}.{more.row}"
        following = url_with(request, series=query.series, as_of=central_iso(query.as_of), cursor=cursor)
    beside = {"next": following, "series": query.series, "notes": notes(query)}
    etag = weak_etag(rows.write_csv(), beside)
    return conditional(request, etag, lambda: Response({"results": json_rows(rows), **beside}))


@extend_schema(operation_id="reports_download", parameters=CONDITIONAL, responses={**FILES, **NOT_MODIFIED})
@api_view()
def report_download(request: Request, slug: str, extension: str) -> HttpResponseBase:
    """The same rows as one file."""
    query = RowQuery.parse(report_or_404(request.user, slug), request.user, request.query_params)
    return download(request, query, extension)


def _position(query: RowQuery, cursor: str | None) -> Position | None:
    if not cursor:
        return None
    parts = re.fullmatch(r"(\w+)\.([0-9]{1,12})", cursor)
    return Position(at_cursor(query.history(), parts[1] if parts else ""), int(parts[2]) if parts else 0)
