"""The Public API's products and rows."""

from typing import Any

from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.urls import reverse

from portal.ercot_api.documents import Shelf
from portal.ercot_api.models import central
from portal.ercot_api.parameters import LARGEST_SIZE, Paging
from portal.ercot_api.products import products_for
from portal.ercot_api.routes import marked, route, shelf_of
from portal.ercot_api.rows import MOST_MATCHES, Selection
from portal.participants.access import Reader

ROOT = "api/public-reports"
_MOST_CELLS = 2_000_000
_ARCHIVE_DAYS = 36500
_UNUSED = ("eceii", "userGuide", "extractSubscriber", "certificateRole", "ddlName", "notificationType")


def link(request: HttpRequest, path: str = "") -> dict[str, str]:
    """It keeps the caller's choice of series."""
    series = request.GET.get("series")
    query = f"?series={series}" if series and "?" not in path else ""
    return {"href": request.build_absolute_uri(f"/{ROOT}{path.lower()}{query}")}


def named_shelf(request: HttpRequest, user: Reader, emil_id: str) -> Shelf:
    return shelf_of(request, user, lambda product: product.emil_id == emil_id.upper())


@route()
def product_list(request: HttpRequest, user: Reader) -> HttpResponse:
    shelves = [Shelf.of(product, user, request.GET.get("series")) for product in products_for(user)]
    products = [_described(request, shelf) for shelf in shelves]
    response = JsonResponse({"_embedded": {"products": products}, "_links": {"self": link(request)}})
    return marked(response, any(shelf.simulated for shelf in shelves))


@route()
def product_detail(request: HttpRequest, user: Reader, emil_id: str) -> HttpResponse:
    shelf = named_shelf(request, user, emil_id)
    return marked(JsonResponse(_described(request, shelf)), shelf.simulated)


@route()
def artifact_rows(request: HttpRequest, user: Reader, emil_id: str, artifact: str) -> HttpResponse:
    shelf = named_shelf(request, user, emil_id)
    product = shelf.product
    layout = next((each for each in product.artifacts if each.artifact == artifact.lower()), None)
    if layout is None:
        raise Http404(f"{product.emil_id} has no such artifact.")
    selection = Selection.parse(shelf, layout, request.GET)
    paging = Paging.parse(request.GET, min(LARGEST_SIZE, _MOST_CELLS // len(layout.fields)))
    rows, total = selection.page(paging)
    body = {
        "_meta": paging.meta(request.GET, total, selection.sorted_by),
        "report": {
            "reportName": layout.artifact,
            "reportDisplayName": shelf.name,
            "reportId": str(product.type_id),
            "reportEMIL": product.emil_id,
            "downloadLimit": MOST_MATCHES,
        },
        "fields": [
            {
                "name": each.name,
                "label": each.header or each.name,
                "cardinality": place,
                "dataType": each.type,
                "searchable": True,
                "sortable": True,
                "hasRange": each.has_range,
            }
            for place, each in enumerate(layout.fields, 1)
        ],
        "data": rows.rows(),
        "_links": {
            "self": link(request, f"/{emil_id}/{artifact}"),
            "parent": link(request, f"/{emil_id}"),
        },
    }
    return marked(JsonResponse(body), shelf.simulated)


@route("GET", "HEAD", "POST")
def nothing(request: HttpRequest, user: Reader) -> HttpResponse:
    raise Http404("There is no such route.")


def _described(request: HttpRequest, shelf: Shelf) -> dict[str, Any]:
    product, report = shelf.product, shelf.product.report
    times = shelf.postings().order_by("sequence").values_list("posted_at", flat=True)
    first, last = (time and central(time) for time in (times.first(), times.last()))
    page, path = request.build_absolute_uri(reverse("report", args=[report.slug])), f"/{product.emil_id}"
    return {
        "emilId": product.emil_id,
        "name": shelf.name,
        "description": report.description,
        "status": "Active",
        "reportTypeId": product.type_id,
        "audience": "Public" if report.area == "public" else "Market Participants",
        "securityClassification": str(report.area.label),
        "generationFrequency": product.frequency,
        "channel": "Public API, MIS",
        "postingType": "Report",
        "market": product.market,
        "fileType": "zip,csv,xml" if product.prefix in ("cdr", "rpt") else "zip,csv",
        "contentType": "DATA" if product.artifacts else "BINARY",
        "xsdName": "Current_Day_Reports.xsd" if product.prefix == "cdr" else "",
        "misPostingLocation": page,
        **dict.fromkeys(_UNUSED, ""),
        "firstRun": first and f"{first:%Y-%m-%d}",
        "lastUpdated": last and f"{last:%Y-%m-%d}",
        "lastPostDatetime": last and f"{last:%Y-%m-%dT%H:%M:%S}",
        "misDisplayDuration": product.display_days,
        "archiveDuration": _ARCHIVE_DAYS,
        "downloadLimit": product.download_limit,
        "bundle": 1,
        "protocolRules": dict.fromkeys(report.section.split(", "), page),
        "artifacts": [
            {
                "reportTypeId": product.type_id,
                "displayName": shelf.name + f" ({each.artifact})" * (len(product.artifacts) > 1),
                "_links": {"endpoint": link(request, f"{path}/{each.artifact}")},
            }
            for each in product.artifacts
        ],
        "_links": {
            "self": link(request, path),
            "parent": link(request),
            "archive": link(request, f"/archive{path}"),
            "bundle": link(request, f"/bundle{path}"),
        },
    }
