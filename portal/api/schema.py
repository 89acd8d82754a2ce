"""OpenAPI: shared parameters, and an entry for each report's rows, made from its declaration."""

import copy
from typing import Any

from django.contrib.auth.models import AnonymousUser
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, OpenApiResponse
from rest_framework.request import Request

from portal.postings.formats import FORMATS
from portal.postings.query import COMMON_FILTERS
from portal.reports import reports_for
from portal.reports.columns import Column, Kind
from portal.reports.declaration import Report

LIMIT = OpenApiParameter(
    "limit", {"type": "integer", "minimum": 1}, description="The most results on a page."
)
PAGING_PARAMETERS = [LIMIT, OpenApiParameter("cursor", description="Opaque. `next` carries it.")]
FORMAT = OpenApiParameter(
    "format",
    enum=["json", *FORMATS],
    description="Any but json gives the whole range as one file, and takes no `limit` or `cursor`.",
)
CONDITIONAL = [
    OpenApiParameter("If-None-Match", location="header", description="The ETag of the copy that you hold."),
    OpenApiParameter("ETag", location="header", response=[200, 304], required=True),
]
NOT_MODIFIED = {304: OpenApiResponse(description="The copy that you hold is current.")}
FILES = {(200, form.content_type.split(";")[0]): OpenApiTypes.BINARY for form in FORMATS.values()}
_ROWS, _DOWNLOAD = "/api/v1/reports/{slug}/rows/", "/api/v1/reports/{slug}/rows.{extension}"
_TYPES: dict[Kind, dict[str, str]] = {
    "text": {"type": "string"},
    "time": {"type": "string", "format": "date-time"},
    "date": {"type": "string", "format": "date"},
    "integer": {"type": "integer"},
    "number": {"type": "number"},
    "boolean": {"type": "boolean"},
}


def describe_each_report(result: dict[str, Any], request: Request | None, **_: Any) -> dict[str, Any]:
    """Replace the two routes that take any slug by one pair for each report that the caller may see."""
    paths = result["paths"]
    general = {path: paths.pop(path)["get"] for path in (_ROWS, _DOWNLOAD)}
    for report in reports_for(request.user if request else AnonymousUser()):
        for path, operation in general.items():
            paths[path.replace("{slug}", report.slug)] = {"get": _operation(report, operation, path == _ROWS)}
    return result


def _operation(report: Report, general: dict[str, Any], as_json: bool) -> dict[str, Any]:
    filters = [(column.name, column.meaning, _TYPES[column.kind]) for column in report.keys.values()]
    filters += [(name, meaning, _TYPES["text"]) for name, meaning in COMMON_FILTERS.items()]
    operation: dict[str, Any] = copy.deepcopy(general) | {
        "operationId": f"{report.slug.replace('-', '_')}_{'rows' if as_json else 'download'}",
        "summary": report.title,
        "description": report.description,
        "tags": [report.topic.label],
        "parameters": [each for each in general["parameters"] if each["name"] != "slug"]
        + [
            {"in": "query", "name": name, "description": text, "schema": kind} for name, text, kind in filters
        ],
    }
    if as_json:
        row = {name: _property(column) for name, column in report.all_columns.items()}
        page = {
            "results": {
                "type": "array",
                "items": {"type": "object", "properties": row, "required": list(row)},
            },
            "next": {"type": "string", "nullable": True},
            "series": _TYPES["text"],
            "notes": {"type": "array", "items": _TYPES["text"]},
        }
        schema = {"type": "object", "properties": page, "required": list(page)}
        operation["responses"]["200"]["content"]["application/json"]["schema"] = schema
    return operation


def _property(column: Column) -> dict[str, Any]:
    unit = f" In {column.unit}." if column.unit else ""
    return {**_TYPES[column.kind], "nullable": True, "description": column.meaning + unit}
