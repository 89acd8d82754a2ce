import logging
import time

from django.core.exceptions import MiddlewareNotUsed
from django.http import HttpRequest, HttpResponse

from portal.http.addresses import address_of
from portal.http.middleware import View
from portal.participants.models import User
from portal.reports import CATALOG

_PROBES = ("/health/", "/health/live/", "/health/workers/", "/metrics")
_METHODS = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS")
logger = logging.getLogger("portal.requests")


def logged(get_response: View) -> View:
    """By the route's pattern: a path or a query string can hold a secret link or a Resource's name."""
    if not logger.isEnabledFor(logging.INFO):
        raise MiddlewareNotUsed

    def middleware(request: HttpRequest) -> HttpResponse:
        began = time.perf_counter()
        response = get_response(request)
        is_routine = request.path_info in _PROBES and response.status_code == 200
        if not (is_routine or getattr(request, "is_repeat", False)):
            fields = {"status": response.status_code, "seconds": round(time.perf_counter() - began, 4)}
            logger.info("Request", extra=_described(request) | fields)
        return response

    return middleware


def _described(request: HttpRequest) -> dict[str, object]:
    match = request.resolver_match
    slug = match.kwargs.get("slug") if match else None
    # Only a user whom the view has looked up already: the database may be what failed.
    users = (vars(request).get(name) for name in ("user", "_cached_user"))
    return {
        "method": request.method if request.method in _METHODS else None,
        "route": f"/{match.route}" if match else None,
        "report": slug if slug in CATALOG else None,
        "user": next((user.pk for user in users if type(user) is User), None),
        "address": address_of(request),
    }


def probes_at_any_address(get_response: View) -> View:
    """An orchestrator asks by a container's address, which no setting can list. No answer names a host."""

    def middleware(request: HttpRequest) -> HttpResponse:
        if request.path_info in _PROBES:
            request.META["HTTP_HOST"] = "localhost"
        return get_response(request)

    return middleware
