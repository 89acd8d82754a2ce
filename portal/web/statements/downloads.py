"""A statement as a workbook, and its evidence bundle."""

import uuid

import polars as pl
from django.http import Http404, HttpRequest, HttpResponse
from django.views.decorators.http import require_safe

from portal.jobs.settlement.evidence import bundle_behind
from portal.postings.formats import FORMATS, workbook_of
from portal.postings.statements import Statement
from portal.web.statements.shared import attachment
from settlements.charges.catalog import NOT_COVERED


@require_safe
def workbook(request: HttpRequest, id: uuid.UUID) -> HttpResponse:
    statement = _issued(request, id)
    lines = statement.lines
    sheets = {
        "Statement": pl.DataFrame(statement.charges).drop("status", "stage"),
        "Lines": lines.select(name for name in lines.columns if lines[name].count() or name == "amount"),
        "Not covered": pl.DataFrame(
            {"service": list(NOT_COVERED), "charge_types": list(map(", ".join, NOT_COVERED.values()))}
        ),
    }
    return attachment(
        workbook_of(sheets),
        f"{_name(statement)}.xlsx",
        FORMATS["xlsx"].content_type,
        statement.posting.simulated,
    )


@require_safe
def evidence(request: HttpRequest, id: uuid.UUID) -> HttpResponse:
    statement = _issued(request, id)
    return attachment(
        bundle_behind(statement),
        f"{_name(statement)}-evidence.zip",
        "application/zip",
        statement.posting.simulated,
    )


def _issued(request: HttpRequest, id: uuid.UUID) -> Statement:
    if not (statement := Statement.or_404(request.user, id)).issued:
        raise Http404
    return statement


def _name(statement: Statement) -> str:
    return f"statement-{statement.posting.owner}-{statement.day}-v{statement.charges[0]['version']}"
