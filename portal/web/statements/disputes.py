"""A QSE's disputes, and where staff decide them."""

from typing import Any

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_http_methods

from portal.intake.accept import kinds_open_to
from portal.intake.models import Input
from portal.intake.statement_requests import DECISION, DISPUTE, Dispute, disputes_of
from portal.intake.submission import Submission
from portal.intake.typed import refusal_text, typed_table
from portal.jobs.requests import submit
from portal.postings.models import Posting
from portal.postings.statements import statements_for
from portal.web.statements.shared import reader
from settlements.charges.layouts import ADJUSTABLE
from settlements.errors import InputError

_LISTED = 25


@require_http_methods(["GET", "HEAD", "POST"])
def disputes_page(request: HttpRequest) -> HttpResponse:
    """Those that await a decision come first."""
    user, error = reader(request), ""
    if request.method == "POST":
        row = {name: request.POST.get(name, "") for name in ("dispute", "decision", "amount", "note")}
        try:
            submit(Submission(DECISION, [typed_table("decision", [row])], user))
            return redirect("disputes")
        except InputError as refusal:
            error = refusal_text(refusal)
    visible = (
        Input.objects.visible_to(user)
        .filter(kind__in=[DISPUTE, DECISION])
        .select_related("owner", "submitted_by")
    )
    disputes = sorted(disputes_of(visible), key=lambda each: (bool(each.decisions), -each.filed.pk))
    page = Paginator(disputes, _LISTED).get_page(request.GET.get("page"))
    days = {each.filed.period_start for each in page}
    statements = list(statements_for(user).filter(period_start__in=days).order_by("sequence"))
    context = {
        "error": error,
        "page": page,
        "params": request.GET,
        "disputes": [_shown(each, statements) for each in page],
        "may_decide": DECISION in kinds_open_to(user),
        "simulated": user.is_simulated or any(each.filed.simulated for each in page),
    }
    return render(request, "statements/disputes.html", context, status=400 if error else 200)


def _shown(dispute: Dispute, statements: list[Posting]) -> dict[str, Any]:
    filed, line = dispute.filed, dispute.filed.rows().row(0, named=True)
    own = [
        each
        for each in statements
        if (each.owner_id, each.simulated, each.period) == (filed.owner_id, filed.simulated, filed.period)
    ]
    return {
        "filed": filed,
        "disputed": next((each for each in reversed(own) if each.posted_at <= filed.received_at), None),
        "latest": own[-1] if own else None,
        "line": line,
        "status": dispute.status,
        "adjustable": line["charge"] in ADJUSTABLE,
        "decisions": [(each, each.rows().row(0, named=True)) for each in dispute.decisions],
    }
