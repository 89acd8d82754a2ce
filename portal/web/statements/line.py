"""One amount, opened into its formula and its inputs, with the form that disputes it."""

import uuid
from typing import Any

import polars as pl
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_http_methods

from portal.intake.accept import kinds_open_to
from portal.intake.statement_requests import DISPUTE, LINE
from portal.intake.submission import Submission
from portal.intake.typed import refusal_text, typed_table
from portal.jobs.requests import submit
from portal.jobs.settlement.evidence import entity_behind
from portal.postings.statements import Statement
from portal.web.statements.shared import reader
from settlements.charges.catalog import CHARGES
from settlements.charges.layouts import OF_A_RESOURCE
from settlements.clock import SCED_INTERVAL, SETTLEMENT_INTERVAL, Period
from settlements.errors import InputError
from settlements.formats.times import parse_time


@require_http_methods(["GET", "HEAD", "POST"])
def line_page(request: HttpRequest, id: uuid.UUID) -> HttpResponse:
    user, statement, error = reader(request), Statement.or_404(request.user, id), ""
    line = _line(request, statement)
    if request.method == "POST":
        row = {name: request.GET.get(name, "") for name in LINE}
        row |= {name: request.POST.get(name, "") for name in ("amount", "grounds")}
        file = typed_table(DISPUTE, [row], exact=LINE)
        try:
            submit(Submission(DISPUTE, [file], user, statement.posting.simulated))
            return redirect("disputes")
        except InputError as refusal:
            error = refusal_text(refusal)
    context = {
        "statement": statement,
        "posting": statement.posting,
        "line": line,
        "title": CHARGES[line["charge"]],
        "explanation": statement.explained(line),
        "may_dispute": user.participant == statement.posting.owner and DISPUTE in kinds_open_to(user),
        "error": error,
        "typed": request.POST,
    }
    if line["charge"] in OF_A_RESOURCE and line["rule"]:
        start = line["interval_start"]
        context["entity"] = entity_behind(statement, line["resource"])
        context["five_minutes"] = Period(start, start + SETTLEMENT_INTERVAL).steps(SCED_INTERVAL)
    return render(request, "statements/line.html", context, status=400 if error else 200)


def _line(request: HttpRequest, statement: Statement) -> dict[str, Any]:
    try:
        start = parse_time(request.GET.get("interval_start", ""))
    except ValueError as error:
        raise Http404 from error
    named = (
        pl.col(name).fill_null("") == request.GET.get(name, "") for name in ("charge", "resource", "zone")
    )
    if (found := statement.lines.filter(pl.col("interval_start") == start, *named)).is_empty():
        raise Http404
    return found.row(0, named=True)
