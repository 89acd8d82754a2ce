"""What waits for staff or a monitor. The admin, "my market" and retention all ask here."""

from django.contrib.admin.models import LogEntry
from django.db.models import CharField, Exists, OuterRef, QuerySet, Value
from django.db.models.functions import Cast, Replace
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
    """Disputes or GREDP requests, oldest first."""
    decisions = inputs.filter(kind__in=[DECIDED_BY[kind] for kind in kinds])
    filed = inputs.filter(kind__in=kinds).alias(digits=_digits_of("uid"))
    still_open = filed.exclude(digits__in=decisions.values_list(_digits_of("subject")))
    return list(still_open.select_related("owner").order_by("id"))


def _digits_of(column: str) -> Replace:
    """A decision's subject is its request's id. SQLite keeps an id without dashes, and PostgreSQL with."""
    return Replace(Cast(column, CharField()), Value("-"), Value(""))
