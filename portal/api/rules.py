"""The Public register of revisions and parameters."""

from typing import Any

from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers
from rest_framework.decorators import api_view
from rest_framework.request import Request
from rest_framework.response import Response

from portal.intake.rulebooks import REGISTER_PARAMETERS, register_of

_VALUE = "A number, or a list of numbers."


class SourcedSerializer(serializers.Serializer[Any]):
    confirmed = serializers.BooleanField(help_text="False if no source confirms the date or value.")

    def get_fields(self) -> dict[str, serializers.Field[Any, Any, Any, Any]]:
        """Declared as an attribute, `source` would hide the serializer's own."""
        return super().get_fields() | {"source": serializers.CharField()}


class RevisionSerializer(SourcedSerializer):
    name = serializers.CharField()
    title = serializers.CharField()
    sections = serializers.ListField(child=serializers.CharField())
    in_force = serializers.DateField(help_text="Its first Operating Day.")
    held = serializers.BooleanField(help_text="Whether this rulebook holds it at all.")
    applies = serializers.BooleanField(help_text="Whether it is in force on `day`.")
    edited = serializers.BooleanField(help_text="Whether the operator set the date.")
    note = serializers.CharField()
    parameters = serializers.ListField(child=serializers.CharField(), help_text="Those that it sets.")


class ParameterVersionSerializer(SourcedSerializer):
    value = serializers.JSONField(help_text=_VALUE)
    first_day = serializers.DateField(allow_null=True, help_text="Null for the first value.")
    revision = serializers.CharField(allow_null=True)
    edited = serializers.BooleanField(help_text="Whether the operator set it.")


class ParameterSerializer(serializers.Serializer[Any]):
    name = serializers.CharField()
    title = serializers.CharField()
    unit = serializers.CharField()
    section = serializers.CharField()
    value = serializers.JSONField(help_text=f"On `day`. {_VALUE}")
    confirmed = serializers.BooleanField()
    versions = ParameterVersionSerializer(many=True)


class RuleEditSerializer(SourcedSerializer):
    made_at = serializers.DateTimeField()
    action = serializers.CharField(help_text="added, changed or withdrawn.")
    name = serializers.CharField()
    first_day = serializers.DateField()
    value = serializers.JSONField(allow_null=True, help_text="Null for a revision.")
    reason = serializers.CharField()


class RegisterSerializer(serializers.Serializer[Any]):
    rulebook = serializers.CharField()
    simulated = serializers.BooleanField()
    day = serializers.DateField()
    revisions = RevisionSerializer(many=True)
    parameters = ParameterSerializer(many=True)
    edits = RuleEditSerializer(many=True)


@extend_schema(
    parameters=[OpenApiParameter(name, description=meaning) for name, meaning in REGISTER_PARAMETERS.items()],
    responses=RegisterSerializer,
)
@api_view()
def rule_register(request: Request) -> Response:
    """Every revision and parameter, with its dates and sources, and the operator's edits."""
    return Response(RegisterSerializer(register_of(request.query_params)).data)
