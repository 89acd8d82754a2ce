"""Files are named by their content, and are durable before any database row names them."""

import hashlib
import io
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple, Protocol, cast

import polars as pl
from django.core.files.base import ContentFile
from django.core.files.storage import FileSystemStorage, Storage, default_storage
from django.dispatch import Signal

READS_AT_ONCE = 16
storing = Signal()
"""Sent with a name before store() looks for it, so that retention spares a file that is wanted again."""


class StoredFile(NamedTuple):
    name: str
    size: int
    modified: datetime


class _Walkable(Protocol):
    def walk(self, folder: str = "") -> Iterator[StoredFile]: ...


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
