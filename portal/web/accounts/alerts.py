"""The account page on which a user asks for email alerts."""

from typing import Any

from allauth.account.decorators import reauthentication_required
from django import forms
from django.conf import settings
from django.contrib import messages
from django.contrib.auth.decorators import login_required
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_http_methods

from portal.alerts import watching
from portal.alerts.models import MOST_ALERTS, Alert, Event, Kind
from portal.alerts.sending import still_visible
from portal.participants.models import User

_MOST_EVENTS = 20


class AlertForm(forms.Form):
    """The page has one of each kind, and only the one whose button was pressed takes the data."""

    kind: Kind

    def __init__(self, user: User, data: Any) -> None:
        super().__init__(data if data and data.get("kind") == self.kind else None, auto_id=f"{self.kind}_%s")
        self.user = user

    def terms(self) -> dict[str, Any]:
        return {"user": self.user, "kind": self.kind, **self.cleaned_data}

    def clean(self) -> None:
        if self.errors:
            return
        if Alert.objects.filter(**self.terms()).exists():
            raise forms.ValidationError("You have that alert already.")
        if Alert.objects.filter(user=self.user).count() >= MOST_ALERTS:
            raise forms.ValidationError(f"You can have {MOST_ALERTS} alerts. Remove one first.")


class PriceForm(AlertForm):
    kind = Kind.PRICE
    subject = forms.CharField(
        label="Settlement Point",
        max_length=100,
        widget=forms.TextInput({"list": "points", "autocomplete": "off"}),
    )
    is_above = forms.TypedChoiceField(
        label="When its LMP is",
        choices=[("above", "At or above"), ("below", "At or below")],
        coerce=lambda side: side == "above",
    )
    threshold = forms.DecimalField(label="$/MWh", decimal_places=2, min_value=-100_000, max_value=100_000)

    def clean_subject(self) -> str:
        typed, points = self.cleaned_data["subject"], watching.priced_points(self.user)
        if not points:
            raise forms.ValidationError("SCED has not run here, so there is no price to watch.")
        if match := next((name for name in points if name.casefold() == typed.casefold()), None):
            return match
        raise forms.ValidationError(f"The latest SCED run has no such Settlement Point. One is {points[0]}.")

    def terms(self) -> dict[str, Any]:
        terms = super().terms()
        terms["threshold_cents"] = int(terms.pop("threshold") * 100)
        return terms


class LateForm(AlertForm):
    kind = Kind.LATE

    def __init__(self, user: User, data: Any) -> None:
        super().__init__(user, data)
        choices = [(each.slug, each.title) for each in watching.scheduled_reports(user)]
        self.fields["subject"] = forms.ChoiceField(label="Report", choices=choices)


class StatementForm(AlertForm):
    kind = Kind.STATEMENT


class AddressForm(forms.Form):
    email = forms.EmailField(
        label="Your email address",
        required=False,
        max_length=254,
        help_text="The portal's other notices to you go there too. Leave it empty to get no email.",
    )


@reauthentication_required  # type: ignore[untyped-decorator]
def _set_address(request: HttpRequest, user: User, address: str) -> HttpResponse:
    user.email = address
    user.save(update_fields=["email"])
    messages.success(request, f"Email now goes to {address}." if address else "You get no email now.")
    return redirect("account-alerts")


@require_http_methods(["GET", "HEAD", "POST"])
@login_required
def alerts_page(request: HttpRequest) -> HttpResponse:
    user = request.user
    assert isinstance(user, User)
    mine = Alert.objects.filter(user=user).order_by("id")
    if "remove" in request.POST:
        chosen = [each for each in mine if str(each.uid) == request.POST["remove"]]
        if not chosen:
            raise Http404
        chosen[0].delete()
        messages.success(request, "The alert is removed.")
        return redirect("account-alerts")
    address = AddressForm(request.POST if "email" in request.POST else None, initial={"email": user.email})
    if address.is_valid():
        changed: HttpResponse = _set_address(request, user, address.cleaned_data["email"])
        return changed
    kinds: list[type[AlertForm]] = [PriceForm, LateForm]
    if user.participant and user.participant.is_qse:
        kinds.append(StatementForm)
    offered = {str(each.kind): each(user, request.POST) for each in kinds}
    if asked := next((each for each in offered.values() if each.is_valid()), None):
        messages.success(request, f"Added: {watching.start(Alert(**asked.terms()))}.")
        return redirect("account-alerts")
    events = Event.objects.filter(alert__user=user).select_related("alert").order_by("-id")[:_MOST_EVENTS]
    context = {
        "tab": "alerts",
        "alerts": mine,
        "forms": offered,
        "address": address,
        "points": watching.priced_points(user),
        "events": still_visible(user, list(events)),
        "sends_email": settings.MIS_SENDS_EMAIL,
    }
    return render(request, "alerts/page.html", context, status=400 if request.method == "POST" else 200)
