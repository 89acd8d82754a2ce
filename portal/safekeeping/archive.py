"""A folder of backups, in format 1.

    files/NAME                         every stored file, shared by the backups that name it
    snapshots/TIME/manifest.json       the release, migrations and tables, and the SHA-256 of each part
    snapshots/TIME/manifest.sha256
    snapshots/TIME/files.jsonl.gz      [name, size, SHA-256] of each file; both null if it was left out
    snapshots/TIME/tables/NAME.jsonl.gz
    snapshots/TIME/home/NAME           the secret key, unless the environment gives it

A backup is written under a name that starts with a dot, and renamed once all of it is on disk.
"""

import gzip
import hashlib
import json
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import IO, Any

from portal.safekeeping.database import Row, Step, Table
from portal.storage.folder import sync_folder, whole_file
from settlements.errors import InputError

FORMAT = 1
BACKUPS, FILES, HOME = "snapshots", "files", "home"
MANIFEST, CHECKSUM, FILE_LIST = "manifest.json", "manifest.sha256", "files.jsonl.gz"


@dataclass(frozen=True, eq=False)
class Backup:
    folder: Path
    manifest: dict[str, Any]

    @classmethod
    def at(cls, source: Path) -> "Backup":
        """That backup, or the latest in that destination."""
        folder = source.resolve()
        if (folder / BACKUPS).is_dir():
            if not (whole := whole_backups(folder)):
                raise InputError(f"{source} holds no finished backup.")
            folder = whole[-1]
        if folder.name.startswith(".") and folder.parent.name == BACKUPS:
            raise InputError(f"{source} is a backup that was never finished.")
        if not (folder / MANIFEST).is_file():
            raise InputError(f"{source} is not a backup: there is no {folder / MANIFEST}.")
        noted = (folder / CHECKSUM).read_bytes().split()[:1] if (folder / CHECKSUM).is_file() else None
        if noted != [sha256_of(folder / MANIFEST).encode()]:
            raise InputError(f"{folder / MANIFEST} does not match {CHECKSUM}.")
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if manifest["format"] > FORMAT:
            raise InputError(f"{folder} was made by a later release, {manifest['release']}. Upgrade first.")
        return cls(folder, manifest)

    @property
    def pool(self) -> Path:
        return self.folder.parents[1] / FILES

    @property
    def taken_at(self) -> datetime:
        return datetime.fromisoformat(self.manifest["taken_at"])

    @property
    def steps(self) -> list[Step]:
        return [(app, name) for app, name in self.manifest["migrations"]]

    @property
    def tables(self) -> list[Table]:
        return [Table(name, columns) for name, columns in self.manifest["tables"].items()]

    def rows(self, table: Table) -> Iterator[Row]:
        return read_lines(self.folder / part_for(table))

    def files(self) -> Iterator[Row]:
        return read_lines(self.folder / FILE_LIST)

    def damaged_parts(self) -> Iterator[str]:
        for part, digest in self.manifest["parts"].items():
            if not (path := self.folder / part).is_file():
                yield f"Missing: {path}"
            elif sha256_of(path) != digest:
                yield f"Altered: {path}"


def whole_backups(destination: Path) -> list[Path]:
    """Oldest first."""
    return sorted((destination / BACKUPS).glob("[0-9]*"))


def part_for(table: Table) -> str:
    return f"tables/{table.name}.jsonl.gz"


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_lines(path: Path) -> Iterator[Row]:
    with gzip.open(path, "rb") as file:
        while lines := file.readlines(1 << 20):
            yield from json.loads(b"[" + b",".join(lines) + b"]")


def write_lines(path: Path, batches: Iterable[Iterable[Row]]) -> None:
    encode = json.JSONEncoder(separators=(",", ":")).encode
    with private_file(path) as file, gzip.GzipFile("", "wb", 3, file, mtime=0) as packed:
        for batch in batches:
            packed.write("".join(f"{encode(row)}\n" for row in batch).encode())


def seal(folder: Path, manifest: dict[str, Any]) -> None:
    parts = sorted(path for path in folder.rglob("*") if path.is_file())
    digests = {path.relative_to(folder).as_posix(): sha256_of(path) for path in parts}
    with private_file(folder / MANIFEST) as file:
        file.write(json.dumps({"format": FORMAT, **manifest, "parts": digests}, indent=1).encode())
    with private_file(folder / CHECKSUM) as file:
        file.write(f"{sha256_of(folder / MANIFEST)}  {MANIFEST}\n".encode())


def private_folder(path: Path) -> None:
    if not path.is_dir():
        private_folder(path.parent)
        path.mkdir(mode=0o700, exist_ok=True)
        sync_folder(path.parent)


def private_file(path: Path, drafts: Path | None = None) -> AbstractContextManager[IO[bytes]]:
    private_folder(path.parent)
    return whole_file(path, drafts)
