"""The whole audit trail, for staff to read."""

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils import timezone
from django.utils.html import format_html
from django.utils.text import Truncator

from portal.audit.models import AuditEntry
from portal.audit.table import MOST_ROWS, as_download, table_of
from portal.participants.owned_admin import ReadOnlyAdmin


@admin.register(AuditEntry)
class AuditAdmin(ReadOnlyAdmin[AuditEntry]):
    list_display = ["when", "username", "action", "summary", "participant", "channel", "address"]
    list_filter = ["action", "channel", "role", "at"]
    list_select_related = ["participant"]
    search_fields = ["=username", "=participant__code", "=address", "=record", "^token", "what"]
    search_help_text = "A username, participant, address, id or token, or a word of what was done."
    ordering = ["-at", "-id"]
    show_full_result_count = False
    actions = ["download"]

    @admin.display(description="Time", ordering="at")
    def when(self, entry: AuditEntry) -> str:
        time = f"{timezone.localtime(entry.at):%Y-%m-%d %H:%M:%S %Z}"
        return format_html('<span class="nowrap">{}</span>', time)

    @admin.display(description="What")
    def summary(self, entry: AuditEntry) -> str:
        return Truncator(entry.what).chars(60)

    @admin.action(description="Download as CSV", permissions=["view"])
    def download(self, request: HttpRequest, entries: QuerySet[AuditEntry]) -> HttpResponse | None:
        if entries.count() > MOST_ROWS:
            self.message_user(request, f"Choose at most {MOST_ROWS:,} entries.", "error")
            return None
        return as_download(table_of(entries, request.user))
