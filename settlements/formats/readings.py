"""How each file was read, so that its sender can see what was recognised."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from settlements.errors import some_of
from settlements.formats.limits import in_force
from settlements.formats.numbers import DecimalMark
from settlements.formats.times import ASSUMED, DateOrder

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_MARKS = {".": "decimal points", ",": "decimal commas"}


@dataclass(frozen=True)
class Reading:
    file: str
    table: str
    format: str
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    """Each field's header as the file spells it."""
    ignored: tuple[str, ...] = ()
    rows: int = 0
    decimal_mark: DecimalMark | None = None
    date_order: DateOrder | None = None
    """Each of these two is None if no cell depends on it."""

    def summary(self) -> str:
        parts = [
            self.format,
            self.sheet and f"sheet {self.sheet}",
            self.encoding,
            _SEPARATORS.get(self.separator or ""),
            _MARKS.get(self.decimal_mark or ""),
            self.date_order and f"dates {self.date_order}",
            self.header_row and f"header in row {self.header_row}",
            f"{self.rows:,} row{'s' * (self.rows != 1)}",
        ]
        return ", ".join(part for part in parts if part)


def assumptions(readings: Iterable[Reading]) -> list[str]:
    files = dict.fromkeys(each.file for each in readings if each.date_order == ASSUMED)
    note = f"Nothing in {some_of(files, 3)} shows the order of dates, so 01/02 is read as 2 January."
    return [note] * bool(files)


_record: ContextVar[list[Reading] | None] = ContextVar("readings", default=None)


@contextmanager
def recorded() -> Iterator[list[Reading]]:
    """A list that fills with a Reading for each table read in the block, faulty or not."""
    readings: list[Reading] = []
    token = _record.set(readings)
    try:
        yield readings
    finally:
        _record.reset(token)


def record(reading: Reading) -> None:
    """A file that is read again, or read further, keeps one entry.

    A check also reads stored files, such as the operator's network. Those are not the sender's to see.
    """
    if (readings := _record.get()) is not None and not in_force().is_stored:
        same = (
            n for n, each in enumerate(readings) if (each.file, each.table) == (reading.file, reading.table)
        )
        at = next(same, len(readings))
        readings[at : at + 1] = [reading]
