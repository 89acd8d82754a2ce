"""API tokens: knox stores their hashes, and we add a name and a scope."""

from datetime import timedelta

from django.db import transaction
from django.utils import timezone
from knox.crypto import hash_token
from knox.models import AuthToken

from portal.participants.account_models import Scope, TokenTerms
from portal.participants.models import User


@transaction.atomic
def issue(user: User, name: str, scope: Scope, lifetime: timedelta) -> str:
    """The new token's text, which is stored nowhere."""
    token, text = AuthToken.objects.create(user, expiry=lifetime)
    TokenTerms.objects.create(token=token, name=name, scope=scope)
    return str(text)


def find(text: str) -> AuthToken | None:
    """With its user and terms, in one query. It may have expired."""
    if not text.isascii():
        return None
    return AuthToken.objects.select_related("user", "terms").filter(digest=hash_token(text)).first()


def has_expired(token: AuthToken) -> bool:
    return token.expiry is not None and token.expiry <= timezone.now()


def works(token: AuthToken) -> bool:
    return bool(token.user.is_active) and not has_expired(token)


def shown_key(token: AuthToken) -> str:
    """The first characters, by which the list of tokens and the audit trail name it."""
    return str(token.token_key[:8])


def scope_of(token: AuthToken) -> Scope:
    return Scope(token.terms.scope) if hasattr(token, "terms") else Scope.SUBMIT
