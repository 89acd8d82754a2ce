from collections.abc import Callable

from csp.utils import build_policy
from django.http import HttpRequest, HttpResponse, JsonResponse

from portal.http import rate_limits

View = Callable[[HttpRequest], HttpResponse]
_NEVER_CACHED = "private, no-store"
ERCOT_PATHS = ("/api/public-reports", "/misapp/", "/misdownload/", "/ercotb2c.onmicrosoft.com/")
_LIMITED_PATHS = ("/api/", *ERCOT_PATHS)


def never_cached(get_response: View) -> View:
    """Any page or route may hold Certified data, so no cache may keep one."""

    def middleware(request: HttpRequest) -> HttpResponse:
        response = get_response(request)
        response["Cache-Control"] = _NEVER_CACHED
        return response

    return middleware


def usual_headers() -> dict[str, str]:
    """For an answer that is given before any middleware runs."""
    return {"Cache-Control": _NEVER_CACHED, "Content-Security-Policy": build_policy()}


def rate_limited(get_response: View) -> View:
    """By path, so that it covers every route for scripts, and refuses before any database work."""

    def middleware(request: HttpRequest) -> HttpResponse:
        counts = request.path_info.startswith(_LIMITED_PATHS) and not getattr(request, "is_repeat", False)
        if counts and (refusal := rate_limits.refusal(request)):
            return too_many_requests(request, *refusal)
        return get_response(request)

    return middleware


def json_errors(get_response: View) -> View:
    """A script gets JSON even where no route matches, as for an id that is no UUID."""

    def middleware(request: HttpRequest) -> HttpResponse:
        if not request.path_info.startswith("/api/v1/"):
            return get_response(request)
        # PostgreSQL takes no NUL.
        if "\0" in request.path_info or "%00" in request.META.get("QUERY_STRING", ""):
            return JsonResponse({"detail": "The URL has a NUL character."}, status=400)
        response = get_response(request)
        if response.status_code in (400, 404) and response["Content-Type"].startswith("text/html"):
            detail = "Not found." if response.status_code == 404 else "The request cannot be read."
            return JsonResponse({"detail": detail}, status=response.status_code)
        return response

    return middleware


def too_many_requests(request: HttpRequest, reason: str, seconds: int) -> HttpResponse:
    body = (
        {"error_key": "throttled", "error_message": "Too Many Requests"}
        if request.path_info.startswith(ERCOT_PATHS)
        else {"detail": f"{reason} Try again in {seconds} s."}
    )
    return JsonResponse(body, status=429, headers={"Retry-After": str(seconds)})
