"""The admin of Inputs and Runs, where staff upload, rerun, backfill and write notices."""

from collections.abc import Callable
from typing import Any

import polars as pl
from django import forms
from django.contrib import admin
from django.contrib.admin.widgets import AdminTextareaWidget, AdminTextInputWidget
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import URLPattern, path, reverse
from django.utils.html import format_html, format_html_join

from portal.intake import notices
from portal.intake.downloads import received_file
from portal.intake.kinds import KINDS
from portal.intake.models import Input
from portal.intake.submission import Submission
from portal.jobs.backfill import Backfill, backfill
from portal.jobs.execute import execute
from portal.jobs.requests import LONGEST_REASON, rerun, submit
from portal.participants.access import Reader
from portal.participants.models import User
from portal.participants.owned_admin import OwnedAdmin, links_to
from portal.postings.query import SERIES, RowQuery
from portal.postings.status import window_of
from portal.reports import CATALOG
from portal.runs.models import Run
from settlements.errors import InputError
from settlements.formats.sources import Source

_REASON_HELP = "Shown on every posting that is corrected, Public ones too."


class ManyFilesInput(forms.FileInput):
    allow_multiple_selected = True


class ManyFilesField(forms.FileField):
    widget = ManyFilesInput

    def clean(self, data: Any, initial: Any = None) -> list[Source]:
        uploads = [forms.FileField.clean(self, upload) for upload in data or [None]]
        return [Source(upload.name, upload.read()) for upload in uploads]


class UploadForm(forms.Form):
    kind = forms.ChoiceField(choices=[(name, f"{name}: {kind.description}") for name, kind in KINDS.items()])
    files = ManyFilesField(help_text="One or more files, or a zip of them.")  # type: ignore[assignment]
    qse = forms.CharField(
        label="QSE", required=False, help_text="For network and gredp: the QSE of Resources that have none."
    )
    all_contingencies = forms.BooleanField(
        required=False, help_text="For network and crr-network: secure every branch outage."
    )
    auction = forms.CharField(required=False, help_text="For the inputs of a CRR auction that is held here.")
    portfolio = forms.CharField(required=False, help_text="For crr-portfolio: its name.")
    holder_awards = forms.BooleanField(
        required=False,
        help_text="For crr-results: post holder-level awards in the Public area. This is final.",
    )
    reason = forms.CharField(required=False, max_length=LONGEST_REASON, help_text=_REASON_HELP)


class RerunForm(forms.Form):
    reason = forms.CharField(max_length=LONGEST_REASON, help_text=_REASON_HELP)


class PriceCorrectionForm(RerunForm):
    field_order = ["run_time", "settlement_point", "lmp"]
    run_time = forms.CharField(label="SCED run", help_text="As 2026-01-31 14:05, in Central time.")
    settlement_point = forms.CharField(label="Settlement Point")
    lmp = forms.DecimalField(
        label="Correct LMP", decimal_places=2, help_text="Its Settlement Point Price follows."
    )

    def submission(self, user: User) -> Submission:
        row = pl.DataFrame({name: [str(self.cleaned_data[name])] for name in self.field_order})
        files = [Source("form.csv", row.write_csv().encode())]
        return Submission("price-correction", files, user, reason=self.cleaned_data["reason"])


class NoticeForm(forms.Form):
    category = forms.ChoiceField(choices=[(each, each.capitalize()) for each in notices.CATEGORIES])
    title = forms.CharField(max_length=notices.LONGEST_TITLE, widget=AdminTextInputWidget)
    text = forms.CharField(
        max_length=notices.LONGEST_TEXT,
        widget=AdminTextareaWidget,
        help_text="One paragraph. It is Public and final, so keep Certified facts out of it.",
    )
    until = forms.CharField(
        required=False, help_text="When it lapses, as 2026-01-31 14:00 in Central time. Otherwise in a week."
    )

    def submission(self, user: User) -> Submission:
        row = pl.DataFrame({name: [" ".join(text.split())] for name, text in self.cleaned_data.items()})
        return Submission(notices.KIND, [Source("form.csv", row.write_csv().encode())], user)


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
    reason = forms.CharField(max_length=LONGEST_REASON, initial="A gap was filled.", help_text=_REASON_HELP)

    def carry_out(self, user: Reader) -> Backfill:
        given, params = self.cleaned_data, QueryDict(mutable=True)
        params.update({"from": given["start"], "to": given["end"], "series": given["series"]})
        query = RowQuery.parse(CATALOG[given["report"]], user, params)
        return backfill(query, window_of(query), given["reason"])


def _form_page(model_admin: admin.ModelAdmin[Any], request: HttpRequest, **context: Any) -> HttpResponse:
    return render(request, "admin/portal/form.html", model_admin.admin_site.each_context(request) | context)


@admin.register(Input)
class InputAdmin(OwnedAdmin[Input]):
    list_display = ["__str__", "period_start", "owner", "submitted_by", "received_at", "simulated"]
    list_filter = ["kind", "simulated"]
    list_select_related = ["owner", "submitted_by"]
    fields = [
        *("uid", "kind", "subject", "period_start", "period_end", "owner", "simulated", "received_files"),
        *("what_was_read", "options", "sha256", "submitted_by", "received_at", "latest_runs"),
    ]

    def has_add_permission(self, request: HttpRequest) -> bool:
        return request.user.is_staff

    def add_view(self, request: HttpRequest, form_url: str = "", extra_context: Any = None) -> HttpResponse:
        form = UploadForm(request.POST or None, request.FILES or None, initial=request.GET.dict())
        return self._submit(
            request, form, lambda user: Submission(user=user, **form.cleaned_data), "Upload an input"
        )

    def correct_price(self, request: HttpRequest) -> HttpResponse:
        form = PriceCorrectionForm(request.POST or None, initial=request.GET.dict())
        return self._submit(request, form, form.submission, "Correct an LMP")

    def write_notice(self, request: HttpRequest) -> HttpResponse:
        assert isinstance(request.user, User)
        form = NoticeForm(request.POST or None)
        if form.is_valid():
            try:
                receipt = submit(form.submission(request.user))
            except InputError as error:
                form.add_error(None, [f"{fault.column}: {fault.cause}" for fault in error.faults])
            else:
                for run in receipt.runs:
                    execute(run.pk)  # Here and now: the notice may be that the workers are down.
                return redirect("status")
        return _form_page(self, request, title="Write a notice", form=form, button="Post")

    def _submit(
        self, request: HttpRequest, form: forms.Form, submission: Callable[[User], Submission], title: str
    ) -> HttpResponse:
        assert isinstance(request.user, User)
        if form.is_valid():
            try:
                receipt = submit(submission(request.user))
            except InputError as error:
                form.add_error(None, forms.ValidationError(["Nothing was stored.", *str(error).splitlines()]))
            else:
                queued = f"Stored. Runs queued: {len(receipt.runs)}."
                self.message_user(request, queued if receipt.is_new else "These files are already stored.")
                return redirect("admin:portal_input_change", receipt.input.pk)
        return _form_page(self, request, title=title, form=form, button="Check and store")

    def get_urls(self) -> list[URLPattern]:
        guarded = self.admin_site.admin_view
        return [
            path("<int:pk>/files/<int:number>/", guarded(self.download), name="portal_input_file"),
            path("correct-price/", guarded(self.correct_price), name="portal_input_correct_price"),
            path("notice/", guarded(self.write_notice), name="portal_input_notice"),
            *super().get_urls(),
        ]

    def download(self, request: HttpRequest, pk: int, number: int) -> HttpResponse:
        return received_file(get_object_or_404(self.get_queryset(request), pk=pk), number)

    def received_files(self, stored: Input) -> str:
        rows = (
            (reverse("admin:portal_input_file", args=[stored.pk, number]), file["name"], f"{file['size']:,}")
            for number, file in enumerate(stored.files)
        )
        return format_html_join("", '<div><a href="{}">{}</a> ({} bytes)</div>', rows)

    def what_was_read(self, stored: Input) -> str:
        return "\n".join(stored.notes)

    def latest_runs(self, stored: Input) -> str:
        return links_to(stored.runs.order_by("-id")[:40])


@admin.register(Run)
class RunAdmin(OwnedAdmin[Run]):
    list_display = ["__str__", "status", "queue", "attempts", "requested_at", "finished_at"]
    list_filter = ["status", "kind", "simulated"]
    actions = ["run_again"]
    fields = [
        *("uid", "kind", "subject", "simulated", "status", "log", "reason", "inputs_used", "postings_made"),
        *("rules", "queue", "attempts", "requested_at", "started_at", "finished_at"),
    ]

    @admin.action(description="Run again, and post any corrections")
    def run_again(self, request: HttpRequest, runs: QuerySet[Run]) -> HttpResponse | None:
        form = RerunForm(request.POST if "confirmed" in request.POST else None)
        if not form.is_valid():
            return _form_page(self, request, title="Run again", form=form, button="Run again", runs=runs)
        queued = {new.pk for run in runs for new in rerun(run, form.cleaned_data["reason"])}
        self.message_user(request, f"Runs queued: {len(queued)}.")
        return None

    def get_urls(self) -> list[URLPattern]:
        view = self.admin_site.admin_view(self.backfill)
        return [path("backfill/", view, name="portal_run_backfill"), *super().get_urls()]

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
        return _form_page(self, request, title="Backfill a gap", form=form, button="Backfill")

    def inputs_used(self, run: Run) -> str:
        return links_to(run.inputs.order_by("id"))

    def postings_made(self, run: Run) -> str:
        url = reverse("admin:portal_posting_changelist")
        return format_html('<a href="{}?run__id__exact={}">{}</a>', url, run.pk, run.postings.count())
