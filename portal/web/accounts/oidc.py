"""Sign-in through the operator's OpenID Connect provider, for logins whose owner has linked it.

Nothing is matched by name or email, so whoever can choose those at the provider gains nothing here.
"""

import hashlib
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

from allauth.account.decorators import reauthentication_required
from allauth.account.utils import get_next_redirect_url
from allauth.core.exceptions import ImmediateHttpResponse
from allauth.socialaccount.adapter import DefaultSocialAccountAdapter, get_adapter
from allauth.socialaccount.models import SocialAccount, SocialApp, SocialLogin
from django.conf import settings
from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_GET, require_http_methods, require_POST

PROVIDER_ID = "oidc"
_log = logging.getLogger(__name__)


class OidcAdapter(DefaultSocialAccountAdapter):  # type: ignore[misc]
    def list_apps(self, request: HttpRequest, *args: Any, **kwargs: Any) -> list[SocialApp]:
        app = SocialApp(
            provider="openid_connect",
            provider_id=PROVIDER_ID,
            name=settings.MIS_OIDC_NAME,
            client_id=settings.MIS_OIDC_CLIENT_ID,
            secret=settings.MIS_OIDC_CLIENT_SECRET,
            settings={
                "server_url": settings.MIS_OIDC_ISSUER.rstrip("/"),
                "scope": ["openid"],
                "oauth_pkce_enabled": True,
                "fetch_userinfo": False,
            },
        )
        return [app] if settings.MIS_OIDC_ISSUER else []

    def populate_user(self, request: HttpRequest, sociallogin: SocialLogin, data: dict[str, Any]) -> Any:
        # A subject is unique only at its issuer, and the operator may change issuers.
        identity = f"{settings.MIS_OIDC_ISSUER.rstrip('/')} {sociallogin.account.uid}"
        sociallogin.account.uid = hashlib.sha256(identity.encode()).hexdigest()
        sociallogin.account.extra_data = {}
        return sociallogin.user

    def pre_social_login(self, request: HttpRequest, sociallogin: SocialLogin) -> None:
        if sociallogin.state.get("process") == "connect":
            if sociallogin.is_existing and sociallogin.user != request.user:
                _stop(request, "That identity is linked to another login here.")
        elif not (sociallogin.is_existing and sociallogin.user.is_active):
            _stop(
                request,
                "That identity is linked to no active login here. "
                "Sign in with your password, then link it on your account page.",
            )

    def get_connect_redirect_url(self, request: HttpRequest, socialaccount: SocialAccount) -> str:
        return reverse("account")

    def on_authentication_error(
        self, request: HttpRequest, provider: Any, error: Any = None, exception: Any = None, **_: Any
    ) -> None:
        if exception:
            _log.warning("OIDC sign-in failed: %s", exception)
        _stop(request, "It was cancelled, took too long, or gave an answer that is not valid. Try again.")


@require_POST
def sign_in(request: HttpRequest) -> HttpResponse:
    return _leave_for_provider(request, "login")


@require_http_methods(["GET", "HEAD", "POST"])
@reauthentication_required  # type: ignore[untyped-decorator]
def link(request: HttpRequest) -> HttpResponse:
    _require_provider()
    if request.method != "POST":
        return redirect("account")
    if "unlink" not in request.POST:
        return _leave_for_provider(request, "connect")
    SocialAccount.objects.filter(user=request.user).delete()
    messages.success(request, f"{settings.MIS_OIDC_NAME} no longer signs you in.")
    return redirect("account")


@require_GET
def callback(request: HttpRequest, provider_id: str) -> HttpResponse:
    # Imported here, so that an installation without a provider never loads the libraries behind it.
    from allauth.socialaccount.providers.openid_connect import views

    _require_provider()
    with _talking_to_provider(request):
        response: HttpResponse = views.callback(request, provider_id)
    return response


def _leave_for_provider(request: HttpRequest, process: str) -> HttpResponse:
    _require_provider()
    provider = get_adapter().get_provider(request, PROVIDER_ID)
    with _talking_to_provider(request):
        url = provider.redirect(request, process, get_next_redirect_url(request)).url
    # The Content Security Policy stops a form from redirecting to another host. A page may move on to one.
    response = render(request, "accounts/oidc.html", {"url": url, "provider": settings.MIS_OIDC_NAME})
    response["Refresh"] = f"0; url={url}"
    return response


@contextmanager
def _talking_to_provider(request: HttpRequest) -> Iterator[None]:
    try:
        yield
    except (OSError, KeyError) as error:
        _log.warning("The OIDC provider did not answer, or left out a field: %r", error)
        _stop(request, "The provider cannot be reached. Use your password, or try later.", status=502)


def _require_provider() -> None:
    if not settings.MIS_OIDC_ISSUER:
        raise Http404


def _stop(request: HttpRequest, reason: str, status: int = 403) -> NoReturn:
    context = {"reason": reason, "provider": settings.MIS_OIDC_NAME}
    raise ImmediateHttpResponse(render(request, "accounts/oidc.html", context, status=status))
