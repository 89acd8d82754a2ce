"""The list of Inputs, and the page of each."""

from typing import Any

from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import URLPattern, path, reverse
from django.utils.html import format_html_join

from portal.intake.downloads import received_file
from portal.intake.kinds import KINDS
from portal.intake.models import Input
from portal.jobs.admin import uploads
from portal.jobs.preview import period_text
from portal.participants.owned_admin import OwnedAdmin, links_to, one_of
from portal.runs.models import Run

_MOST_RUNS = 40


@admin.register(Input)
class InputAdmin(OwnedAdmin[Input]):
    list_display = ["__str__", "period_start", "owner", "submitted_by", "received_at"]
    list_filter = ["simulated", one_of("kind", KINDS)]
    list_select_related = ["owner", "submitted_by"]
    fields = [
        *("kind", "subject", "received_files", "what_was_read", "latest_runs", "covers"),
        *("owner", "simulated", "options", "submitted_by", "received_at", "uid", "sha256"),
    ]

    def has_add_permission(self, request: HttpRequest) -> bool:
        return request.user.is_staff

    def add_view(self, request: HttpRequest, form_url: str = "", extra_context: Any = None) -> HttpResponse:
        return uploads.upload(request)

    def get_urls(self) -> list[URLPattern]:
        guarded = self.admin_site.admin_view
        return [
            path("<int:pk>/files/<int:number>/", guarded(self.download), name="portal_input_file"),
            path("pending/<slug:token>/", guarded(uploads.preview_page), name="portal_input_preview"),
            path("type/<slug:kind>/<str:name>/", guarded(uploads.type_row), name="portal_input_type"),
            path("correct-price/", guarded(uploads.correct_price), name="portal_input_correct_price"),
            path("notice/", guarded(uploads.write_notice), name="portal_input_notice"),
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

    def covers(self, stored: Input) -> str:
        return period_text(stored.period)

    def what_was_read(self, stored: Input) -> str:
        return "\n".join(stored.notes)

    @admin.display(description="Latest Runs")
    def latest_runs(self, stored: Input) -> str:
        """Those that read it, and those that it asked for, which may have failed or yet to start."""
        asked = Run.objects.filter(key__endswith=str(stored.uid)).order_by("id")[:_MOST_RUNS]
        runs = {*asked, *stored.runs.order_by("-id")[:_MOST_RUNS]}
        newest = sorted(runs, key=lambda run: -run.pk)[:_MOST_RUNS]
        return links_to(newest, lambda run: f"{run}: {run.status}") or "None"
