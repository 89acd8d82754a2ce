from datetime import datetime, timedelta

from django.db import models

from portal.postings.models import Posting
from settlements.clock import CENTRAL

DUNS = "0" * 16
"""Participants have no DUNS number here. A Certified file has its owner's short name in its stem."""


class Document(models.Model):
    """One of ERCOT's zips. Its rows stay in its posting, and so does the say over who may read it."""

    id = models.IntegerField(primary_key=True, help_text="ERCOT's DocID.")
    posting = models.ForeignKey(Posting, models.PROTECT, related_name="+")
    report_type = models.IntegerField()
    covers = models.DateTimeField(help_text="The start of its run, interval, hour or day.")
    format = models.CharField(max_length=3, help_text="csv, xml or zip.")
    stem = models.CharField(max_length=200)
    published = models.DateTimeField(help_text="The time by which clients look it up.")
    posted = models.DateTimeField(help_text="The time in its name. Later than `published` if it was late.")
    size = models.BigIntegerField(null=True, help_text="Empty until the zip has been made once.")
    file = models.CharField(max_length=255, blank=True, help_text="Only a zip that is slow to make is kept.")

    class Meta:
        indexes = [
            models.Index(fields=["report_type", "id"]),
            models.Index(fields=["report_type", "published"]),
            models.Index(fields=["report_type", "posted"]),
        ]
        constraints = [
            models.UniqueConstraint(
                fields=["posting", "report_type", "covers", "format"], name="one_document_of_each_part"
            )
        ]

    def __str__(self) -> str:
        return self.friendly_name

    @property
    def is_late(self) -> bool:
        return self.posted - self.published >= timedelta(seconds=1)

    @property
    def friendly_name(self) -> str:
        return self.stem if self.format == "zip" else f"{self.stem}_{self.format}"

    def constructed_name(self, prefix: str) -> str:
        return f"{self._head(prefix)}{self.posted.microsecond // 1000:03}.{self.friendly_name}.zip"

    def member_name(self, prefix: str) -> str:
        return f"{self._head(prefix)}.{self.stem}.{self.format}"

    def _head(self, prefix: str) -> str:
        return f"{prefix}.{self.report_type:08}.{DUNS}.{central(self.posted):%Y%m%d.%H%M%S}"


class SpentIds(models.Model):
    """Serial DocIDs up to this are never given out: clients may have had them from files that are gone."""

    last = models.IntegerField(primary_key=True)

    class Meta:
        verbose_name_plural = "spent ids"

    def __str__(self) -> str:
        return f"DocIDs up to {self.last}"


def central(moment: datetime) -> datetime:
    return moment.astimezone(CENTRAL)
