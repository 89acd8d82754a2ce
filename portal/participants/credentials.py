"""Turns a username and a secret into a user."""

from django.contrib.auth import authenticate
from django.http import HttpRequest

from portal.participants import lockout, tokens
from portal.participants.account_models import Step
from portal.participants.mfa import password_is_enough
from portal.participants.models import User


def user_for(request: HttpRequest, username: str, secret: str) -> User | None:
    """For routes that cannot ask for a second factor. `secret` is a password or one of the user's tokens.

    A token cannot be guessed, so it works during a lock-out. It may be read-only: whatever the caller
    grants in return must not be able to submit.
    """
    username = User.normalize_username(username.strip())
    token = tokens.find(secret)
    if token and token.user.username == username:
        # An expired one is no guess: its script must not lock the owner out of the page that replaces it.
        return token.user if tokens.works(token) else None
    try:
        user = password_owner(request, username, secret)
    except lockout.LockedOut:
        return None
    return user if user and password_is_enough(user) else None


def password_owner(request: HttpRequest, username: str, password: str) -> User | None:
    """The active user with this password, who may still owe a second factor. Raises LockedOut."""
    username = User.normalize_username(username)
    if not username.isprintable():  # No user has such a name, and PostgreSQL cannot look up a NUL.
        return None
    user = None

    def is_right() -> bool:
        nonlocal user
        user = authenticate(request, username=username, password=password.encode(errors="replace").decode())
        return user is not None

    return user if lockout.attempt(username, Step.PASSWORD, is_right) else None
