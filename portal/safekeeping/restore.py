"""Fills an empty installation from a backup: all of it, or nothing."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from django.conf import settings
from django.contrib.sessions.models import Session
from django.core.files.base import File
from django.core.files.storage import default_storage
from django.db import DataError, IntegrityError, connection
from django.utils import timezone

from portal.audit.models import Action
from portal.audit.trail import record
from portal.config.home import SECRET_KEY_FILE
from portal.ercot_api.index import spend_ids
from portal.intake.models import Input
from portal.jobs.compaction import COMPACT
from portal.monitoring.heartbeats import alive
from portal.monitoring.models import Heartbeat
from portal.participants.models import Participant, Resource, User
from portal.postings.models import Compaction, FeedHead, Restoration
from portal.processes.home_lock import alone_in_the_home
from portal.processes.schema import migrating_alone
from portal.runs.models import Run, Status
from portal.runs.queueing import RESEND_AFTER
from portal.safekeeping import archive, database, schema
from portal.safekeeping.archive import Backup
from portal.safekeeping.backup import key_fingerprint, uses_own_key
from portal.safekeeping.database import Row
from portal.safekeeping.names import is_name, is_pack
from portal.safekeeping.reading import FILES_AT_ONCE, digest_of, side_by_side
from settlements.clock import Period, central_label, operating_day
from settlements.errors import Fault, InputError, raise_any, some_of

_IDS_SKIPPED = 1_000_000
"""And one for each second since the backup: far more DocIDs than the lost portal can have given out."""


def restore(backup: Backup) -> list[str]:
    """Returns what the operator must be told."""
    if unknown := database.unknown_among(backup.steps):
        release = backup.manifest["release"]
        raise InputError(f"{backup.folder} needs {some_of(unknown)}, from release {release}. Upgrade first.")
    with _portal_stopped(), migrating_alone():
        _require_empty()
        raise_any(map(Fault, backup.damaged_parts()))
        raise_any(map(Fault, _damaged_files(backup)))
        with _files_copied(backup), schema.all_or_nothing():
            _require_empty()
            _load(backup)
            _resume(backup)
            has_key = _restore_home(backup)
    return list(_warnings(backup, has_key))


@contextmanager
def _portal_stopped() -> Iterator[None]:
    with alone_in_the_home():
        if Heartbeat._meta.db_table in connection.introspection.table_names() and any(alive().values()):
            raise InputError(
                "A worker or the scheduler has used this database in the last minute. Stop them first."
            )
        yield


def _require_empty() -> None:
    tables = connection.introspection.table_names()
    for model in (Run, Input, Participant, Resource, User):
        if model._meta.db_table in tables and model._base_manager.exists():
            raise InputError(
                f"This installation is not empty: it has {model._meta.verbose_name_plural}. "
                "Restore into a new MIS_HOME, or a new database."
            )


def _present_files(backup: Backup) -> Iterator[list[Row]]:
    return database.batches((each for each in backup.files() if each[2]), FILES_AT_ONCE)


def _damaged_files(backup: Backup) -> Iterator[str]:
    def fault(file: Row) -> str:
        name, _, digest = file
        if not is_name(name):
            return "Not a stored file's name"
        if not (backup.pool / name).is_file():
            return "Missing"
        return "" if archive.sha256_of(backup.pool / name) == digest else "Altered"

    for (name, *_), found in side_by_side(fault, _present_files(backup)):
        if found:
            yield f"{found}: {backup.pool / name}"


@contextmanager
def _files_copied(backup: Backup) -> Iterator[None]:
    """Storage may hold them already, as when only the database is replaced. A failure removes only ours."""
    with tempfile.TemporaryFile() as added:
        try:
            for _ in side_by_side(lambda file: _put(backup.pool, file, added), _present_files(backup)):
                pass
            yield
        except BaseException:
            added.seek(0)
            for line in added:
                with suppress(OSError):
                    default_storage.delete(line.decode().strip())
            raise


def _put(pool: Path, file: Row, added: IO[bytes]) -> None:
    name, _, digest = file
    try:
        with default_storage.open(name) as stored:
            if digest_of(stored) == digest:
                return
        default_storage.delete(name)
    except FileNotFoundError:
        added.write(f"{name}\n".encode())
    with (pool / name).open("rb") as source:
        default_storage.save(name, File(source))


def _load(backup: Backup) -> None:
    """Into the tables as they were then, which are then migrated as in any upgrade."""
    with schema.refilling(schema.start_empty(backup.steps)):
        for table in backup.tables:
            try:
                database.write(table, backup.rows(table))
            except (DataError, IntegrityError) as error:
                raise InputError(f"This database cannot hold a row of {table.name}: {error}") from error
    schema.upgrade_from(backup.steps)


def _resume(backup: Backup) -> None:
    now = timezone.now()
    sequence = FeedHead.newest_sequence()
    restoration = Restoration.objects.create(backed_up_at=backup.taken_at, restored_at=now, sequence=sequence)
    spend_ids(_IDS_SKIPPED + max(int((now - backup.taken_at).total_seconds()), 0))
    for name in (name for name, _, digest in backup.files() if digest is None and is_pack(name)):
        for pack in Compaction.objects.filter(file=name):
            pack.delete()
            day = operating_day(pack.start)
            COMPACT.request(
                str(day), Period.of_days(day), simulated=pack.simulated, trigger=f"restore-{restoration.pk}"
            )
    Heartbeat.objects.all().delete()
    Session.objects.all().delete()  # Some will have been ended since.
    record(Action.ADMIN, f"Restored the backup of {central_label(backup.taken_at)}", None)
    # Their messages are lost. The sweeper sends these again as soon as the portal starts.
    Run.objects.filter(status=Status.RUNNING).update(status=Status.QUEUED, lease=None, attempts=0)
    Run.objects.filter(status=Status.QUEUED).update(sent_at=now - RESEND_AFTER)


def _restore_home(backup: Backup) -> bool:
    """Whether the portal will run with the backup's secret key."""
    used_own_key = uses_own_key()
    parts = [Path(part) for part in backup.manifest["parts"] if part.startswith(f"{archive.HOME}/")]
    for part in parts:
        with archive.private_file(settings.MIS_HOME / part.name) as file:
            file.write((backup.folder / part).read_bytes())
    if used_own_key and any(part.name == SECRET_KEY_FILE for part in parts):
        return True
    return bool(backup.manifest["secret_key_fingerprint"] == key_fingerprint())


def _warnings(backup: Backup, has_key: bool) -> Iterator[str]:
    yield from (f"The backup was made without this file. {each}" for each in backup.manifest["damage"])
    if not has_key:
        yield (
            "The secret key is not the one that the portal had, so links in emails that it sent will fail. "
            "Set MIS_SECRET_KEY to the old key to keep them. Passwords, API tokens and MFA work either way."
        )
    if (rulebook := backup.manifest["rulebook"]) != settings.MIS_RULEBOOK:
        yield f"The portal ran with MIS_RULEBOOK={rulebook}, and here it is {settings.MIS_RULEBOOK}."
