"""Who has a second factor, and who must."""

from allauth.mfa.models import Authenticator
from django.conf import settings

from portal.participants.models import Role, User


def has_mfa(user: User) -> bool:
    return bool(Authenticator.objects.filter(user=user, type=Authenticator.Type.TOTP).exists())


def must_have_mfa(user: User) -> bool:
    return bool(settings.MIS_REQUIRE_STAFF_MFA) and user.role == Role.STAFF
