"""The database as plain rows that SQLite and PostgreSQL both give and take, at any stage of migration.

A value is null, a number or text, in the form that SQLite stores: times in UTC without an offset, UUIDs and
bytes in hex, JSON as text, booleans as 0 and 1, and durations in microseconds.
"""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import islice
from typing import Any, TypeVar

from django.apps import apps
from django.apps.registry import Apps
from django.db import connection, transaction
from django.db.migrations.loader import MigrationLoader
from django.db.models import Field, Model

from portal.processes.schema import refuse_a_later_release

Row = list[Any]
Step = tuple[str, str]
"""A migration's app and name."""
T = TypeVar("T")

_ROWS_AT_ONCE = 2000
_KINDS = {
    **dict.fromkeys(("CharField", "TextField", "SlugField", "FileField"), "text"),
    **dict.fromkeys(("DateField", "TimeField", "DecimalField"), "literal"),
    "GenericIPAddressField": "address",
    "DateTimeField": "time",
    "DurationField": "duration",
    "BooleanField": "boolean",
    "BinaryField": "bytes",
    "UUIDField": "uuid",
    "JSONField": "json",
}
_READ = {
    # A cast keeps the driver from parsing a value by its column's type.
    "sqlite": dict.fromkeys(("time", "literal"), "CAST({} AS TEXT)")
    | {"boolean": "CAST({} AS INTEGER)", "bytes": "CASE WHEN {0} IS NOT NULL THEN lower(hex({0})) END"},
    "postgresql": {
        "time": "replace(to_char({} AT TIME ZONE 'UTC', 'YYYY-MM-DD HH24:MI:SS.US'), '.000000', '')",
        "duration": "(extract(epoch FROM {}) * 1000000)::bigint",
        "uuid": "replace({}::text, '-', '')",
        "bytes": "encode({}, 'hex')",
        "boolean": "{}::int",
        "literal": "{}::text",
        "json": "{}::text",
        "address": "host({})",
    },
}


@dataclass(frozen=True)
class Table:
    name: str
    columns: dict[str, str]
    """Each column's kind."""


def batches(items: Iterable[T], size: int = _ROWS_AT_ONCE) -> Iterator[list[T]]:
    remaining = iter(items)
    while batch := list(islice(remaining, size)):
        yield batch


@contextmanager
def one_moment() -> Iterator[None]:
    """Every read within sees the same commits, and no writer waits for it."""
    if connection.in_atomic_block:
        yield
    elif connection.vendor == "postgresql":
        with transaction.atomic():
            execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
            execute("SET LOCAL idle_in_transaction_session_timeout = 0; SET LOCAL statement_timeout = 0")
            yield
    else:
        execute("BEGIN DEFERRED")  # `atomic` would take the write lock.
        try:
            yield
        finally:
            execute("ROLLBACK")


@cache
def migrations() -> MigrationLoader:
    """Those of this release."""
    return MigrationLoader(None)


def applied_steps() -> list[Step]:
    loader = MigrationLoader(connection)
    refuse_a_later_release(loader)
    return sorted(step for step in loader.applied_migrations if step in loader.graph.nodes)


def unknown_among(steps: Iterable[Step]) -> list[str]:
    known = migrations().disk_migrations
    replaced = {step for each in known.values() for step in each.replaces}
    return [".".join(step) for step in steps if step not in known and step not in replaced]


def models_at(steps: Collection[Step]) -> list[type[Model]]:
    loader = migrations()
    nodes = [step for step in steps if step in loader.graph.nodes]
    registry: Apps = apps if len(nodes) == len(loader.graph.nodes) else loader.project_state(nodes).apps
    stored = set(connection.introspection.table_names())
    models = registry.get_models(include_auto_created=True)
    return [model for model in models if not model._meta.proxy and model._meta.db_table in stored]


def table_of(model: type[Model]) -> Table:
    return Table(model._meta.db_table, {str(f.column): kind_of(f) for f in model._meta.local_concrete_fields})


def kind_of(field: "Field[Any, Any]") -> str:
    target = getattr(field, "target_field", None)
    return kind_of(target) if target else _KINDS.get(field.get_internal_type(), "number")


def read(table: Table) -> Iterator[Row]:
    forms = _READ[connection.vendor]
    values = (forms.get(kind, "{}").format(quoted(name)) for name, kind in table.columns.items())
    with connection.chunked_cursor() as cursor:
        cursor.execute(f"SELECT {', '.join(values)} FROM {quoted(table.name)}")
        while rows := cursor.fetchmany(_ROWS_AT_ONCE):
            yield from map(list, rows)


def write(table: Table, rows: Iterable[Row]) -> None:
    target = f"{quoted(table.name)} ({', '.join(map(quoted, table.columns))})"
    rows = _as_stored(table, rows)
    with connection.cursor() as cursor, connection.wrap_database_errors:
        if connection.vendor == "postgresql":
            with cursor.copy(f"COPY {target} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
        else:
            for batch in batches(rows):
                cursor.executemany(
                    f"INSERT INTO {target} VALUES ({', '.join(['%s'] * len(batch[0]))})", batch
                )


def _as_stored(table: Table, rows: Iterable[Row]) -> Iterator[Row]:
    changes: dict[str, Any] = {"bytes": bytes.fromhex}
    if connection.vendor == "postgresql":
        changes["duration"] = "{} microseconds".format
    changed = [(at, changes[kind]) for at, kind in enumerate(table.columns.values()) if kind in changes]
    for row in rows:
        for at, change in changed:
            row[at] = None if row[at] is None else change(row[at])
        yield row


def quoted(name: str) -> str:
    return connection.ops.quote_name(name)


def execute(statement: str) -> None:
    with connection.cursor() as cursor:
        cursor.execute(statement)
