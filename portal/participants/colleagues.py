"""What a user administrator may do to the participant's other users."""

import hashlib
import secrets
from datetime import timedelta

from django.core.exceptions import ValidationError
from django.db import IntegrityError, transaction
from django.db.models import F, QuerySet
from django.utils import timezone

from portal.participants.account_models import Invitation
from portal.participants.logins import end_access, expire_links_from
from portal.participants.models import PARTICIPANT_ROLES, Role, User

INVITATION_LIFETIME = timedelta(days=7)


def managed_by(admin: User) -> QuerySet[User]:
    """Never the administrator, so that a participant does not lose its last one by a slip."""
    if admin.role != Role.USER_ADMIN:
        return User.objects.none()
    return User.objects.filter(participant=admin.participant, is_active=True).exclude(pk=admin.pk)


def invite(admin: User, username: str, email: str, role: str) -> str:
    """Create a user with no password, and return the secret of their link."""
    user = User(username=username, email=email, role=_participant_role(role), participant=admin.participant)
    user.set_unusable_password()
    user.full_clean(validate_unique=False)
    taken = ValidationError({"username": "That username is taken. Choose another."})
    if User.objects.filter(username__iexact=user.username).exists():
        raise taken
    try:
        with transaction.atomic():
            user.save()
            return _issue_link(admin, user)
    except IntegrityError:
        raise taken from None


def is_invited(user: User) -> bool:
    """Whether the user has yet to take up the login. A link to any other would let its maker act as them."""
    return hasattr(user, "invitation") and not user.has_usable_password()


def new_link(admin: User, user: User) -> str:
    """It replaces any earlier link."""
    if not is_invited(user):
        raise ValidationError(f"{user} is not waiting for a link. The operator can reset a password.")
    return _issue_link(admin, user)


def _issue_link(admin: User, user: User) -> str:
    secret = secrets.token_urlsafe(32)
    expires_at = timezone.now() + INVITATION_LIFETIME
    Invitation.objects.update_or_create(
        user=user, defaults={"invited_by": admin, "digest": _digest(secret), "expires_at": expires_at}
    )
    return secret


def open_invitations() -> QuerySet[Invitation]:
    """Its maker has seen the link, so it works only while they could make it again."""
    return Invitation.objects.filter(
        expires_at__gt=timezone.now(),
        user__is_active=True,
        invited_by__is_active=True,
        invited_by__role=Role.USER_ADMIN,
        invited_by__participant=F("user__participant"),
    )


def invited_user(secret: str) -> User | None:
    """Locked until the transaction ends, so that a link is used once."""
    found = open_invitations().select_for_update(of=["self", "user"]).select_related("user")
    invitation = found.filter(digest=_digest(secret)).first()
    return invitation.user if invitation and is_invited(invitation.user) else None


def set_role(user: User, role: str) -> None:
    user.role = _participant_role(role)
    user.save(update_fields=["role"])
    if role != Role.USER_ADMIN:
        expire_links_from(user)


def remove(user: User) -> None:
    """The login stays, inactive, because Inputs name who submitted them."""
    user.is_active = False
    user.save(update_fields=["is_active"])
    end_access(user)


def _participant_role(role: str) -> str:
    if role not in PARTICIPANT_ROLES:
        raise ValidationError("Choose viewer, submitter or user administrator.")
    return role


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()
