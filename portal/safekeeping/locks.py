"""Keeps retention from deleting files while a backup or a check reads them. A lock ends with its process."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from django.conf import settings
from django.db import DatabaseError, connection

_KEY = 0x4D49535F46494C45  # MIS_FILE


@contextmanager
def reading_files() -> Iterator[None]:
    """It waits for a deletion that has begun."""
    with _lock("pg_advisory_lock_shared", "pg_advisory_unlock_shared", fcntl.LOCK_SH):
        yield


@contextmanager
def deleting_files() -> Iterator[bool]:
    """Whether that may be done now."""
    with _lock("pg_try_advisory_lock", "pg_advisory_unlock", fcntl.LOCK_EX | fcntl.LOCK_NB) as is_held:
        yield is_held


@contextmanager
def _lock(take: str, release: str, mode: int) -> Iterator[bool]:
    """In PostgreSQL if there is one, since other machines may then share the files."""
    if connection.vendor == "postgresql":
        is_held = _call(take) is not False  # The function that waits returns nothing.
        try:
            yield is_held
        finally:
            if is_held:
                with suppress(DatabaseError):  # A lost connection has released it.
                    _call(release)
        return
    with (settings.MIS_HOME / "files.lock").open("w") as file:
        is_held = False
        with suppress(BlockingIOError):
            fcntl.flock(file, mode)
            is_held = True
        yield is_held


def _call(function: str) -> object:
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {function}(%s)", [_KEY])
        return cursor.fetchone()[0]
