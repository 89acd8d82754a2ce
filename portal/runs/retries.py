"""A fault of the storage or the database passes, so the Run that met it waits and is tried again."""

import smtplib
import time
from datetime import timedelta

from django.db import InterfaceError, InternalError, OperationalError, connection
from django.utils import timezone

from portal.runs.leases import LEASE, release
from portal.runs.models import Run

PATIENCE = timedelta(hours=24)
"""Other Runs wait for this one, so a fault that never passes must not hold it for ever."""
DATABASE_FAULTS = (OperationalError, InterfaceError, InternalError)
# A lost file stays lost, and a second try at refused mail would repeat the messages before it.
_LASTING = (FileNotFoundError, smtplib.SMTPException)


def deserves_retry(run: Run, error: Exception) -> bool:
    may_pass = isinstance(error, (OSError, *DATABASE_FAULTS)) and not isinstance(error, _LASTING)
    return may_pass and (run.faulty_since is None or timezone.now() < run.faulty_since + PATIENCE)


def postpone(run: Run, details: str) -> None:
    """The sweeper sends it again. If the database stays away, the lease lapses instead."""
    log = f"It met a fault that may pass, and will be tried again.\n\n{details}"
    deadline = time.monotonic() + LEASE.total_seconds()
    while True:
        try:
            now = timezone.now()
            release(run, log=log, sent_at=now, faulty_since=run.faulty_since or now)
        except DATABASE_FAULTS:
            if time.monotonic() > deadline:
                raise
            connection.close()
            time.sleep(1)
        else:
            return
