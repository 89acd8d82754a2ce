"""A user administrator's pages, and the page that an invitation leads to."""

from collections.abc import Callable
from functools import wraps

from allauth.account.decorators import reauthentication_required
from django import forms
from django.contrib import messages
from django.contrib.auth.decorators import login_required
from django.contrib.auth.forms import SetPasswordForm
from django.db import transaction
from django.db.models import OuterRef, Subquery
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_http_methods, require_safe

from portal.participants import colleagues, lockout
from portal.participants.mfa import HAS_MFA
from portal.participants.models import PARTICIPANT_ROLES, Role, User

Page = Callable[..., HttpResponse]
_shows_and_takes_a_form = require_http_methods(["GET", "HEAD", "POST"])


class RoleForm(forms.Form):
    role = forms.ChoiceField(
        choices=[(role.value, role.label) for role in PARTICIPANT_ROLES],
        help_text="A viewer reads your Certified reports. A submitter also submits offers, bids and "
        "requests. A user administrator also manages users.",
    )


class InviteForm(RoleForm):
    username = forms.CharField(max_length=150, help_text="Letters, digits and @ . + - _")
    email = forms.EmailField(
        label="Email (optional)", required=False, help_text="For market notices. The link is not emailed."
    )
    field_order = ["username", "email", "role"]


def for_user_admins(page: Page) -> Page:
    @wraps(page)
    @login_required
    def guarded(request: HttpRequest, **route: int) -> HttpResponse:
        if not isinstance(request.user, User) or request.user.role != Role.USER_ADMIN:
            raise Http404
        return page(request, request.user, **route)

    return guarded


@require_safe
@for_user_admins
def user_list(request: HttpRequest, admin: User) -> HttpResponse:
    users = colleagues.managed_by(admin).select_related("invitation").order_by("username")
    described = users.annotate(
        has_mfa=HAS_MFA,
        link_expires_at=Subquery(
            colleagues.open_invitations().filter(user=OuterRef("pk")).values("expires_at")
        ),
    )
    rows = [(each, colleagues.is_invited(each)) for each in described]
    return render(request, "accounts/users.html", {"tab": "users", "rows": rows})


@_shows_and_takes_a_form
@for_user_admins
@reauthentication_required  # type: ignore[untyped-decorator]
def invite(request: HttpRequest, admin: User) -> HttpResponse:
    form = InviteForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        try:
            secret = colleagues.invite(admin, **form.cleaned_data)
        except forms.ValidationError as error:
            form.add_error(None, error)
        else:
            return _link_page(request, form.cleaned_data["username"], secret)
    context = {"tab": "users", "form": form}
    return render(request, "accounts/invite.html", context, status=400 if form.errors else 200)


@_shows_and_takes_a_form
@for_user_admins
@reauthentication_required  # type: ignore[untyped-decorator]
@transaction.atomic
def user_page(request: HttpRequest, admin: User, id: int) -> HttpResponse:
    # The lock keeps the user from being moved to another participant between this check and the change.
    user = get_object_or_404(colleagues.managed_by(admin).select_for_update(), pk=id)
    action, invited = request.POST.get("action"), colleagues.is_invited(user)
    if action == "link" and invited:
        return _link_page(request, user.username, colleagues.new_link(admin, user))
    if action == "remove":
        colleagues.remove(user)
        messages.success(request, f"{user} is removed. Their sessions and tokens have ended.")
        return redirect("account-users")
    form = RoleForm(request.POST if action == "role" else None, initial={"role": user.role})
    if form.is_valid():
        colleagues.set_role(user, form.cleaned_data["role"])
        messages.success(request, f"{user} is now a {user.get_role_display().lower()}.")
        return redirect("account-users")
    context = {"tab": "users", "colleague": user, "invited": invited, "form": form}
    return render(request, "accounts/user.html", context, status=400 if request.method == "POST" else 200)


def _link_page(request: HttpRequest, username: str, secret: str) -> HttpResponse:
    link = request.build_absolute_uri(reverse("account-invitation", args=[secret]))
    context = {
        "tab": "users",
        "username": username,
        "link": link,
        "days": colleagues.INVITATION_LIFETIME.days,
    }
    return render(request, "accounts/link.html", context)


@_shows_and_takes_a_form
@sensitive_post_parameters()
@transaction.atomic
def accept_invitation(request: HttpRequest, secret: str) -> HttpResponse:
    user = colleagues.invited_user(secret)
    if user is None:
        return render(request, "accounts/invitation.html", status=404)
    form = SetPasswordForm(user, request.POST if request.method == "POST" else None)
    if form.is_valid():
        form.save()
        user.invitation.delete()
        lockout.lift(user)
        return render(request, "accounts/invitation.html", {"invited": user})
    context = {"invited": user, "form": form}
    return render(request, "accounts/invitation.html", context, status=400 if form.errors else 200)
