"""Files are named by their content, and are on disk before any database row names them."""

import hashlib
import io
import os
import tempfile
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import polars as pl
from django.core.files.base import ContentFile, File
from django.core.files.storage import FileSystemStorage, default_storage


class DurableStorage(FileSystemStorage):
    """A file appears whole or not at all, and survives a power cut once saved."""

    def _save(self, name: str, content: "File[bytes]") -> str:
        path = Path(self.path(name))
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
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
        return name


def store(folder: str, data: bytes, suffix: str = "") -> str:
    digest = hashlib.sha256(data).hexdigest()
    name = f"{folder}/{digest[:2]}/{digest}{suffix}"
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
