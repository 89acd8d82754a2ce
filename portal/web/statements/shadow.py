"""Shadow settlement: amounts that a QSE was billed elsewhere, against its statements here."""

import uuid
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.views.decorators.http import require_http_methods, require_safe

from portal.intake.models import Input
from portal.intake.statement_requests import BILLED
from portal.jobs.confirmation import uploaded
from portal.postings.statements import against_billed, statements_for
from portal.web.statements.asking import asking_page
from portal.web.statements.shared import as_csv, paged
from settlements.charges.layouts import ALLOCATIONS
from settlements.clock import operating_day

_OF_A_WHOLE_QSE = (*ALLOCATIONS.values(), "RMRAAMT")


@require_http_methods(["GET", "HEAD", "POST"])
def shadow_page(request: HttpRequest) -> HttpResponse:
    return asking_page(request, BILLED, "statements/shadow.html", lambda: uploaded(request, "files"), _title)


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


def _title(billed: Input) -> str:
    return str(billed.files[0]["name"])
