"""allauth's sign-in and MFA steps, each under the lock-out."""

import re
from contextlib import suppress
from typing import Any

from allauth.account import forms as account_forms
from allauth.account.views import LoginView
from allauth.mfa.adapter import get_adapter
from allauth.mfa.base import forms as mfa_forms
from allauth.mfa.base.views import AuthenticateView
from allauth.mfa.models import Authenticator
from allauth.mfa.totp.views import ActivateTOTPView
from django.conf import settings
from django.contrib.auth import logout
from django.core.exceptions import ValidationError
from django.db import transaction
from django.forms import Form
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from portal.participants import lockout
from portal.participants.account_models import Step
from portal.participants.logins import end_sessions

_CODES_REMEMBERED = 8  # More than can be accepted while one code is valid.


class SignInForm(account_forms.LoginForm):  # type: ignore[misc]
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["login"].widget.attrs.update(autofocus=True, autocapitalize="none")

    def add_prefix(self, field_name: str) -> str:
        return "username" if field_name == "login" else field_name


class SignInView(LoginView):  # type: ignore[misc]
    template_name = "login.html"
    form_class = SignInForm

    def get_context_data(self, **context: Any) -> Any:
        return super().get_context_data(oidc=settings.MIS_OIDC_ISSUER and settings.MIS_OIDC_NAME, **context)

    def form_valid(self, form: SignInForm) -> HttpResponse:
        if self.request.user.is_authenticated:
            logout(self.request)  # allauth asks only a signed-out browser for its code.
        response: HttpResponse = super().form_valid(form)
        return response


class ChangePasswordForm(account_forms.ChangePasswordForm):  # type: ignore[misc]
    def clean_oldpassword(self) -> str:
        password: str = self.cleaned_data["oldpassword"]
        if not lockout.attempt(self.user.username, Step.PASSWORD, lambda: self.user.check_password(password)):
            raise ValidationError("That is not your current password.")
        return password


class _CountedCode(mfa_forms.BaseAuthenticateForm):  # type: ignore[misc]
    def clean_code(self) -> Any:
        if not lockout.attempt(self.user.username, Step.CODE, self._spend_code):
            raise get_adapter().validation_error("incorrect_code")
        return self.cleaned_data["code"]

    @transaction.atomic
    def _spend_code(self) -> bool:
        """allauth remembers a used code only in one process's cache."""
        list(Authenticator.objects.select_for_update().filter(user=self.user).order_by("pk"))
        with suppress(ValidationError):
            code = re.sub(r"\D", "", super().clean_code())
            used = self.authenticator.data.get("spent", [])
            if code not in used:
                self.authenticator.data["spent"] = [*used, code][-_CODES_REMEMBERED:]
                self.authenticator.save(update_fields=["data"])
                return True
        return False


class CodeForm(_CountedCode, mfa_forms.AuthenticateForm):  # type: ignore[misc]
    pass


class ConfirmCodeForm(_CountedCode, mfa_forms.ReauthenticateForm):  # type: ignore[misc]
    pass


class CodeView(AuthenticateView):  # type: ignore[misc]
    form_class = CodeForm

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        if request.method == "POST" and "code" not in request.POST:
            return redirect(request.path)  # allauth would take it for a security key, which we do not offer.
        return super().dispatch(request, *args, **kwargs)


class TurnOnMfaView(ActivateTOTPView):  # type: ignore[misc]
    def form_valid(self, form: Form) -> HttpResponse:
        response: HttpResponse = super().form_valid(form)
        end_sessions(self.request.user, keep=self.request.session.session_key)  # They gave no code.
        return response
