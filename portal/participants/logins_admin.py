"""The admin's pages for logins and their tokens."""

from typing import Any

import allauth.account.admin
import allauth.mfa.admin
import allauth.socialaccount.admin  # noqa: F401
from allauth.account.models import EmailAddress
from allauth.mfa.models import Authenticator
from allauth.socialaccount.models import SocialAccount, SocialApp, SocialToken
from django.contrib import admin
from django.contrib.auth.admin import UserAdmin as BaseUserAdmin
from django.db.models import QuerySet
from django.forms import ModelForm
from django.http import HttpRequest
from django.utils import timezone
from knox.admin import AuthTokenAdmin
from knox.models import AuthToken

from portal.participants import lockout, logins, tokens
from portal.participants.account_models import Step
from portal.participants.mfa import HAS_MFA
from portal.participants.models import User

admin.site.unregister([Authenticator, EmailAddress, AuthToken])  # The first would show everyone's MFA key.
admin.site.unregister([SocialAccount, SocialApp, SocialToken])  # The environment names the provider.


@admin.register(User)
class UserAdmin(BaseUserAdmin):  # type: ignore[type-arg]
    list_display = ["username", "role", "participant", "is_active", "mfa", "last_login"]
    list_filter = ["role", "is_active"]
    list_select_related = ["participant"]
    search_fields = ["username", "email", "participant__code"]
    autocomplete_fields = ["participant"]
    filter_horizontal = []
    readonly_fields = ["mfa", "lock_out"]
    fieldsets = [
        (None, {"fields": ["username", "password", "email", "role", "participant", "is_active"]}),
        ("Sign-in", {"fields": ["mfa", "lock_out"], "description": "See the actions on the list of users."}),
    ]
    add_fieldsets = [
        (None, {"fields": ["username", "password1", "password2", "email", "role", "participant"]})
    ]
    actions = ["lift_lock_out", "reset_mfa"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[User]:
        users: QuerySet[User] = super().get_queryset(request).annotate(has_mfa=HAS_MFA)
        return users

    @admin.display(boolean=True, description="MFA", ordering="has_mfa")
    def mfa(self, user: Any) -> bool:
        return bool(user.has_mfa)

    @admin.display(description="Lock-out")
    def lock_out(self, user: User) -> str:
        ends = [end for step in Step if (end := lockout.locked_until(user.username, step))]
        return f"Until {timezone.localtime(max(ends)):%H:%M %Z}" if ends else "None"

    def save_model(self, request: HttpRequest, user: User, form: ModelForm[User], change: bool) -> None:
        super().save_model(request, user, form, change)
        lost_role = "role" in form.changed_data and not user.role
        left_participant = "participant" in form.changed_data and form.initial.get("participant")
        if change and (not user.is_active or lost_role or left_participant):
            logins.end_access(user)

    @admin.action(description="Lift lock-out", permissions=["change"])
    def lift_lock_out(self, request: HttpRequest, users: QuerySet[User]) -> None:
        for user in users:
            lockout.lift(user)
            self.log_change(request, user, "Lifted the lock-out.")
        self.message_user(request, f"Lifted the lock-out of {', '.join(map(str, users))}.")

    @admin.action(description="Reset MFA, and sign out", permissions=["change"])
    def reset_mfa(self, request: HttpRequest, users: QuerySet[User]) -> None:
        for user in users:
            logins.reset_mfa(user)
            lockout.lift(user)
            self.log_change(request, user, "Reset MFA.")
        self.message_user(request, f"Reset the MFA of {', '.join(map(str, users))}.")


@admin.register(AuthToken)
class TokenAdmin(AuthTokenAdmin):  # type: ignore[misc]
    list_display = ["token_key", "user", "terms__name", "scope", "created", "expiry"]
    list_select_related = ["user", "terms"]
    raw_id_fields, autocomplete_fields = (), ["user"]

    def scope(self, token: AuthToken) -> str:
        return str(tokens.scope_of(token).label)
