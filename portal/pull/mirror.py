"""The folder: a file for each posting, and an index of them with the feed's cursor."""

import hashlib
import json
import re
import shutil
import sqlite3
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from datetime import datetime
from operator import itemgetter
from pathlib import Path
from typing import Any

from portal.pull.client import PullError
from settlements.errors import InputError

INDEX, REPLACED, LOST = "index.sqlite3", "replaced", "lost"
_LOCK, _PARTIAL = ".pull-lock", ".pull-partial"
_TABLES = """
CREATE TABLE IF NOT EXISTS state (name TEXT PRIMARY KEY, value TEXT);
CREATE TABLE IF NOT EXISTS postings (id TEXT PRIMARY KEY, path TEXT, posting TEXT, size INT, modified INT);
"""


@dataclass(frozen=True)
class Posting:
    id: str
    sha256: str
    replaces: str | None
    path: str
    described: dict[str, Any]

    @classmethod
    def read(cls, described: Any, path: str | None = None) -> "Posting":
        """Nothing that the portal says is trusted as a name."""
        try:
            id, replaces = (
                each and str(uuid.UUID(each)) for each in (described["id"], described["replaces"])
            )
            series = "simulated" if described["simulated"] else "real"
            folders = [series, described["report"], described["owner"], described["period_start"][:10]]
            name = f"{_safe(described['subject'])}_{uuid.UUID(id)}.csv"
            path = path or "/".join([*(_safe(each) for each in folders if each), name])
            return cls(id, described["sha256"], replaces, path, described)
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise PullError(f"The portal's description of a posting cannot be read: {error!r}.") from error


def _safe(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9._-]|^\.|\.$", "-", name.replace(":", "")[:100]) or "-"


class Mirror:
    def __init__(self, root: Path, index: sqlite3.Connection) -> None:
        self.root, self.index = root, index

    def remembered(self, name: str) -> str:
        row = self.index.execute("SELECT value FROM state WHERE name = ?", [name]).fetchone()
        return str(row[0]) if row else ""

    def remember(self, **values: str) -> None:
        self.index.executemany("REPLACE INTO state VALUES (?, ?)", values.items())
        self.index.commit()

    def latest_id(self) -> str | None:
        row = self.index.execute("SELECT id FROM postings ORDER BY rowid DESC LIMIT 1").fetchone()
        return str(uuid.UUID(row[0])) if row else None

    def path_of(self, id: str | None) -> str | None:
        row = self.index.execute("SELECT path FROM postings WHERE id = ?", [id]).fetchone()
        return str(row[0]) if row else None

    def is_intact(self, posting: Posting) -> bool:
        if not (path := inside(self.root, posting.path)).is_file():
            return False
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest() == posting.sha256

    def damaged(self, read_all: bool) -> list[Posting]:
        """Those whose files are gone or changed. Unless `read_all`, an unchanged size and time pass."""
        found = []
        for path, text, *noted in self.index.execute("SELECT path, posting, size, modified FROM postings"):
            if read_all or _stamp(self.root / path) != tuple(noted):
                posting = Posting.read(json.loads(text), path)
                if not self.is_intact(posting):
                    found.append(posting)
        return found

    def draft_for(self, posting: Posting) -> Path:
        draft = inside(self.root, f"{_PARTIAL}/{posting.id}")
        draft.touch(mode=0o600 if posting.described["owner"] else 0o666)
        return draft

    def add(self, posting: Posting, draft: Path | None) -> None:
        """What it corrects leaves first, so the folders never hold both. No draft: it is there already."""
        old = self.path_of(posting.replaces)
        if old and not old.startswith(f"{REPLACED}/"):
            self._refile(old, f"{REPLACED}/{old}", posting.replaces)
        if posting.described["owner"]:
            (self.root / INDEX).chmod(0o600)  # It is about to hold a Certified posting's count and notes.
        if draft:
            self._move(draft, posting.path)
        row = [posting.id, posting.path, json.dumps(posting.described), *_stamp(self.root / posting.path)]
        self.index.execute("REPLACE INTO postings VALUES (?, ?, ?, ?, ?)", row)

    def posted_within(self, after: datetime | None, before: datetime) -> list[Posting]:
        """Newest first."""
        found = []
        for path, text in self.index.execute("SELECT path, posting FROM postings"):
            time = datetime.fromisoformat((described := json.loads(text))["posted_at"])
            if (after is None or after < time) and time <= before:
                found.append((time, Posting.read(described, path)))
        return [posting for _, posting in sorted(found, key=itemgetter(0), reverse=True)]

    def withdraw(self, posting: Posting) -> None:
        """The portal has lost it, and may post its period again. What it corrected stands again."""
        if path := self.path_of(posting.id):
            self._refile(path, f"{LOST}/{path.removeprefix(f'{REPLACED}/')}", posting.id)
            self.index.execute("DELETE FROM postings WHERE id = ?", [posting.id])
        if old := self.path_of(posting.replaces):
            self._refile(old, old.removeprefix(f"{REPLACED}/"), posting.replaces)
        self.index.commit()

    def _refile(self, old: str, new: str, id: str | None) -> None:
        if (file := inside(self.root, old)).exists():
            self._move(file, new)
        self.index.execute("UPDATE postings SET path = ? WHERE id = ?", [new, id])

    def _move(self, file: Path, path: str) -> None:
        target = inside(self.root, path)
        target.parent.mkdir(parents=True, exist_ok=True)
        file.replace(target)


def _stamp(path: Path) -> tuple[int, int]:
    try:
        return (found := path.stat()).st_size, found.st_mtime_ns
    except (FileNotFoundError, NotADirectoryError):
        return -1, -1


def inside(root: Path, path: str) -> Path:
    if not (root / path).resolve().is_relative_to(root):
        raise InputError(f"{root / path} leads outside {root}. Remove the link.")
    return root / path


@contextmanager
def opened(folder: Path) -> Iterator[Mirror]:
    folder.mkdir(parents=True, exist_ok=True)
    root = folder.resolve()
    with ExitStack() as stack:
        lock, index = (
            stack.enter_context(closing(sqlite3.connect(inside(root, name), timeout=timeout)))
            for name, timeout in ((_LOCK, 0), (INDEX, 60))
        )
        try:
            lock.execute("BEGIN EXCLUSIVE")  # A lock that works on Windows too, and ends with the process.
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise InputError(f"Another pull is using {root}.") from None
        index.executescript(_TABLES)
        partial = inside(root, _PARTIAL)
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir()
        stack.callback(shutil.rmtree, partial, ignore_errors=True)
        stack.callback(index.commit)
        yield Mirror(root, index)
