"""Who read or changed what."""

from typing import Self

from django.db import models
from django.db.models import Q
from django.utils import timezone

from portal.participants.access import Reader
from portal.participants.models import Participant, Role, User
from portal.participants.owned import Immutable

LONGEST_WHAT = 1000


class Action(models.TextChoices):
    READ = "read", "Read"
    LISTED = "listed", "Listed"
    SUBMITTED = "submitted", "Submitted"
    REFUSED = "refused", "Submission refused"
    ADMIN = "admin", "Admin change"
    SIGN_IN = "sign-in", "Sign-in"
    FAILED_SIGN_IN = "failed-sign-in", "Failed sign-in"
    ACCOUNT = "account", "Account change"


class Channel(models.TextChoices):
    PAGE = "page", "Page"
    API = "api", "API"
    ERCOT = "ercot", "ERCOT's routes"
    ADMIN = "admin", "Admin"
    SERVER = "server", "Server"


class AuditQuerySet(models.QuerySet["AuditEntry"]):
    def visible_to(self, user: Reader) -> Self:
        """What a monitor looks at is for staff alone, since an inquiry may be confidential."""
        if not isinstance(user, User) or not user.is_active or user.role not in (Role.STAFF, Role.USER_ADMIN):
            return self.none()
        if user.role == Role.STAFF:
            return self.all()
        inquiries = Q(
            role__in=[Role.MARKET_MONITOR, Role.RELIABILITY_MONITOR], action__in=[Action.READ, Action.LISTED]
        )
        return self.filter(participant=user.participant_id).exclude(inquiries)


class AuditEntry(Immutable):
    """It names things and holds none of their values. It outlives the user and participant that it names."""

    at = models.DateTimeField("time", default=timezone.now, db_index=True)
    action = models.CharField(max_length=16, choices=Action)
    what = models.CharField(max_length=LONGEST_WHAT)
    participant = models.ForeignKey(
        Participant,
        models.DO_NOTHING,
        null=True,
        blank=True,
        db_constraint=False,
        db_index=False,
        related_name="+",
        help_text="Whose data or login it is. Empty for the operator's.",
    )
    record = models.UUIDField(null=True, blank=True, help_text="The posting, Input or Run, if just one.")
    period_start = models.DateTimeField(null=True, blank=True)
    period_end = models.DateTimeField(null=True, blank=True)
    username = models.CharField(max_length=150, blank=True, help_text="On the server, the system's user.")
    role = models.CharField(max_length=32, choices=Role, blank=True)
    by_own_user = models.BooleanField(default=False, help_text="Whether the user was that participant's.")
    token = models.CharField(max_length=100, blank=True, help_text="Its first characters and its name.")
    address = models.CharField(max_length=64, blank=True)
    channel = models.CharField(max_length=16, choices=Channel)
    route = models.CharField(max_length=100, blank=True, help_text="The name of the route or command.")

    objects = AuditQuerySet.as_manager()

    class Meta:
        verbose_name_plural = "audit trail"
        indexes = [models.Index(fields=["participant", "at"], name="audit_of_participant")]

    def __str__(self) -> str:
        return f"{self.get_action_display()}: {self.what}"
