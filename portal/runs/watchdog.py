"""Ends a worker whose Run passes its time limit, and finds the Runs that this machine's workers left behind.

A solver that is stuck in C heeds no signal and may hold the GIL, so only the end of its process stops it.
`faulthandler` does that from a thread that needs no GIL, and first writes where each thread stood. It writes
to a note that the worker keeps locked during the Run. So a note that nobody holds is a dead worker's.
"""

import faulthandler
import fcntl
import logging
import socket
import uuid
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path

from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.utils import timezone

from portal.runs.models import UNFINISHED, Run, Status

_STANDARD_ERROR = 2
logger = logging.getLogger(__name__)


def refuse_unknown_limits(kinds: Collection[str]) -> None:
    if unknown := settings.MIS_RUN_LIMITS.keys() - {"default", *kinds}:
        known = ", ".join(["default", *sorted(kinds)])
        raise ImproperlyConfigured(f"MIS_RUN_LIMITS: {min(unknown)!r} is no kind of Run. Use one of {known}.")


def start_timer(kind: str = "default", report_to: int = _STANDARD_ERROR) -> None:
    """A process has one timer, which this replaces."""
    limits = settings.MIS_RUN_LIMITS
    faulthandler.dump_traceback_later(limits.get(kind, limits["default"]), exit=True, file=report_to)


def stop_timer() -> None:
    faulthandler.cancel_dump_traceback_later()


@contextmanager
def watched(run: Run) -> Iterator[None]:
    """For a worker's task only, since it may end the process."""
    with ExitStack() as stack:
        try:
            report_to = stack.enter_context(_note(run))
        except OSError as error:
            logger.error("No note can be kept of %s, so a hang will count as a death: %s", run, error)
            report_to = _STANDARD_ERROR
        start_timer(run.kind, report_to)
        stack.callback(start_timer)
        yield


def collect_notes() -> list[Run]:
    """End the leases of dead workers. Returns the Runs that passed their limits, which are now crashed."""
    overrun = []
    for path in _folder().glob("*@*"):
        uid, _, started_at = path.name.partition("@")
        with suppress(OSError, ValueError), path.open() as note:
            fcntl.flock(note, fcntl.LOCK_SH | fcntl.LOCK_NB)
            attempt = Run.objects.filter(
                uid=uuid.UUID(uid), started_at=datetime.fromisoformat(started_at), status__in=UNFINISHED
            )
            if (run := attempt.first()) is None:
                path.unlink()  # Not sooner, since the caller's transaction may yet fail.
            elif stacks := note.read():
                log = f"It passed its time limit, so its worker ended. It stood here:\n\n{stacks}"
                attempt.update(status=Status.CRASHED, lease=None, finished_at=timezone.now(), log=log)
                logger.error("%s passed its time limit. Its log in the admin says where it hung.", run)
                overrun.append(Run.objects.get(pk=run.pk))
            else:
                attempt.update(lease_expires_at=run.started_at)
    return overrun


@contextmanager
def _note(run: Run) -> Iterator[int]:
    assert run.started_at
    _folder().mkdir(mode=0o700, parents=True, exist_ok=True)
    draft, path = _folder() / str(run.uid), _folder() / f"{run.uid}@{run.started_at.isoformat()}"
    with draft.open("w") as note:
        fcntl.flock(note, fcntl.LOCK_EX)
        draft.rename(path)
        try:
            yield note.fileno()
        finally:
            with suppress(OSError):
                path.unlink()


def _folder() -> Path:
    """A lock may not reach another machine that shares the home."""
    return Path(settings.MIS_HOME, "running", socket.gethostname())
