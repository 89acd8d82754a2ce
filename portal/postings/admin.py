from django.contrib import admin
from django.urls import reverse

from portal.participants.owned_admin import OwnedAdmin, one_of
from portal.postings.models import Posting
from portal.reports import CATALOG


@admin.register(Posting)
class PostingAdmin(OwnedAdmin[Posting]):
    list_display = ["report", "subject", "area", "owner", "provenance", "row_count", "posted_at"]
    list_filter = ["area", "provenance", one_of("report", CATALOG)]
    fields = [
        *("report", "subject", "area", "owner", "provenance", "row_count", "supplied", "notes", "run"),
        *("replaces", "reason", "period_start", "period_end", "posted_at", "uid", "sha256"),
    ]

    def view_on_site(self, posting: Posting) -> str:
        return reverse("posting", args=[posting.uid])
