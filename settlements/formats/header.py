"""Finds the row that names a table's columns."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from settlements.errors import Fault, InputError, raise_any
from settlements.formats.layout import Layout
from settlements.formats.limits import MAX_COLUMNS, MIB

SEPARATORS = ",;\t|"
SEARCH_BYTES = MIB
_SEARCH_ROWS = 50
_LINE = re.compile(r"[^\r\n]*(?:\r{0,2}\n|\r)|[^\r\n]+")
_VALUE = {"number": r"[-+$(\d][\d.,)\s]*", "time": r"\d\d?\d?\d?[-/.]\d.*", "date": r"\d\d?\d?\d?[-/.]\d.*"}


@dataclass(frozen=True)
class Header:
    cells: Sequence[str]
    positions: dict[str, list[int]]
    """By field. More than one is a fault."""
    number: int = 1
    separator: str = ","
    above: Sequence[Sequence[str]] = ()
    lines: int = 1
    """How many lines of text it and the rows above it take."""

    @classmethod
    def of(cls, names: Sequence[str], layout: Layout) -> "Header":
        return cls(names, layout.positions(names))

    @property
    def places(self) -> dict[str, int]:
        return {name: places[0] for name, places in self.positions.items()}

    def spellings(self) -> dict[str, str]:
        return {name: self.cells[at].strip()[:80] for name, at in self.places.items()}

    def ignored(self) -> tuple[str, ...]:
        used = set(self.places.values())
        return tuple(
            cell.strip()[:80] for at, cell in enumerate(self.cells) if at not in used and cell.strip()
        )

    def share_of(self, layout: Layout) -> float:
        """How much of what the layout requires is there."""
        required = {field.name for field in layout.fields if not field.optional}
        return len(required & self.positions.keys()) / max(len(required), 1)


def lines_of(text: str) -> Iterator[str]:
    return (line.group() for line in _LINE.finditer(text))


def find_header(text: str, layout: Layout, separators: Iterable[str] = SEPARATORS) -> Header:
    """The row, under any separator, that names most of the layout's columns."""
    best = Header([text[:SEARCH_BYTES].strip()[:1]], {})
    for separator in separators:
        rows = csv.reader(lines_of(text[:SEARCH_BYTES]), delimiter=separator, skipinitialspace=True)
        above: list[Sequence[str]] = []
        try:
            for cells in islice(rows, _SEARCH_ROWS):
                if len(positions := layout.positions(cells[:MAX_COLUMNS])) > len(best.positions):
                    best = Header(cells, positions, len(above) + 1, separator, tuple(above), rows.line_num)
                above.append(cells)
        except csv.Error:
            continue  # Quotes make no sense under the wrong separator. The body's reader reports real faults.
    return best


def check_header(header: Header, layout: Layout, file: str) -> None:
    required = {field.name: field.usual_header for field in layout.fields if not field.optional}
    if not header.positions:
        problem = "no header row was found" if any(header.cells) else "the file is empty"
        raise InputError(
            Fault(f"{problem}; {layout.title} needs the columns {', '.join(required.values())}", file)
        )
    if len(header.cells) > MAX_COLUMNS:
        raise InputError(Fault(f"the table has more than {MAX_COLUMNS:,} columns", file, header.number))
    faults = [
        Fault(f"the column is missing; {layout.title} needs it", file, header.number, label)
        for name, label in required.items()
        if name not in header.positions
    ]
    faults += [
        Fault("the column appears twice", file, header.number, header.cells[places[1]].strip()[:80])
        for places in header.positions.values()
        if len(places) > 1
    ]
    raise_any(faults)
    raise_any(
        Fault(f"this looks like data, but is above the header in row {header.number}", file, number)
        for number, cells in enumerate(header.above, 1)
        if _looks_like_data(cells, header, layout)
    )


def _looks_like_data(cells: Sequence[str], header: Header, layout: Layout) -> bool:
    """Sorting a sheet can move its header down, and the rows above it must not pass for a title."""
    needed = [field for field in layout.fields if field.needs_value]
    return (
        len(cells) == len(header.cells)
        and len(needed) > 1
        and any(field.kind != "text" for field in needed)
        and all(
            re.fullmatch(_VALUE.get(field.kind, ".+"), cells[header.places[field.name]].strip())
            for field in needed
        )
    )
