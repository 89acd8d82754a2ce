"""The Public API's archives, and its bundles of a month each."""

import json
from dataclasses import replace
from datetime import date, datetime
from typing import Any

from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.http.response import HttpResponseBase
from django.utils import timezone

from portal.ercot_api.documents import Shelf, with_ids
from portal.ercot_api.models import Document, central
from portal.ercot_api.parameters import COMMON, Paging, instants, refuse_unread, wall_time
from portal.ercot_api.public_api import link, named_shelf
from portal.ercot_api.routes import archive_name, bulk_download, download, marked, route, whole_number
from portal.participants.access import Reader
from settlements.clock import Period
from settlements.errors import InputError

MOST_IDS = 1000
"""For every product: gridstatus sends this many, whatever the product's `downloadLimit` says."""
_FROM, _TO = "postDatetimeFrom", "postDatetimeTo"
_SIMULATED_BUNDLES = 1_000_000
Entry = tuple[int, str, datetime]


@route()
def archive(request: HttpRequest, user: Reader, emil_id: str) -> HttpResponse:
    shelf = named_shelf(request, user, emil_id)
    if "download" in request.GET:
        [document] = with_ids(user, [whole_number("download", request.GET["download"])], shelf.product)
        return download(document, archive_name(document))
    documents, paging = shelf.archived(*_bounds(request)), Paging.parse(request.GET)
    page = documents[paging.first : paging.first + paging.size]
    shelf.note_listed(page)
    entries = [(each.id, each.friendly_name, each.dated) for each in page]
    return _listing(request, shelf, "archive", entries, paging, documents.count())


@route("POST")
def archive_download(request: HttpRequest, user: Reader, emil_id: str) -> HttpResponseBase:
    product = named_shelf(request, user, emil_id).product
    return bulk_download(request, with_ids(user, _ids(request, MOST_IDS), product), f"{product.emil_id}.zip")


@route()
def bundles(request: HttpRequest, user: Reader, emil_id: str) -> HttpResponseBase:
    """A month's bundle is dated at its end, and is listed from then on."""
    shelf = named_shelf(request, user, emil_id)
    if "download" in request.GET:
        return _bundle(request, shelf, whole_number("download", request.GET["download"]))
    (first, last), paging = _bounds(request), Paging.parse(request.GET)
    ends = {month: Period.of_month(month).end for month in shelf.months()}
    entries = [
        (_bundle_id(shelf, month), _bundle_name(shelf, month), end)
        for month, end in ends.items()
        if (first or end) <= end <= (last or end) and end <= timezone.now()
    ]
    page = entries[paging.first : paging.first + paging.size]
    return _listing(request, shelf, "bundle", page, paging, len(entries))


@route("POST")
def bundle_download(request: HttpRequest, user: Reader, emil_id: str) -> HttpResponseBase:
    [id] = _ids(request, most=1)
    return _bundle(request, named_shelf(request, user, emil_id), id)


def _bundle_id(shelf: Shelf, month: date) -> int:
    """Such as -202601. No document's id is negative."""
    return -(shelf.simulated * _SIMULATED_BUNDLES + month.year * 100 + month.month)


def _bundle_name(shelf: Shelf, month: date) -> str:
    return f"{shelf.product.emil_id}_{month:%Y-%m}"


def _bundle(request: HttpRequest, shelf: Shelf, id: int) -> HttpResponseBase:
    series, (year, month) = -id // _SIMULATED_BUNDLES, divmod(-id % _SIMULATED_BUNDLES, 100)
    documents: list[Document] = []
    if series in (0, 1) and 1900 <= year <= 9000 and 1 <= month <= 12:
        period = Period.of_month(date(year, month, 1))
        if period.end <= timezone.now():
            documents = replace(shelf, simulated=bool(series)).bundled(period)
    if not documents:
        raise Http404(f"There is no bundle {id}.")
    return bulk_download(request, documents, f"{id}.{_bundle_name(shelf, date(year, month, 1))}.zip")


def _bounds(request: HttpRequest) -> tuple[datetime | None, datetime | None]:
    """Both are included. In the repeated hour they reach as far as they can."""
    refuse_unread(request.GET, [_FROM, _TO, *COMMON])
    first, last = (request.GET.get(name, "").strip() for name in (_FROM, _TO))
    return (
        min(instants(wall_time(_FROM, first))) if first else None,
        max(instants(wall_time(_TO, last, end_of_day=True))) if last else None,
    )


def _ids(request: HttpRequest, most: int) -> set[int]:
    """The specification says integers, and gridstatus sends strings."""
    try:
        ids = json.loads(request.body)["docIds"]
    except (ValueError, KeyError, TypeError, RecursionError):
        ids = None
    if not isinstance(ids, list) or not 0 < len(ids) <= most:
        raise InputError(f'Send JSON such as {{"docIds": [100000001]}}, with at most {most:,} in the list.')
    return {whole_number("docIds", each) for each in ids}


def _listing(
    request: HttpRequest, shelf: Shelf, kind: str, entries: list[Entry], paging: Paging, total: int
) -> HttpResponse:
    product = shelf.product
    path = f"/{kind}/{product.emil_id}"
    body: dict[str, Any] = {
        "_meta": paging.meta(request.GET, total, "postDatetime: DESC"),
        "product": {"emilId": product.emil_id, "name": shelf.name, "reportTypeId": product.type_id},
        f"{kind}s": [
            {
                "docId": id,
                "friendlyName": name,
                "postDatetime": f"{central(time):%Y-%m-%dT%H:%M:%S}.000",
                "_links": {"endpoint": link(request, f"{path}?download={id}")},
            }
            for id, name, time in entries
        ],
        "_links": {"self": link(request, path), "parent": link(request, f"/{product.emil_id}")},
    }
    return marked(JsonResponse(body), shelf.simulated)
