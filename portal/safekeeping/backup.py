"""Copies one moment of the database, and then every file that it names, while the portal runs."""

import fcntl
import os
import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from django.conf import settings
from django.core.files.storage import default_storage
from django.db import connection
from django.utils import timezone
from django.utils.crypto import salted_hmac

from portal.config.home import SECRET_KEY_FILE
from portal.example.logins import logins_file
from portal.safekeeping import archive, database
from portal.safekeeping.database import Row
from portal.safekeeping.inventory import Inventory, Named, in_reading_order
from portal.safekeeping.locks import reading_files
from portal.safekeeping.names import digest_in, is_pack, may_name_others
from portal.safekeeping.reading import FILES_AT_ONCE, digest_of, side_by_side
from portal.storage.folder import sync_folder
from settlements.errors import InputError

_LOCK, _DRAFT = ".lock", ".unfinished"


class Damaged(Exception):
    """Storage does not hold what the database names."""


@dataclass
class Tally:
    postings: int = 0
    files: int = 0
    size: int = 0
    new_files: int = 0
    new_size: int = 0
    damage: list[str] = field(default_factory=list)


class _Copy(NamedTuple):
    size: int
    sha256: str
    is_new: bool


def key_fingerprint() -> str:
    return salted_hmac("nodal-mis backup", "", algorithm="sha256").hexdigest()[:16]


def uses_own_key() -> bool:
    """The one in its home, and none from the environment."""
    key = settings.MIS_HOME / SECRET_KEY_FILE
    return bool(key.exists() and key.read_text() == settings.SECRET_KEY)


def back_up(destination: Path, skips_damaged: bool = False) -> tuple[Path, Tally]:
    if not any(app == "portal" for app, _ in database.applied_steps()):
        raise InputError(f"There is nothing to back up: the database of {settings.MIS_HOME} is not set up.")
    tally = Tally()
    with _drafting(destination) as draft, reading_files(), closing(Inventory()) as inventory:
        taken_at = timezone.now()
        manifest = _dump(draft, inventory) | {"taken_at": taken_at.isoformat()}
        listed = _copy_files(inventory, destination / archive.FILES, draft, tally)
        archive.write_lines(draft / archive.FILE_LIST, database.batches(listed))
        if tally.damage and not skips_damaged:
            raise Damaged(*tally.damage)
        _copy_home(draft / archive.HOME)
        tally.postings = inventory.postings
        counts = {name: getattr(tally, name) for name in ("postings", "files", "size", "damage")}
        archive.seal(draft, manifest | counts)
        whole = draft.rename(draft.with_name(f"{taken_at:%Y%m%dT%H%M%S.%fZ}"))
        sync_folder(whole.parent)
    return whole, tally


@contextmanager
def _drafting(destination: Path) -> Iterator[Path]:
    backups = destination / archive.BACKUPS
    if destination.resolve().is_relative_to(settings.MIS_HOME):
        raise InputError(f"{destination} is inside MIS_HOME, and would be lost with it.")
    if destination.is_file() or (
        not backups.is_dir() and set(destination.glob("*")) - {destination / "lost+found"}
    ):
        raise InputError(f"{destination} holds other things. Give a new or empty folder, or one of backups.")
    archive.private_folder(backups)
    with os.fdopen(os.open(backups / _LOCK, os.O_WRONLY | os.O_CREAT, 0o600), "w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"Another backup is being written to {destination}.") from None
        draft = backups / _DRAFT
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(mode=0o700)
        try:
            yield draft
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def _dump(draft: Path, inventory: Inventory) -> dict[str, Any]:
    with database.one_moment():
        steps = database.applied_steps()
        tables = in_reading_order(map(database.table_of, database.models_at(steps)))
        for table in tables:
            archive.write_lines(
                draft / archive.part_for(table), inventory.noting(table, database.read(table))
            )
    return {
        "release": version("nodal-mis"),
        "database": connection.vendor,
        "rulebook": settings.MIS_RULEBOOK,
        "secret_key_fingerprint": key_fingerprint(),
        "migrations": steps,
        "tables": {table.name: table.columns for table in tables},
    }


def _copy_files(inventory: Inventory, pool: Path, draft: Path, tally: Tally) -> Iterator[Row]:
    for file, copy in side_by_side(lambda each: _copy(each, pool, draft), inventory.files(FILES_AT_ONCE)):
        if isinstance(copy, _Copy):
            tally.files += 1
            tally.size += copy.size
            if copy.is_new:
                tally.new_files += 1
                tally.new_size += copy.size
            if may_name_others(file.name):
                inventory.add_named_in(file, (pool / file.name).read_bytes())
            yield [file.name, copy.size, copy.sha256]
        elif file.is_needed:
            # A correction may have replaced a pack since the snapshot. A restore packs that day again.
            if not is_pack(file.name):
                tally.damage.append(f"{copy}: {file.name}, named by {file.named_by}")
            yield [file.name, None, None]


def _copy(file: Named, pool: Path, draft: Path) -> _Copy | str:
    """The copy, or what is wrong with the file.

    A name stands for one content, so one that is in the pool is trusted, unless other names are read from it.
    """
    path, digest = pool / file.name, digest_in(file.name)
    if path.is_file() and (not may_name_others(file.name) or archive.sha256_of(path) == digest):
        return _Copy(path.stat().st_size, digest or archive.sha256_of(path), is_new=False)
    try:
        with default_storage.open(file.name) as source, archive.private_file(path, draft) as target:
            found = digest_of(source, target)
            if digest not in (None, found):
                raise Damaged
    except Damaged:
        return "Altered"
    except FileNotFoundError:
        if default_storage.exists(file.name):
            raise  # It is the destination that has gone.
        return "Missing"
    return _Copy(path.stat().st_size, found, is_new=True)


def _copy_home(folder: Path) -> None:
    """A key from the environment is the operator's to keep."""
    paths = [settings.MIS_HOME / SECRET_KEY_FILE] if uses_own_key() else []
    if logins_file().exists():
        paths.append(logins_file())
    for path in paths:
        with archive.private_file(folder / path.name) as file:
            file.write(path.read_bytes())
