"""The rows under a header in delimited text, a block at a time."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice

import polars as pl

from settlements.errors import MAX_FAULTS, Fault, InputError
from settlements.formats.header import Header, lines_of
from settlements.formats.layout import Layout, squash
from settlements.formats.limits import MAX_CELL_BYTES, too_many_rows

_LEAST_FOR_POLARS, _MOST_COLUMNS_FOR_POLARS = 1 << 16, 400
_ROWS_AT_ONCE = 100_000
_SPLIT_NUMBER = re.compile(r"(^|,)[-+$ ]*\d{1,3},\d{3}(\.\d*)?(,|$)")


class Body:
    """It skips blank rows, code fences, and repeats of the header and of the titles above it."""

    def __init__(self, header: Header, layout: Layout, file: str, most_rows: int) -> None:
        self.header, self.file, self.most_rows = header, file, most_rows
        self.number = header.number
        """That of the last row read."""
        self.faults: list[Fault] = []
        self.places = header.places
        needed = [self.places[field.name] for field in layout.fields if field.needs_value]
        self.telling = max(needed, default=min(self.places.values()))
        """A column in which data does not look like a row that is skipped."""
        skipped = [header.cells, *header.above, [], ["```"]]
        self.skipped = {_plain(cells) for cells in skipped}
        self.signs = {squash(cells[self.telling]) if len(cells) > self.telling else "" for cells in skipped}
        """What those rows have in that column. Any other value there is enough to keep a row."""
        self.is_always_longer = True
        """Whether every row so far has more cells than the header, as when each ends with a separator."""

    def read(self, text: str) -> tuple[pl.Series, pl.DataFrame]:
        """The rows' numbers and cells. A row that cannot be split into cells adds to `faults` instead."""
        if len(text) >= _LEAST_FOR_POLARS and (frame := self._regular(text)) is not None:
            first, self.is_always_longer = self.number + 1, False
            self._count(self.number + frame.height)
            return pl.int_range(first, self.number + 1, dtype=pl.UInt32, eager=True), frame
        rows, schema = self._rows(text), {"": pl.UInt32} | dict.fromkeys(self.places, pl.String)
        parts = [pl.DataFrame(schema=schema)]
        while part := list(islice(rows, _ROWS_AT_ONCE)):
            parts.append(pl.DataFrame(list(zip(*part, strict=True)), schema=schema, orient="col"))
        frame = pl.concat(parts)
        return frame.to_series(0), frame[:, 1:]

    def _regular(self, text: str) -> pl.DataFrame | None:
        """By Polars, if every line is one whole row of data. Only then does it agree with `_rows`."""
        width, mark = len(self.header.cells), rf"\x{ord(self.header.separator):02x}"
        text += "\n" * (not text.endswith("\n"))
        cell = rf'(?:[^"{mark}\r\n]*|"[^"\r\n]*")'
        lines = rf"\A(?:{cell}(?:{mark}{cell}){{{width - 1}}}\r?\n)*\z"
        is_simple = 1 < width <= _MOST_COLUMNS_FOR_POLARS and "\ufeff" not in text
        if not (is_simple and pl.Series([text]).str.contains(lines).item()):
            return None
        frame = (
            pl.scan_csv(
                b"\n" + text.encode(),  # So that no text passes for a compressed file's first bytes.
                has_header=False,
                skip_lines=1,
                separator=self.header.separator,
                schema=dict.fromkeys(map(str, range(width)), pl.String),
            )
            .select(pl.col(str(at)).alias(name) for name, at in self.places.items())
            .collect()
        )
        telling = frame.to_series(list(self.places.values()).index(self.telling))
        if telling.has_nulls() or any(squash(each) in self.signs for each in _not_numbers(telling)):
            return None
        longest = frame.select(pl.max_horizontal(pl.all().str.len_bytes().max())).item()
        return frame if longest <= MAX_CELL_BYTES else None

    def _rows(self, text: str) -> Iterator[tuple[int | str, ...]]:
        separator, width, wanted = self.header.separator, len(self.header.cells), list(self.places.values())
        rows = csv.reader(lines_of(text), delimiter=separator, skipinitialspace=True, strict=True)
        try:
            for cells in rows:
                self._count(self.number + 1)
                padded = cells if len(cells) >= width else [*cells, *[""] * width]
                if squash(padded[self.telling]) in self.signs and _plain(cells) in self.skipped:
                    continue
                self.is_always_longer &= len(cells) > width
                if len(cells) > width and self._has_spilt(cells):
                    advice = f"quote cells that hold {separator!r}"
                    self._refuse(f"the row has {len(cells)} cells and the header {width}; {advice}")
                else:
                    yield self.number, *[padded[at] for at in wanted]
        except csv.Error as error:
            cause = f"a quote is misplaced or never closed ({error})"
            if "field limit" in str(error):
                cause = f"a cell is longer than {MAX_CELL_BYTES >> 10} KiB, or a quote is never closed"
            raise InputError(*self.faults, Fault(cause, self.file, self.number + 1)) from error

    def _has_spilt(self, cells: Sequence[str]) -> bool:
        """An empty cell too many is harmless, unless an unquoted 1,234 has pushed it out."""
        if "".join(cells[len(self.header.cells) :]).strip():
            return True
        is_suspect = self.header.separator == "," and not self.is_always_longer
        return is_suspect and bool(_SPLIT_NUMBER.search(",".join(cells)))

    def _count(self, number: int) -> None:
        self.number = number
        if number - self.header.number > self.most_rows:
            raise InputError(Fault(too_many_rows(self.most_rows), self.file))

    def _refuse(self, cause: str) -> None:
        self.faults.append(Fault(cause, self.file, self.number))
        if len(self.faults) > MAX_FAULTS:
            raise InputError(*self.faults)


def _plain(cells: Sequence[str]) -> tuple[str, ...]:
    """Without empty cells. One of punctuation alone is kept, as it may be a faulty value."""
    return tuple(squash(cell) or cell.strip() for cell in cells if cell.strip(" \t\u00a0\ufeff"))


def _not_numbers(column: pl.Series) -> pl.Series:
    """A column's distinct texts, less those that start with a digit, which would be many."""
    distinct = column.unique()
    return distinct.filter((distinct < "0") | (distinct >= ":"))
