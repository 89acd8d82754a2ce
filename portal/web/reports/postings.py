"""A report's postings, and where each came from."""

import re
import uuid

from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import get_object_or_404, render
from django.views.decorators.http import require_safe

from portal.postings.models import Posting, PostingQuerySet
from portal.postings.query import postings_of, refuse_unknown
from portal.reports import CATALOG, report_or_404
from portal.web.parts.tables import ROWS_A_PAGE, TABLE_PARAMS
from settlements.errors import InputError
from settlements.rulebook import parameters

_NEWEST_FIRST = "-posted"
_ORDERS = {
    "posted": ("sequence",),
    "-posted": ("-sequence",),
    "for": ("period_start", "sequence"),
    "-for": ("-period_start", "-sequence"),
}


@require_safe
def posting_list(request: HttpRequest, slug: str) -> HttpResponse:
    report = report_or_404(request.user, slug)
    order, asked = request.GET.get("sort") or _NEWEST_FIRST, request.GET.get("page", "")
    number = int(asked) if re.fullmatch("[1-9][0-9]{0,8}", asked) else 1
    try:
        refuse_unknown(request.GET, ["before", *TABLE_PARAMS])
        found = _page_of(postings_of(report, request.user), request.GET, order, number)
    except InputError as error:
        return render(request, "postings.html", {"report": report, "error": str(error)}, status=400)
    page = found[:ROWS_A_PAGE]
    context: dict[str, object] = {"report": report, "page": page, "order": order, "params": QueryDict()}
    if found[ROWS_A_PAGE:]:
        context |= {"older": page[-1].uid} if order == _NEWEST_FIRST else {"next": number + 1}
    return render(request, "postings.html", context)


def _page_of(postings: PostingQuerySet, params: QueryDict, order: str, number: int) -> list[Posting]:
    """A page and one more. It counts nothing, so a long history does not slow it."""
    if order not in _ORDERS:
        raise InputError(f"sort: there is no column {order!r}.")
    if before := params.get("before"):
        try:
            postings = postings.filter(sequence__lt=postings.get(uid=before).sequence)
        except (ValidationError, Posting.DoesNotExist):
            raise InputError("before: it is not one of these postings.") from None
    ordered = postings.select_related("owner", "replaced_by").order_by(*_ORDERS[order])
    return list(ordered[(number - 1) * ROWS_A_PAGE :][: ROWS_A_PAGE + 1])


@require_safe
def posting_page(request: HttpRequest, id: uuid.UUID) -> HttpResponse:
    posting = get_object_or_404(Posting.objects.visible_to(request.user), uid=id)
    rules = posting.run.rules
    context = {
        "posting": posting,
        "report": CATALOG[posting.report],
        "inputs": posting.run.inputs.visible_to(request.user).order_by("id"),
        "rules": rules,
        "parameters": [(name, value, parameters().get(name)) for name, value in rules["parameters"].items()],
    }
    return render(request, "posting.html", context)
