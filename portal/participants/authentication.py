"""How the API recognises a token, and holds it to its scope."""

from drf_spectacular.contrib.knox_auth_token import KnoxTokenScheme
from knox.auth import TokenAuthentication
from knox.models import AuthToken
from rest_framework.exceptions import AuthenticationFailed, PermissionDenied
from rest_framework.permissions import SAFE_METHODS
from rest_framework.request import Request

from portal.participants import tokens
from portal.participants.account_models import Scope
from portal.participants.models import User


class ScopedTokenAuthentication(TokenAuthentication):  # type: ignore[misc]
    """The scope is checked here, not in a permission, so that no route can forget it."""

    def authenticate(self, request: Request) -> tuple[User, AuthToken] | None:
        found: tuple[User, AuthToken] | None = super().authenticate(request)
        if found and request.method not in SAFE_METHODS and tokens.scope_of(found[1]) != Scope.SUBMIT:
            raise PermissionDenied("This token is read-only. Your account page makes one that can submit.")
        return found

    def authenticate_credentials(self, text: bytes) -> tuple[User, AuthToken]:
        token = tokens.find(text.decode("latin-1"))
        if token is None or not token.user.is_active:
            raise AuthenticationFailed("Invalid token.")
        if tokens.has_expired(token):
            raise AuthenticationFailed("This token has expired. Create another on your account page.")
        return token.user, token


class ScopedTokenScheme(KnoxTokenScheme):  # type: ignore[no-untyped-call]
    """Keeps the bearer token in the OpenAPI schema."""

    target_class = "portal.participants.authentication.ScopedTokenAuthentication"
