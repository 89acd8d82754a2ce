"""What one state of the database says there must be: its files, their postings, and the feed.

It is gathered as the rows pass, and kept in a temporary database, since a history's worth fits no memory.
"""

import json
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from operator import itemgetter
from typing import Any, NamedTuple

from portal.intake.expiry import places_of
from portal.safekeeping.database import Row, Table, batches
from portal.safekeeping.names import names_in

POSTINGS, INPUTS = "portal_posting", "portal_input"
_EXPIRED_POSTINGS, _EXPIRED_INPUTS = "portal_expiredposting", "portal_expiredinput"
_HEAD, _RELEASED = "portal_feedhead", "portal_releasedfile"
_SURELY_NAME_FILES = ("file", "handover", "result")
"""Elsewhere, text that looks like a name may have been typed, and counts only if there is such a file."""
_SCHEMA = """
PRAGMA journal_mode = OFF;
CREATE TABLE files (number INTEGER PRIMARY KEY, name TEXT UNIQUE, named_by TEXT, is_needed INT);
CREATE TABLE slices (file TEXT, uid TEXT, first_row INT, row_count INT, sha256 TEXT);
CREATE INDEX slices_of_file ON slices (file);
CREATE TABLE sequences (sequence INTEGER PRIMARY KEY);
CREATE TABLE expired_inputs (id INTEGER PRIMARY KEY);
CREATE TABLE released (name TEXT PRIMARY KEY);
"""
_ADD = """
INSERT INTO files (name, named_by, is_needed) VALUES (?, ?, ?) ON CONFLICT (name)
DO UPDATE SET named_by = excluded.named_by, is_needed = 1 WHERE excluded.is_needed AND NOT is_needed
"""


class Named(NamedTuple):
    name: str
    named_by: str
    is_needed: bool


class Slice(NamedTuple):
    uid: str
    first_row: int
    row_count: int
    sha256: str


def in_reading_order(tables: Iterable[Table]) -> list[Table]:
    """Which files an Input needs depends on whether it has expired, so that is read first."""
    return sorted(tables, key=lambda table: (table.name != _EXPIRED_INPUTS, table.name))


class Inventory:
    def __init__(self, keeps_slices: bool = False) -> None:
        self.keeps_slices, self.head, self.postings = keeps_slices, 0, 0
        self._db = sqlite3.connect("")
        self._db.executescript(_SCHEMA)

    def close(self) -> None:
        self._db.close()

    def noting(self, table: Table, rows: Iterable[Row]) -> Iterator[list[Row]]:
        """The same rows, in batches. Tables must come `in_reading_order`."""
        places = {name: at for at, name in enumerate(table.columns)}

        def values(batch: list[Row], *names: str) -> Iterable[Any]:
            return map(itemgetter(*(places[name] for name in names)), batch)

        for batch in batches(rows):
            self._note(table, batch, values)
            yield batch

    def _note(self, table: Table, batch: list[Row], values: Callable[..., Iterable[Any]]) -> None:
        many = self._db.executemany
        if table.name == _RELEASED:
            many("INSERT INTO released VALUES (?)", zip(values(batch, "name")))
            return
        if table.name == _HEAD:
            self.head = max(values(batch, "sequence"))
        if table.name == _EXPIRED_INPUTS:
            many("INSERT INTO expired_inputs VALUES (?)", zip(values(batch, "input_id")))
        if table.name in (POSTINGS, _EXPIRED_POSTINGS):
            many("INSERT OR IGNORE INTO sequences VALUES (?)", zip(values(batch, "sequence")))
        if table.name == POSTINGS:
            self.postings += len(batch)
            if self.keeps_slices:
                many("INSERT INTO slices VALUES (?, ?, ?, ?, ?)", values(batch, "file", *Slice._fields))
        if table.name == INPUTS:
            many(_ADD, [each for row in batch for each in self._of_input(table, row)])
        else:
            many(_ADD, _names_in_rows(table, batch))

    def _of_input(self, table: Table, row: Row) -> Iterator[Named]:
        stored = dict(zip(table.columns, row, strict=True))
        going, staying = places_of(stored["kind"], json.loads(stored["files"]), json.loads(stored["tables"]))
        is_expired = self._db.execute("SELECT 1 FROM expired_inputs WHERE id = ?", [stored["id"]]).fetchone()
        return (Named(name, _described(table, row), True) for name in staying + ([] if is_expired else going))

    def add_named_in(self, file: Named, data: bytes) -> None:
        """A Run's handover names the tables and zips that it keeps."""
        names = names_in(json.loads(data))
        self._db.executemany(_ADD, (Named(name, f"the handover of {file.named_by}", True) for name in names))

    def files(self, size: int) -> Iterator[list[Named]]:
        """Each once, including those added in the meantime."""
        last, query = 0, "SELECT * FROM files WHERE number > ? ORDER BY number LIMIT ?"
        while rows := self._db.execute(query, [last, size]).fetchall():
            last = rows[-1][0]
            yield [Named(*row[1:]) for row in rows]

    def slices_of(self, name: str) -> list[Slice]:
        query = f"SELECT {', '.join(Slice._fields)} FROM slices WHERE file = ?"
        return list(map(Slice._make, self._db.execute(query, [name])))

    def knows(self, name: str) -> bool:
        query = "SELECT 1 FROM files WHERE name = ?1 UNION ALL SELECT 1 FROM released WHERE name = ?1"
        return bool(self._db.execute(query, [name]).fetchone())

    def feed_faults(self) -> Iterator[str]:
        """Every number up to the feed's head belongs to a posting, present or expired."""
        last = 0
        for (sequence,) in self._db.execute("SELECT sequence FROM sequences ORDER BY sequence"):
            yield from _hole(last, sequence)
            last = sequence
        yield from _hole(last, self.head + 1)
        if last > self.head:
            yield f"The feed's head is at {self.head}, behind posting number {last}."


def _hole(before: int, after: int) -> Iterator[str]:
    if after - before == 2:
        yield f"Hole in the feed: posting number {before + 1} is gone."
    elif after - before > 2:
        yield f"Hole in the feed: postings number {before + 1} to {after - 1} are gone."


def _names_in_rows(table: Table, rows: list[Row]) -> Iterator[Named]:
    for at, (column, kind) in enumerate(table.columns.items()):
        if kind in ("text", "json"):
            # Neighbouring rows share most of their text.
            for text, row in {row[at]: row for row in reversed(rows)}.items():
                if isinstance(text, str) and "/" in text:
                    for name in names_in(json.loads(text) if kind == "json" else text):
                        yield Named(name, _described(table, row), column in _SURELY_NAME_FILES)


def _described(table: Table, row: Row) -> str:
    record = dict(zip(table.columns, row, strict=True))
    return f"{table.name.removeprefix('portal_')} {dashed(record.get('uid', row[0]))}"


def dashed(id: object) -> str:
    """A UUID as the portal shows it."""
    text = str(id)
    return "-".join((text[:8], text[8:12], text[12:16], text[16:20], text[20:])) if len(text) == 32 else text
