from collections.abc import Iterable

import polars as pl
from django.db import models
from django.utils import timezone

from portal.audit.models import Action
from portal.audit.trail import note_records
from portal.intake.expiry import require_kept
from portal.participants.models import User
from portal.participants.owned import Immutable, Owned, OwnedQuerySet
from portal.storage.files import fetch, scan_table
from settlements.formats.limits import STORED, limited_to
from settlements.formats.sources import Source, unpack


class InputQuerySet(OwnedQuerySet["Input"]):
    pass


class Input(Immutable, Owned):
    """Files that passed their checks. One with no owner is the operator's."""

    kind = models.CharField(max_length=32)
    sha256 = models.CharField("SHA-256", max_length=64, help_text="Of the files and the options together.")
    files = models.JSONField(help_text="As received: each file's name, size and place in storage.")
    tables = models.JSONField(help_text="As checked: each table's place in storage.")
    options = models.JSONField()
    notes = models.JSONField()
    submitted_by = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+")
    received_at = models.DateTimeField(default=timezone.now)

    objects = InputQuerySet.as_manager()

    class Meta:
        indexes = [models.Index(fields=["kind", "simulated", "period_end"])]

    def __str__(self) -> str:
        names = [file["name"] for file in self.files]
        more = f" and {len(names) - 1} more" if len(names) > 1 else ""
        return f"{self.kind}: {names[0]}{more}" + (" (simulated)" if self.simulated else "")

    def sources(self) -> list[Source]:
        require_kept(self)
        note_records(Action.READ, [self])
        with limited_to(STORED):
            return unpack(Source(file["name"], fetch(file["path"])) for file in self.files)

    def rows(self) -> pl.DataFrame:
        """Of an Input that is one table."""
        return self.table("rows").collect()

    def table(self, name: str) -> pl.LazyFrame:
        require_kept(self, name)
        note_records(Action.READ, [self])
        return scan_table(self.tables[name])


def with_decisions(inputs: Iterable[Input], kind: str, decision: str) -> list[tuple[Input, list[Input]]]:
    """Each Input of `kind`, with those of the kind `decision` that are about it. Both come oldest first."""
    ordered = sorted(inputs, key=lambda each: each.pk)
    found = {str(each.uid): (each, list[Input]()) for each in ordered if each.kind == kind}
    for each in ordered:
        if each.kind == decision and each.subject in found:
            found[each.subject][1].append(each)
    return list(found.values())
