"""A Run belongs to one worker at a time, for as long as that worker keeps renewing its lease."""

import logging
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from django.db import Error, connection, transaction
from django.db.models import QuerySet
from django.utils import timezone

from portal.runs.models import UNFINISHED, Run, Status
from portal.runs.queueing import send

LEASE = timedelta(seconds=60)
logger = logging.getLogger(__name__)


class LeaseLost(Exception):
    """The Run was given to another worker, which alone may finish it."""


def claim(pk: int) -> Run | None:
    """The Run, now leased, or None if it is taken, finished or still waiting for others."""
    with transaction.atomic():
        run = Run.objects.select_for_update().filter(pk=pk, status=Status.QUEUED).first()
        if run is None or _blockers(run).exists():
            return None
        run.status, run.lease, run.started_at = Status.RUNNING, uuid.uuid4(), timezone.now()
        run.lease_expires_at, run.attempts = run.started_at + LEASE, run.attempts + 1
        run.save()
    return run


@contextmanager
def renewing(run: Run) -> Iterator[None]:
    done = threading.Event()

    def renew() -> None:
        while not done.wait(LEASE.total_seconds() / 4):
            try:
                _held(run).update(lease_expires_at=timezone.now() + LEASE)
            except Error as error:
                logger.error("The lease on %s could not be renewed: %s", run, error)
            finally:
                connection.close()

    threading.Thread(target=renew, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def finish(run: Run, status: Status, log: str) -> None:
    """Call it in the transaction that publishes, so that losing the lease undoes the publication."""
    kept = {"rules": run.rules, "handover": run.handover}
    if not _held(run).update(status=status, log=log, lease=None, finished_at=timezone.now(), **kept):
        raise LeaseLost
    run.status = status
    waiting = Run.objects.filter(waits_for=run.kind, simulated=run.simulated, status=Status.QUEUED)
    send(waiting.overlapping(run.period))


def release(run: Run, **changes: object) -> None:
    """Queue it again, without counting the attempt."""
    if not _held(run).update(status=Status.QUEUED, lease=None, attempts=run.attempts - 1, **changes):
        raise LeaseLost


def give_back(run: Run) -> None:
    """To start again at once."""
    release(run)
    send(Run.objects.filter(pk=run.pk))


def _held(run: Run) -> QuerySet[Run]:
    return Run.objects.filter(pk=run.pk, status=Status.RUNNING, lease=run.lease)


def _blockers(run: Run) -> QuerySet[Run]:
    unfinished = Run.objects.filter(kind=run.waits_for, simulated=run.simulated, status__in=UNFINISHED)
    return unfinished.overlapping(run.period)
