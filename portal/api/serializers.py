from typing import Any

from django.urls import reverse
from drf_spectacular.utils import inline_serializer
from rest_framework import serializers

from portal.intake.kinds import KINDS
from portal.intake.models import Input
from portal.participants.access import Area
from portal.participants.series import SERIES
from portal.postings.models import Posting
from portal.reports.columns import Column
from portal.reports.declaration import Report
from portal.runs.models import Run

_OWNED = ["id", "owner", "simulated", "subject", "period_start", "period_end"]


def list_of(name: str, item: Any, **more: Any) -> Any:
    """The schema of a list of results."""
    following = serializers.URLField(allow_null=True)
    return inline_serializer(name, {"results": item(many=True), "next": following, **more})


class ColumnSerializer(serializers.Serializer[Column]):
    name = serializers.CharField()
    type = serializers.CharField(source="kind")
    unit = serializers.CharField()
    meaning = serializers.CharField()
    key = serializers.BooleanField()


class ReportSerializer(serializers.Serializer[Report]):
    slug = serializers.CharField()
    title = serializers.CharField()
    area = serializers.ChoiceField(Area.values)
    description = serializers.CharField()
    section = serializers.CharField()
    due = serializers.CharField()
    ercot_ids = serializers.ListField(child=serializers.CharField())
    columns = ColumnSerializer(many=True, source="column_list")


class ReportStatusSerializer(ReportSerializer):
    series = serializers.ChoiceField(SERIES, read_only=True)
    state = serializers.CharField(read_only=True)
    last_posted_at = serializers.DateTimeField(read_only=True, allow_null=True, default=None)


class OwnedSerializer(serializers.ModelSerializer[Any]):
    id = serializers.UUIDField(source="uid")
    owner = serializers.CharField(allow_null=True)


class PostingSerializer(OwnedSerializer):
    area = serializers.ChoiceField(Area.values)
    run = serializers.UUIDField(source="run.uid")
    rulebook = serializers.CharField(source="run.rules.rulebook")
    replaces = serializers.UUIDField(source="replaces.uid", allow_null=True)
    notes = serializers.ListField(child=serializers.CharField())
    download_url = serializers.SerializerMethodField()

    class Meta:
        model = Posting
        fields = [
            *_OWNED,
            *("report", "area", "posted_at", "sha256", "download_url", "row_count", "csv_version"),
            *("provenance", "supplied", "notes", "run", "rulebook", "replaces", "reason"),
        ]

    def get_download_url(self, posting: Posting) -> str:
        return str(
            self.context["request"].build_absolute_uri(reverse("api-posting-download", args=[posting.uid]))
        )


class InputSerializer(OwnedSerializer):
    files = serializers.SerializerMethodField()
    notes = serializers.ListField(child=serializers.CharField())

    class Meta:
        model = Input
        fields = [*_OWNED, "kind", "files", "notes", "sha256", "received_at"]

    def get_files(self, stored: Input) -> list[str]:
        return [file["name"] for file in stored.files]


class ReceiptSerializer(serializers.Serializer[Any]):
    input = InputSerializer()
    runs = serializers.ListField(child=serializers.UUIDField(), help_text="Those queued that you may see.")


class UploadSerializer(serializers.Serializer[Any]):
    kind = serializers.ChoiceField(list(KINDS))
    files = serializers.ListField(child=serializers.FileField(allow_empty_file=True), allow_empty=False)
    qse = serializers.CharField(default="", allow_blank=True)
    all_contingencies = serializers.BooleanField(default=False)
    auction = serializers.CharField(default="", allow_blank=True)
    portfolio = serializers.CharField(default="", allow_blank=True)
    holder_awards = serializers.BooleanField(default=False)
    reason = serializers.CharField(default="", allow_blank=True)


class RunSerializer(OwnedSerializer):
    class Meta:
        model = Run
        fields = [
            *_OWNED,
            "kind",
            "status",
            "log",
            "reason",
            "rules",
            "requested_at",
            "started_at",
            "finished_at",
        ]
