"""Takes a database to the tables that a backup had, and on to this release's, in one transaction."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager

from django.contrib.contenttypes.models import ContentType
from django.core.management import call_command
from django.db import connection, transaction
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.recorder import MigrationRecorder
from django.db.models import Model

from portal.safekeeping.database import Step, applied_steps, execute, migrations, models_at, quoted

_FOREIGN_KEYS = """
SELECT conrelid::regclass::text, conname, pg_get_constraintdef(oid) FROM pg_constraint
WHERE contype = 'f' AND conrelid = ANY(%s::regclass[])
"""


@contextmanager
def all_or_nothing() -> Iterator[None]:
    """A transaction in which migrations can run. SQLite needs its foreign keys off before one begins."""
    was_checking = connection.disable_constraint_checking()
    try:
        with transaction.atomic():
            yield
    finally:
        ContentType.objects.clear_cache()
        if was_checking:
            connection.enable_constraint_checking()


def start_empty(steps: Collection[Step]) -> list[type[Model]]:
    """Leave the tables of these migrations, with no rows."""
    if set(applied := applied_steps()) != set(steps):
        cascade = " CASCADE" * (connection.vendor == "postgresql")
        for model in models_at(applied):
            execute(f"DROP TABLE {quoted(model._meta.db_table)}{cascade}")
        if (recorder := MigrationRecorder(connection)).has_table():
            recorder.flush()
        _migrate(steps)
    models = models_at(steps)
    for model in models:
        execute(f"DELETE FROM {quoted(model._meta.db_table)}")
    return models


@contextmanager
def refilling(models: list[type[Model]]) -> Iterator[None]:
    """Tables can be written in any order. Afterwards every foreign key holds, and new ids follow the old."""
    if connection.vendor != "postgresql":
        yield
        connection.check_constraints()
        return
    _settle_checks()
    with connection.cursor() as cursor:
        cursor.execute(_FOREIGN_KEYS, [[quoted(model._meta.db_table) for model in models]])
        keys = cursor.fetchall()
    # A deferred key would queue a check in memory for every row. A new one is checked by one join.
    for table, name, _ in keys:
        execute(f"ALTER TABLE {table} DROP CONSTRAINT {quoted(name)}")
    yield
    for table, name, definition in keys:
        execute(f"ALTER TABLE {table} ADD CONSTRAINT {quoted(name)} {definition}")
    for meta in (model._meta for model in models):
        if meta.auto_field:
            table, id = quoted(meta.db_table), str(meta.auto_field.column)
            ids = f"pg_get_serial_sequence('{table}', '{id}')"
            execute(f"SELECT setval({ids}, greatest(max({quoted(id)}), nextval({ids}))) FROM {table}")


def upgrade_from(steps: Collection[Step]) -> None:
    ContentType.objects.clear_cache()
    if migrations().graph.nodes.keys() - set(steps):
        _migrate(migrations().graph.nodes)
        call_command("migrate", verbosity=0)  # For what follows migrations, such as new models' permissions.


def _migrate(steps: Collection[Step]) -> None:
    executor = MigrationExecutor(connection, _settle_checks)
    leaves = executor.loader.graph.leaf_nodes()
    plan = [each for each in executor.migration_plan(leaves) if (each[0].app_label, each[0].name) in steps]
    executor.migrate(leaves, plan)


def _settle_checks(*_: object) -> None:
    """As a commit between migrations would. PostgreSQL alters no table that has checks outstanding."""
    if connection.vendor == "postgresql":
        connection.check_constraints()
