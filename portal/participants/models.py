from datetime import date
from typing import Any, ClassVar

from django.contrib.auth.models import AbstractUser, UserManager
from django.core.exceptions import ValidationError
from django.core.validators import RegexValidator
from django.db import models
from django.db.models import F, Q
from django.db.models.functions import Upper

from settlements.formats.participants import CODE_PATTERN, CODE_RULE


class Participant(models.Model):
    """A registered company. One that is neither a QSE nor an Account Holder still sees the Secure area."""

    code = models.CharField(
        "short name",
        max_length=64,
        validators=[RegexValidator(CODE_PATTERN, CODE_RULE)],
        help_text="As input files spell it. Imported awards go to the participant of this name.",
    )
    name = models.CharField(max_length=200, blank=True)
    is_qse = models.BooleanField("QSE", default=False)
    is_crr_account_holder = models.BooleanField("CRR Account Holder", default=False)
    simulated = models.BooleanField(default=False, help_text="Part of the example market.")

    class Meta:
        ordering = ["code"]
        constraints = [
            models.UniqueConstraint(
                Upper("code"),
                name="participant_code_unique",
                violation_error_message="That short name is taken.",
            )
        ]

    def __str__(self) -> str:
        return self.code


class Role(models.TextChoices):
    NONE = "", "None: sees what the public sees"
    VIEWER = "viewer", "Viewer"
    SUBMITTER = "submitter", "Submitter"
    USER_ADMIN = "user-admin", "User administrator"
    MARKET_MONITOR = "market-monitor", "Market monitor"
    RELIABILITY_MONITOR = "reliability-monitor", "Reliability monitor"
    STAFF = "staff", "Operator staff"


PARTICIPANT_ROLES = [Role.VIEWER, Role.SUBMITTER, Role.USER_ADMIN]


class StaffAwareManager(UserManager["User"]):
    def create_superuser(
        self, username: str, email: str | None = None, password: str | None = None, **extra_fields: Any
    ) -> "User":
        return super().create_superuser(username, email, password, **extra_fields | {"role": Role.STAFF})


class User(AbstractUser):
    role = models.CharField(max_length=32, choices=Role, blank=True, default=Role.NONE)
    participant = models.ForeignKey(Participant, models.PROTECT, null=True, blank=True, related_name="users")

    objects: ClassVar[StaffAwareManager] = StaffAwareManager()

    class Meta:
        constraints = [
            models.CheckConstraint(
                condition=Q(role__in=PARTICIPANT_ROLES, participant__isnull=False)
                | ~Q(role__in=PARTICIPANT_ROLES) & Q(participant__isnull=True),
                name="user_role_matches_participant",
                violation_error_message="Viewers, submitters and user administrators need a participant. "
                "Other roles cannot have one.",
            ),
            models.CheckConstraint(
                condition=Q(role=Role.STAFF) | Q(is_staff=False, is_superuser=False),
                name="only_staff_use_admin",
            ),
        ]

    def save(self, *args: Any, **kwargs: Any) -> None:
        self.is_staff = self.is_superuser = self.role == Role.STAFF
        super().save(*args, **kwargs)

    @property
    def is_simulated(self) -> bool:
        return bool(self.participant and self.participant.simulated)


class Resource(models.Model):
    name = models.CharField(max_length=200, help_text="As the network case and telemetry spell it.")
    simulated = models.BooleanField(default=False, help_text="Part of the example market.")

    class Meta:
        ordering = ["name"]
        constraints = [models.UniqueConstraint(fields=["name", "simulated"], name="resource_name_unique")]

    def __str__(self) -> str:
        return f"{self.name} (simulated)" if self.simulated else self.name


class Representation(models.Model):
    """The Operating Days on which a QSE represents a Resource, and so owns its Certified rows."""

    resource = models.ForeignKey(Resource, models.CASCADE, related_name="representations")
    qse = models.ForeignKey(
        Participant, models.PROTECT, limit_choices_to={"is_qse": True}, verbose_name="QSE"
    )
    first_day = models.DateField()
    last_day = models.DateField(
        null=True, blank=True, help_text="Included. Empty means until further notice."
    )

    class Meta:
        ordering = ["first_day"]
        constraints = [
            models.CheckConstraint(
                condition=Q(last_day__isnull=True) | Q(last_day__gte=F("first_day")),
                name="representation_in_order",
                violation_error_message="The last day is before the first.",
            )
        ]

    def __str__(self) -> str:
        return f"{self.qse} from {self.first_day}" + (f" to {self.last_day}" if self.last_day else "")

    def covers(self, day: date) -> bool:
        return self.first_day <= day <= (self.last_day or date.max)

    def refuse_overlap(self, other: "Representation") -> None:
        if self.covers(other.first_day) or other.covers(self.first_day):
            raise ValidationError(f"A Resource has one QSE on any day, but “{self}” overlaps “{other}”.")
