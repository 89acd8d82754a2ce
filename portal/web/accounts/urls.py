"""Only the allauth views that we use are routed: there is no sign-up, and no reset by email."""

from allauth.account.views import PasswordChangeView, ReauthenticateView
from allauth.mfa.base import views as mfa
from allauth.mfa.recovery_codes.views import GenerateRecoveryCodesView, ViewRecoveryCodesView
from allauth.mfa.totp.views import DeactivateTOTPView
from django.contrib.auth.views import LogoutView
from django.urls import URLPattern, path, reverse_lazy
from django.views.generic import RedirectView, View

from portal.web.accounts import alerts, audit, colleagues, first_run, oidc, overview, sign_in, tokens


def _allauth(route: str, view: type[View], name: str, template: str, **options: object) -> URLPattern:
    page = view.as_view(template_name=f"accounts/{template}.html", **options)
    return path(f"accounts/{route}/", page, name=name)


urlpatterns = [
    path("accounts/", overview.account_page, name="account"),
    path("accounts/", overview.account_page, name="mfa_index"),
    path("accounts/login/", sign_in.SignInView.as_view(), name="login"),
    path("accounts/login/", sign_in.SignInView.as_view(), name="account_login"),
    path("accounts/logout/", LogoutView.as_view(), name="logout"),
    path("accounts/tokens/", tokens.token_list, name="account-tokens"),
    path("accounts/tokens/new/", tokens.new_token, name="account-new-token"),
    path("accounts/users/", colleagues.user_list, name="account-users"),
    path("accounts/users/invite/", colleagues.invite, name="account-invite"),
    path("accounts/users/<int:id>/", colleagues.user_page, name="account-user"),
    path("accounts/audit/", audit.trail_page, name="account-audit"),
    path("accounts/alerts/", alerts.alerts_page, name="account-alerts"),
    path("accounts/invitation/<slug:secret>/", colleagues.accept_invitation, name="account-invitation"),
    path("accounts/oidc/", oidc.sign_in, name="oidc"),
    path("accounts/oidc/link/", oidc.link, name="oidc-link"),
    path(
        "accounts/oidc/callback/",
        oidc.callback,
        {"provider_id": oidc.PROVIDER_ID},
        name="openid_connect_callback",
    ),
    path("setup/<str:secret>/", first_run.set_up, name="setup"),
    # These two come before the admin's own, which know nothing of MFA or the lock-out.
    path(
        "admin/login/",
        sign_in.SignInView.as_view(success_url=reverse_lazy("admin:index")),
        name="admin-login",
    ),
    path(
        "admin/password_change/",
        RedirectView.as_view(pattern_name="account_change_password"),
        name="admin-password",
    ),
    _allauth("login/code", sign_in.CodeView, "mfa_authenticate", "code"),
    _allauth("confirm", ReauthenticateView, "account_reauthenticate", "confirm"),
    _allauth(
        "confirm/code",
        mfa.ReauthenticateView,
        "mfa_reauthenticate",
        "confirm",
        form_class=sign_in.ConfirmCodeForm,
    ),
    _allauth(
        "password",
        PasswordChangeView,
        "account_change_password",
        "password",
        form_class=sign_in.ChangePasswordForm,
    ),
    _allauth("mfa/on", sign_in.TurnOnMfaView, "mfa_activate_totp", "mfa_on"),
    _allauth("mfa/off", DeactivateTOTPView, "mfa_deactivate_totp", "mfa_off"),
    _allauth("mfa/codes", ViewRecoveryCodesView, "mfa_view_recovery_codes", "recovery_codes"),
    _allauth("mfa/codes/new", GenerateRecoveryCodesView, "mfa_generate_recovery_codes", "recovery_codes_new"),
]
