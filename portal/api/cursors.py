"""Where a feed cursor stands, even if its posting has expired or was lost in a restore."""

import uuid
from contextlib import suppress
from dataclasses import dataclass

from django.utils import timezone
from rest_framework.exceptions import APIException

from portal.api.base import FOREIGN_CURSOR
from portal.intake.expiry import LEAST_KEPT
from portal.participants.access import Reader
from portal.postings.models import ExpiredPosting, Posting, Restoration
from settlements.clock import central_iso
from settlements.errors import InputError

START = "start"
_RESTORED = (
    "That cursor is not one of yours, or its posting was lost when this portal was restored from a backup. "
    "If your last posting came between a `lost_after` and its `restored_at`, discard those of that time and "
    "go on from its `cursor`. Otherwise start again without one."
)


class LostCursor(APIException):
    status_code = 400

    def __init__(self, restores: list[dict[str, str | None]]) -> None:
        vars(self)["detail"] = {"detail": _RESTORED, "faults": [], "restores": restores}


@dataclass(frozen=True)
class Place:
    sequence: int
    is_old: bool = False
    """Only then can later postings have expired."""

    @classmethod
    def of(cls, user: Reader, cursor: str) -> "Place":
        """A cursor names a posting that the caller has seen, so it says nothing about anyone else's."""
        if cursor == START:
            return cls(0)
        with suppress(ValueError):
            for postings in (Posting.objects, ExpiredPosting.objects):
                named = postings.visible_to(user).filter(uid=uuid.UUID(cursor))
                for sequence, posted_at in named.values_list("sequence", "posted_at"):
                    return cls(sequence, posted_at <= timezone.now() - LEAST_KEPT)
            if restores := [_described(each, user) for each in Restoration.objects.order_by("restored_at")]:
                raise LostCursor(restores)
        raise InputError(FOREIGN_CURSOR)

    def passed_over(self, user: Reader, report: str | None, last: int | None) -> dict[str, int]:
        """How many of the caller's postings have expired between here and a page's last, if any have."""
        if not self.is_old:
            return {}
        gone = ExpiredPosting.objects.visible_to(user).filter(sequence__gt=self.sequence)
        gone = gone.filter(report=report) if report else gone
        count = (gone.filter(sequence__lt=last) if last else gone).count()
        return {"expired": count} if count else {}


def _described(restoration: Restoration, user: Reader) -> dict[str, str | None]:
    kept = Posting.objects.visible_to(user).filter(sequence__lte=restoration.sequence).order_by("-sequence")
    last = kept.values_list("uid", "posted_at").first()
    return {
        "lost_after": central_iso(last[1]) if last else None,
        "restored_at": central_iso(restoration.restored_at),
        "cursor": last[0].hex if last else START,
    }
