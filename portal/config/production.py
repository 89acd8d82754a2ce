"""The settings for serving others. An installation is in production once it has a public address."""

import ipaddress
from urllib.parse import urlsplit

from django.core.exceptions import ImproperlyConfigured

from portal.config.environment import env


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _origin(url: str) -> tuple[str, str, str]:
    """The scheme, the host, and the host with its port."""
    try:
        parts = urlsplit(url)
        is_bare = parts.port != 0 and not (parts.username or parts.path or parts.query or parts.fragment)
        if parts.scheme in ("http", "https") and parts.hostname and is_bare:
            return parts.scheme, parts.hostname, parts.netloc
    except ValueError:
        pass
    raise ImproperlyConfigured("MIS_PUBLIC_URL must be a scheme and a host, as in https://mis.example.org.")


MIS_PUBLIC_URL: str = env.str("MIS_PUBLIC_URL", "").rstrip("/")
_scheme, _host, _host_and_port = _origin(MIS_PUBLIC_URL or "http://localhost")
MIS_PRODUCTION = _scheme == "https" or not is_loopback(_host)

ALLOWED_HOSTS = [
    "127.0.0.1",
    "localhost",
    "[::1]",
    *map(str.strip, env.list("MIS_ALLOWED_HOSTS", default=[])),
]
MIS_PROXY_COUNT = env.whole_number("MIS_PROXY_COUNT", int(MIS_PRODUCTION))
MIS_METRICS_TOKEN: str = env.str("MIS_METRICS_TOKEN", "")

if MIS_PRODUCTION:
    ALLOWED_HOSTS.append(f"[{_host}]" if ":" in _host else _host)
    CSRF_TRUSTED_ORIGINS = [MIS_PUBLIC_URL]
    CSRF_COOKIE_SECURE = SESSION_COOKIE_SECURE = True
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_SSL_REDIRECT, SECURE_SSL_HOST = True, _host_and_port
    SECURE_REDIRECT_EXEMPT = ["^health/", "^metrics$"]  # Probes come straight to the process.
