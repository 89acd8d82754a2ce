from datetime import datetime
from typing import Self

from django.db import models
from django.db.models import Case, Exists, Max, OuterRef, Q, Sum, When

from portal.participants.access import Access, Area, Reader
from portal.participants.owned import Immutable, Owned, OwnedQuerySet
from portal.runs.models import Run


class Provenance(models.TextChoices):
    COMPUTED = "computed"
    IMPORTED = "imported"
    SIMULATED = "simulated"


def _open_to(user: Reader) -> Q:
    access = Access.of(user)
    open_areas = [Area.PUBLIC, Area.SECURE] if access.secure else [Area.PUBLIC]
    return Q(area__in=open_areas) | access.owned()


class PostingQuerySet(OwnedQuerySet["Posting"]):
    def visible_to(self, user: Reader, report: str | OuterRef | None = None) -> Self:
        """The one gate. Certified rows were split by owner when published, so no view filters rows."""
        is_visible = _open_to(user)
        if report is None:
            return self.filter(is_visible)
        # PostgreSQL takes area and report to be unrelated, expects few rows, and so sorts all history to
        # find the newest. It makes no such guess about a CASE.
        return self.filter(Case(When(is_visible, then=True), default=False), report=report)

    def standing(self, as_of: datetime | None = None) -> Self:
        """Those that no correction has replaced, now or at a past time."""
        posted = self.filter(posted_at__lte=as_of) if as_of else self
        return posted.filter(~Exists(_corrections(as_of).filter(replaces=OuterRef("pk"))))

    def count_rows(self) -> int:
        return int(self.aggregate(rows=Sum("row_count", default=0))["rows"])

    def changed_at(self, as_of: datetime) -> datetime | None:
        """When one of these was last posted or replaced, up to a time."""
        changes = self.filter(posted_at__lte=as_of), _corrections(as_of).filter(replaces__in=self)
        times = (each.aggregate(latest=Max("posted_at"))["latest"] for each in changes)
        return max(filter(None, times), default=None)


def _corrections(as_of: datetime | None) -> PostingQuerySet:
    corrections = Posting.objects.filter(replaces__isnull=False)
    return corrections.filter(posted_at__lte=as_of) if as_of else corrections


class Posting(Immutable, Owned):
    """One report's rows from one Run, for one owner if Certified: a slice of a Parquet file."""

    sequence = models.BigIntegerField(
        unique=True, help_text="The order of the feed, which is the order of commit."
    )
    posted_at = models.DateTimeField()
    report = models.CharField(max_length=64)
    area = models.CharField(max_length=16, choices=Area)
    provenance = models.CharField(max_length=16, choices=Provenance)
    run = models.ForeignKey(Run, models.PROTECT, related_name="postings")
    supplied = models.BooleanField(help_text="False when the input for this report was not supplied.")
    notes = models.JSONField()
    row_count = models.BigIntegerField()
    sha256 = models.CharField("SHA-256", max_length=64)
    csv_version = models.PositiveSmallIntegerField("CSV version")
    file = models.CharField(max_length=255)
    first_row = models.BigIntegerField()
    replaces = models.OneToOneField("self", models.PROTECT, null=True, blank=True, related_name="replaced_by")
    reason = models.CharField(max_length=500, blank=True, help_text="Why it replaces an earlier posting.")

    objects = PostingQuerySet.as_manager()

    class Meta:
        indexes = [
            models.Index(fields=["report", "simulated", "period_start"]),
            models.Index(fields=["report", "sequence"]),
            models.Index(fields=["subject"]),
            models.Index(
                fields=["owner", "report", "simulated", "period_start"],
                condition=Q(owner__isnull=False),
                name="posting_of_owner",
            ),
            models.Index(
                fields=["owner", "report", "sequence"],
                condition=Q(owner__isnull=False),
                name="newest_of_owner",
            ),
            models.Index(
                fields=["report", "simulated", "period_start"],
                condition=~Q(notes=[]),
                name="posting_with_notes",
            ),
        ]
        constraints = [
            models.CheckConstraint(
                condition=Q(area=Area.CERTIFIED, owner__isnull=False)
                | Q(area__in=[Area.PUBLIC, Area.SECURE], owner__isnull=True),
                name="certified_exactly_when_owned",
            ),
            models.CheckConstraint(
                condition=Q(simulated=True, provenance=Provenance.SIMULATED)
                | Q(simulated=False) & ~Q(provenance=Provenance.SIMULATED),
                name="simulation_shows_in_provenance",
            ),
            models.CheckConstraint(
                condition=Q(replaces__isnull=True) | ~Q(reason=""), name="correction_has_reason"
            ),
        ]

    def __str__(self) -> str:
        return " ".join(
            filter(None, [self.report, self.subject, str(self.owner or ""), f"({self.provenance})"])
        )


class ExpiredQuerySet(OwnedQuerySet["ExpiredPosting"]):
    def visible_to(self, user: Reader) -> Self:
        return self.filter(_open_to(user))


class ExpiredPosting(Immutable, Owned):
    """What is left of a posting that retention has removed. It keeps its id and its place in the feed."""

    sequence = models.BigIntegerField(unique=True)
    posted_at = models.DateTimeField()
    report = models.CharField(max_length=64)
    area = models.CharField(max_length=16, choices=Area)
    sha256 = models.CharField("SHA-256", max_length=64)
    expired_at = models.DateTimeField()

    objects = ExpiredQuerySet.as_manager()

    class Meta:
        indexes = [models.Index(fields=["report", "simulated", "period_end"])]

    def __str__(self) -> str:
        return f"{self.report} {self.subject} (expired)"


class Horizon(models.Model):
    """No expired posting of the report ends later."""

    report = models.CharField(max_length=64)
    simulated = models.BooleanField()
    time = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["report", "simulated"], name="one_horizon_a_series")]

    def __str__(self) -> str:
        return f"{self.report} has expired up to {self.time}"


class Restoration(models.Model):
    """The portal was restored from a backup, and whatever was posted between these two times is not here."""

    backed_up_at = models.DateTimeField()
    restored_at = models.DateTimeField()
    sequence = models.BigIntegerField(help_text="The backup's last posting.")

    def __str__(self) -> str:
        return f"Restored at {self.restored_at}"


class FeedHead(models.Model):
    """One row. Publishers lock it until they commit, so no posting ever appears behind a cursor."""

    sequence = models.BigIntegerField(default=0)
    posted_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return f"Feed at {self.sequence}"

    @classmethod
    def newest_sequence(cls) -> int:
        return cls.objects.values_list("sequence", flat=True).first() or 0


class LongestPeriod(models.Model):
    """No posting of the report covers more, so a search by time need look no further back."""

    report = models.CharField(max_length=64, primary_key=True)
    length = models.DurationField()

    def __str__(self) -> str:
        return f"{self.report}: {self.length}"


class Compaction(models.Model):
    """A pack of the standing postings that start in a stretch of one day. Publishing there deletes it."""

    report = models.CharField(max_length=64)
    simulated = models.BooleanField()
    start = models.DateTimeField()
    end = models.DateTimeField()
    area = models.CharField(max_length=16, choices=Area, help_text="The most closed of its postings' areas.")
    layout = models.CharField(max_length=16, help_text="A digest of the pack's format and columns.")
    changed_at = models.DateTimeField(help_text="It holds the postings that have stood since then.")
    file = models.CharField(max_length=255)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["report", "simulated", "start"], name="one_pack_for_a_stretch")
        ]

    def __str__(self) -> str:
        return self.file
