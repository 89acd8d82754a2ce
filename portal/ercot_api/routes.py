"""What ERCOT's routes share: the caller, errors, and the mark on simulated data."""

from collections.abc import Callable
from functools import wraps
from http import HTTPStatus
from typing import Any, TypeVar

from django.http import Http404, HttpRequest, HttpResponse, JsonResponse, StreamingHttpResponse
from django.http.response import HttpResponseBase
from django.utils import timezone
from django.views.decorators.csrf import csrf_exempt

from portal.ercot_api.documents import Shelf, name_of, zip_of
from portal.ercot_api.files import zip_of_zips
from portal.ercot_api.models import Document, central
from portal.ercot_api.products import Product, products_for
from portal.ercot_api.tokens import BadToken, caller
from portal.http.responses import streamed
from portal.participants.access import Reader
from settlements.errors import InputError

SIMULATED_HEADER = "X-Simulated-Data"
View = Callable[..., HttpResponseBase]
Answer = TypeVar("Answer", bound=HttpResponseBase)


def route(*methods: str) -> Callable[[View], View]:
    """The view gets the caller after the request. No cookie is read, so no CSRF check is needed."""
    allowed = methods or ("GET", "HEAD")

    def decorate(view: View) -> View:
        @csrf_exempt
        @wraps(view)
        def guarded(request: HttpRequest, **parts: Any) -> HttpResponseBase:
            if request.method not in allowed:
                refusal = _error(HTTPStatus.METHOD_NOT_ALLOWED, f"Use {allowed[0]}.")
                refusal["Allow"] = ", ".join(allowed)
                return refusal
            try:
                return view(request, caller(request), **parts)
            except BadToken:
                body = {"statusCode": 401, "message": "The token is unknown, expired or revoked."}
                return JsonResponse(body, status=401, headers={"WWW-Authenticate": "Bearer"})
            except InputError as error:
                return _error(HTTPStatus.BAD_REQUEST, str(error))
            except Http404 as error:
                return _error(HTTPStatus.NOT_FOUND, str(error))

        return guarded

    return decorate


def _error(status: HTTPStatus, message: str) -> HttpResponse:
    time = f"{central(timezone.now()):%Y-%m-%d %H:%M:%S}"
    body = {"timestamp": time, "code": status.value, "status": status.name, "message": message}
    return JsonResponse({**body, "data": {}}, status=status.value)


def shelf_of(request: HttpRequest, user: Reader, is_wanted: Callable[[Product], bool]) -> Shelf:
    """A hidden product answers as an absent one."""
    if (product := next(filter(is_wanted, products_for(user)), None)) is None:
        raise Http404("There is no such report.")
    return Shelf.of(product, user, request.GET.get("series"))


def whole_number(name: str, value: object) -> int:
    text = str(value).strip()
    digits = text.removeprefix("-")
    if not (digits.isascii() and digits.isdigit() and len(digits) <= 18):
        raise InputError(f"{name}: give a whole number.")
    return int(text)


def marked(response: Answer, simulated: bool) -> Answer:
    response[SIMULATED_HEADER] = str(simulated).lower()
    return response


def download(document: Document, name: str) -> HttpResponse:
    data = zip_of(document)
    headers = {"Content-Disposition": f"attachment; filename={name}", "Content-Length": str(len(data))}
    response = HttpResponse(data, content_type="application/zip", headers=headers)
    return marked(response, document.posting.simulated)


def archive_name(document: Document) -> str:
    return f"{document.id}.{name_of(document)}"


def bulk_download(request: HttpRequest, documents: list[Document], name: str) -> StreamingHttpResponse:
    chunks = zip_of_zips((archive_name(each), each.posted, zip_of(each)) for each in documents)
    response = streamed(request, chunks, content_type="application/zip")
    response["Content-Disposition"] = f"attachment; filename={name}"
    return marked(response, any(each.posting.simulated for each in documents))
