"""What every route shares: errors, page sizes, cursors and the names of files."""

import uuid
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

from django.http import Http404, HttpResponse
from rest_framework.exceptions import NotFound
from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.renderers import BaseRenderer
from rest_framework.request import Request
from rest_framework.response import Response

from portal.http.parameters import counting_number
from portal.http.responses import file_response
from portal.intake.expiry import Expired
from portal.participants.owned import Owned, OwnedQuerySet
from settlements.errors import InputError

PAGING = ("limit", "cursor")
FOREIGN_CURSOR = "That cursor is not one of yours. Start again without it."
Record = TypeVar("Record", bound=Owned)


class AlwaysJson(DefaultContentNegotiation):
    """The URL picks the format, so a client that accepts only text/csv still gets its file or its error."""

    def select_renderer(
        self, request: Request, renderers: Iterable[BaseRenderer], format_suffix: str | None = None
    ) -> tuple[BaseRenderer, str]:
        renderer = next(iter(renderers))
        return renderer, renderer.media_type


def handle_exception(error: Exception, context: dict[str, Any]) -> Response | None:
    from rest_framework.views import exception_handler  # Importing views loads this module, through settings.

    if isinstance(error, InputError):
        body = {"detail": str(error), "faults": [vars(fault) for fault in error.faults]}
        return Response(body, status=410 if isinstance(error, Expired) else 400)
    # Hidden and absent things answer alike.
    return exception_handler(NotFound() if isinstance(error, Http404) else error, context)


def page_size(request: Request, default: int, most: int) -> int:
    return min(counting_number(request.query_params, "limit", default), most)


def at_cursor(records: OwnedQuerySet[Record], cursor: str) -> Record:
    """A cursor names a record that the caller has seen, so it says nothing about anyone else's."""
    try:
        return records.get(uid=uuid.UUID(cursor))
    except (ValueError, records.model.DoesNotExist):
        raise InputError(FOREIGN_CURSOR) from None


def url_with(request: Request, **changes: str) -> str:
    params = request.query_params.copy()
    for name, value in changes.items():
        params[name] = value
    return request.build_absolute_uri(f"{request.path}?{params.urlencode()}")


def newest_first(
    request: Request, records: OwnedQuerySet[Record], order: str
) -> tuple[Sequence[Record], str | None]:
    """One page, and the URL of the next. New records never shift a later page."""
    size = page_size(request, default=100, most=1000)
    if cursor := request.query_params.get("cursor"):
        records = records.filter(**{f"{order}__lt": getattr(at_cursor(records, cursor), order)})
    found = list(records.order_by(f"-{order}")[: size + 1])
    return found[:size], url_with(request, cursor=found[size - 1].uid.hex) if len(found) > size else None


def attachment(data: bytes, content_type: str, name: str, simulated: bool) -> HttpResponse:
    return file_response(data, f"SIMULATED-{name}" if simulated else name, content_type)
