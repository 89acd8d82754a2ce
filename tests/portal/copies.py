"""Builds a market once in each process, and gives later tests a copy of its rows, files, mail and time."""

import re
import time
from dataclasses import dataclass
from pathlib import Path

import pytest
from django.apps import apps
from django.conf import settings
from django.core import mail
from django.db import connection

_FILLED_BY_MIGRATE = {"django_content_type", "auth_permission"}
_DIGEST = re.compile("[0-9a-f]{64}")
_copies = {}


@dataclass(frozen=True)
class _Copy:
    inserts: dict
    files: dict
    outbox: list
    time: float


def build_or_copy(request, build, *arguments):
    """In a fixture, as `build(*arguments)`. After a patch, or with rows already there, it builds."""
    clock, key = request.getfixturevalue("clock"), (build, time.time())
    if _is_patched(request) or not _is_empty():
        build(*arguments)
    elif key in _copies:
        _restore(_copies[key], clock)
    else:
        build(*arguments)
        inserts = dict(_inserts())
        _copies[key] = _Copy(inserts, _files_named_in(str(inserts)), list(mail.outbox), time.time())


def _is_patched(request):
    settings_overridden = settings.SETTINGS_MODULE is None
    return settings_overridden or vars(request.getfixturevalue("monkeypatch")) != vars(pytest.MonkeyPatch())


def _tables():
    models = apps.get_models(include_auto_created=True)
    names = {model._meta.db_table for model in models} - _FILLED_BY_MIGRATE
    return [connection.ops.quote_name(name) for name in sorted(names)]


def _is_empty():
    """Also false where rows are committed, since a copy's foreign keys hold only once all are in."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT " + " OR ".join(f"EXISTS (SELECT 1 FROM {table})" for table in _tables()))
        return connection.in_atomic_block and not cursor.fetchone()[0]


def _inserts():
    with connection.cursor() as cursor:
        for table in _tables():
            cursor.execute(f"SELECT * FROM {table}")
            if rows := cursor.fetchall():
                yield f"INSERT INTO {table} VALUES ({', '.join(['%s'] * len(rows[0]))})", rows


def _files_named_in(text):
    digests, stored = set(_DIGEST.findall(text)), Path(settings.MIS_HOME, "files").rglob("*")
    return {path: path.read_bytes() for path in stored if digests & set(_DIGEST.findall(path.name))}


def _restore(copy, clock):
    with connection.cursor() as cursor:
        for statement, rows in copy.inserts.items():
            cursor.executemany(statement, rows)
    for path, data in copy.files.items():
        if not path.exists():
            path.write_bytes(data)
    mail.outbox[:] = copy.outbox
    clock.move_to(copy.time)
