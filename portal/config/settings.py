"""Django's settings. Everything that differs between installations comes from the environment."""

import warnings
from importlib.util import find_spec
from pathlib import Path

import django_stubs_ext
from django.core.exceptions import ImproperlyConfigured

from portal.config import logs, services
from portal.config.content_policy import *  # noqa: F403
from portal.config.environment import env
from portal.config.home import SECRET_KEY_FILE, home
from portal.config.limits import *  # noqa: F403
from portal.config.production import *  # noqa: F403
from portal.config.production import MIS_PRODUCTION
from portal.config.run_limits import *  # noqa: F403
from portal.config.sign_in import *  # noqa: F403
from settlements.rulebook import RULEBOOKS

django_stubs_ext.monkeypatch()  # Lets Django's classes take type arguments.
MIS_HOME = home()
MIS_RULEBOOK: str = env.str("MIS_RULEBOOK", "") or "current"
if MIS_RULEBOOK not in RULEBOOKS:
    raise ImproperlyConfigured(f"MIS_RULEBOOK must be {' or '.join(RULEBOOKS)}, not {MIS_RULEBOOK!r}.")

MIS_RETENTION: str = env.str("MIS_RETENTION", "")
"""As `projected-lmps=30,audit=2555`. It is checked against the catalog of reports, when a process starts."""

_key_file = MIS_HOME / SECRET_KEY_FILE
SECRET_KEY: str = env.str("MIS_SECRET_KEY", "") or (_key_file.read_text() if _key_file.exists() else "")

INSTALLED_APPS = [
    "portal",
    "portal.config.admin_app.AdminConfig",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "django_celery_beat",
    "simple_history",
    "rest_framework",
    "knox",
    "allauth",
    "allauth.account",
    "allauth.mfa",
    "allauth.socialaccount",
    "allauth.socialaccount.providers.openid_connect",
    "drf_spectacular",
    "drf_spectacular_sidecar",
]
MIDDLEWARE = [
    "portal.monitoring.middleware.logged",
    "portal.monitoring.middleware.probes_at_any_address",
    "csp.middleware.CSPMiddleware",
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "portal.http.middleware.never_cached",
    "portal.http.middleware.rate_limited",
    "portal.http.middleware.json_errors",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "portal.audit.middleware.audited",
    "django.contrib.messages.middleware.MessageMiddleware",
    "allauth.account.middleware.AccountMiddleware",
    "portal.web.accounts.middleware.require_staff_mfa",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "portal.safekeeping.middleware.AnswerExpired",
]
ROOT_URLCONF = "portal.config.urls"
TIME_ZONE = "America/Chicago"
USE_I18N = False
FORMAT_MODULE_PATH = "portal.config.formats"
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

DATABASES = {"default": services.database(MIS_HOME)}

STORAGES = {
    "default": services.files(MIS_HOME),
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}
DATA_UPLOAD_MAX_NUMBER_FILES = 1000
DATA_UPLOAD_MAX_NUMBER_FIELDS = 10_000  # An auction's form has five for each credit limit.

# A wheel carries templates/ and static/ inside the package; a checkout has them at its root.
_package = Path(__file__).resolve().parents[1]
_assets = _package / "assets" if (_package / "assets").is_dir() else _package.parent
_plotly = find_spec("plotly")
assert _plotly and _plotly.origin
STATIC_URL = "/static/"
STATICFILES_DIRS = [_assets / "static", ("plotly", Path(_plotly.origin).with_name("package_data"))]
WHITENOISE_USE_FINDERS = True
WHITENOISE_MAX_AGE = 3600
# WhiteNoise has no async iterator. Its files are small enough for Django to read whole.
warnings.filterwarnings("ignore", "StreamingHttpResponse must consume synchronous iterators")
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [_assets / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "portal.web.parts.failed_intervals.failed_intervals",
            ],
            "builtins": ["portal.web.parts.tags", "portal.web.reports.snippets"],
        },
    }
]

MIS_SENDS_EMAIL = bool(env.str("EMAIL_URL", ""))
if MIS_SENDS_EMAIL:
    vars().update(env.email_url("EMAIL_URL"))
DEFAULT_FROM_EMAIL: str = env.str("MIS_EMAIL_FROM", "") or "nodal-mis@localhost"
EMAIL_TIMEOUT = 20

AUTH_USER_MODEL = "portal.User"
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator", "OPTIONS": {"min_length": 12}},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
]
LOGIN_URL = "login"
LOGIN_REDIRECT_URL = "my-market"
LOGOUT_REDIRECT_URL = "home"
MESSAGE_STORAGE = "django.contrib.messages.storage.session.SessionStorage"

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "portal.participants.authentication.ScopedTokenAuthentication",
        "rest_framework.authentication.SessionAuthentication",
    ],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_CONTENT_NEGOTIATION_CLASS": "portal.api.base.AlwaysJson",
    "DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema",
    "EXCEPTION_HANDLER": "portal.api.base.handle_exception",
}
REST_KNOX = {"AUTH_HEADER_PREFIX": "Bearer", "TOKEN_TTL": None}
SPECTACULAR_SETTINGS = {
    "TITLE": "Nodal MIS",
    "VERSION": "1",
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
    "SERVE_INCLUDE_SCHEMA": False,
    "COMPONENT_SPLIT_REQUEST": True,
    "POSTPROCESSING_HOOKS": ["portal.api.schema.describe_each_report", "portal.api.refusals.describe"],
}

REDIS_URL: str = env.str("REDIS_URL", "")
CELERY_BROKER_URL = REDIS_URL or "filesystem://localhost"
CELERY_BROKER_TRANSPORT = None if REDIS_URL else "portal.config.broker:Transport"
CELERY_BROKER_TRANSPORT_OPTIONS = services.broker_options(REDIS_URL, SECRET_KEY, MIS_HOME)

LOGGING = logs.AS_JSON if MIS_PRODUCTION else logs.AS_TEXT
