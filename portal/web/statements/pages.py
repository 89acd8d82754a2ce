"""The list of statements, one statement, its printable form, and what changed between two."""

import uuid
from typing import Any

import polars as pl
from django.core.paginator import Paginator
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from portal.postings.statements import Statement, statements_for
from portal.web.statements.shared import as_csv, paged, reader
from settlements.charges.catalog import NOT_COVERED

_LISTED, _MOST_GAPS = 40, 50
_ORDERS = {"day": "period_start", "qse": "owner__code", "posted": "sequence"}
_HAS_AMOUNT = pl.col("amount") != 0
_VIEWS = {
    "amounts": ("With an amount", _HAS_AMOUNT),
    "exempt": ("Exempt", pl.col("exempt").is_not_null()),
    "all": ("All", pl.lit(True)),
}


@require_safe
def statement_list(request: HttpRequest) -> HttpResponse:
    user = reader(request)
    order, problem = request.GET.get("sort") or "-day", ""
    if order.removeprefix("-") not in _ORDERS:
        order, problem = "-day", f"sort: there is no column {order!r}."
    first = "-" * order.startswith("-") + _ORDERS[order.removeprefix("-")]
    postings = statements_for(user).standing().order_by(first, "-period_start", "owner__code", "id")
    for name, lookup in (("day", "subject__startswith"), ("qse", "owner__code__iexact")):
        if typed := request.GET.get(name, "").replace("\0", "").strip():
            postings = postings.filter(**{lookup: typed})
    page = Paginator(postings, _LISTED).get_page(request.GET.get("page"))
    listed = [Statement(posting, user) for posting in page]
    simulated = user.is_simulated or (bool(listed) and all(each.posting.simulated for each in listed))
    context = {"page": page, "params": request.GET, "statements": listed, "simulated": simulated}
    return render(request, "statements/list.html", context | {"order": order, "sort_error": problem})


@require_safe
def statement_page(request: HttpRequest, id: uuid.UUID) -> HttpResponse:
    statement = Statement.or_404(request.user, id)
    view = request.GET.get("show") if request.GET.get("show") in _VIEWS else "amounts"
    lines = statement.lines.filter(_VIEWS[str(view)][1])
    for name in ("charge", "resource"):
        if typed := request.GET.get(name, "").strip():
            lines = lines.filter(pl.col(name).str.to_lowercase() == typed.lower())
    if view == "amounts":
        lines = lines.sort(pl.col("amount").abs(), descending=True, maintain_order=True)
    choices = {
        "views": {name: title for name, (title, _) in _VIEWS.items()},
        "view": view,
        "resources": statement.lines["resource"].drop_nulls().unique().sort().to_list(),
    }
    return render(request, "statements/statement.html", _about(statement) | choices | paged(request, lines))


@require_safe
def printable(request: HttpRequest, id: uuid.UUID) -> HttpResponse:
    """By Resource and charge, which fits on paper where the intervals would not."""
    statement = Statement.or_404(request.user, id)
    subtotals = (
        statement.lines.group_by("charge", resource=pl.coalesce("resource", "zone"))
        .agg(pl.sum("amount"), charged=_HAS_AMOUNT.sum(), exempt=pl.count("exempt"))
        .sort("charge", "resource")
    )
    return render(request, "statements/print.html", _about(statement) | {"rows": subtotals.to_dicts()})


@require_safe
def changes(request: HttpRequest, id: uuid.UUID, since: uuid.UUID) -> HttpResponse:
    statement, earlier = (Statement.or_404(request.user, each) for each in (id, since))
    if statement.latest != earlier.latest or not (statement.issued and earlier.issued):
        raise Http404
    rows = statement.differences_from(earlier)
    if request.GET.get("format") == "csv":
        return as_csv(rows, f"changes-{statement.day}", statement.posting.simulated)
    context = {
        "statement": statement,
        "earlier": earlier,
        "posting": statement.posting,
        "net": rows["difference"].sum(),
    }
    return render(request, "statements/changes.html", context | paged(request, rows))


def _about(statement: Statement) -> dict[str, Any]:
    gaps = statement.gaps if statement.blocked else []
    return {
        "statement": statement,
        "posting": statement.posting,
        "gaps": gaps[:_MOST_GAPS],
        "more_gaps": len(gaps[_MOST_GAPS:]),
        "not_covered": NOT_COVERED,
    }
