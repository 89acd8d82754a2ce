"""Workers and the scheduler say in the database that they are alive, so that any web process can tell."""

import logging
import os
import socket
import threading
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta

from django.db import Error, connection
from django.db.models import QuerySet
from django.utils import timezone

from portal.config.celery import QUEUES
from portal.monitoring.models import Heartbeat

SCHEDULER = "scheduler"
ROLES = (*QUEUES, SCHEDULER)
DEAD_AFTER = timedelta(seconds=60)
logger = logging.getLogger(__name__)


def alive() -> dict[str, int]:
    """The number of processes in each role."""
    counts = Counter(_recent().values_list("role", flat=True))
    return {role: counts[role] for role in ROLES}


def any_on_other_hosts() -> bool:
    return _recent().exclude(host=socket.gethostname()).exists()


def beat(roles: Collection[str]) -> None:
    now, host, pid = timezone.now(), socket.gethostname(), os.getpid()
    Heartbeat.objects.bulk_create(
        [Heartbeat(role=role, host=host, pid=pid, seen_at=now) for role in roles],
        update_conflicts=True,
        unique_fields=["role", "host", "pid"],
        update_fields=["seen_at"],
    )


@contextmanager
def beating(roles: Collection[str], progress: threading.Event | None = None) -> Iterator[None]:
    """From a thread, so that a long Run is not taken for death. With `progress`, only once that is set."""
    done = threading.Event()

    def keep_beating() -> None:
        while not done.wait(DEAD_AFTER.total_seconds() / 4):
            if progress and not progress.is_set():
                continue
            if progress:
                progress.clear()
            try:
                beat(roles)
            except Error as error:
                logger.error("The heartbeat could not be stored: %s", error)
            finally:
                connection.close()

    Heartbeat.objects.filter(seen_at__lt=timezone.now() - DEAD_AFTER).delete()
    beat(roles)
    threading.Thread(target=keep_beating, daemon=True).start()
    try:
        yield
    finally:
        done.set()
        with suppress(Error):
            Heartbeat.objects.filter(host=socket.gethostname(), pid=os.getpid()).delete()


def _recent() -> QuerySet[Heartbeat]:
    return Heartbeat.objects.filter(seen_at__gte=timezone.now() - DEAD_AFTER)
