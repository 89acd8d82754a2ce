"""A QSE's what-ifs. They are its own, and are never published."""

import uuid

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.views.decorators.http import require_http_methods, require_safe

from portal.intake.models import Input
from portal.intake.statement_requests import WHAT_IF
from portal.intake.typed import refusal_text, typed_table
from portal.jobs.settlement.what_if import result_of
from portal.runs.models import UNFINISHED
from portal.web.statements.asking import asking_page
from portal.web.statements.shared import as_csv, paged
from settlements.charges.catalog import REVISIONS
from settlements.formats.sources import Source
from settlements.rulebook import revisions


@require_http_methods(["GET", "HEAD", "POST"])
def what_if_page(request: HttpRequest) -> HttpResponse:
    def files() -> list[Source]:
        row = {name: request.POST.get(name, "") for name in ("first_day", "last_day", "revision", "state")}
        return [typed_table(WHAT_IF, [row])]

    choices = {name: revisions()[name]["title"] for name in REVISIONS}
    template = "statements/what-if.html"
    return asking_page(request, WHAT_IF, template, files, _title, refusal_text, revisions=choices)


@require_safe
def what_if_result(request: HttpRequest, id: uuid.UUID) -> HttpResponse:
    asked = get_object_or_404(Input.objects.visible_to(request.user), kind=WHAT_IF, uid=id)
    status, rows = result_of(asked)
    context = {"asked": asked, "title": _title(asked), "simulated": asked.simulated}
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


def _title(asked: Input) -> str:
    switches = [f"{revision} {state}" for revision, state in asked.rows().select("revision", "state").rows()]
    first, *later = asked.period.days()
    return ", ".join([*switches, f"{first} to {later[-1]}" if later else str(first)])
