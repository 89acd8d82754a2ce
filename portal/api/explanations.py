"""An LMP's parts."""

from typing import Any

from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers
from rest_framework.decorators import api_view
from rest_framework.request import Request
from rest_framework.response import Response

from portal.postings.explanation import PARAMETERS, explain


class ShareSerializer(serializers.Serializer[Any]):
    kind = serializers.CharField(help_text="system lambda, constraint or price correction.")
    amount = serializers.FloatField(help_text="In $/MWh, to the cent.")
    element = serializers.CharField(allow_null=True)
    contingency = serializers.CharField(allow_null=True)
    direction = serializers.CharField(allow_null=True)
    shadow_price = serializers.FloatField(allow_null=True)
    shift_factor = serializers.FloatField(allow_null=True)


class ExplanationSerializer(serializers.Serializer[Any]):
    run_time = serializers.DateTimeField(source="row.run_time")
    interval = serializers.IntegerField(source="row.interval", default=0)
    lmp = serializers.FloatField(source="row.lmp")
    provenance = serializers.CharField(source="row.provenance")
    shares = ShareSerializer(many=True)
    notes = serializers.ListField(child=serializers.CharField())


@extend_schema(
    parameters=[OpenApiParameter(name, description=meaning) for name, meaning in PARAMETERS.items()],
    responses=ExplanationSerializer,
)
@api_view()
def lmp_explanation(request: Request) -> Response:
    """System lambda and each binding constraint's share. They add up to the posted LMP."""
    return Response(ExplanationSerializer(explain(request.user, request.query_params)).data)
