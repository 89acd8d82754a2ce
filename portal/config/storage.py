"""Files are named by their content, and are durable before any database row names them."""

import hashlib
import io
import os
import tempfile
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple, Protocol, cast

import polars as pl
from django.core.files.base import ContentFile, File
from django.core.files.storage import FileSystemStorage, Storage, default_storage, storages
from django.dispatch import Signal

from portal.config.services import storage_at

READS_AT_ONCE = 16
storing = Signal()
"""Sent with a name before store() looks for it, so that retention spares a file that is wanted again."""


class StoredFile(NamedTuple):
    name: str
    size: int
    modified: datetime


class _Walkable(Protocol):
    def walk(self, folder: str = "") -> Iterator[StoredFile]: ...


class DurableStorage(FileSystemStorage):
    """A file appears whole or not at all, and survives a power cut once saved."""

    def get_available_name(self, name: str, max_length: int | None = None) -> str:
        """As in S3. Two processes that store the same content at once must agree on its name."""
        return name

    def _save(self, name: str, content: "File[bytes]") -> str:
        path = Path(self.path(name))
        new_folders = [each for each in path.parents if not each.exists()]
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=".")
        try:
            with os.fdopen(descriptor, "wb") as file:
                file.writelines(content.chunks())
                file.flush()
                os.fsync(file.fileno())
            Path(draft).replace(path)
        finally:
            Path(draft).unlink(missing_ok=True)
        for each in (path, *new_folders):
            sync_folder(each.parent)
        return name

    def walk(self, folder: str = "") -> Iterator[StoredFile]:
        for parent, _, names in os.walk(self.path(folder), onerror=_unless_gone):
            for path in (Path(parent, name) for name in names if not name.startswith(".")):
                with suppress(FileNotFoundError):
                    stat = path.stat()
                    modified = datetime.fromtimestamp(stat.st_mtime, UTC)
                    yield StoredFile(path.relative_to(self.location).as_posix(), stat.st_size, modified)


def sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _unless_gone(error: OSError) -> None:
    if not isinstance(error, FileNotFoundError):
        raise error


def open_storage(place: str) -> Storage:
    """Another folder or bucket than the installation's, named as MIS_FILES_URL would name it."""
    return storages.create_storage(storage_at(place))


def walk(folder: str = "", storage: Storage = default_storage) -> Iterator[StoredFile]:
    """Every whole file under a folder, in no order."""
    return cast(_Walkable, storage).walk(folder)


def store(folder: str, data: bytes, suffix: str = "") -> str:
    digest = hashlib.sha256(data).hexdigest()
    name = f"{folder}/{digest[:2]}/{digest}{suffix}"
    storing.send(None, name=name)
    return name if default_storage.exists(name) else default_storage.save(name, ContentFile(data))


def fetch(name: str) -> bytes:
    with default_storage.open(name) as file:
        return bytes(file.read())


def clear_folder(folder: str, keep: Collection[str]) -> None:
    with suppress(FileNotFoundError):
        for name in default_storage.listdir(folder)[1]:
            if f"{folder}/{name}" not in keep:
                default_storage.delete(f"{folder}/{name}")


def parquet_bytes(table: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    table.write_parquet(buffer)
    return buffer.getvalue()


def store_table(folder: str, table: pl.DataFrame | bytes) -> str:
    return store(folder, table if isinstance(table, bytes) else parquet_bytes(table), ".parquet")


def scan_table(name: str) -> pl.LazyFrame:
    return pl.scan_parquet(fetch(name))


def scan_tables(names: Collection[str]) -> Iterator[pl.LazyFrame]:
    """In order. S3 takes long to answer and little to send, so it is asked for several at once."""
    if len(names) < 2 or isinstance(default_storage, FileSystemStorage):
        yield from map(scan_table, names)
    else:
        with ThreadPoolExecutor(READS_AT_ONCE) as threads:
            yield from map(pl.scan_parquet, threads.map(fetch, names))
