"""Where a participant confirms an upload, and where each kind leads afterwards."""

from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.views.decorators.http import require_http_methods

from portal.intake.fleets import REQUEST
from portal.intake.kinds import KINDS
from portal.intake.pending import pending_for
from portal.intake.statement_requests import BILLED, WHAT_IF
from portal.jobs.confirmation import Face
from portal.jobs.requests import Receipt
from portal.participants.access import Topic

_FORMS = {REQUEST: "gredp-requests", BILLED: "shadow"}
_RESULTS = {BILLED: "shadow-result", WHAT_IF: "what-if-result"}


def _form_url(options: dict[str, Any]) -> str:
    if options.get("auction"):
        return reverse("crr-auction", args=[options["auction"]])
    return reverse(_FORMS.get(options["kind"], "offers"))


def _stored(request: HttpRequest, receipt: Receipt) -> HttpResponse:
    stored = receipt.input
    is_real_time = KINDS[stored.kind].topic == Topic.REAL_TIME
    if not receipt.is_new:
        messages.info(
            request, f"That is already {'in force' if is_real_time else 'stored'}. Nothing changed."
        )
    elif is_real_time:
        messages.success(request, "Accepted. It applies from the next SCED run in its time.")
    for note in stored.notes if is_real_time else ():
        messages.warning(request, note)
    if stored.kind in _RESULTS:
        return redirect(_RESULTS[stored.kind], stored.uid)
    if stored.topic == Topic.CRR:
        return redirect(reverse("crr-auction", args=[stored.subject], query={"receipt": stored.uid}))
    return redirect(_form_url({"kind": stored.kind}))


SITE = Face("upload", "uploads/preview.html", _stored, _form_url)


@require_http_methods(["GET", "HEAD", "POST"])
def preview_page(request: HttpRequest, token: str) -> HttpResponse:
    if request.user.is_staff and pending_for(request.user, token):
        return redirect("admin:portal_input_preview", token)
    return SITE.review(request, token, {})
