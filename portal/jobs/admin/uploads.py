"""Where staff upload or type an Input, and confirm it."""

from typing import Any

from django.contrib import admin, messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from portal.auctions.models import CrrAuction
from portal.intake import registrations
from portal.intake.fleets import REQUEST
from portal.intake.kinds import KINDS, grouped
from portal.intake.statement_requests import BILLED, DISPUTE, WHAT_IF
from portal.intake.templates import TEMPLATES, template_named
from portal.jobs.admin.forms import InputForm, NoticeForm, PriceCorrectionForm, RowForm, UploadForm, form_page
from portal.jobs.confirmation import Face
from portal.jobs.execute import execute
from portal.jobs.requests import Receipt, submit
from portal.participants.models import User
from portal.runs.models import Status
from settlements.errors import InputError

_ONLY_FROM_QSES = (REQUEST, DISPUTE, WHAT_IF, BILLED)
_ONLY_AS_FILES = ("ercot-history", "crr-results", "crr-network", "crr-load")
_REGISTERS = {registrations.PARTICIPANTS: "participant", registrations.RESOURCES: "resource"}


def _stored(request: HttpRequest, receipt: Receipt) -> HttpResponse:
    if receipt.is_new:
        queued = sum(run.status == Status.QUEUED for run in receipt.runs)
        messages.success(request, f"Stored. Runs queued: {queued}." if queued else "Stored.")
    else:
        messages.info(request, "These files are already stored. Nothing changed.")
    stored = receipt.input
    if stored.kind in _REGISTERS:
        return redirect(f"admin:portal_{_REGISTERS[stored.kind]}_changelist")
    if auction := CrrAuction.objects.filter(name=stored.subject).first():
        return redirect("admin:portal_crrauction_change", auction.pk)
    return redirect("admin:portal_input_change", stored.pk)


def _form_url(options: dict[str, Any]) -> str:
    return reverse("admin:portal_input_add", query={name: value for name, value in options.items() if value})


ADMIN = Face("admin:portal_input_preview", "admin/portal/preview.html", _stored, _form_url)


def upload(request: HttpRequest) -> HttpResponse:
    name = request.POST.get("kind") or request.GET.get("kind", "")
    if name not in KINDS:
        groups = grouped(each for each in KINDS if each not in _ONLY_FROM_QSES)
        return form_page(request, "kinds", title="Upload an input", groups=groups, to_upload=True)
    form = UploadForm(name, request.POST or None, request.FILES or None, initial=request.GET.dict())
    about = {
        "name": name,
        "kind": KINDS[name],
        "templates": TEMPLATES[name],
        "may_type": name not in _ONLY_AS_FILES,
    }
    return _receive(request, form, template="upload", title=f"Upload {name}", **about)


def type_row(request: HttpRequest, kind: str, name: str) -> HttpResponse:
    if not ((template := template_named(kind, name)) and template.columns):
        raise Http404
    form = RowForm(kind, template, request.POST or None, initial=request.GET.dict())
    title = f"Type one row of {name.removesuffix('.csv')}"
    return _receive(request, form, template="row", title=title, name=kind, kind=KINDS[kind])


def correct_price(request: HttpRequest) -> HttpResponse:
    form = PriceCorrectionForm(request.POST or None, initial=request.GET.dict())
    return _receive(request, form, title="Correct an LMP")


def preview_page(request: HttpRequest, token: str) -> HttpResponse:
    return ADMIN.review(request, token, admin.site.each_context(request) | {"title": "Check, then store"})


def write_notice(request: HttpRequest) -> HttpResponse:
    assert isinstance(request.user, User)
    form = NoticeForm(request.POST or None)
    if form.is_valid():
        try:
            receipt = submit(form.submission(request.user))
        except InputError as error:
            form.refuse(error)
        else:
            if not receipt.is_new:
                return _stored(request, receipt)
            for run in receipt.runs:
                execute(run.pk)  # Here and now: the notice may be that the workers are down.
            return redirect("status")
    return form_page(request, title="Write a notice", form=form, button="Post")


def _receive(request: HttpRequest, form: InputForm, **context: Any) -> HttpResponse:
    assert isinstance(request.user, User)
    if form.is_valid():
        try:
            return ADMIN.receive(request, form.submission(request.user), form.is_typed)
        except InputError as error:
            form.refuse(error)
    return form_page(request, form=form, button="Check", previews=True, **context)
