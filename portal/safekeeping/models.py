"""What retention has removed, and the files that it is about to delete."""

from typing import Any

from django.db import models
from django.dispatch import receiver

from portal.storage.files import storing


class Removal(models.Model):
    """What retention removed of one thing on one day."""

    day = models.DateField(db_index=True)
    what = models.CharField(max_length=64, help_text="A report, or inputs, telemetry, audit or files.")
    simulated = models.BooleanField(null=True, help_text="Empty if it concerns both series.")
    before = models.DateTimeField(null=True, help_text="Nothing removed was about a later time.")
    count = models.BigIntegerField()

    def __str__(self) -> str:
        return f"{self.count:,} of {self.what}"


class ReleasedFile(models.Model):
    """Something that named this file has expired. It is deleted later, if nothing names it then."""

    name = models.CharField(max_length=255, primary_key=True)
    at = models.DateTimeField(db_index=True)

    def __str__(self) -> str:
        return self.name


@receiver(storing)
def keep_again(name: str, **_: Any) -> None:
    """Equal content is stored once. If its file is being deleted, this waits, and it is then stored anew."""
    if (released := ReleasedFile.objects.filter(name=name)).exists():
        released.delete()
