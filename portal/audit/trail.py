"""Writes the trail, and trims it."""

from collections.abc import Iterable
from datetime import datetime
from operator import attrgetter
from typing import Any

from django.db import transaction
from django.utils import timezone

from portal.audit.models import Action, AuditEntry
from portal.audit.visit import Seen, Visit, current, event, note
from portal.participants.models import User
from portal.participants.owned import Owned
from settlements.clock import HOUR, central_label

_FORGOTTEN_AT_ONCE = 10_000
_CONTENT = ("action", "what", "participant_id", "period_start", "period_end", "record")


def record(
    action: Action, what: str, participant_id: int | None, by: User | None = None, **more: Any
) -> None:
    """At once, so that it stands or falls with the caller's transaction. `by` defaults to who is asking."""
    visit = current()
    event(action, what, participant_id, by or (visit.user if visit else None), **more).save()


def note_records(action: Action, records: Iterable[Owned]) -> None:
    """Postings, Inputs or Runs. Those that anyone may see are left out."""
    note(
        Seen(action, name, each.topic, each.owner_id, each.period_start, each.period_end, each.uid)
        for each in records
        if (name := _protected_name(vars(each), each._meta.model_name))
    )


def _protected_name(fields: dict[str, Any], model: str | None) -> str | None:
    """It loads no deferred field: a record fetched only for its place, as a cursor's is, shows nothing."""
    if not fields.keys() >= {"owner_id", "topic", "period_start", "period_end", "uid"}:
        return None
    if model == "input":  # The operator's hold everyone's offers and telemetry.
        return f"{fields.get('kind', 'an')} Input"
    if fields["owner_id"] is None:
        return None
    return str(fields.get("report", "a posting")) if model == "posting" else f"{fields.get('kind', 'a')} Run"


def write_reads(visits: Iterable[Visit]) -> None:
    """In one statement, and in none if nothing protected was read."""
    AuditEntry.objects.bulk_create([entry for visit in visits for entry in visit.take_entries()])


def write_new_reads(visit: Visit) -> None:
    """For a page that refreshes itself each minute: what it has shown within the hour is on record."""
    if entries := visit.take_entries():
        same = {name: getattr(entries[0], name) for name in ("username", "address", "route")}
        known = set(AuditEntry.objects.filter(at__gt=timezone.now() - HOUR, **same).values_list(*_CONTENT))
        AuditEntry.objects.bulk_create(each for each in entries if attrgetter(*_CONTENT)(each) not in known)


def forget_before(time: datetime) -> int:
    """Delete older entries, say so in the trail, and return how many went."""
    old, count = AuditEntry.objects.filter(at__lt=time), 0
    while batch := list(old.values_list("pk", flat=True)[:_FORGOTTEN_AT_ONCE]):
        with transaction.atomic():
            if not count:
                record(Action.ADMIN, f"Deleted the audit trail before {central_label(time)}", None)
            count += AuditEntry.objects.filter(pk__in=batch).delete()[0]
    return count
