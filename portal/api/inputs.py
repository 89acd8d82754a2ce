"""Submitting Inputs, and following the Runs that they start."""

import uuid

from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema
from rest_framework.decorators import api_view, parser_classes
from rest_framework.exceptions import NotAuthenticated
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from portal.api.base import PAGING, newest_first
from portal.api.previews import PreviewSerializer
from portal.api.schema import PAGING_PARAMETERS
from portal.api.serializers import (
    InputSerializer,
    ReceiptSerializer,
    RunSerializer,
    UploadSerializer,
    list_of,
)
from portal.intake.models import Input
from portal.intake.submission import Submission
from portal.jobs.preview import preview
from portal.jobs.requests import submit
from portal.participants.models import User
from portal.postings.query import refuse_unknown
from portal.runs.models import Run
from settlements.errors import InputError
from settlements.formats.sources import Source


@extend_schema(
    methods=["GET"],
    operation_id="inputs_list",
    parameters=PAGING_PARAMETERS,
    responses=list_of("InputList", InputSerializer),
)
@extend_schema(
    methods=["POST"],
    request=UploadSerializer,
    responses=dict.fromkeys((200, 201), ReceiptSerializer),
)
@api_view(["GET", "POST"])
@parser_classes([MultiPartParser])
def input_list(request: Request) -> Response:
    """List Inputs, newest first, or submit one. The same files again answer 200 and change nothing."""
    if request.method == "POST":
        return _submit(request)
    refuse_unknown(request.query_params, PAGING)
    page, following = newest_first(
        request, Input.objects.visible_to(request.user).select_related("owner"), "id"
    )
    return Response({"results": InputSerializer(page, many=True).data, "next": following})


@extend_schema(request=UploadSerializer, responses=PreviewSerializer)
@api_view(["POST"])
@parser_classes([MultiPartParser])
def input_preview(request: Request) -> Response:
    """A dry run: what a submission would be read as, change and start. Nothing is stored."""
    if (found := preview(_submission(request))).faults:
        raise found.refusal()
    return Response(PreviewSerializer(found).data)


def _submission(request: Request) -> Submission:
    if not isinstance(user := request.user, User):
        raise NotAuthenticated
    form = UploadSerializer(data=request.data)
    if not form.is_valid():
        raise InputError(*(f"{name}: {_first(problems)}" for name, problems in form.errors.items()))
    files = [Source(upload.name, upload.read()) for upload in form.validated_data.pop("files")]
    return Submission(files=files, user=user, simulated=user.is_simulated, **form.validated_data)


def _submit(request: Request) -> Response:
    receipt = submit(_submission(request))
    runs = Run.objects.visible_to(request.user).filter(pk__in=[run.pk for run in receipt.runs]).order_by("id")
    answer = ReceiptSerializer({"input": receipt.input, "runs": [run.uid for run in runs]})
    return Response(answer.data, status=201 if receipt.is_new else 200)


def _first(problems: object) -> object:
    """A list field reports by position, and any other as a list."""
    if isinstance(problems, dict):
        return _first(next(iter(problems.values())))
    return problems[0] if isinstance(problems, list) else problems


@extend_schema(responses=InputSerializer)
@api_view()
def input_detail(request: Request, id: uuid.UUID) -> Response:
    return Response(InputSerializer(get_object_or_404(Input.objects.visible_to(request.user), uid=id)).data)


@extend_schema(responses=RunSerializer)
@api_view()
def run_detail(request: Request, id: uuid.UUID) -> Response:
    """A Run's status and log. Runs are the operator's, so staff and monitors see them."""
    return Response(RunSerializer(get_object_or_404(Run.objects.visible_to(request.user), uid=id)).data)
