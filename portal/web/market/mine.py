"""My market: what a signed-in user has to act on."""

from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe


@require_safe
@login_required
def my_market(request: HttpRequest) -> HttpResponse:
    return render(request, "market/mine.html")
