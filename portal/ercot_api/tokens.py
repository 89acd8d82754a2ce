"""ERCOT's hour-long tokens. They are signed and not stored, and open only these read-only routes."""

import secrets

from django.contrib.auth.models import AnonymousUser
from django.core import signing
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.utils.crypto import constant_time_compare, salted_hmac
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.debug import sensitive_post_parameters, sensitive_variables
from django.views.decorators.http import require_POST
from knox.models import AuthToken

from portal.audit.models import Action
from portal.audit.trail import record
from portal.participants import tokens
from portal.participants.access import Reader
from portal.participants.credentials import user_for
from portal.participants.mfa import password_is_enough
from portal.participants.models import User

LIFETIME_SECONDS = 3600
_REFUSAL = (
    "The username or password is wrong, or the account is locked. "
    "An account with MFA gives one of its API tokens as the password."
)


class BadToken(Exception):
    """It is unknown, expired or revoked."""


@csrf_exempt
@require_POST
@sensitive_post_parameters()
@sensitive_variables()
def token(request: HttpRequest) -> HttpResponse:
    """Clients send the fields as a form or in the query string."""
    grant, username, secret = (
        request.POST.get(name) or request.GET.get(name, "") for name in ("grant_type", "username", "password")
    )
    if grant != "password":
        return _refused("unsupported_grant_type", "Only grant_type=password is served. Sign in each hour.")
    if not (username and secret):
        return _refused("invalid_request", "Give a username and a password.")
    if (user := user_for(request, username, secret)) is None:
        return _refused("access_denied", _REFUSAL)
    found = tokens.find(secret)
    api_token = found if found and found.user == user else None
    vars(request)["auth"] = api_token  # Where the audit trail looks.
    record(Action.SIGN_IN, f"{user}: signed in for an hour", user.participant_id, user)
    issued = signing.dumps([user.pk, _proof(user, api_token), secrets.token_hex(4)], salt=__name__)
    return JsonResponse(
        {
            "id_token": issued,
            "access_token": issued,
            # Clients expect the field. Honouring it would let a token outlive the check of its owner.
            "refresh_token": secrets.token_urlsafe(),
            "token_type": "Bearer",
            "expires_in": LIFETIME_SECONDS,
        }
    )


def caller(request: HttpRequest) -> Reader:
    """The owner of the bearer token, which may also be an API token. A browser's session does not count."""
    scheme, _, text = request.headers.get("Authorization", "").strip().partition(" ")
    if scheme.lower() != "bearer":
        return AnonymousUser()
    text = text.strip()
    user, api_token = _signed_in(text) if ":" in text else _holder(text)  # Only signed text has a colon.
    if not user.is_active:
        raise BadToken
    vars(request).update(user=user, auth=api_token)  # Where the audit trail looks, as on our own routes.
    return user


def _holder(text: str) -> tuple[User, AuthToken]:
    if (found := tokens.find(text)) is None or tokens.has_expired(found):
        raise BadToken
    return found.user, found


def _signed_in(text: str) -> tuple[User, AuthToken | None]:
    """A token ends with the password or API token that it was given for, and with a change of participant."""
    try:
        pk, proof, _ = signing.loads(text, salt=__name__, max_age=LIFETIME_SECONDS)
        user = User.objects.get(pk=pk)
    except (signing.BadSignature, User.DoesNotExist):
        raise BadToken from None
    if constant_time_compare(proof, _proof(user, None)) and password_is_enough(user):
        return user, None
    for each in AuthToken.objects.filter(user=user):
        if not tokens.has_expired(each) and constant_time_compare(proof, _proof(user, each)):
            return user, each
    raise BadToken


def _proof(user: User, api_token: AuthToken | None) -> str:
    secret = api_token.digest if api_token else user.password
    return salted_hmac(__name__, f"{user.participant_id} {secret}", algorithm="sha256").hexdigest()


def _refused(error: str, description: str) -> HttpResponse:
    return JsonResponse({"error": error, "error_description": description}, status=400)
