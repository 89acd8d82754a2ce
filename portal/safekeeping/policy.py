"""The operator's retention policy, as MIS_RETENTION states it."""

import difflib
import re

from django.conf import settings

from portal.intake.expiry import LEAST_KEPT
from portal.participants.access import Topic
from portal.reports import CATALOG
from settlements.errors import InputError

INPUTS, TELEMETRY, AUDIT = "inputs", "telemetry", "audit"
_FOREVER, _MOST_DAYS = "forever", 36_500
_IN_FORCE_UNTIL_REPLACED = ("network", "gredp-criteria")


def can_expire(slug: str) -> bool:
    return CATALOG[slug].job not in _IN_FORCE_UNTIL_REPLACED and slug != "electrical-buses"


def days_kept() -> dict[str, int]:
    """By report, and for inputs, telemetry and the audit trail. Whatever is absent is kept for ever."""
    stated: dict[str, int | None] = {}
    for entry in filter(None, map(str.strip, settings.MIS_RETENTION.split(","))):
        name, days = _parsed(entry)
        if name in stated:
            raise InputError(f"MIS_RETENTION: {name} is there twice.")
        stated[name] = days
    of_reports = {
        slug: stated.get(slug, stated.get(report.topic))
        for slug, report in CATALOG.items()
        if can_expire(slug)
    }
    others = {name: stated.get(name) for name in (INPUTS, TELEMETRY, AUDIT)}
    return {name: days for name, days in (of_reports | others).items() if days}


def _parsed(entry: str) -> tuple[str, int | None]:
    name, _, days = map(str.strip, entry.partition("="))
    general = [*Topic.values, INPUTS, TELEMETRY, AUDIT]
    if name not in general and name not in CATALOG:
        guess = "".join(
            f" Is it {each}?" for each in difflib.get_close_matches(name, [*general, *CATALOG], 1)
        )
        raise InputError(
            f"MIS_RETENTION: {name!r} is not a report's slug, or one of {', '.join(general)}.{guess}"
        )
    if days == _FOREVER:
        return name, None
    if not (re.fullmatch("[0-9]{1,5}", days) and LEAST_KEPT.days <= int(days) <= _MOST_DAYS):
        raise InputError(
            f"MIS_RETENTION: in {entry!r}, give {LEAST_KEPT.days} to {_MOST_DAYS} days, "
            f"or {_FOREVER}, as {name}=400."
        )
    if name in CATALOG and not can_expire(name):
        raise InputError(f"MIS_RETENTION: {name} stays in force until it is replaced, so it never expires.")
    return name, int(days)
