"""The read-only admin that Inputs, Runs, Postings and the audit trail share."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from django.contrib import admin
from django.db.models import Model, QuerySet
from django.http import HttpRequest
from django.urls import reverse
from django.utils.html import format_html_join
from django.utils.safestring import SafeString

from portal.participants.owned import OwnedModel, OwnedQuerySet

Record = TypeVar("Record", bound=Model)


class ReadOnlyAdmin(admin.ModelAdmin[Record]):
    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Record | None = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Record | None = None) -> bool:
        return False


class OwnedAdmin(ReadOnlyAdmin[OwnedModel]):
    search_fields = ["uid", "subject", "owner__code"]
    list_select_related = ["owner"]
    ordering = ["-id"]
    show_full_result_count = False
    show_facets = admin.ShowFacets.NEVER

    def get_queryset(self, request: HttpRequest) -> QuerySet[OwnedModel]:
        records = super().get_queryset(request)
        assert isinstance(records, OwnedQuerySet)
        return records.visible_to(request.user)


def one_of(field: str, values: Iterable[str]) -> type[admin.SimpleListFilter]:
    """Django would read the whole table to find the values to offer."""

    class Filter(admin.SimpleListFilter):
        title = parameter_name = field

        def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
            return [(value, value) for value in sorted(values)]

        def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
            return queryset.filter(**{field: self.value()}) if self.value() else queryset

    return Filter


def links_to(records: Iterable[Record], label: Callable[[Record], str] = str) -> SafeString:
    rows = (
        (reverse(f"admin:portal_{each._meta.model_name}_change", args=[each.pk]), label(each))
        for each in records
    )
    return format_html_join("", '<div><a href="{}">{}</a></div>', rows)
