"""Whether each report has come when it was due."""

from typing import Any

from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers
from rest_framework.decorators import api_view
from rest_framework.request import Request
from rest_framework.response import Response

from portal.participants.access import Area
from portal.participants.series import SERIES
from portal.postings.schedule import GAP_STATES
from portal.postings.status import FILTERS, portal_status


class GapSerializer(serializers.Serializer[Any]):
    start = serializers.DateTimeField()
    end = serializers.DateTimeField()
    state = serializers.ChoiceField(GAP_STATES)
    periods = serializers.IntegerField()


class CountsSerializer(serializers.Serializer[Any]):
    due = serializers.IntegerField(help_text="The sum of the next four.")
    on_time = serializers.IntegerField()
    late = serializers.IntegerField(help_text="Posted after the deadline.")
    failed = serializers.IntegerField(help_text="Its Run failed, or your statement is blocked.")
    missing = serializers.IntegerField(help_text="Past the deadline, and neither posted nor failed.")
    empty = serializers.IntegerField(help_text="Of those on time or late, with no rows for you.")


class ReportRecordSerializer(serializers.Serializer[Any]):
    report = serializers.CharField(source="query.report.slug")
    title = serializers.CharField(source="query.report.title")
    area = serializers.ChoiceField(Area.values, source="query.report.area")
    series = serializers.ChoiceField(SERIES, source="query.series")
    due = serializers.CharField(source="query.report.due")
    state = serializers.CharField(source="timeliness.state", help_text="Now, whatever `from` and `to` say.")
    last_posted_at = serializers.DateTimeField(source="timeliness.last_posted_at", allow_null=True)
    next_due = serializers.DateTimeField(allow_null=True)
    counts = CountsSerializer(allow_null=True, help_text="Of periods. Null without a schedule.")
    gaps = GapSerializer(many=True, source="job.gaps")


class NoticeSerializer(serializers.Serializer[Any]):
    issued = serializers.DateTimeField()
    until = serializers.DateTimeField()
    category = serializers.CharField()
    title = serializers.CharField()
    text = serializers.CharField()
    provenance = serializers.CharField()


class StatusSerializer(serializers.Serializer[Any]):
    start = serializers.DateTimeField(source="window.start")
    end = serializers.DateTimeField(source="window.end")
    notices = NoticeSerializer(many=True)
    results = ReportRecordSerializer(many=True, source="reports")
    next = serializers.URLField(allow_null=True, default=None)


@extend_schema(
    parameters=[
        OpenApiParameter(name, description=meaning, enum=SERIES if name == "series" else None)
        for name, meaning in FILTERS.items()
    ],
    responses=StatusSerializer,
)
@api_view()
def status(request: Request) -> Response:
    """For each report that you may see: what was due, on time, late, failed or empty, and the gaps."""
    return Response(StatusSerializer(portal_status(request.user, request.query_params)).data)
