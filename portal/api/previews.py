"""What a dry run answers."""

from typing import Any

from rest_framework import serializers


def _texts(**options: Any) -> serializers.ListField:
    return serializers.ListField(child=serializers.CharField(), **options)


class ReadingSerializer(serializers.Serializer[Any]):
    table = serializers.CharField()
    how = serializers.CharField(help_text="Its format, encoding, separator and so on, in words.")
    rows = serializers.IntegerField()
    matched = serializers.DictField(
        child=serializers.CharField(), help_text="Each column's header in the file."
    )
    ignored = _texts()


class PreviewFileSerializer(serializers.Serializer[Any]):
    name = serializers.CharField()
    size = serializers.IntegerField()
    read_as = ReadingSerializer(many=True, help_text="Empty for a file that is no table, or is not used.")


class PreviewTableSerializer(serializers.Serializer[Any]):
    name = serializers.CharField()
    rows = serializers.IntegerField()
    columns = _texts()
    first_rows = serializers.ListField(child=_texts())


class PreviewRunSerializer(serializers.Serializer[Any]):
    kind = serializers.CharField()
    subject = serializers.CharField()
    corrects = serializers.BooleanField(help_text="Whether its subject already has postings.")


class PreviewSerializer(serializers.Serializer[Any]):
    kind = serializers.CharField()
    owner = serializers.CharField(allow_null=True)
    simulated = serializers.BooleanField()
    subject = serializers.CharField()
    period_start = serializers.DateTimeField()
    period_end = serializers.DateTimeField()
    files = PreviewFileSerializer(many=True)
    tables = PreviewTableSerializer(many=True)
    notes = _texts()
    repeats = serializers.UUIDField(allow_null=True, help_text="The Input that already has these files.")
    changes = _texts(help_text="To the register, and to earlier Inputs.")
    runs = PreviewRunSerializer(many=True, help_text="Those it would queue that you may see.")
