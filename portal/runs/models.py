import json
from datetime import date, datetime
from typing import Any

from django.db import models
from django.utils import timezone

from portal.intake.models import Input
from portal.intake.rule_edits import rulebook_of
from portal.participants.owned import Owned, OwnedQuerySet
from portal.storage.files import fetch
from settlements.clock import Period, operating_day
from settlements.rulebook import Rules


class Status(models.TextChoices):
    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed", "Failed: its input is at fault"
    CRASHED = "crashed", "Crashed: the portal is at fault"
    OVERTAKEN = "overtaken", "Overtaken by a later Run"


UNFINISHED = (Status.QUEUED, Status.RUNNING)
BROKEN = (Status.FAILED, Status.CRASHED)


class RunQuerySet(OwnedQuerySet["Run"]):
    def days(self) -> set[date]:
        """Of Runs whose subject is an Operating Day."""
        return set(map(date.fromisoformat, self.values_list("subject", flat=True).distinct()))

    def latest_successes(self, kind: str, period: Period) -> dict[datetime, "Run"]:
        """The Run whose postings stand, for each start within the period."""
        runs = self.filter(kind=kind, status=Status.SUCCEEDED).starting_in(period).defer("rules", "log")
        return {run.period_start: run for run in runs.order_by("period_start", "started_at", "id")}


class Run(Owned):
    """One calculation for one subject. It chooses its Inputs when it starts."""

    kind = models.CharField(max_length=32)
    key = models.CharField(max_length=255, unique=True, help_text="Makes asking twice harmless.")
    queue = models.CharField(max_length=32)
    waits_for = models.CharField(
        max_length=32, blank=True, help_text="A kind of Run that must be finished for the whole period."
    )
    reason = models.CharField(max_length=500, blank=True, help_text="Shown on postings that it corrects.")
    status = models.CharField(max_length=16, choices=Status, default=Status.QUEUED)
    inputs = models.ManyToManyField(Input, related_name="runs")
    rules = models.JSONField(default=dict, help_text="The rulebook, revisions and parameters that it used.")
    log = models.TextField(blank=True)
    handover = models.CharField(
        max_length=255, blank=True, help_text="Where it stored what later Runs need and no report posts."
    )
    attempts = models.PositiveIntegerField(default=0)
    lease = models.UUIDField(null=True, blank=True)
    lease_expires_at = models.DateTimeField(null=True, blank=True)
    faulty_since = models.DateTimeField(
        null=True, blank=True, help_text="When a fault of the storage or the database first put it off."
    )
    requested_at = models.DateTimeField(default=timezone.now)
    sent_at = models.DateTimeField(default=timezone.now, help_text="When it was last put on its queue.")
    started_at = models.DateTimeField(null=True, blank=True)
    finished_at = models.DateTimeField(null=True, blank=True)

    objects = RunQuerySet.as_manager()

    class Meta:
        indexes = [
            models.Index(fields=["kind", "simulated", "period_start"]),
            models.Index(fields=["subject"]),
            models.Index(fields=["status"]),
            models.Index(fields=["finished_at"]),
        ]

    def __str__(self) -> str:
        return f"{self.kind} {self.subject}" + (" (simulated)" if self.simulated else "")

    def same_subject(self) -> RunQuerySet:
        return Run.objects.filter(kind=self.kind, simulated=self.simulated, subject=self.subject)

    def rules_in_force(self) -> Rules:
        return rulebook_of(self.simulated).on(operating_day(self.period_start))

    def handed_over(self) -> dict[str, Any]:
        return dict(json.loads(fetch(self.handover)))
