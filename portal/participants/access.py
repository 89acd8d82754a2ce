"""Who sees what."""

from dataclasses import dataclass

from django.contrib.auth.models import AnonymousUser
from django.db import models
from django.db.models import Q

from portal.participants.models import Role, User

Reader = User | AnonymousUser


class Area(models.TextChoices):
    PUBLIC = "public", "Public"
    SECURE = "secure", "Secure"
    CERTIFIED = "certified", "Certified"


class Topic(models.TextChoices):
    REAL_TIME = "real-time", "Real-time market"
    CRR = "crr", "CRR auctions"
    PERFORMANCE = "performance", "Resource performance"
    SETTLEMENT = "settlement", "Settlement"


OVERSIGHT: dict[str, tuple[Topic, ...]] = {
    Role.STAFF: tuple(Topic),
    Role.MARKET_MONITOR: tuple(Topic),
    Role.RELIABILITY_MONITOR: (Topic.PERFORMANCE,),
}
"""The topics in which a role sees every participant's Certified postings, and all Inputs and Runs."""
SUBMITTING_ROLES = (Role.SUBMITTER, Role.USER_ADMIN, Role.STAFF)


@dataclass(frozen=True)
class Access:
    participant_id: int | None = None
    oversees: tuple[Topic, ...] = ()

    @classmethod
    def of(cls, user: Reader) -> "Access":
        if not isinstance(user, User) or not user.is_active:
            return cls()
        return cls(user.participant_id, OVERSIGHT.get(user.role, ()))

    @property
    def secure(self) -> bool:
        return self.participant_id is not None or bool(self.oversees)

    def reaches(self, area: Area, topic: Topic) -> bool:
        """Whether a report of this kind could hold anything for the user."""
        if area == Area.CERTIFIED:
            return self.participant_id is not None or topic in self.oversees
        return area == Area.PUBLIC or self.secure

    def sees_owned(self, topic: str, owner_id: int | None) -> bool:
        """`owned`, for a record at hand."""
        return topic in self.oversees or (owner_id is not None and owner_id == self.participant_id)

    def owned(self) -> Q:
        overseen = Q(topic__in=self.oversees)
        return overseen if self.participant_id is None else overseen | Q(owner=self.participant_id)
