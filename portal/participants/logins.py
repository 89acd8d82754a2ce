"""Giving a login its secrets, and taking them away."""

import secrets
from dataclasses import dataclass

from allauth.mfa.models import Authenticator
from allauth.socialaccount.models import SocialAccount
from django.contrib.auth import SESSION_KEY
from django.contrib.sessions.models import Session
from django.db import transaction
from django.utils import timezone
from knox.models import AuthToken

from portal.participants.account_models import Invitation
from portal.participants.models import User


@dataclass(frozen=True)
class Secrets:
    password: str
    token: str


def issue_secrets(user: User) -> Secrets:
    """Save the user with a new password and one new token. Only their hashes are stored."""
    password = secrets.token_urlsafe(12)
    user.set_password(password)
    user.save()
    AuthToken.objects.filter(user=user).delete()
    return Secrets(password, AuthToken.objects.create(user, expiry=None)[1])


@transaction.atomic
def end_access(user: User) -> None:
    """End what was issued to or by the user, so that none of it revives if the login does."""
    AuthToken.objects.filter(user=user).delete()
    SocialAccount.objects.filter(user=user).delete()
    Invitation.objects.filter(user=user).update(expires_at=timezone.now())
    expire_links_from(user)
    end_sessions(user)


def expire_links_from(admin: User) -> None:
    Invitation.objects.filter(invited_by=admin).update(expires_at=timezone.now())


@transaction.atomic
def reset_mfa(user: User) -> None:
    """The lost device may be signed in, so sessions end too."""
    Authenticator.objects.filter(user=user).delete()
    end_sessions(user)


def end_sessions(user: User, keep: str | None = None) -> None:
    live = Session.objects.filter(expire_date__gt=timezone.now()).iterator()
    theirs = {each.pk for each in live if each.get_decoded().get(SESSION_KEY) == str(user.pk)}
    Session.objects.filter(pk__in=theirs - {keep}).delete()
