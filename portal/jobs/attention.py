"""What waits for staff or a monitor. The admin, "my market" and retention all ask here."""

from django.contrib.admin.models import LogEntry
from django.db.models import CharField, Exists, OuterRef, QuerySet
from django.db.models.functions import Cast
from django.utils import timezone

from portal.auctions.models import CrrAuction, State
from portal.intake import fleets, statement_requests
from portal.intake.models import Input, InputQuerySet
from portal.runs.models import BROKEN, Run, RunQuerySet

DISMISSED = "Dismissed: it needs no more attention."
DECIDED_BY = {statement_requests.DISPUTE: statement_requests.DECISION, fleets.REQUEST: fleets.DECISION}


def needing_attention(runs: RunQuerySet) -> RunQuerySet:
    """Those that failed, unless their subject has had a Run since or staff have dismissed them."""
    later = Run.objects.filter(
        kind=OuterRef("kind"),
        simulated=OuterRef("simulated"),
        subject=OuterRef("subject"),
        id__gt=OuterRef("id"),
    )
    dismissal = LogEntry.objects.filter(
        content_type__model="run", object_id=Cast(OuterRef("id"), CharField()), change_message=DISMISSED
    )
    return runs.filter(~Exists(later), ~Exists(dismissal), status__in=BROKEN)


def waiting_auctions() -> QuerySet[CrrAuction]:
    """Those whose next step is due."""
    now = timezone.now()
    due = CrrAuction.objects.unfinished().exclude(state=State.DRAFT, bids_open__gt=now)
    return due.exclude(state=State.OPEN, bids_close__gt=now).defer("result")


def undecided(inputs: InputQuerySet, *kinds: str) -> list[Input]:
    """Disputes or GREDP requests, oldest first. Only the open ones are loaded."""
    decisions = inputs.filter(kind__in=[DECIDED_BY[kind] for kind in kinds])
    decided = set(decisions.values_list("subject", flat=True))
    filed = inputs.filter(kind__in=kinds)
    still_open = [pk for pk, uid in filed.values_list("pk", "uid") if str(uid) not in decided]
    return list(filed.filter(pk__in=still_open).select_related("owner").order_by("id"))
