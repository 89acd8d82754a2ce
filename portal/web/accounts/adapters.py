"""Where allauth asks for this site's policy."""

import time
from typing import Any

from allauth.account import app_settings
from allauth.account.adapter import DefaultAccountAdapter
from allauth.account.authentication import get_authentication_records
from allauth.mfa.adapter import DefaultMFAAdapter
from allauth.mfa.models import Authenticator
from django.contrib import messages
from django.http import HttpRequest
from django.urls import reverse

from portal.participants.credentials import password_owner
from portal.participants.mfa import must_have_mfa
from portal.participants.models import User

_MESSAGES = {
    "account/messages/password_changed.txt": "Your password is changed, and your other sessions have ended.",
    "mfa/messages/totp_activated.txt": "MFA is on, and your other sessions have ended.",
    "mfa/messages/totp_deactivated.txt": "MFA is off.",
}


class AccountAdapter(DefaultAccountAdapter):  # type: ignore[misc]
    error_messages = DefaultAccountAdapter.error_messages | {
        "username_password_mismatch": "The username or password is wrong. Both are case-sensitive."
    }

    def is_open_for_signup(self, request: HttpRequest) -> bool:
        return False

    def authenticate(self, request: HttpRequest, **credentials: str) -> User | None:
        return password_owner(request, credentials["username"], credentials["password"])

    def is_reauthentication_required(self, **options: Any) -> bool:
        """A password given at sign-in is as good as one given again. A provider may have asked for none."""
        since = time.time() - app_settings.REAUTHENTICATION_TIMEOUT
        steps = get_authentication_records(self.request, self.request.user)
        if any(step["method"] == "password" and step["at"] > since for step in steps):
            return False
        return bool(super().is_reauthentication_required(**options))

    def get_password_change_redirect_url(self, request: HttpRequest) -> str:
        return reverse("account")

    def add_message(
        self, request: HttpRequest, level: int, message_template: str = "", *args: Any, **kwargs: Any
    ) -> None:
        """Others, such as "signed in", would wait to turn up on some unrelated page."""
        if text := _MESSAGES.get(message_template):
            messages.success(request, text)


class MfaAdapter(DefaultMFAAdapter):  # type: ignore[misc]
    error_messages = DefaultMFAAdapter.error_messages | {
        "cannot_delete_authenticator": "Staff must have MFA here. To change your device, ask for a reset.",
        "incorrect_code": "That code is wrong, or has been used.",
    }

    def get_totp_label(self, user: User) -> str:
        return f"{user.username}@{self.request.get_host().rsplit(':', 1)[0]}"

    def can_delete_authenticator(self, authenticator: Authenticator) -> bool:
        return not must_have_mfa(authenticator.user)
