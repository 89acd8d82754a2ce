"""Files in a folder. One appears whole or not at all, and survives a power cut once saved."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import IO

from django.core.files.base import File
from django.core.files.storage import FileSystemStorage

from portal.storage.files import StoredFile


class DurableStorage(FileSystemStorage):
    def get_available_name(self, name: str, max_length: int | None = None) -> str:
        """As in S3. Two processes that store the same content at once must agree on its name."""
        return name

    def _save(self, name: str, content: "File[bytes]") -> str:
        path = Path(self.path(name))
        new_folders = [each for each in path.parents if not each.exists()]
        path.parent.mkdir(parents=True, exist_ok=True)
        with whole_file(path) as file:
            file.writelines(content.chunks())
        for each in new_folders:
            sync_folder(each.parent)
        return name

    def walk(self, folder: str = "") -> Iterator[StoredFile]:
        for parent, _, names in os.walk(self.path(folder), onerror=_unless_gone):
            for path in (Path(parent, name) for name in names if not name.startswith(".")):
                with suppress(FileNotFoundError):
                    stat = path.stat()
                    modified = datetime.fromtimestamp(stat.st_mtime, UTC)
                    yield StoredFile(path.relative_to(self.location).as_posix(), stat.st_size, modified)


@contextmanager
def whole_file(path: Path, drafts: Path | None = None) -> Iterator[IO[bytes]]:
    """It gets its name only once it is whole and on disk. Only its owner may read it."""
    descriptor, draft = tempfile.mkstemp(dir=drafts or path.parent, prefix=".")
    try:
        with os.fdopen(descriptor, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _unless_gone(error: OSError) -> None:
    if not isinstance(error, FileNotFoundError):
        raise error
