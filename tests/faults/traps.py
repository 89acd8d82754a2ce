"""Does something to the worker that reaches a given step of a given kind of Run. A trap is a file."""

import ctypes
import errno
import os
import signal
import time
from contextlib import suppress

STEPS = (
    "message-taken",
    "claimed",
    "computing",
    "file-half-written",
    "file-not-synced",
    "files-stored",
    "feed-locked",
    "postings-inserted",
    "run-finished",
    "follow-ups-requested",
    "committed",
    "not-acknowledged",
)
LONGEST_SILENCE = "10s"


class Trap:
    """It springs once, but for a fault of the storage, which lasts until the trap is removed."""

    def __init__(self, folder, kind, step):
        self.armed, self.sprung = (folder / f"{kind}.{step}.{state}" for state in ("armed", "sprung"))

    def arm(self, action):
        self.sprung.unlink(missing_ok=True)
        draft = self.armed.with_suffix(".draft")
        draft.write_text(action)
        draft.replace(self.armed)
        return self

    def victims(self):
        """A process id for each time that it sprang."""
        return [int(pid) for pid in self.sprung.read_text().split()] if self.sprung.exists() else []

    def remove(self):
        self.armed.unlink(missing_ok=True)

    def step_on(self):
        if not self.armed.exists():
            return
        with suppress(FileNotFoundError):
            action = self.armed.read_text()
            if action not in ("ENOSPC", "EIO", "wait"):
                self.armed.unlink()
            with self.sprung.open("a") as record:
                print(os.getpid(), file=record)
            self._do(action)

    def _do(self, action):
        match action:
            case "kill":
                signal.raise_signal(signal.SIGKILL)
            case "freeze":
                signal.raise_signal(signal.SIGSTOP)
            case "wait":
                while self.armed.exists():
                    time.sleep(0.1)
            case "hang" | "hang-with-the-gil":
                libc = (ctypes.CDLL if action == "hang" else ctypes.PyDLL)(None)
                mutex = ctypes.create_string_buffer(128)
                libc.pthread_mutex_lock(mutex)
                libc.pthread_mutex_lock(mutex)  # A deadlock in C, which no signal interrupts.
            case _:
                number = getattr(errno, action)
                raise OSError(number, os.strerror(number))


def install(folder):
    from django.core.files.base import ContentFile

    from portal.jobs import execute, tasks
    from portal.jobs.real_time import sced
    from portal.postings import publish
    from portal.runs import leases, queueing
    from portal.runs.models import Run

    kind = None

    def reach(step):
        if kind and step:
            Trap(folder, kind, step).step_on()

    def wrap(module, name, before=None, after=None):
        original = getattr(module, name)

        def wrapped(*arguments, **options):
            reach(before)
            result = original(*arguments, **options)
            reach(after)
            return result

        setattr(module, name, wrapped)

    def execute_knowing_the_kind(pk, watch):
        nonlocal kind
        # A repeated message must not spring a trap that is meant for the next Run.
        kind = Run.objects.filter(pk=pk, status="queued").values_list("kind", flat=True).first()
        try:
            reach("message-taken")
            execute.execute(pk, watch)
            reach("not-acknowledged")
        finally:
            kind = None

    def in_halves(file, chunk_size=None):
        file.seek(0)
        yield file.read(file.size // 2)
        reach("file-half-written")
        yield file.read()

    tasks.execute, ContentFile.chunks = execute_knowing_the_kind, in_halves
    publish.LONGEST_SILENCE = LONGEST_SILENCE
    if os.environ.get("TEST_FAULTS_LONG_LEASES"):  # For a Run that must outlast moves of the clock.
        leases.LEASE *= 1000
    wrap(execute, "renewing", before="claimed")
    wrap(execute, "_compute_and_publish", before="computing")
    wrap(sced, "dispatch_binding", before="solving")
    wrap(os, "fsync", before="file-not-synced")
    wrap(publish, "lock_feed", before="files-stored", after="feed-locked")
    wrap(publish, "_note_periods", before="postings-inserted")
    wrap(publish, "finish", after="run-finished")
    wrap(execute, "follow_up", after="follow-ups-requested")
    wrap(queueing, "_nudge", before="committed")
