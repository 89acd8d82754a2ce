"""What the statement pages have in common."""

from typing import Any

import polars as pl
from django.core.paginator import Page, Paginator
from django.http import HttpRequest, HttpResponse
from django.utils.http import content_disposition_header

from portal.participants.models import User
from portal.reports import report_or_404
from portal.reports.settlement import STATEMENTS
from settlements.formats.canonical import canonical_csv

PAGE_ROWS = 100


def reader(request: HttpRequest) -> User:
    """Anyone who could see no statement gets a 404."""
    report_or_404(request.user, STATEMENTS.slug)
    assert isinstance(request.user, User)
    return request.user


def is_simulated(user: User) -> bool:
    return bool(user.participant and user.participant.simulated)


def paged(request: HttpRequest, rows: pl.DataFrame) -> dict[str, Any]:
    page: Page[int] = Paginator(range(rows.height), PAGE_ROWS).get_page(request.GET.get("page"))
    shown = rows.slice(max(page.start_index() - 1, 0), PAGE_ROWS)
    return {"page": page, "params": request.GET, "rows": shown.to_dicts()}


def attachment(data: bytes, name: str, content_type: str, simulated: bool) -> HttpResponse:
    headers = {"Content-Disposition": content_disposition_header(True, "simulated-" * simulated + name)}
    return HttpResponse(data, content_type=content_type, headers=headers)


def as_csv(rows: pl.DataFrame, name: str, simulated: bool) -> HttpResponse:
    return attachment(canonical_csv(rows), f"{name}.csv", "text/csv; charset=utf-8", simulated)
