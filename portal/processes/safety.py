"""What must hold before the portal serves others. Each fault names its cure."""

import os
from collections.abc import Iterator
from typing import Any

from django.conf import settings
from django.core import checks

from portal.example.logins import logins_file
from portal.example.models import ExampleMarket
from portal.safekeeping.policy import days_kept
from settlements.errors import InputError

_GENERATE = "Make one with `openssl rand -hex 32`."
_LEAST_KEY, _LEAST_TOKEN, _LEAST_VARIETY = 50, 32, 10


def refuse_unsafe_settings(is_exposed: bool = False) -> None:
    """Before anything is migrated or started."""
    days_kept()  # A slip in MIS_RETENTION stops the start, and not just an hourly task.
    if settings.MIS_PRODUCTION or is_exposed:
        _refuse([*_unsafe_settings()])


def refuse_the_demo() -> None:
    """The logins are in the database, so a home is not made safe by deleting their file."""
    if settings.MIS_PRODUCTION and ExampleMarket.objects.exists():
        _refuse(["The database holds the example market and its logins. Start from an empty database."])


def deploy_check(**_: Any) -> list[checks.CheckMessage]:
    return [checks.Error(fault, id="portal.E001") for fault in _unsafe_settings()]


def _refuse(faults: list[str]) -> None:
    if faults:
        raise InputError("\n- ".join(["This installation is not safe to serve others:", *faults]))


def _unsafe_settings() -> Iterator[str]:
    if not settings.MIS_PUBLIC_URL.startswith("https://"):
        yield "MIS_PUBLIC_URL is not an https address. Set it to that of your TLS proxy: https://mis.example.org."
    if not os.environ.get("MIS_SECRET_KEY"):
        yield (
            f"MIS_SECRET_KEY is not set, and every process needs the same. {_GENERATE} "
            "To keep an embedded installation's sessions and links, use the file secret-key in its home."
        )
    elif _is_weak(settings.SECRET_KEY, _LEAST_KEY):
        yield f"MIS_SECRET_KEY is weak: it needs {_LEAST_KEY} random characters. {_GENERATE}"
    if settings.MIS_METRICS_TOKEN and _is_weak(settings.MIS_METRICS_TOKEN, _LEAST_TOKEN):
        yield f"MIS_METRICS_TOKEN is weak: it needs {_LEAST_TOKEN} random characters. {_GENERATE}"
    if any("*" in host or host.startswith(".") for host in settings.ALLOWED_HOSTS):
        yield "MIS_ALLOWED_HOSTS has a wildcard. Name each host, or leave it unset."
    if logins_file().exists():
        yield f"MIS_HOME holds the demo's logins, in {logins_file()}. Use a new home."
    if settings.DEBUG:
        yield "DEBUG is on, and its error pages show secrets. Turn it off in your settings module."
    if settings.MIS_PRODUCTION and not settings.MIS_REQUIRE_STAFF_MFA:
        yield "MIS_REQUIRE_STAFF_MFA is off. Leave it unset: production requires MFA of staff."
    if settings.MIS_PRODUCTION and not settings.MIS_PROXY_COUNT:
        yield (
            "MIS_PROXY_COUNT is 0, so every client would share the proxy's address and rate limit. "
            "Set it to the number of proxies in front of the portal."
        )


def _is_weak(secret: str, least: int) -> bool:
    is_a_placeholder = any(word in secret.lower() for word in ("insecure", "change", "example"))
    return len(secret) < least or len(set(secret)) < _LEAST_VARIETY or is_a_placeholder
