"""When the same files mean something new, because results have moved on since they were stored."""

from portal.intake.models import Input
from portal.intake.rule_edits import ParameterValue, RevisionDate
from portal.intake.statement_requests import WHAT_IF
from portal.jobs.real_time.corrections import CORRECT
from portal.jobs.real_time.sced import SCED
from portal.participants.access import Topic
from portal.postings.models import Posting
from portal.runs.models import BROKEN, Run, Status


def is_outdated(stored: Input) -> bool:
    runs = Run.objects.filter(simulated=stored.simulated).overlapping(stored.period)
    if stored.kind == "price-correction":
        undone = runs.filter(kind=SCED.kind, status=Status.SUCCEEDED, started_at__gt=stored.received_at)
        failed = runs.filter(kind=CORRECT.kind, status__in=BROKEN, requested_at__gte=stored.received_at)
        return (undone | failed).exists()
    if stored.kind == WHAT_IF:
        return runs.filter(subject=str(stored.uid), status__in=BROKEN).exists() or _has_new_basis(stored)
    return False


def _has_new_basis(what_if: Input) -> bool:
    """Judged by the QSE's own statements, so that the answer tells it nothing of anyone else's."""
    simulated, since = what_if.simulated, what_if.received_at
    own = Posting.objects.filter(topic=Topic.SETTLEMENT, owner=what_if.owner, simulated=simulated)
    return own.overlapping(what_if.period).filter(posted_at__gt=since).exists() or any(
        model.history.filter(simulated=simulated, history_date__gt=since).exists()
        for model in (RevisionDate, ParameterValue)
    )
