"""A participant's part of the audit trail, for its user administrators."""

from typing import Any

from django import forms
from django.core.paginator import Paginator
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from portal.audit.models import Action, AuditEntry, Channel
from portal.audit.table import MOST_ROWS, as_download, table_of
from portal.participants.models import User
from portal.web.accounts.colleagues import for_user_admins
from portal.web.parts.tables import ROWS_A_PAGE
from settlements.clock import Period

_ORDERS = {"time": ("at", "id"), "-time": ("-at", "-id")}
"""Only time has an index. An order by name or address would also tell of the outsiders' that are hidden."""


class DayField(forms.DateField):
    widget = forms.DateInput(attrs={"type": "date"})

    def clean(self, value: Any) -> Period | None:
        if (day := super().clean(value)) and not 1900 < day.year < 9000:
            raise forms.ValidationError("Enter a valid date.")
        return Period.of_days(day) if day else None


class TrailFilter(forms.Form):
    first_day = DayField(label="From", required=False)
    last_day = DayField(label="To", required=False)
    action = forms.ChoiceField(choices=[("", "Any"), *Action.choices], required=False)
    by = forms.ChoiceField(
        choices=[("", "Anyone"), ("own", "Our users"), ("others", "Others")], required=False
    )
    username = forms.CharField(label="Our user", required=False)
    what = forms.CharField(required=False, widget=forms.TextInput(attrs={"placeholder": "statements"}))
    sort = forms.ChoiceField(
        choices=[(each, each) for each in _ORDERS], required=False, widget=forms.HiddenInput
    )

    def narrow(self, entries: QuerySet[AuditEntry]) -> QuerySet[AuditEntry]:
        given = self.cleaned_data
        if given["first_day"]:
            entries = entries.filter(at__gte=given["first_day"].start)
        if given["last_day"]:
            entries = entries.filter(at__lt=given["last_day"].end)
        if given["action"]:
            entries = entries.filter(action=given["action"])
        if given["by"]:
            entries = entries.filter(by_own_user=given["by"] == "own")
        if given["username"]:  # Trying names must not reveal an outsider's.
            entries = entries.filter(by_own_user=True, username__iexact=given["username"])
        return entries.filter(what__icontains=given["what"]) if given["what"] else entries


@require_safe
@for_user_admins
def trail_page(request: HttpRequest, admin: User) -> HttpResponse:
    form = TrailFilter(request.GET, label_suffix="")
    context = {"tab": "audit", "form": form, "params": request.GET, "simulated": admin.is_simulated}
    if form.is_valid():
        order = form.cleaned_data["sort"] or "-time"
        entries = form.narrow(AuditEntry.objects.visible_to(admin)).order_by(*_ORDERS[order])
        if request.GET.get("format") != "csv":
            context |= {"order": order, **_page(entries, request.GET.get("page"), admin)}
        elif entries.count() <= MOST_ROWS:
            return as_download(table_of(entries, admin))
        else:
            form.add_error(None, f"A download holds at most {MOST_ROWS:,} entries. Choose fewer days.")
    return render(request, "accounts/audit.html", context, status=400 if form.errors else 200)


def _page(entries: QuerySet[AuditEntry], number: str | None, admin: User) -> dict[str, Any]:
    page = Paginator(entries, ROWS_A_PAGE).get_page(number)
    shown = table_of(entries[max(page.start_index() - 1, 0) : page.end_index()], admin).to_dicts()
    rows = [(row, Action(row["action"]).label, Channel(row["channel"]).label) for row in shown]
    return {"page": page, "rows": rows}
