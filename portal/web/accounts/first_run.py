"""The way in to an empty installation: a link, printed on its host, that creates the first staff login."""

from datetime import timedelta

from allauth.account.internal.flows.login import record_authentication
from django.conf import settings
from django.contrib import messages
from django.contrib.auth import login
from django.contrib.auth.forms import UserCreationForm
from django.core import signing
from django.db import transaction
from django.db.models import Max
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_http_methods

from portal.participants.models import Role, User
from portal.postings.publish import lock_feed

LIFETIME = timedelta(hours=1)


class FirstLoginForm(UserCreationForm[User]):
    class Meta:
        model = User
        fields = ["username", "email"]
        labels = {"email": "Email (optional)"}
        help_texts = {"username": "Letters, digits and @ . + - _", "email": "For word of a failed interval."}


def is_needed() -> bool:
    return not User.objects.filter(role=Role.STAFF).exists()


def invitation(local_url: str) -> str:
    secret = _signer().sign(_newest_login())
    link = (settings.MIS_PUBLIC_URL or local_url) + reverse("setup", args=[secret])
    return f"There is no staff login yet. Create it within the hour, at this link, which works once:\n{link}"


def _signer() -> signing.TimestampSigner:
    return signing.TimestampSigner(salt=__name__, sep=".")


def _newest_login() -> str:
    """The link signs this, so it stays spent even if its login later loses the role."""
    return str(User.objects.aggregate(newest=Max("id"))["newest"] or 0)


def _works(secret: str) -> bool:
    try:
        signed = _signer().unsign(secret, max_age=LIFETIME)
    except signing.BadSignature:
        return False
    return signed == _newest_login() and is_needed()


@require_http_methods(["GET", "HEAD", "POST"])
@sensitive_post_parameters()
def set_up(request: HttpRequest, secret: str) -> HttpResponse:
    if _works(secret):
        form = FirstLoginForm(request.POST if request.method == "POST" else None)
        form.instance.role = Role.STAFF
        if not form.is_valid():
            return render(request, "setup.html", {"form": form}, status=400 if form.errors else 200)
        with transaction.atomic():
            lock_feed()  # There is no user's row to lock yet, and two at once must not both succeed.
            if _works(secret):
                login(request, form.save())
                record_authentication(request, form.instance, "password")  # So that it is not asked again.
                messages.success(request, "Your login is created. Next, set up MFA.")
                return redirect("mfa_activate_totp")
    return render(request, "setup.html", status=404)
