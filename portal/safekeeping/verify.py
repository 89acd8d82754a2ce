"""Checks a running portal, or a backup: each file against its name, each posting against its SHA-256."""

import hashlib
import io
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from datetime import timedelta
from typing import IO

import polars as pl
from django.core.files.storage import default_storage
from django.utils import timezone

from portal.postings.compaction import holds_its_postings
from portal.postings.models import Compaction
from portal.safekeeping import database
from portal.safekeeping.archive import Backup
from portal.safekeeping.database import Row, Table
from portal.safekeeping.inventory import Inventory, Named, Slice, dashed, in_reading_order
from portal.safekeeping.locks import reading_files
from portal.safekeeping.names import digest_in, is_pack, may_name_others
from portal.safekeeping.reading import FILES_AT_ONCE, digest_of, side_by_side
from portal.storage.files import walk
from settlements.errors import some_of
from settlements.formats.canonical import canonical_lines, join_lines

_NOT_DATA = ("pending/", "health/")
_IN_FLIGHT = timedelta(hours=1)
"""A file this new may belong to a Run that is about to publish."""


@dataclass(frozen=True)
class _Reading:
    fault: str = ""
    postings: tuple[Slice, ...] = ()
    """Those that it spoils."""
    handover: bytes | None = None


class Check:
    """`quick` stops at the files' own checksums, and decodes none."""

    def __init__(self, say: Callable[[str], None], quick: bool = False) -> None:
        self.say, self.quick = say, quick
        self.faults = self.files = self.postings = self.unnamed = 0

    def portal(self) -> None:
        settled_before = timezone.now() - _IN_FLIGHT
        with reading_files(), closing(Inventory(keeps_slices=True)) as inventory:
            with database.one_moment():
                tables = map(database.table_of, database.models_at(database.applied_steps()))
                self._take_stock(inventory, tables, database.read)
            for file, reading in self._read(inventory, default_storage.open, digest_in):
                if is_pack(file.name):
                    reading = self._of_pack(file.name, reading)
                self._report(file, reading)
            for stored in walk():
                is_settled = stored.modified < settled_before and not stored.name.startswith(_NOT_DATA)
                if is_settled and not inventory.knows(stored.name):
                    self.unnamed += 1
                    self.say(f"Nothing names: {stored.name} ({stored.size:,} bytes)")

    def backup(self, backup: Backup) -> None:
        self._found(backup.damaged_parts())
        if self.faults:
            return
        left_out, digests = set(), {}
        for name, _, digest in backup.files():
            if digest is None:
                left_out.add(name)
            elif not digest_in(name):
                digests[name] = digest
        with closing(Inventory(keeps_slices=True)) as inventory:
            self._take_stock(inventory, backup.tables, backup.rows)
            for file, reading in self._read(
                inventory,
                lambda name: (backup.pool / name).open("rb"),
                lambda name: digest_in(name) or digests.get(name),
            ):
                is_to_be_packed_again = is_pack(file.name) and file.name in left_out
                self._report(file, _Reading() if is_to_be_packed_again else reading)

    def _take_stock(
        self, inventory: Inventory, tables: Iterable[Table], rows: Callable[[Table], Iterable[Row]]
    ) -> None:
        for table in in_reading_order(tables):
            for _ in inventory.noting(table, rows(table)):
                pass
        self.postings = inventory.postings
        self._found(inventory.feed_faults())

    def _read(
        self, inventory: Inventory, opened: Callable[[str], IO[bytes]], digest: Callable[[str], str | None]
    ) -> Iterator[tuple[Named, _Reading]]:
        def read(task: tuple[Named, list[Slice]]) -> _Reading:
            (name, *_), slices = task
            try:
                with opened(name) as file:
                    kept = io.BytesIO() if may_name_others(name) or (slices and not self.quick) else None
                    if digest(name) not in (digest_of(file, kept), None):
                        return _Reading("Altered", tuple(slices))
            except FileNotFoundError:
                return _Reading("Missing", tuple(slices))
            except OSError as error:
                return _Reading(f"Unreadable ({error.strerror or error})", tuple(slices))
            if kept and slices:
                wrong = tuple(_mismatches(kept.getvalue(), slices))
                return _Reading("Rows differ from the posted SHA-256", wrong) if wrong else _Reading()
            return _Reading(handover=kept.getvalue() if kept else None)

        tasks = (
            [(each, inventory.slices_of(each.name)) for each in some]
            for some in inventory.files(FILES_AT_ONCE)
        )
        for (file, _), reading in side_by_side(read, tasks):
            if reading.handover:
                inventory.add_named_in(file, reading.handover)
            if file.is_needed or not reading.fault:
                yield file, reading

    def _of_pack(self, name: str, reading: _Reading) -> _Reading:
        """One that a correction has replaced since the snapshot is no fault."""
        if not reading.fault and (digest_in(name) or self.quick):
            return reading
        current = Compaction.objects.filter(file=name)
        if not reading.fault and not all(map(holds_its_postings, current.all())):
            reading = _Reading("Altered")
        return reading if current.exists() else _Reading()

    def _report(self, file: Named, reading: _Reading) -> None:
        self.files += 1
        if reading.fault:
            postings = some_of(dashed(each.uid) for each in reading.postings)
            namer = f"posting {postings}" if postings else file.named_by
            self._found([f"{reading.fault}: {file.name}, named by {namer}"])

    def _found(self, faults: Iterable[str]) -> None:
        for fault in faults:
            self.faults += 1
            self.say(fault)


def _mismatches(data: bytes, slices: list[Slice]) -> Iterator[Slice]:
    header, lines = canonical_lines(pl.read_parquet(data))
    for each in slices:
        own = lines.slice(each.first_row, each.row_count)
        if len(own) != each.row_count or hashlib.sha256(join_lines(header, own)).hexdigest() != each.sha256:
            yield each
