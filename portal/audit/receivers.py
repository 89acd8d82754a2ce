"""Listens to the models themselves, so that a page, a route and a command all leave the same entry."""

from typing import Any

from allauth.mfa.models import Authenticator
from allauth.mfa.signals import authenticator_used
from allauth.socialaccount.models import SocialAccount
from django.contrib.auth.signals import user_logged_in, user_logged_out
from django.db.models.signals import post_delete, post_init, post_save, pre_save
from django.dispatch import receiver
from knox.models import AuthToken

from portal.audit.models import Action
from portal.audit.trail import note_records, record
from portal.audit.visit import Seen, current, event, note
from portal.participants import lockout, tokens
from portal.participants.access import Topic
from portal.participants.account_models import Invitation, Step
from portal.participants.models import User
from portal.participants.owned import Owned


@receiver(post_init, sender="portal.Posting")
@receiver(post_init, sender="portal.Input")
@receiver(post_init, sender="portal.Run")
def _loaded(instance: Owned, **_: Any) -> None:
    if current() and instance.pk:
        note_records(Action.LISTED, [instance])


@receiver(post_init, sender="portal.CreditLimit")
def _credit_limit_loaded(instance: Any, **_: Any) -> None:
    if instance.pk and "limit_cents" in vars(instance):
        note([Seen(Action.READ, "credit limit", Topic.CRR, instance.holder_id)])


@receiver(post_save, sender="portal.Input")
def _submitted(instance: Any, raw: bool, **_: Any) -> None:
    if not raw:
        period = {"period_start": instance.period_start, "period_end": instance.period_end}
        by = instance.submitted_by
        record(Action.SUBMITTED, instance.kind, instance.owner_id, by, record=instance.uid, **period)


@receiver(user_logged_in)
def _signed_in(user: User, **_: Any) -> None:
    record(Action.SIGN_IN, f"{user}: signed in", user.participant_id, user)


@receiver(user_logged_out)
def _signed_out(user: User | None, **_: Any) -> None:
    if user:
        record(Action.SIGN_IN, f"{user}: signed out", user.participant_id, user)


@receiver(authenticator_used)
def _code_used(user: User, authenticator: Authenticator, **_: Any) -> None:
    if authenticator.type == Authenticator.Type.RECOVERY_CODES:
        record(Action.SIGN_IN, f"{user}: used a recovery code", user.participant_id, user)


@receiver(lockout.guessed_wrong)
def _guessed_wrong(user: User, step: Step, **_: Any) -> None:
    """Nobody knows who guessed. The lock-out bounds how many entries they can cause."""
    what = f"{user}: wrong {step}" + ", and locked out" * bool(lockout.locked_until(user.username, step))
    event(Action.FAILED_SIGN_IN, what, user.participant_id, None).save()


@receiver(lockout.lifted)
def _lifted(user: User, **_: Any) -> None:
    _account(user, "failed attempts cleared")


@receiver(pre_save, sender=User)
def _remember_login(instance: User, raw: bool, update_fields: frozenset[str] | None, **_: Any) -> None:
    is_news = not raw and update_fields != frozenset(["last_login"]) and instance.pk
    vars(instance)["_before"] = User.objects.filter(pk=instance.pk).first() if is_news else None


@receiver(post_save, sender=User)
def _login_saved(instance: User, created: bool, raw: bool, **_: Any) -> None:
    user, before = instance, vars(instance).pop("_before")
    if created and not raw:
        _account(user, f"created as {user.role or 'a user without a role'}")
    if before is None:
        return
    if before.participant_id != user.participant_id:  # Neither participant learns of the other.
        _account(before, f"left {before.participant or 'the operator'}")
        _account(user, f"joined {user.participant or 'the operator'}")
    changes = {
        f"role changed from {before.role or 'none'} to {user.role or 'none'}": before.role != user.role,
        "restored" if user.is_active else "removed": before.is_active != user.is_active,
        "email changed": before.email != user.email,
        f"renamed from {before}": before.username != user.username,
        "password set": vars(user).get("_password") is not None,  # Not when its hash is only upgraded.
    }
    if happened := [text for text, is_so in changes.items() if is_so]:
        _account(user, ", ".join(happened))


@receiver(post_delete, sender=User)
def _login_deleted(instance: User, **_: Any) -> None:
    _account(instance, "deleted")


@receiver(post_save, sender=Invitation)
def _invited(instance: Invitation, raw: bool, **_: Any) -> None:
    if not raw:
        _account(instance.user, "invitation link created")


@receiver([post_save, post_delete], sender=AuthToken)
@receiver([post_save, post_delete], sender=Authenticator)
@receiver([post_save, post_delete], sender=SocialAccount)
def _credential_changed(instance: Any, created: bool | None = None, raw: bool = False, **_: Any) -> None:
    """`created` is None on a deletion."""
    if raw or created is False:
        return
    if isinstance(instance, AuthToken):
        name, verbs = f"token {tokens.shown_key(instance)}", ("revoked", "created")
    elif isinstance(instance, SocialAccount):
        name, verbs = "single sign-on", ("unlinked", "linked")
    elif instance.type == Authenticator.Type.TOTP:
        name, verbs = "MFA", ("turned off", "turned on")
    else:
        name, verbs = "recovery codes", ("cancelled", "created")
    _account(instance.user, f"{name} {verbs[bool(created)]}")


def _account(user: User, what: str) -> None:
    record(Action.ACCOUNT, f"{user}: {what}", user.participant_id)
