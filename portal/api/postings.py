"""Postings and their bytes."""

import uuid

from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework.decorators import api_view
from rest_framework.request import Request
from rest_framework.response import Response

from portal.api.base import PAGING, attachment, newest_first
from portal.api.schema import CONDITIONAL, NOT_MODIFIED, PAGING_PARAMETERS
from portal.api.serializers import PostingSerializer, list_of
from portal.http.responses import CSV, conditional
from portal.postings.models import Posting, PostingQuerySet
from portal.postings.query import postings_of, refuse_unknown
from portal.postings.rows import posted_bytes
from portal.reports import report_or_404

REPORT = OpenApiParameter("report", description="Only this report's.")


def _visible(request: Request) -> PostingQuerySet:
    user, slug = request.user, request.query_params.get("report")
    postings = postings_of(report_or_404(user, slug), user) if slug else Posting.objects.visible_to(user)
    return postings.select_related("owner", "run", "replaces")


def _described(request: Request, postings: object, many: bool = True) -> object:
    return PostingSerializer(postings, many=many, context={"request": request}).data


@extend_schema(
    operation_id="postings_list",
    parameters=[REPORT, *PAGING_PARAMETERS],
    responses=list_of("PostingList", PostingSerializer),
)
@api_view()
def posting_list(request: Request) -> Response:
    """Postings, newest first, including those since corrected."""
    refuse_unknown(request.query_params, ["report", *PAGING])
    page, following = newest_first(request, _visible(request), order="sequence")
    return Response({"results": _described(request, page), "next": following})


@extend_schema(responses=PostingSerializer)
@api_view()
def posting_detail(request: Request, id: uuid.UUID) -> Response:
    return Response(_described(request, get_object_or_404(_visible(request), uid=id), many=False))


@extend_schema(parameters=CONDITIONAL, responses={(200, "text/csv"): OpenApiTypes.BINARY, **NOT_MODIFIED})
@api_view()
def posting_download(request: Request, id: uuid.UUID) -> HttpResponseBase:
    """The bytes that the posting's `sha256` describes."""
    posting = get_object_or_404(_visible(request), uid=id)
    name = f"{posting.report}-{posting.uid}.csv"
    return conditional(
        request,
        f'"{posting.sha256}"',
        lambda: attachment(posted_bytes(posting), CSV, name, posting.simulated),
    )
