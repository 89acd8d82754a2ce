"""One portal to a home, and no restore under a running one."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager

from django.conf import settings

from settlements.errors import InputError


@contextmanager
def alone_in_the_home() -> Iterator[None]:
    with (settings.MIS_HOME / "supervisor.lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"A portal is already running on the home {settings.MIS_HOME}. Stop it first."
            ) from None
        yield
