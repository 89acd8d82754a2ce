"""Where staff set an auction's terms, take it through its steps and review its clearing."""

from collections.abc import Callable
from typing import Any, NamedTuple

from django import forms
from django.contrib import admin, messages
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.shortcuts import get_object_or_404, redirect
from django.urls import URLPattern, path
from django.views.decorators.http import require_POST

from portal.auctions.models import CrrAuction, State
from portal.audit.models import Action
from portal.audit.visit import Seen, note
from portal.http.responses import file_response
from portal.intake import auctions, portfolios
from portal.intake.auction_results import RESULTS, cleared
from portal.intake.models import Input
from portal.jobs.crr import steps
from portal.jobs.crr.clearing import CLEAR, CLEARABLE
from portal.jobs.crr.disclosing import DISCLOSE
from portal.jobs.crr.limits_admin import (
    DOLLARS,
    MOST_IN_THE_FORM,
    CreditLimitInline,
    dollars_shown,
    limits_file,
)
from portal.participants.access import Topic
from portal.participants.models import Participant
from portal.runs.models import Run
from settlements.crr.invoices import invoice_lines
from settlements.crr.result_zip import result_zip
from settlements.errors import InputError
from settlements.formats.canonical import canonical_csv

_REVIEW_FILES = (
    "results.zip",
    "bid_results.csv",
    "invoices.csv",
    "constraints.csv",
    "overloads.csv",
    "credit.csv",
)
_SUPPLIED = {
    auctions.NETWORK: "Network",
    auctions.PCRRS: "PCRRs",
    auctions.ADDERS: "Path adders",
    auctions.CREDIT: "Credit file",
}


class _Wording(NamedTuple):
    button: str
    done: str


_STEPS = {
    "open": _Wording("Open for bids", "Opened."),
    "close": _Wording("Close bidding", "Closed."),
    "clear": _Wording("Clear", "Its clearing is queued. Reload this page to follow it."),
    "publish": _Wording("Publish this result", "Published. Its postings are queued."),
    "cancel": _Wording("Cancel the auction", "Cancelled."),
}


class AuctionForm(forms.ModelForm[CrrAuction]):
    def clean_name(self) -> str:
        name: str = self.cleaned_data["name"]
        if Input.objects.filter(kind=RESULTS, subject__iexact=name).exists():
            raise forms.ValidationError("An imported auction has that name.")
        if (
            name != self.instance.name
            and Input.objects.filter(topic=Topic.CRR, subject__iexact=name).exists()
        ):
            raise forms.ValidationError("A deleted auction had that name, and its inputs are kept.")
        return name


@admin.register(CrrAuction)
class CrrAuctionAdmin(admin.ModelAdmin[CrrAuction]):
    form = AuctionForm
    formfield_overrides = DOLLARS
    list_display = ["name", "state", "first_month", "last_month", "capacity_pct", "bids_close", "simulated"]
    list_filter = ["state", "simulated"]
    search_fields = ["name"]
    actions = None

    def get_fields(self, request: HttpRequest, obj: CrrAuction | None = None) -> Any:
        limit = "default_limit_cents" if self.has_change_permission(request, obj) else "default_credit_limit"
        return [
            *("name", "simulated", "first_month", "last_month", "capacity_pct", "bids_open", "bids_close"),
            *(limit, "posts_holder_awards"),
        ]

    def get_inlines(self, request: HttpRequest, obj: CrrAuction | None) -> list[Any]:
        return [] if obj and obj.credit_limits.count() > MOST_IN_THE_FORM else [CreditLimitInline]

    def default_credit_limit(self, auction: CrrAuction) -> str:
        return dollars_shown(auction.default_limit_cents)

    def get_readonly_fields(self, request: HttpRequest, obj: CrrAuction | None = None) -> list[str]:
        """Inputs were checked against these, and bidders were told whether their awards will be Public."""
        if obj is None:
            return []
        fixed = ["name", "simulated", "first_month", "last_month", "default_credit_limit"]
        if obj.state != State.DRAFT:
            fixed.append("posts_holder_awards")
        if obj.state == State.CLEARED:
            fixed += ["bids_open", "bids_close"]
        return fixed

    def has_change_permission(self, request: HttpRequest, obj: CrrAuction | None = None) -> bool:
        return super().has_change_permission(request, obj) and not (obj and obj.is_finished)

    def has_delete_permission(self, request: HttpRequest, obj: CrrAuction | None = None) -> bool:
        return super().has_delete_permission(request, obj) and (obj is None or obj.state == State.DRAFT)

    def get_object(
        self, request: HttpRequest, object_id: str, from_field: str | None = None
    ) -> CrrAuction | None:
        """Saving the form must not undo a step, or a clearing, that finishes meanwhile."""
        auction = super().get_object(request, object_id, from_field)
        return auctions.locked(auction) if auction and request.method == "POST" else auction

    def render_change_form(
        self, request: HttpRequest, context: dict[str, Any], *args: Any, **kwargs: Any
    ) -> HttpResponse:
        if auction := kwargs.get("obj"):
            context |= _progress_of(auction)
        return super().render_change_form(request, context, *args, **kwargs)

    def response_post_save_add(self, request: HttpRequest, obj: CrrAuction) -> HttpResponseRedirect:
        """Its next steps are on its own page."""
        return redirect("admin:portal_crrauction_change", obj.pk)

    def get_urls(self) -> list[URLPattern]:
        guarded = self.admin_site.admin_view
        return [
            path("<int:pk>/step/", guarded(require_POST(self.take_step)), name="portal_crrauction_step"),
            path("<int:pk>/review/<str:name>", guarded(self.review_file), name="portal_crrauction_review"),
            path("<int:pk>/limits.csv", guarded(self.download_limits), name="portal_crrauction_limits"),
            *super().get_urls(),
        ]

    def take_step(self, request: HttpRequest, pk: int) -> HttpResponse:
        auction, step = get_object_or_404(CrrAuction, pk=pk), request.POST.get("step", "")
        take: dict[str, Callable[[CrrAuction], object]] = {
            "open": steps.open_bidding,
            "close": steps.close_bidding,
            "clear": steps.request_clearing,
            "cancel": steps.cancel,
            "publish": lambda each: steps.publish_result(each, request.POST.get("basis", "")),
        }
        if step not in take:
            raise Http404
        try:
            if step == "cancel" and request.POST.get("name") != auction.name:
                raise InputError("Cancelling is final. Type the auction's name to confirm it.")
            take[step](auction)
        except InputError as error:
            self.message_user(request, str(error), messages.ERROR)
        else:
            self.log_change(request, auction, f"{_STEPS[step].button}.")
            self.message_user(request, _STEPS[step].done)
        return redirect("admin:portal_crrauction_change", pk)

    def review_file(self, request: HttpRequest, pk: int, name: str) -> HttpResponse:
        auction = get_object_or_404(CrrAuction, pk=pk)
        if name not in _REVIEW_FILES or not auction.result:
            raise Http404
        result, table = cleared(auction), name.removesuffix(".csv")
        if name == "results.zip":
            data, holders = result_zip(result), result.account_holders()
        else:
            rules = auctions.rules_of(auction)
            rows = invoice_lines(result, rules) if table == "invoices" else result.tables[table]
            data = canonical_csv(rows)
            holders = rows["account_holder"].unique().to_list() if "account_holder" in rows else []
        owners = Participant.objects.filter(code__in=holders).values_list("pk", flat=True)
        note(Seen(Action.READ, f"{name} of {auction}, for review", Topic.CRR, each) for each in owners)
        return file_response(data, f"{auction}-review-{name}")

    def download_limits(self, request: HttpRequest, pk: int) -> HttpResponse:
        auction = get_object_or_404(CrrAuction, pk=pk)
        return file_response(limits_file(auction), f"{auction}-limits.csv")


def _progress_of(auction: CrrAuction) -> dict[str, Any]:
    standing, stale = portfolios.standing(Input.objects.all(), auction), steps.is_stale(auction)
    runs = Run.objects.filter(kind__in=[CLEAR.kind, DISCLOSE.kind], subject=auction.name)
    latest_run = runs.order_by("id").last()
    offered = {
        "open": auction.state in steps.OPENABLE and not latest_run,
        "close": auction.state == State.OPEN,
        "clear": auction.state in CLEARABLE,
        "publish": auction.state == State.CLEARED and not stale,
    }
    return {
        "steps": {step: _STEPS[step].button for step in offered if offered[step]},
        "may_cancel": auction.state in steps.CANCELLABLE,
        "supplied": [(kind, label, auctions.latest(auction, kind)) for kind, label in _SUPPLIED.items()],
        "limits": auction.credit_limits.count(),
        "portfolios": len(standing),
        "holders": len({each.owner_id for each in standing}),
        "run": latest_run,
        "stale": stale,
        "review_files": _REVIEW_FILES,
    }
