"""Where a QSE documents a derate or asks for a recalculation, and the reliability monitor decides."""

import uuid
from typing import Any

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.views.decorators.http import require_http_methods, require_safe

from portal.intake.accept import kinds_open_to
from portal.intake.downloads import received_file
from portal.intake.fleets import DECISION, REQUEST, Case, cases_of
from portal.intake.models import Input
from portal.intake.submission import Submission
from portal.intake.typed import refusal_text, typed_table
from portal.jobs.confirmation import uploaded
from portal.participants.models import User
from portal.reports import report_or_404
from portal.web.uploads.pages import SITE
from settlements.errors import InputError

_KINDS = {
    "derate": "Forced Derate, (6)(d)",
    "startup-failure": "Startup Loading Failure, (6)(d)",
    "ramp-sharing": "Recalculation for ramp rate sharing, (11)",
    "dsr-outage": "Recalculation for a DSR's Forced Outage, (7)",
}
_LISTED = 50


@require_http_methods(["GET", "HEAD", "POST"])
def requests_page(request: HttpRequest) -> HttpResponse:
    report_or_404(request.user, "gredp-monthly")
    user, error = request.user, ""
    assert isinstance(user, User)
    visible = (
        Input.objects.visible_to(user)
        .filter(kind__in=[REQUEST, DECISION])
        .select_related("owner", "submitted_by")
    )
    if request.method == "POST":
        try:
            asked = _decision(request, user) if "decision" in request.POST else _request(request, user)
            return SITE.receive(request, asked, is_typed=True)
        except InputError as refusal:
            error = refusal_text(refusal)
    undecided_first = sorted(cases_of(visible), key=lambda each: (bool(each.decisions), -each.request.pk))
    cases = Paginator(undecided_first, _LISTED).get_page(request.GET.get("page"))
    context = {
        "error": error,
        "typed": request.POST or request.GET,
        "kinds": _KINDS,
        "page": cases,
        "params": request.GET,
        "may": {
            "ask": bool(user.participant) and REQUEST in kinds_open_to(user),
            "decide": DECISION in kinds_open_to(user),
        },
        "cases": list(map(_shown, cases)),
        "simulated": any(each.request.simulated for each in cases) or user.is_simulated,
    }
    return render(request, "gredp/requests.html", context, status=400 if error else 200)


@require_safe
def evidence(request: HttpRequest, id: uuid.UUID, number: int) -> HttpResponse:
    return received_file(
        get_object_or_404(Input.objects.visible_to(request.user), kind=REQUEST, uid=id), number
    )


def _shown(case: Case) -> dict[str, Any]:
    rows = case.request.rows().to_dicts()
    return {
        "request": case.request,
        "title": _KINDS[rows[0]["kind"]],
        "rows": rows,
        "status": case.status,
        "decisions": [(each, each.rows().row(0, named=True)) for each in case.decisions],
    }


def _request(request: HttpRequest, user: User) -> Submission:
    """Each line of `spans` is a start and an end, with a comma between."""
    shared = {name: request.POST.get(name, "") for name in ("kind", "entity", "statement")}
    spans = [line.partition(",") for line in request.POST.get("spans", "").splitlines() if line.strip()]
    table = typed_table(
        "request", [shared | {"start": start, "end": end} for start, _, end in spans or [("", "", "")]]
    )
    return Submission(REQUEST, [table, *uploaded(request, "files")], user, user.is_simulated)


def _decision(request: HttpRequest, user: User) -> Submission:
    row = {name: request.POST.get(name, "") for name in ("request", "decision", "note")}
    return Submission(
        DECISION, [typed_table("decision", [row])], user, request.POST.get("series") == "simulated"
    )
