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
from settlements.clock import Period

_ROWS_A_PAGE = 50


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
    context: dict[str, Any] = {"tab": "audit", "form": form, "params": request.GET}
    context["simulated"] = admin.is_simulated
    if form.is_valid():
        entries = form.narrow(AuditEntry.objects.visible_to(admin)).order_by("-at", "-id")
        pages = Paginator(entries, _ROWS_A_PAGE)
        if request.GET.get("format") == "csv":
            if pages.count <= MOST_ROWS:
                return as_download(table_of(entries, admin))
            form.add_error(None, f"A download holds at most {MOST_ROWS:,} entries. Choose fewer days.")
        else:
            page = pages.get_page(request.GET.get("page"))
            shown = entries[max(page.start_index() - 1, 0) : page.end_index()]
            rows = [
                (row, Action(row["action"]).label, Channel(row["channel"]).label)
                for row in table_of(shown, admin).to_dicts()
            ]
            context |= {"page": page, "rows": rows}
    return render(request, "accounts/audit.html", context, status=400 if form.errors else 200)
