"""What each user wants to be told, and what there has been to tell."""

import uuid
from datetime import datetime, timedelta
from decimal import Decimal

from django.db import models
from django.utils import timezone

from portal.auctions.models import in_dollars
from portal.participants.models import User
from portal.reports import CATALOG

MOST_ALERTS = 25
CALM = timedelta(minutes=30)
"""How long a condition must have been over before it is news again."""


class Kind(models.TextChoices):
    PRICE = "price"
    LATE = "late"
    STATEMENT = "statement"


class Alert(models.Model):
    uid = models.UUIDField(default=uuid.uuid4, unique=True, editable=False)
    user = models.ForeignKey(User, models.CASCADE, related_name="+")
    kind = models.CharField(max_length=16, choices=Kind)
    subject = models.CharField(
        max_length=100, blank=True, help_text="A Settlement Point, or a report's slug."
    )
    is_above = models.BooleanField(default=True)
    threshold_cents = models.BigIntegerField(default=0)

    seen_until = models.DateTimeField(help_text="SCED runs before this have been looked at.")
    seen_sequence = models.BigIntegerField(help_text="Statements up to this place in the feed have been too.")
    is_raised = models.BooleanField(default=False)
    calm_since = models.DateTimeField(null=True, blank=True)
    revision = models.PositiveBigIntegerField(
        default=0, help_text="Of the four above, so only one task advances them."
    )
    next_try_at = models.DateTimeField(
        default=timezone.now, help_text="Until then, a task is sending its mail."
    )

    def __str__(self) -> str:
        if self.kind == Kind.PRICE:
            return f"{self.subject} at or {'above' if self.is_above else 'below'} {self.threshold:,} $/MWh"
        if self.kind == Kind.LATE:
            return f"“{CATALOG[self.subject].title}” is late"
        return "A new statement"

    @property
    def threshold(self) -> Decimal:
        return in_dollars(self.threshold_cents)

    def is_news(self, is_met: bool, at: datetime) -> bool:
        """Take in one observation. A price that hovers at its threshold is one event."""
        was_raised = self.is_raised
        if is_met:
            self.is_raised, self.calm_since = True, None
        elif was_raised:
            self.calm_since = self.calm_since or at
            if at - self.calm_since >= CALM:
                self.is_raised, self.calm_since = False, None
        return is_met and not was_raised


class Delivery(models.TextChoices):
    WAITING = "waiting", "Waiting for the mail server"
    SENT = "sent"
    NOT_SENT = "not sent", "Not sent"
    REFUSED = "refused", "Refused by the mail server"


class Event(models.Model):
    """Stored before it is sent, to outlast a mail server that is down. It holds no Certified amount."""

    alert = models.ForeignKey(Alert, models.CASCADE, related_name="events")
    at = models.DateTimeField(default=timezone.now)
    text = models.CharField(max_length=400)
    path = models.TextField(help_text="Of the page that tells more.")
    posting_uid = models.UUIDField(null=True, blank=True, help_text="Of a statement.")
    delivery = models.CharField(max_length=16, choices=Delivery, default=Delivery.WAITING, db_index=True)

    class Meta:
        verbose_name = "alert event"

    def __str__(self) -> str:
        return self.text
