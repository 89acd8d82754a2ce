"""The answer while the database is away: 503, in the route's own format."""

import sys

from django.db import InterfaceError, OperationalError, connection
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string
from django.urls import reverse
from django.views import defaults

from portal.http.middleware import ERCOT_PATHS

RETRY_AFTER_SECONDS = 10
_MESSAGE = f"The portal cannot reach its database. Try again in {RETRY_AFTER_SECONDS} s."


def server_error(request: HttpRequest) -> HttpResponse:
    """Django's `handler500`, which also sees what a middleware raises."""
    return unavailable(request) if is_outage(sys.exception()) else defaults.server_error(request)


def is_outage(error: BaseException | None) -> bool:
    """Ask in the thread that met the error. A faulty query raises the same types, and no wait cures that."""
    if not isinstance(error, OperationalError | InterfaceError):
        return False
    return connection.connection is None or not connection.is_usable()


def unavailable(request: HttpRequest) -> HttpResponse:
    path, headers = request.path_info, {"Retry-After": str(RETRY_AFTER_SECONDS)}
    if path == reverse("ercot-token"):
        body: dict[str, object] = {"error": "temporarily_unavailable", "error_description": _MESSAGE}
    elif path.startswith(ERCOT_PATHS):
        body = {"statusCode": 503, "message": _MESSAGE}
    elif path.startswith("/api/"):
        body = {"detail": _MESSAGE}
    else:  # Without the request, since its user would be looked up.
        return HttpResponse(render_to_string("503.html"), status=503, headers=headers)
    return JsonResponse(body, status=503, headers=headers)
