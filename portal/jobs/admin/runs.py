"""The list of Runs, from which staff run again and fill gaps."""

from typing import Any

from django import forms
from django.contrib import admin, messages
from django.contrib.admin.widgets import AdminTextInputWidget
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import get_object_or_404, redirect
from django.urls import URLPattern, path, reverse
from django.utils.html import format_html

from portal.jobs.admin.forms import form_page, reason_field
from portal.jobs.attention import DISMISSED, needing_attention
from portal.jobs.backfill import Backfill, backfill
from portal.jobs.execute import JOBS
from portal.jobs.requests import rerun
from portal.participants.access import Reader
from portal.participants.owned_admin import OwnedAdmin, links_to, one_of
from portal.participants.series import SERIES
from portal.postings.query import RowQuery
from portal.postings.status import window_of
from portal.reports import CATALOG
from portal.runs.models import Run, RunQuerySet
from settlements.errors import InputError


class RerunForm(forms.Form):
    reason = reason_field()


class BackfillForm(forms.Form):
    report = forms.ChoiceField(choices=[(slug, report.title) for slug, report in CATALOG.items()])
    series = forms.ChoiceField(choices=[(each, each) for each in SERIES])
    start = forms.CharField(
        label="From",
        widget=AdminTextInputWidget,
        help_text="A date or time, in Central time. Only gaps are run.",
    )
    end = forms.CharField(
        label="To", widget=AdminTextInputWidget, help_text="A time, not included; or a date, included."
    )
    reason = reason_field(initial="A gap was filled.")

    def carry_out(self, user: Reader) -> Backfill:
        given, params = self.cleaned_data, QueryDict(mutable=True)
        params.update({"from": given["start"], "to": given["end"], "series": given["series"]})
        query = RowQuery.parse(CATALOG[given["report"]], user, params)
        return backfill(query, window_of(query), given["reason"])


class AttentionFilter(admin.SimpleListFilter):
    title = parameter_name = "attention"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("needed", "Failed, and neither run again nor dismissed")]

    def queryset(self, request: HttpRequest, queryset: Any) -> Any:
        return needing_attention(queryset) if self.value() else queryset


@admin.register(Run)
class RunAdmin(OwnedAdmin[Run]):
    list_display = ["__str__", "state", "requested_at", "finished_at"]
    list_filter = [AttentionFilter, "status", "simulated", one_of("kind", JOBS)]
    actions = ["run_again", "dismiss"]
    fields = [
        *("kind", "subject", "simulated", "status", "log", "reason", "inputs_used", "postings_made"),
        *("queue", "attempts", "requested_at", "started_at", "finished_at", "rules", "uid"),
    ]

    def get_urls(self) -> list[URLPattern]:
        guarded = self.admin_site.admin_view
        return [
            path("backfill/", guarded(self.backfill), name="portal_run_backfill"),
            path("<int:pk>/again/", guarded(self.run_one_again), name="portal_run_again"),
            *super().get_urls(),
        ]

    @admin.action(description="Run again, and post any corrections")
    def run_again(self, request: HttpRequest, runs: QuerySet[Run]) -> HttpResponse:
        form = RerunForm(request.POST if "confirmed" in request.POST else None)
        if not form.is_valid():
            return form_page(request, "rerun", title="Run again", form=form, button="Run again", runs=runs)
        reason, queued = form.cleaned_data["reason"], set[int]()
        for run in runs:
            queued |= {new.pk for new in rerun(run, reason)}
            self.log_change(request, run, f"Asked to run again: {reason}")
        self.message_user(
            request, f"Runs queued: {len(queued)}.", messages.SUCCESS if queued else messages.WARNING
        )
        return redirect("admin:portal_run_changelist")

    @admin.action(description="Dismiss: stop listing as failed on the first page")
    def dismiss(self, request: HttpRequest, runs: RunQuerySet) -> HttpResponse:
        failed = list(needing_attention(runs))
        for run in failed:
            self.log_change(request, run, DISMISSED)
        self.message_user(request, f"Failed Runs dismissed: {len(failed)}. They stay in the list of Runs.")
        return redirect("admin:index")

    def run_one_again(self, request: HttpRequest, pk: int) -> HttpResponse:
        runs = self.get_queryset(request).filter(pk=pk)
        get_object_or_404(runs)
        return self.run_again(request, runs)

    def backfill(self, request: HttpRequest) -> HttpResponse:
        form = BackfillForm(request.POST or None, initial=request.GET.dict())
        if form.is_valid():
            try:
                done = form.carry_out(request.user)
            except InputError as error:
                form.add_error(None, str(error))
            else:
                self.message_user(request, " ".join([f"Runs queued: {len(done.runs):,}.", *done.left_out]))
                return redirect("admin:portal_run_changelist")
        return form_page(request, title="Backfill a gap", form=form, button="Backfill")

    @admin.display(description="Status", ordering="status")
    def state(self, run: Run) -> str:
        return format_html('<span class="tag {}">{}</span>', run.status, run.status.capitalize())

    def inputs_used(self, run: Run) -> str:
        return links_to(run.inputs.order_by("id"))

    def postings_made(self, run: Run) -> str:
        url, count = reverse("admin:portal_posting_changelist"), run.postings.count()
        return format_html('<a href="{}?run__id__exact={}">{} posted</a>', url, run.pk, count)
