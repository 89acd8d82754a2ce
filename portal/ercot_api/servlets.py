"""ERCOT's legacy servlets. They ignore parameters that they do not know."""

import json
from collections.abc import Iterator
from datetime import datetime, timedelta

from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import render

from portal.ercot_api.documents import Shelf, name_of, with_ids, zip_of
from portal.ercot_api.models import DUNS, Document, central
from portal.ercot_api.routes import download, marked, route, shelf_of, whole_number
from portal.http.responses import streamed
from portal.participants.access import Reader
from settlements.clock import DAY, central_iso, day_start, operating_day

_MADE_BEFORE_ANSWERING = 20


@route()
def document_list(request: HttpRequest, user: Reader) -> HttpResponseBase:
    """It gives each zip's size. With many yet to make it is streamed, so that nobody times out."""
    shelf = _shelf(request, user)
    listed = shelf.listed()
    chunks, kind = _as_json(shelf, listed), "application/json"
    if sum(each.size is None for _, each in listed) > _MADE_BEFORE_ANSWERING:
        return marked(streamed(request, chunks, content_type=kind), shelf.simulated)
    return marked(HttpResponse(b"".join(chunks), kind), shelf.simulated)


@route()
def document_page(request: HttpRequest, user: Reader) -> HttpResponse:
    shelf = _shelf(request, user)
    columns = ("xml", "csv", "zip")
    rows = [(name_of(each), each.id, [each.format == name for name in columns]) for _, each in shelf.listed()]
    page = render(None, "ercot/documents.html", {"shelf": shelf, "rows": rows, "duns": DUNS})
    return marked(page, shelf.simulated)


@route()
def document_download(request: HttpRequest, user: Reader) -> HttpResponse:
    [document] = with_ids(user, [whole_number("doclookupId", request.GET.get("doclookupId"))])
    return download(document, name_of(document))


def _shelf(request: HttpRequest, user: Reader) -> Shelf:
    type_id = whole_number("reportTypeId", request.GET.get("reportTypeId"))
    return shelf_of(request, user, lambda product: product.type_id == type_id)


def _as_json(shelf: Shelf, listed: list[tuple[datetime, Document]]) -> Iterator[bytes]:
    parts = ['{"ListDocsByRptTypeRes": {"DocumentList": [']
    for at, (time, document) in enumerate(listed):
        if document.size is None:
            yield "".join(parts).encode()
            parts = []
            zip_of(document)
        parts.append(", " * bool(at) + json.dumps({"Document": _described(shelf, document, time)}))
    yield "".join([*parts, "]}}"]).encode()


def _described(shelf: Shelf, document: Document, time: datetime) -> dict[str, str]:
    product = shelf.product
    hidden_from = day_start(operating_day(document.posted) + (product.display_days + 1) * DAY)
    return {
        "ExpiredDate": central_iso(hidden_from - timedelta(seconds=1)),
        "ILMStatus": "EXT",
        "SecurityStatus": product.report.area[0].upper(),
        "ContentSize": str(document.size),
        "Extension": "zip",
        "ReportTypeID": str(product.type_id),
        "Prefix": product.prefix,
        "FriendlyName": document.friendly_name,
        "ConstructedName": name_of(document),
        "DocID": str(document.id),
        "PublishDate": central(time).isoformat(),
        "ReportName": shelf.name,
        "DUNS": DUNS,
        "DocCount": "0",
    }
