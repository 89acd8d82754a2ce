"""A user's own API tokens."""

from datetime import timedelta
from typing import Any

from allauth.account.decorators import reauthentication_required
from django import forms
from django.contrib import messages
from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_http_methods
from knox.models import AuthToken

from portal.intake.accept import kinds_open_to
from portal.participants import tokens
from portal.participants.account_models import Scope, TokenTerms
from portal.participants.models import User

_LIFETIMES = [(7, "7 days"), (30, "30 days"), (90, "90 days"), (365, "A year")]


class TokenForm(forms.Form):
    name = forms.CharField(max_length=60, help_text="What will use it, such as “nightly download”.")
    scope = forms.ChoiceField(choices=Scope.choices)
    days = forms.TypedChoiceField(label="Expires after", choices=_LIFETIMES, coerce=int, initial=90)

    def __init__(self, user: User, data: Any) -> None:
        super().__init__(data)
        self.user = user
        if not kinds_open_to(user):
            self.fields["scope"] = forms.ChoiceField(choices=[(Scope.READ.value, Scope.READ.label)])

    def clean_name(self) -> str:
        name: str = self.cleaned_data["name"]
        if TokenTerms.objects.filter(token__user=self.user, name=name).exists():
            raise forms.ValidationError("You have a token of that name. Revoke it, or choose another name.")
        return name


@require_http_methods(["GET", "HEAD", "POST"])
@login_required
def token_list(request: HttpRequest) -> HttpResponse:
    mine = AuthToken.objects.filter(user=request.user).select_related("terms").order_by("-created")
    if request.method == "POST":
        get_object_or_404(mine, token_key=request.POST.get("revoke", "").replace("\0", "")).delete()
        messages.success(request, "The token is revoked.")
        return redirect("account-tokens")
    rows = [(each, tokens.scope_of(each).label, tokens.has_expired(each)) for each in mine]
    return render(request, "accounts/tokens.html", {"tab": "tokens", "rows": rows})


@require_http_methods(["GET", "HEAD", "POST"])
@reauthentication_required  # type: ignore[untyped-decorator]
def new_token(request: HttpRequest) -> HttpResponse:
    assert isinstance(request.user, User)
    form = TokenForm(request.user, request.POST if request.method == "POST" else None)
    context: dict[str, Any] = {"tab": "tokens", "form": form}
    if form.is_valid():
        name, scope, days = (form.cleaned_data[each] for each in ("name", "scope", "days"))
        # Shown in this answer: a redirect would have to store it in the session.
        context["token"] = tokens.issue(request.user, name, Scope(scope), timedelta(days=days))
    return render(request, "accounts/new_token.html", context, status=400 if form.errors else 200)
