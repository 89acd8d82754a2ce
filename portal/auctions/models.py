from datetime import date
from decimal import Decimal

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator, RegexValidator
from django.db import models
from django.db.models import F, Q
from django.db.models.functions import Upper
from django.utils import timezone

from portal.participants.access import Access, Reader, Topic
from portal.participants.models import Participant
from settlements.clock import Period, month_end, months_between

SIMULATED_PREFIX = "SIMULATED"
MOST_MONTHS = 36
_YEARS = range(2000, 2100)


def in_dollars(cents: int) -> Decimal:
    return Decimal(cents).scaleb(-2)


class State(models.TextChoices):
    DRAFT = "draft"
    OPEN = "open"
    CLOSED = "closed"
    CLEARED = "cleared", "Cleared, for review"
    PUBLISHED = "published"
    CANCELLED = "cancelled"


_FINISHED = (State.PUBLISHED, State.CANCELLED)


class CrrAuctionQuerySet(models.QuerySet["CrrAuction"]):
    def announced(self) -> "CrrAuctionQuerySet":
        return self.exclude(state=State.DRAFT)

    def unfinished(self) -> "CrrAuctionQuerySet":
        return self.exclude(state__in=_FINISHED)

    def selling(self, first: date, last: date) -> "CrrAuctionQuerySet":
        return self.filter(first_month__lte=last, last_month__gte=first)


class CrrAuction(models.Model):
    name = models.CharField(
        max_length=80,
        validators=[RegexValidator(r"^[A-Za-z0-9][A-Za-z0-9._-]*\Z", "Use letters, digits and . _ - only.")],
        help_text="As 2027.JAN.Monthly.Auction. It names the result files.",
    )
    simulated = models.BooleanField(default=False, help_text="Part of the example market.")
    first_month = models.DateField(help_text="Its first day.")
    last_month = models.DateField(
        help_text="Its first day. The same as the first month in a monthly auction."
    )
    capacity_pct = models.DecimalField(
        "capacity share (%)",
        max_digits=4,
        decimal_places=1,
        default=Decimal(90),
        validators=[MinValueValidator(Decimal("0.1")), MaxValueValidator(100)],
        help_text="Of every rating, including what outstanding CRRs use.",
    )
    bids_open = models.DateTimeField()
    bids_close = models.DateTimeField()
    default_limit_cents = models.PositiveBigIntegerField(
        "default credit limit ($)",
        null=True,
        blank=True,
        help_text="For each Account Holder that is given none below. Empty means unlimited.",
    )
    posts_holder_awards = models.BooleanField(
        "post holder-level awards",
        default=False,
        help_text="In the Public area, as ERCOT does. They reveal who made most filled bids.",
    )
    state = models.CharField(max_length=16, choices=State, default=State.DRAFT)
    result = models.JSONField(
        default=dict, help_text="The latest clearing: its basis, and where its tables are."
    )
    published_at = models.DateTimeField(null=True, blank=True)

    objects = CrrAuctionQuerySet.as_manager()

    class Meta:
        verbose_name = "CRR auction"
        ordering = ["-bids_close", "name"]
        constraints = [
            models.UniqueConstraint(
                Upper("name"), name="auction_name_unique", violation_error_message="That name is taken."
            ),
            models.CheckConstraint(
                condition=Q(last_month__gte=F("first_month")),
                name="auction_months_in_order",
                violation_error_message="The last month is before the first.",
            ),
            models.CheckConstraint(
                condition=Q(bids_close__gt=F("bids_open")),
                name="auction_window_in_order",
                violation_error_message="Bids must close after they open.",
            ),
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def months(self) -> list[date]:
        return months_between(self.first_month, self.last_month)

    @property
    def period(self) -> Period:
        return Period.of_days(self.first_month, month_end(self.last_month))

    @property
    def takes_bids(self) -> bool:
        return self.state == State.OPEN and self.bids_open <= timezone.now() < self.bids_close

    @property
    def is_finished(self) -> bool:
        return self.state in _FINISHED

    @property
    def stage(self) -> str:
        """As participants know it: a clearing under review is not announced."""
        if self.state == State.DRAFT or self.is_finished:
            return State(self.state).label
        if self.state == State.OPEN and timezone.now() < self.bids_open:
            return "Not open yet"
        return "Open" if self.takes_bids else "Closed"

    def limit_under(self, given: "CreditLimit | None") -> Decimal | None:
        """In dollars: the limit that a holder was given, or else the default."""
        cents = given.limit_cents if given else self.default_limit_cents
        return None if cents is None else in_dollars(cents)

    def clean(self) -> None:
        faults = {
            name: "Give the month's first day."
            for name in ("first_month", "last_month")
            if (day := getattr(self, name)) and day.day != 1
        }
        faults |= {
            name: f"Give a year from {_YEARS[0]} to {_YEARS[-1]}."
            for name in ("first_month", "last_month", "bids_open", "bids_close")
            if (when := getattr(self, name)) and when.year not in _YEARS
        }
        if self.simulated != self.name.upper().startswith(SIMULATED_PREFIX):
            raise ValidationError(f"A name starts with {SIMULATED_PREFIX} exactly when it is simulated.")
        if faults:
            raise ValidationError(faults)
        if self.first_month and self.last_month and len(self.months) > MOST_MONTHS:
            raise ValidationError(f"An auction sells at most {MOST_MONTHS} months.")


class CreditLimitQuerySet(models.QuerySet["CreditLimit"]):
    def visible_to(self, user: Reader) -> "CreditLimitQuerySet":
        access = Access.of(user)
        if Topic.CRR in access.oversees:
            return self
        return self.filter(holder=access.participant_id) if access.participant_id else self.none()


class CreditLimit(models.Model):
    """What staff allow an Account Holder. A lower limit of its own is an Input."""

    auction = models.ForeignKey(CrrAuction, models.CASCADE, related_name="credit_limits")
    holder = models.ForeignKey(
        Participant,
        models.PROTECT,
        limit_choices_to={"is_crr_account_holder": True},
        verbose_name="Account Holder",
        related_name="+",
    )
    limit_cents = models.PositiveBigIntegerField("credit limit ($)")
    counter_party = models.CharField(
        "Counter-Party",
        max_length=64,
        blank=True,
        help_text="Account Holders with the same Counter-Party share one limit.",
    )

    objects = CreditLimitQuerySet.as_manager()

    class Meta:
        ordering = ["holder__code"]
        constraints = [models.UniqueConstraint(fields=["auction", "holder"], name="one_credit_limit_each")]

    def __str__(self) -> str:
        return f"{self.holder} in {self.auction}"
