"""The forms from which staff make an Input: an upload, or one typed row."""

from typing import Any

from django import forms
from django.contrib import admin
from django.contrib.admin.widgets import AdminTextareaWidget, AdminTextInputWidget
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from portal.auctions.models import CrrAuction
from portal.intake import notices
from portal.intake.accept import LONGEST_REASON
from portal.intake.kinds import KINDS
from portal.intake.networks import first_network
from portal.intake.rulebooks import is_simulated
from portal.intake.submission import OPTIONS, Submission
from portal.intake.templates import Column, Template
from portal.intake.typed import typed_table
from portal.participants.models import User
from settlements.errors import InputError
from settlements.formats.sources import Source

_IN_CENTRAL_TIME = "As 2026-01-31 14:05, in Central time."
# ERCOT's files are real, a dispute has its own series, and the simulator knows one network only.
_NEVER_CHOOSE_SERIES = ("ercot-history", "crr-results", "dispute-decision", "network")


def form_page(request: HttpRequest, template: str = "form", **context: Any) -> HttpResponse:
    return render(request, f"admin/portal/{template}.html", admin.site.each_context(request) | context)


def reason_field(**options: Any) -> forms.CharField:
    help_text = "Shown on every posting that is corrected, Public ones too."
    return forms.CharField(
        max_length=LONGEST_REASON, widget=AdminTextInputWidget, help_text=help_text, **options
    )


class ManyFilesInput(forms.FileInput):
    allow_multiple_selected = True


class ManyFilesField(forms.FileField):
    widget = ManyFilesInput

    def clean(self, data: Any, initial: Any = None) -> list[Source]:
        uploads = [forms.FileField.clean(self, upload) for upload in data or [None]]
        return [Source(upload.name, upload.read()) for upload in uploads]


class InputForm(forms.Form):
    is_typed = True
    simulated = forms.BooleanField(
        label="For the example market", required=False, help_text="Its results are marked as simulated."
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if first_network(simulated=True) is None:
            self.fields.pop("simulated", None)
        elif self.is_typed:  # A file is most likely real, even beside the example market.
            self.initial.setdefault("simulated", is_simulated())

    def submission(self, user: User) -> Submission:
        raise NotImplementedError

    def refuse(self, error: InputError) -> None:
        """Whoever typed a row knows of no file, so its faults go beside their fields."""
        self.add_error(None, "Nothing was stored.")
        if not self.is_typed:
            self.add_error(None, forms.ValidationError(list(str(error).splitlines())))
            return
        for fault in error.faults:
            names = (name for name in (f"cell_{fault.column}", fault.column) if name in self.fields)
            self.add_error(next(names, None), f"{fault.cause[:1].upper()}{fault.cause[1:]}")

    def _submission(self, kind: str, files: list[Source], user: User) -> Submission:
        chosen = {
            name: self.cleaned_data[name] for name in (*OPTIONS, "simulated", "reason") if name in self.fields
        }
        return Submission(kind, files, user, **chosen)


class OptionsForm(InputForm):
    """Shows the options of one kind."""

    qse = forms.CharField(
        label="QSE",
        required=False,
        help_text="Resources that have no QSE in the register are given to this one.",
    )
    all_contingencies = forms.BooleanField(
        required=False, help_text="Secure every single branch outage, in place of a change table."
    )
    auction = forms.CharField(required=False, help_text="One that is held here, and is not yet published.")
    portfolio = forms.CharField(required=False, help_text="Its name. It replaces the portfolio of that name.")
    holder_awards = forms.BooleanField(
        required=False, help_text="Post holder-level awards in the Public area. This is final."
    )
    reason = reason_field(required=False)

    def __init__(self, kind: str, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.kind = kind
        if kind in _NEVER_CHOOSE_SERIES or "auction" in KINDS[kind].options:
            self.fields.pop("simulated", None)
        for name in set(OPTIONS) - set(KINDS[kind].options):
            self.fields[name].widget = forms.HiddenInput()
        if "auction" in KINDS[kind].options:
            unfinished = CrrAuction.objects.unfinished()
            choices = [(each.name, each.name) for each in unfinished]
            self.fields["auction"].widget = forms.Select(choices=[("", "Choose an auction"), *choices])


class UploadForm(OptionsForm):
    is_typed = False
    field_order = ["files", *OPTIONS, "reason"]
    files = ManyFilesField(help_text="One or more files, or a zip of them.")  # type: ignore[assignment]

    def submission(self, user: User) -> Submission:
        return self._submission(self.kind, self.cleaned_data["files"], user)


class RowForm(OptionsForm):
    """A field for each column of a template."""

    def __init__(self, kind: str, template: Template, *args: Any, **kwargs: Any) -> None:
        super().__init__(kind, *args, **kwargs)
        self.template = template
        cells = {f"cell_{column.header}": _field_for(column) for column in template.columns}
        self.fields.update(cells)
        self.fields["reason"].label = "Reason for any correction"
        self.fields["qse"].widget = forms.HiddenInput()
        self.order_fields([*cells, *OPTIONS, "reason"])

    def submission(self, user: User) -> Submission:
        row = {column.header: self.cleaned_data[f"cell_{column.header}"] for column in self.template.columns}
        return self._submission(
            self.kind, [typed_table(self.template.name.removesuffix(".csv"), [row])], user
        )


def _field_for(column: Column) -> forms.Field:
    """The table reader judges what is typed, as it would a file."""
    options: dict[str, Any] = {"label": column.header, "required": column.field.needs_value}
    if column.field.choices:
        choices = {"Y": "Yes", "N": "No"} if column.is_flag else {each: each for each in column.field.choices}
        return forms.ChoiceField(choices={"": ""} | choices, **options)
    hints = {"time": _IN_CENTRAL_TIME, "date": "As 2026-01-31.", "number": f"{column.holds}.", "text": ""}
    return forms.CharField(widget=AdminTextInputWidget, help_text=hints[column.field.kind], **options)


class PriceCorrectionForm(InputForm):
    field_order = ["run_time", "settlement_point", "lmp", "reason"]
    run_time = forms.CharField(label="SCED run", widget=AdminTextInputWidget, help_text=_IN_CENTRAL_TIME)
    settlement_point = forms.CharField(label="Settlement Point", widget=AdminTextInputWidget)
    lmp = forms.DecimalField(
        label="Correct LMP", decimal_places=2, help_text="In $/MWh. Its Settlement Point Price follows."
    )
    reason = reason_field()

    def submission(self, user: User) -> Submission:
        row = {name: str(self.cleaned_data[name]) for name in ("run_time", "settlement_point", "lmp")}
        return self._submission("price-correction", [typed_table("form", [row], ["settlement_point"])], user)


class NoticeForm(InputForm):
    simulated = None  # type: ignore[assignment]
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
        return self._submission(notices.KIND, [typed_table("form", [self.cleaned_data])], user)
