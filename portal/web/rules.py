"""The Public register of revisions and parameters."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from portal.intake.rulebooks import register_of
from settlements.errors import InputError


@require_safe
def register_page(request: HttpRequest) -> HttpResponse:
    try:
        return render(request, "rules.html", register_of(request.GET))
    except InputError as error:
        return render(request, "rules.html", {"error": error}, status=400)
