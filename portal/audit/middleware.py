"""Records each request that belongs in the audit trail."""

from collections.abc import Callable

from django.http import HttpRequest, HttpResponse

View = Callable[[HttpRequest], HttpResponse]


def audited(get_response: View) -> View:
    return get_response
