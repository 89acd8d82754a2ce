"""Where staff edit revisions' dates and parameters' values."""

from collections.abc import Callable, Mapping
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest
from django.urls import reverse
from django.utils.text import Truncator
from simple_history.admin import SimpleHistoryAdmin

from portal.intake.rule_edits import ParameterValue, RevisionDate, RuleEdit, rulebook_of
from portal.intake.rulebooks import is_simulated
from settlements.rulebook import parameters, revisions
from settlements.rulebook.limits import conflict_in


class RuleEditAdmin(SimpleHistoryAdmin):  # type: ignore[misc]
    entries: Callable[[], Mapping[str, Mapping[str, Any]]]
    actions = None  # Deleting in bulk would go round the checks, and round `rules_edited`.
    list_filter = ["simulated", "confirmed"]
    search_fields = ["name"]
    history_list_display = ["confirmed", "source", "reason"]

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name == "name":
            choices = [(name, _label(name, entry)) for name, entry in sorted(self.entries().items())]
            return forms.ChoiceField(choices=[("", "---------"), *choices])
        field = super().formfield_for_dbfield(db_field, request, **kwargs)
        if db_field.name == "value":
            field.widget = forms.TextInput({"class": "vTextField"})
        return field

    def get_form(self, request: HttpRequest, obj: RuleEdit | None = None, **kwargs: Any) -> Any:
        """Disabled fields, unlike read-only ones, still take part in the check for duplicates."""
        form = super().get_form(request, obj, **kwargs)
        for name in ("name", "simulated"):
            form.base_fields[name].disabled = obj is not None
        return form

    def get_changeform_initial_data(self, request: HttpRequest) -> dict[str, Any]:
        return {"simulated": is_simulated(), **super().get_changeform_initial_data(request)}

    def get_deleted_objects(self, objs: list[RuleEdit], request: HttpRequest) -> Any:
        *found, protected = super().get_deleted_objects(objs, request)
        conflicts = (conflict_in(each.removed_from(rulebook_of(each.simulated))) for each in objs)
        return (*found, [*protected, *filter(None, conflicts)])

    def delete_model(self, request: HttpRequest, obj: Any) -> None:
        obj._history_user = request.user  # The library does this only when saving.
        super().delete_model(request, obj)

    def view_on_site(self, obj: RuleEdit) -> str:
        return f"{reverse('rules')}?series={'simulated' if obj.simulated else 'real'}#{obj.name}"


def _label(name: str, entry: Mapping[str, Any]) -> str:
    unit = f" ({entry['unit']})" if "unit" in entry else ""
    return f"{name}{unit}: {Truncator(entry['title']).chars(60)}"


@admin.register(RevisionDate)
class RevisionDateAdmin(RuleEditAdmin):
    entries = staticmethod(revisions)
    fields = list_display = ["name", "first_day", "confirmed", "source", "reason", "simulated"]


@admin.register(ParameterValue)
class ParameterValueAdmin(RuleEditAdmin):
    entries = staticmethod(parameters)
    fields = list_display = ["name", "value", "first_day", "confirmed", "source", "reason", "simulated"]
