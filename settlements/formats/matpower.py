"""Reads the tables of a MATPOWER case or change table. Nothing in the file is executed."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from settlements.errors import MAX_FAULTS, Fault, Gathering, InputError, raise_any
from settlements.formats.header import lines_of
from settlements.formats.limits import MAX_CASE_BYTES, in_force, size_text
from settlements.formats.sources import Source

_QUOTED = r"""'(?:[^']|'')*'|"[^"]*\""""
_TOKEN = re.compile(rf"{_QUOTED}|%.*|\.\.\..*|[;\]}}]|[^\s,;\]}}%]+")
_ASSIGNMENT = re.compile(r"\s*(?:\w+\.)*(\w+)\s*=\s*([\[{]?)(.*)")
_READ = ("bus", "gen", "branch", "gencost", "chgtab")
_EDIT = re.compile(rf"\s*(?:\w+\.)?({'|'.join(_READ)})\s*\(.*\)\s*=")
_EDITING_CALL = re.compile(r"\s*\w+\s*=\s*(scale_load|apply_changes)\s*\(")
_DECIMAL_COMMA = re.compile(r"[^%']*?\d(?:,\d+[ \t]+-?|[ \t]+-?\d+,)\d")
_NOT_RUN = "and is not run here; write the case out with savecase"


@dataclass(frozen=True)
class Matrix:
    """A table as written: each row's tokens, and the line it starts on."""

    name: str
    source: Source
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.rows)

    def numbers(self, position: int, column: str, default: float | None = None) -> NDArray[np.float64]:
        """One column, by its place counted from 1 and its MATPOWER name."""
        try:
            return np.array(
                [self.number(row, position, column, default) for row in range(len(self))], np.float64
            )
        except InputError:
            with Gathering() as gathering:
                for row in range(len(self)):
                    with gathering.caught():
                        self.number(row, position, column, default)
            raise

    def number(self, row: int, position: int, column: str, default: float | None = None) -> float:
        tokens = self.rows[row]
        if position > len(tokens):
            if default is None:
                raise self.source.error(f"the {self.name} row ends before it", self.lines[row], column)
            return default
        try:
            value = float(tokens[position - 1].replace("_", " "))  # Python alone reads 1_0 as 10.
        except ValueError:
            value = np.nan
        if not abs(value) < 1e12:
            cause = f"{tokens[position - 1][:80]!r} is not a finite number"
            raise self.source.error(cause, self.lines[row], column)
        return value

    def names(self) -> list[str]:
        """The first text of each row of a cell array."""
        return [row[0].strip("'\"").replace("''", "'").strip() for row in self.rows]

    def refuse(self, bad: NDArray[np.bool_], column: str, cause: str, values: object = None) -> None:
        """Raise a fault for each row marked `bad`. `cause` may show that row's value in braces."""
        shown = np.broadcast_to(np.asarray(values), bad.shape)
        rows, name = np.flatnonzero(bad), self.source.name
        faults = (Fault(cause.format(shown[row]), name, self.lines[row], column) for row in rows[:MAX_FAULTS])
        raise_any(faults, len(rows))

    def require_equal_rows(self) -> None:
        """A lost or extra value would shift every column after it."""
        widths = np.array([len(row) for row in self.rows])
        usual = np.bincount(widths).argmax()
        self.refuse(
            widths != usual, "", f"the {self.name} row has {{}} values, and the others {usual}", widths
        )


def read_matrices(source: Source) -> Mapping[str, Matrix]:
    """Every `name = [...]`, `name = {...}` and `name = value;` in the file, by its last name."""
    if len(source.data) > MAX_CASE_BYTES and not in_force().is_stored:
        raise source.error(f"a MATPOWER file may be up to {size_text(MAX_CASE_BYTES)}")
    found: dict[str, Matrix] = {}
    lines = _code_lines(source)
    for number, line in lines:
        if edit := _EDIT.match(line):
            raise source.error(f"code changes the {edit[1]} table, {_NOT_RUN}", number)
        if (call := _EDITING_CALL.match(line)) and not in_force().is_stored:
            raise source.error(f"{call[1]} changes the case's tables, {_NOT_RUN}", number)
        if assignment := _ASSIGNMENT.match(line):
            name, bracket, rest = assignment.groups()
            found[name] = Matrix(name, source)
            _fill(found[name], number, rest if bracket else rest.split("%")[0] + "]", lines)
    return found


def _code_lines(source: Source) -> Iterator[tuple[int, str]]:
    in_comment = False
    for number, line in enumerate(lines_of(source.text()), 1):
        if line.strip() in ("%{", "%}"):
            in_comment = line.strip() == "%{"
        elif not in_comment:
            yield number, line.rstrip("\r\n")


def _fill(matrix: Matrix, number: int, line: str, following: Iterator[tuple[int, str]]) -> None:
    opened_at, with_comma = number, None
    is_checked = matrix.name in _READ and not in_force().is_stored
    row: list[str] = []
    while not _ASSIGNMENT.match(line):
        tokens = [token for token in _TOKEN.findall(line) if not token.startswith("%")]
        continues = bool(tokens) and tokens[-1].startswith("...")
        if is_checked and not with_comma and "," in line and _DECIMAL_COMMA.match(line):
            with_comma = number
        tokens = tokens[:-1] if continues else [*tokens, ";"]
        for at, token in enumerate(tokens, 1):
            if token in ("]", "}"):
                if is_checked and tokens[at : at + 1] not in ([], [";"]):
                    raise matrix.source.error(f"code changes the {matrix.name} table, {_NOT_RUN}", number)
                if with_comma and not _commas_part_values(matrix):
                    cause = "MATPOWER numbers have a decimal point and no commas"
                    raise matrix.source.error(cause, with_comma)
                return
            if token == ";":
                row = []
                continue
            if not row:
                matrix.rows.append(row)
                matrix.lines.append(number)
            row.append(token)
        number, line = next(following, (0, "end = "))
    raise matrix.source.error(
        f"the {matrix.name} table is never closed; the file may be cut short", opened_at
    )


def _commas_part_values(matrix: Matrix) -> bool:
    """A row may mix commas and spaces. Decimal commas would leave no points, or unequal rows."""
    has_points = any("." in token for row in matrix.rows for token in row)
    return has_points and len(set(map(len, matrix.rows))) == 1
