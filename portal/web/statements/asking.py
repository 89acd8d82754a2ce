"""The page on which a QSE asks for a what-if or a comparison, above those that it asked for before."""

from collections.abc import Callable
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from portal.intake.accept import kinds_open_to
from portal.intake.models import Input
from portal.intake.submission import Submission
from portal.web.statements.shared import reader
from portal.web.uploads.pages import SITE
from settlements.errors import InputError
from settlements.formats.sources import Source

_LISTED = 20


def asking_page(
    request: HttpRequest,
    kind: str,
    template: str,
    files: Callable[[], list[Source]],
    title_of: Callable[[Input], str],
    worded: Callable[[InputError], str] = str,
    **context: Any,
) -> HttpResponse:
    """`files` makes a submission of the posted form, and `worded` puts its refusal into words."""
    user, error = reader(request), ""
    if request.method == "POST":
        try:
            return SITE.receive(request, Submission(kind, files(), user, user.is_simulated))
        except InputError as refusal:
            error = worded(refusal)
    visible = Input.objects.visible_to(user).filter(kind=kind)
    earlier = visible.select_related("owner").order_by("-id")[:_LISTED]
    context |= {
        "error": error,
        "typed": request.POST or request.GET,
        "may_ask": bool(user.participant) and kind in kinds_open_to(user),
        "earlier": [(each, title_of(each)) for each in earlier],
        "simulated": user.is_simulated or any(each.simulated for each in earlier),
    }
    return render(request, template, context, status=400 if error else 200)
