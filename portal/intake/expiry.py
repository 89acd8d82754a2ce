"""Inputs whose files retention has removed. Their rows stay, so no Run can take them for never supplied."""

from datetime import datetime, timedelta
from typing import Any

from django.db import models
from django.utils import timezone

from settlements.clock import central_label
from settlements.errors import InputError

LEAST_KEPT = timedelta(days=7)
"""Nothing expires sooner after it was received or posted."""
TELEMETRY_TABLES = "telemetry/"


class Expired(InputError):
    """What is needed has been removed under the operator's retention policy."""


class ExpiredInput(models.Model):
    input = models.OneToOneField("portal.Input", models.PROTECT, primary_key=True, related_name="expiry")
    expired_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"Input {self.pk} expired at {self.expired_at}"


def outlives_expiry(kind: str, table: str) -> bool:
    """A GREDP delivery's other tables are small, and some hold for days to come."""
    return kind == "gredp" and not table.startswith(TELEMETRY_TABLES)


def places_of(kind: str, files: list[dict[str, Any]], tables: dict[str, str]) -> tuple[list[str], list[str]]:
    """Of an Input's stored files: those that can expire, and those that stay."""
    staying = {name for name in tables if outlives_expiry(kind, name)}
    going = [*(file["path"] for file in files), *(tables[name] for name in tables if name not in staying)]
    return going, [tables[name] for name in staying]


def require_kept(stored: Any, table: str | None = None) -> None:
    """Call it before reading one of an Input's tables or, without `table`, its files as received."""
    received_at: datetime = stored.received_at
    if received_at > timezone.now() - LEAST_KEPT or (table and outlives_expiry(stored.kind, table)):
        return
    if expiry := ExpiredInput.objects.filter(pk=stored.pk).first():
        raise Expired(
            f"The {stored.kind} input for {central_label(stored.period_start)} expired on "
            f"{central_label(expiry.expired_at)}, under this portal's retention policy."
        )
