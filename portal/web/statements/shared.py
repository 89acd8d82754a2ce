"""What the statement pages have in common."""

from typing import Any

import polars as pl
from django.http import HttpRequest, HttpResponse

from portal.http.responses import CSV, file_response
from portal.participants.models import User
from portal.reports import report_or_404
from portal.reports.settlement import STATEMENTS
from portal.web.parts.tables import table_page
from settlements.errors import InputError
from settlements.formats.canonical import canonical_csv

PAGE_ROWS = 100


def reader(request: HttpRequest) -> User:
    """Anyone who could see no statement gets a 404."""
    report_or_404(request.user, STATEMENTS.slug)
    assert isinstance(request.user, User)
    return request.user


def paged(request: HttpRequest, rows: pl.DataFrame) -> dict[str, Any]:
    """An order that cannot be had is named, and the statement still shows."""
    try:
        return table_page(rows, request.GET, PAGE_ROWS)
    except InputError as error:
        params = request.GET.copy()
        del params["sort"]
        return table_page(rows, params, PAGE_ROWS) | {"sort_error": str(error)}


def attachment(data: bytes, name: str, content_type: str, simulated: bool) -> HttpResponse:
    return file_response(data, "simulated-" * simulated + name, content_type)


def as_csv(rows: pl.DataFrame, name: str, simulated: bool) -> HttpResponse:
    return attachment(canonical_csv(rows), f"{name}.csv", CSV, simulated)
