"""ERCOT's legacy servlets. They ignore parameters that they do not know."""

from datetime import timedelta

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render

from portal.ercot_api.documents import Shelf, name_of, unmeasured, with_ids, zip_of
from portal.ercot_api.models import DUNS, Document, central
from portal.ercot_api.routes import download, marked, route, shelf_of, whole_number
from portal.participants.access import Reader
from settlements.clock import DAY, central_iso, day_start, operating_day


@route()
def document_list(request: HttpRequest, user: Reader) -> HttpResponse:
    shelf = _shelf(request, user)
    documents = shelf.displayed()
    for document in unmeasured(documents):
        zip_of(document)
    listed = [{"Document": _described(shelf, each)} for each in documents]
    return marked(JsonResponse({"ListDocsByRptTypeRes": {"DocumentList": listed}}), shelf.simulated)


@route()
def document_page(request: HttpRequest, user: Reader) -> HttpResponse:
    shelf = _shelf(request, user)
    columns = ("xml", "csv", "zip")
    rows = [(name_of(each), each.id, [each.format == name for name in columns]) for each in shelf.displayed()]
    page = render(None, "ercot/documents.html", {"shelf": shelf, "rows": rows, "duns": DUNS})
    return marked(page, shelf.simulated)


@route()
def document_download(request: HttpRequest, user: Reader) -> HttpResponse:
    [document] = with_ids(user, [whole_number("doclookupId", request.GET.get("doclookupId"))])
    return download(document, name_of(document))


def _shelf(request: HttpRequest, user: Reader) -> Shelf:
    type_id = whole_number("reportTypeId", request.GET.get("reportTypeId"))
    return shelf_of(request, user, lambda product: product.type_id == type_id)


def _described(shelf: Shelf, document: Document) -> dict[str, str]:
    product = shelf.product
    if document.size is None:  # Another request listed it a moment ago.
        zip_of(document)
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
        "PublishDate": central(document.published).isoformat(),
        "ReportName": shelf.name,
        "DUNS": DUNS,
        "DocCount": "0",
    }
