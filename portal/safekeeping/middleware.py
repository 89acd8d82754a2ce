"""Answers 410 for what has expired, to those who could see it. Everyone else still gets 404."""

import uuid
from collections.abc import Callable

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render

from portal.intake.expiry import Expired
from portal.postings.models import ExpiredPosting
from settlements.clock import central_label


class AnswerExpired:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        """Any route that takes a posting's id is covered. The API has put its token's user on the request."""
        response = self.get_response(request)
        id = request.resolver_match.kwargs.get("id") if request.resolver_match else None
        if response.status_code != 404 or not isinstance(id, uuid.UUID):
            return response
        if (gone := ExpiredPosting.objects.visible_to(request.user).filter(uid=id).first()) is None:
            return response
        return _gone(
            request,
            f"This posting of {gone.report} for {gone.subject}{' (simulated)' * gone.simulated} expired on "
            f"{central_label(gone.expired_at)}, under this portal's retention policy. "
            f"Its SHA-256 was {gone.sha256}.",
        )

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        return _gone(request, str(error)) if isinstance(error, Expired) else None


def _gone(request: HttpRequest, detail: str) -> HttpResponse:
    if request.path_info.startswith("/api/"):
        return JsonResponse({"detail": detail}, status=410)
    return render(request, "410.html", {"detail": detail}, status=410)
