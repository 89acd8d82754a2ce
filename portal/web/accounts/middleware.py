"""Keeps staff who must have MFA, and have none, to the pages that set it up."""

from collections.abc import Callable
from typing import Any

from asgiref.sync import iscoroutinefunction, sync_to_async
from django.conf import settings
from django.core.exceptions import MiddlewareNotUsed
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.decorators import sync_and_async_middleware

from portal.participants.mfa import has_mfa, must_have_mfa
from portal.participants.models import User

_OPEN = ("login", "logout", "account_reauthenticate", "mfa_activate_totp")


@sync_and_async_middleware
def require_staff_mfa(get_response: Callable[[HttpRequest], Any]) -> Callable[[HttpRequest], Any]:
    if not settings.MIS_REQUIRE_STAFF_MFA:
        raise MiddlewareNotUsed

    def middleware(request: HttpRequest) -> Any:
        return _refusal(request) or get_response(request)

    async def async_middleware(request: HttpRequest) -> Any:
        # A poll carries no session, and should not wait for a thread.
        has_session = settings.SESSION_COOKIE_NAME in request.COOKIES
        return (has_session and await sync_to_async(_refusal)(request)) or await get_response(request)

    return async_middleware if iscoroutinefunction(get_response) else middleware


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
