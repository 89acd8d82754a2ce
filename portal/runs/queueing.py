"""Puts Runs on their queues. The database is the record; a message is only a nudge."""

import logging
from datetime import timedelta
from functools import partial

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from portal.config.celery import CATCH_UP, REAL_TIME, app
from portal.runs.models import Run, Status
from settlements.clock import SCED_INTERVAL

RESEND_AFTER = timedelta(minutes=2)
RESEND_REAL_TIME_AFTER = timedelta(seconds=10)
MOST_ATTEMPTS = 3
logger = logging.getLogger(__name__)


def request_run(run: Run, trigger: str) -> Run:
    """Store and queue an unsaved Run, once for each trigger.

    A Run of the same subject that has not started will see everything this one would, so it serves instead.
    """
    run.key = ":".join([run.kind, "simulated" if run.simulated else "real", run.subject, trigger])
    with transaction.atomic():
        # The lock keeps a waiting Run from starting before the caller's new Input is committed.
        if waiting := run.same_subject().filter(status=Status.QUEUED).select_for_update().first():
            if run.reason and run.reason not in waiting.reason:
                waiting.reason = f"{waiting.reason} {run.reason}".strip()[:500]
                waiting.save(update_fields=["reason"])
            return waiting
        Run.objects.bulk_create([run], ignore_conflicts=True)
        stored = Run.objects.get(key=run.key)
        if stored.uid == run.uid:
            send(Run.objects.filter(pk=stored.pk))
    return stored


def send(runs: QuerySet[Run]) -> None:
    """If the broker is down the Runs stay queued, and `sweep` sends them again."""
    for pk, queue in runs.order_by("id").values_list("pk", "queue"):
        Run.objects.filter(pk=pk).update(sent_at=timezone.now())
        transaction.on_commit(partial(_nudge, pk, queue))


def _nudge(pk: int, queue: str) -> None:
    try:
        app.send_task("execute_run", [pk], queue=queue)
    except Exception as error:  # The Run is committed, so nothing here may look like its failure.
        logger.error("Run %s cannot be sent now, and the sweeper will send it: %s", pk, error)


def sweep(everything: bool = False) -> list[Run]:
    """Requeue Runs whose worker died and Runs whose message was lost. Returns those given up on.

    `everything` is for a restart: it waits for no lease to lapse, and gives up on no Run.
    """
    now = timezone.now()
    running, queued = (Run.objects.filter(status=status) for status in (Status.RUNNING, Status.QUEUED))
    lapsed = running if everything else running.filter(lease_expires_at__lt=now)
    too_often = Run.objects.none() if everything else lapsed.filter(attempts__gte=MOST_ATTEMPTS)
    hopeless = list(too_often.values_list("pk", flat=True))
    lapsed.filter(pk__in=hopeless).update(
        status=Status.CRASHED, lease=None, finished_at=now, log=f"Its worker died {MOST_ATTEMPTS} times."
    )
    lapsed.update(status=Status.QUEUED, lease=None, sent_at=now - RESEND_AFTER)
    # What an outage has left over must not stand in front of the current price.
    stale = queued.filter(queue=REAL_TIME, requested_at__lt=now - SCED_INTERVAL)
    stale.update(queue=CATCH_UP, sent_at=now - RESEND_AFTER)
    is_urgent = Q(queue=REAL_TIME, sent_at__lte=now - RESEND_REAL_TIME_AFTER)
    send(queued if everything else queued.filter(is_urgent | Q(sent_at__lte=now - RESEND_AFTER)))
    return list(Run.objects.filter(pk__in=hopeless, status=Status.CRASHED))
