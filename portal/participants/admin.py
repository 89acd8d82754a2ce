from itertools import combinations
from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.forms import BaseInlineFormSet
from django.http import HttpRequest

from portal.participants.models import Participant, Representation, Resource


@admin.register(Participant)
class ParticipantAdmin(admin.ModelAdmin[Participant]):
    list_display = ["code", "name", "is_qse", "is_crr_account_holder", "simulated"]
    list_filter = ["is_qse", "is_crr_account_holder", "simulated"]
    search_fields = ["code", "name"]

    def get_readonly_fields(self, request: HttpRequest, obj: Participant | None = None) -> list[str]:
        """CRRs are held, and statements issued, under the short name."""
        return ["simulated", "code"] if obj and (obj.is_crr_account_holder or obj.is_qse) else ["simulated"]


class RepresentationFormSet(BaseInlineFormSet[Representation, Resource, Any]):
    def clean(self) -> None:
        if any(self.errors):
            return
        kept = [form.instance for form in self.forms if form.cleaned_data and not form.cleaned_data["DELETE"]]
        for one, other in combinations(kept, 2):
            one.refuse_overlap(other)


class RepresentationInline(admin.TabularInline[Representation, Resource]):
    model = Representation
    formset = RepresentationFormSet
    autocomplete_fields = ["qse"]
    extra = 1


@admin.register(Resource)
class ResourceAdmin(admin.ModelAdmin[Resource]):
    list_display = ["name", "represented_by", "simulated"]
    list_filter = ["simulated"]
    search_fields = ["name", "representations__qse__code"]
    inlines = [RepresentationInline]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Resource]:
        return super().get_queryset(request).prefetch_related("representations__qse")

    def represented_by(self, resource: Resource) -> str:
        return "; ".join(map(str, resource.representations.all()))
