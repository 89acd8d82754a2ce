"""Who has a second factor, and who must."""

from allauth.mfa.models import Authenticator
from django.conf import settings
from django.db.models import Exists, OuterRef

from portal.participants.models import Role, User

_APPS = Authenticator.objects.filter(type=Authenticator.Type.TOTP)
HAS_MFA = Exists(_APPS.filter(user=OuterRef("pk")))
"""`has_mfa`, as an annotation of users."""


def has_mfa(user: User) -> bool:
    return bool(_APPS.filter(user=user).exists())


def must_have_mfa(user: User) -> bool:
    return bool(settings.MIS_REQUIRE_STAFF_MFA) and user.role == Role.STAFF


def password_is_enough(user: User) -> bool:
    return not (must_have_mfa(user) or has_mfa(user))
