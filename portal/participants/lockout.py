"""Stops the guessing of passwords and codes. The count is in the database, so all processes share it."""

import math
from collections.abc import Callable
from datetime import datetime, timedelta

from django.core.exceptions import ValidationError
from django.db import transaction
from django.dispatch import Signal
from django.utils import timezone
from django.utils.crypto import salted_hmac

from portal.participants.account_models import FailedSignIn, Step
from portal.participants.models import User

FAILURES = 5
WINDOW = timedelta(minutes=15)
guessed_wrong, lifted = Signal(), Signal()


class LockedOut(ValidationError):
    def __init__(self, until: datetime) -> None:
        minutes = math.ceil((until - timezone.now()) / timedelta(minutes=1))
        super().__init__(
            f"Too many failed attempts. Try again in {minutes} minute{'s' * (minutes != 1)}, "
            "or ask the operator to lift the lock-out."
        )


def attempt(username: str, step: Step, is_right: Callable[[], bool]) -> bool:
    """Judge one guess, and count it if it is wrong. Raises LockedOut, whether or not the name exists.

    A right guess clears nothing, or a script that signs in often would keep a guesser's count down.
    """
    _refuse_if_locked(username, step)
    right = is_right()
    with transaction.atomic():
        # Guesses made at once get their verdicts in turn, so that only FAILURES of them are answered.
        user = User.objects.select_for_update(no_key=True).filter(username=username).first()
        _refuse_if_locked(username, step)
        if not right:
            FailedSignIn.objects.create(username_digest=_digest(username), step=step, at=timezone.now())
            if user:
                guessed_wrong.send(User, user=user, step=step)
    if not right:
        FailedSignIn.objects.filter(at__lte=timezone.now() - WINDOW).delete()
    return right


def locked_until(username: str, step: Step) -> datetime | None:
    recent = FailedSignIn.objects.filter(
        username_digest=_digest(username), step=step, at__gt=timezone.now() - WINDOW
    )
    times = list(recent.order_by("-at").values_list("at", flat=True)[:FAILURES])
    return times[-1] + WINDOW if len(times) == FAILURES else None


def lift(user: User) -> None:
    if FailedSignIn.objects.filter(username_digest=_digest(user.username)).delete()[0]:
        lifted.send(User, user=user)


def _refuse_if_locked(username: str, step: Step) -> None:
    if until := locked_until(username, step):
        raise LockedOut(until)


def _digest(username: str) -> str:
    return salted_hmac(__name__, username, algorithm="sha256").hexdigest()
