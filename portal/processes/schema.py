"""Keeps every process, on every host, to a database of its own release."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.db import connection
from django.db.migrations.loader import MigrationLoader

from settlements.errors import InputError

_MIGRATION_LOCK = int.from_bytes(b"nodalmis", "big")


@contextmanager
def migrating_alone() -> Iterator[None]:
    """Hosts that start together take turns, and the later ones find nothing left to do."""
    if connection.vendor != "postgresql":
        yield
        return
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_lock(%s)", [_MIGRATION_LOCK])
    try:
        yield
    finally:
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_unlock(%s)", [_MIGRATION_LOCK])


def require_this_release() -> None:
    loader = MigrationLoader(connection)
    refuse_a_later_release(loader)
    if loader.graph.nodes.keys() - loader.applied_migrations.keys():
        raise InputError(
            "The database is not set up for this release. Run `nodal-mis serve` or `nodal-mis migrate`."
        )


def refuse_a_later_release(loader: MigrationLoader | None = None) -> None:
    loader = loader or MigrationLoader(connection)
    unknown = loader.applied_migrations.keys() - loader.disk_migrations.keys()
    if ours := [name for app, name in unknown if app == "portal"]:
        raise InputError(
            f"A later release has migrated this database, to {max(ours)}. "
            "Install that release, or restore a backup from before the upgrade."
        )
