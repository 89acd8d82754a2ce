"""Keeps staff who must have MFA, and have none, to the pages that set it up."""

from django.conf import settings
from django.core.exceptions import MiddlewareNotUsed
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect
from django.urls import reverse

from portal.http.middleware import View
from portal.participants.mfa import has_mfa, must_have_mfa
from portal.participants.models import User

_OPEN = ("login", "logout", "account_reauthenticate", "mfa_activate_totp")


def require_staff_mfa(get_response: View) -> View:
    if not settings.MIS_REQUIRE_STAFF_MFA:
        raise MiddlewareNotUsed

    def middleware(request: HttpRequest) -> HttpResponse:
        return _refusal(request) or get_response(request)

    return middleware


def _refusal(request: HttpRequest) -> HttpResponse | None:
    user = request.user
    if not isinstance(user, User) or not must_have_mfa(user) or has_mfa(user):
        return None
    if request.path in map(reverse, _OPEN):
        request.mfa_owed = True  # type: ignore[attr-defined]  # So that the page can say why it is shown.
        return None
    if request.path.startswith("/api/"):
        return JsonResponse({"detail": "Staff must set up MFA first, on the account page."}, status=403)
    return redirect("mfa_activate_totp")
