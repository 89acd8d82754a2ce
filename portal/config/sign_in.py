"""The settings for signing in."""

from urllib.parse import urlsplit

from django.core.exceptions import ImproperlyConfigured

from portal.config.environment import env
from portal.config.production import MIS_PRODUCTION

# Any other word turns it on, so that a slip does not leave staff unprotected.
_staff_mfa = env.str("MIS_REQUIRE_STAFF_MFA", "") or str(MIS_PRODUCTION)
MIS_REQUIRE_STAFF_MFA = _staff_mfa.lower() not in ("0", "false", "no", "off")

MIS_OIDC_ISSUER: str = env.str("MIS_OIDC_ISSUER", "")
MIS_OIDC_CLIENT_ID: str = env.str("MIS_OIDC_CLIENT_ID", "")
MIS_OIDC_CLIENT_SECRET: str = env.str("MIS_OIDC_CLIENT_SECRET", "")
MIS_OIDC_NAME: str = env.str("MIS_OIDC_NAME", "") or "Single sign-on"
if any(_oidc := (MIS_OIDC_ISSUER, MIS_OIDC_CLIENT_ID, MIS_OIDC_CLIENT_SECRET)):
    if not all(_oidc):
        raise ImproperlyConfigured(
            "Set all of MIS_OIDC_ISSUER, MIS_OIDC_CLIENT_ID and MIS_OIDC_CLIENT_SECRET."
        )
    # TLS is what vouches for the provider's ID token.
    _issuer = urlsplit(MIS_OIDC_ISSUER)
    if _issuer.scheme != "https" and _issuer.hostname not in ("127.0.0.1", "localhost"):
        raise ImproperlyConfigured(f"MIS_OIDC_ISSUER must start with https://, not {MIS_OIDC_ISSUER!r}.")

ACCOUNT_ADAPTER = "portal.web.accounts.adapters.AccountAdapter"
ACCOUNT_AUTHENTICATED_LOGIN_REDIRECTS = False
ACCOUNT_EMAIL_VERIFICATION = "none"
ACCOUNT_RATE_LIMITS = False  # They count in one process's cache. portal.participants.lockout replaces them.
ACCOUNT_SESSION_REMEMBER = True
MFA_ADAPTER = "portal.web.accounts.adapters.MfaAdapter"
MFA_RECOVERY_CODES_SHOW_ONCE = True
MFA_TOTP_ISSUER = "Nodal MIS"
MFA_TOTP_TOLERANCE = 1
SOCIALACCOUNT_ADAPTER = "portal.web.accounts.oidc.OidcAdapter"
KNOX_TOKEN_MODEL = "knox.AuthToken"
