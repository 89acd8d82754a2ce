"""What-ifs and shadow settlement. Both belong to the QSE that asked, and neither is published."""

import uuid
from collections.abc import Callable
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.views.decorators.http import require_http_methods, require_safe

from portal.intake.accept import kinds_open_to
from portal.intake.models import Input
from portal.intake.statement_requests import BILLED, WHAT_IF
from portal.intake.submission import Submission
from portal.intake.typed import refusal_text, typed_table
from portal.jobs.confirmation import uploaded
from portal.jobs.settlement.what_if import result_of
from portal.postings.statements import against_billed, statements_for
from portal.runs.models import UNFINISHED
from portal.web.statements.shared import as_csv, paged, reader
from portal.web.uploads.pages import SITE
from settlements.charges.catalog import REVISIONS
from settlements.charges.layouts import ALLOCATIONS
from settlements.clock import operating_day
from settlements.errors import InputError
from settlements.formats.sources import Source
from settlements.rulebook import revisions

_LISTED = 20
_OF_A_WHOLE_QSE = (*ALLOCATIONS.values(), "RMRAAMT")


@require_http_methods(["GET", "HEAD", "POST"])
def what_if_page(request: HttpRequest) -> HttpResponse:
    def files() -> list[Source]:
        row = {name: request.POST.get(name, "") for name in ("first_day", "last_day", "revision", "state")}
        return [typed_table(WHAT_IF, [row])]

    choices = {"revisions": {name: revisions()[name]["title"] for name in REVISIONS}}
    return _asking(request, WHAT_IF, "what-if", files, refusal_text, choices)


@require_http_methods(["GET", "HEAD", "POST"])
def shadow_page(request: HttpRequest) -> HttpResponse:
    return _asking(request, BILLED, "shadow", lambda: uploaded(request, "files"), str, {})


@require_safe
def what_if_result(request: HttpRequest, id: uuid.UUID) -> HttpResponse:
    asked = get_object_or_404(Input.objects.visible_to(request.user), kind=WHAT_IF, uid=id)
    status, rows = result_of(asked)
    context = {"asked": asked, "switches": asked.rows().to_dicts(), "simulated": asked.simulated}
    if rows is None:
        response = render(
            request, "statements/what-if-result.html", context | {"waiting": status in UNFINISHED}
        )
        if status in UNFINISHED:
            response["Refresh"] = "3"
        return response
    if request.GET.get("format") == "csv":
        return as_csv(rows, "what-if", asked.simulated)
    context |= {"done": True, "net": rows["difference"].sum(), "unknown": rows["difference"].null_count()}
    return render(request, "statements/what-if-result.html", context | paged(request, rows))


@require_safe
def shadow_result(request: HttpRequest, id: uuid.UUID) -> HttpResponse:
    billed = get_object_or_404(Input.objects.visible_to(request.user), kind=BILLED, uid=id)
    found = against_billed(request.user, billed)
    if request.GET.get("format") == "csv":
        return as_csv(found.differences, "differences", billed.simulated)
    context: dict[str, Any] = {
        "billed": billed,
        "simulated": billed.simulated,
        "agreeing": found.agreeing,
        "net": found.differences["difference"].sum(),
        "not_covered": found.not_covered.to_dicts(),
        "not_settled": found.not_settled.to_dicts(),
    }
    context |= paged(request, found.differences)
    latest = statements_for(request.user).standing().filter(owner=billed.owner, simulated=billed.simulated)
    uids = dict(latest.overlapping(billed.period).values_list("subject", "uid"))
    for row in context["rows"]:
        # A total over Resources has no line of its own to open.
        if row["ours"] is not None and (row["resource"] or row["zone"] or row["charge"] in _OF_A_WHOLE_QSE):
            row["statement"] = uids[str(operating_day(row["interval_start"]))]
    return render(request, "statements/shadow-result.html", context)


def _asking(
    request: HttpRequest,
    kind: str,
    page: str,
    files: Callable[[], list[Source]],
    worded: Callable[[InputError], str],
    context: dict[str, Any],
) -> HttpResponse:
    user, error = reader(request), ""
    if request.method == "POST":
        try:
            return SITE.receive(request, Submission(kind, files(), user, user.is_simulated))
        except InputError as refusal:
            error = worded(refusal)
    earlier = (
        Input.objects.visible_to(user).filter(kind=kind).select_related("owner").order_by("-id")[:_LISTED]
    )
    context |= {
        "error": error,
        "typed": request.POST or request.GET,
        "may_ask": bool(user.participant) and kind in kinds_open_to(user),
        "earlier": [(each, each.rows().to_dicts() if kind == WHAT_IF else []) for each in earlier],
        "simulated": user.is_simulated or any(each.simulated for each in earlier),
    }
    return render(request, f"statements/{page}.html", context, status=400 if error else 200)
