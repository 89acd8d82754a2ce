"""The step between an upload and its storing, which the admin and the site share."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import polars as pl
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from portal.http.responses import CSV, file_response
from portal.intake.kinds import KINDS
from portal.intake.pending import Pending, hold, pending_for
from portal.intake.submission import OPTIONS, Submission
from portal.jobs.preview import Preview, preview
from portal.jobs.requests import Receipt, submit
from settlements.errors import InputError
from settlements.formats.canonical import canonical_csv
from settlements.formats.sources import Source

FAULTS_A_PAGE = 100
MOST_LISTED = 50
"""Files, changes or Runs on a page."""


def uploaded(request: HttpRequest, field: str) -> list[Source]:
    return [Source(upload.name or "upload", upload.read()) for upload in request.FILES.getlist(field)]


@dataclass(frozen=True)
class Face:
    """Where the admin or the site shows a preview, and where it goes afterwards."""

    route: str
    template: str
    stored: Callable[[HttpRequest, Receipt], HttpResponse]
    form_url: Callable[[dict[str, Any]], str]
    """Of the page from which a submission with these options is sent."""

    def receive(self, request: HttpRequest, submission: Submission, is_typed: bool = False) -> HttpResponse:
        """Our forms ask for a preview. A post that does not is stored at once, and raises its faults.

        The faults of what was typed are raised too, so that they show beside the form.
        """
        if "preview" not in request.POST:
            return self.stored(request, submit(submission))
        found = preview(submission)
        if found.faults and is_typed:
            raise found.refusal()
        return redirect(self.route, hold(submission, asdict(found)).token)

    def review(self, request: HttpRequest, token: str, context: dict[str, Any]) -> HttpResponse:
        if (held := pending_for(request.user, token)) is None:
            return render(request, self.template, context, status=404)
        if earlier := held.stored_as():
            return self.stored(request, Receipt(earlier, False, []))
        if "discard" in request.POST:
            held.discard()
            return redirect(self.form_url(held.options))
        if request.method == "POST" and not held.preview["faults"]:
            return self._confirm(request, held)
        if request.GET.get("format") == "csv":
            return _faults_file(held.preview["faults"])
        return render(request, self.template, context | self._shown(request, held))

    def _confirm(self, request: HttpRequest, held: Pending) -> HttpResponse:
        """It is checked again, since the register, the rules or the time may have moved on."""
        try:
            submission = held.submission()
        except FileNotFoundError:  # Another click has just stored or discarded it.
            return redirect(self.route, held.token)
        try:
            receipt = submit(submission)
        except InputError as error:
            held.discard()
            refused = Preview.of_refusal(submission, error)
            return redirect(self.route, hold(submission, asdict(refused)).token)
        held.mark_stored(receipt.input)
        return self.stored(request, receipt)

    def _shown(self, request: HttpRequest, held: Pending) -> dict[str, Any]:
        found = held.preview
        chosen = {name.replace("_", " ").capitalize(): held.options[name] for name in (*OPTIONS, "reason")}
        return {
            "held": held,
            "preview": found,
            "kind": KINDS[found["kind"]],
            "simulated": found["simulated"],
            "options": {name.replace("Qse", "QSE"): value for name, value in chosen.items() if value},
            "page": Paginator(found["faults"], FAULTS_A_PAGE).get_page(request.GET.get("page")),
            "params": request.GET,
            "listed": {name: found[name][:MOST_LISTED] for name in ("files", "changes", "runs")},
            "more": {name: len(found[name][MOST_LISTED:]) for name in ("files", "changes", "runs")},
            "form_url": self.form_url(held.options),
        }


def _faults_file(faults: list[dict[str, Any]]) -> HttpResponse:
    rows = pl.DataFrame(faults, {"file": pl.String, "row": pl.Int64, "column": pl.String, "cause": pl.String})
    return file_response(canonical_csv(rows), "faults.csv", CSV)
