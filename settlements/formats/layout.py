"""What a table must hold."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from typing import Literal

from settlements.clock import CENTRAL

_PUNCTUATION = re.compile(r"[\W_]+")


def squash(name: str) -> str:
    """A name without its letter case, spacing and punctuation."""
    return _PUNCTUATION.sub("", name).casefold()


@dataclass(frozen=True)
class Field:
    """One column.

    `aliases` are its other headers. `optional` lets the column be absent and `blank` lets a cell be
    empty. A number with `decimals` is exact and may have no more. `zone` is for times that name none.
    """

    name: str
    kind: Literal["text", "number", "time", "date"] = "text"
    aliases: tuple[str, ...] = ()
    optional: bool = False
    blank: bool = False
    choices: tuple[str, ...] = ()
    decimals: int | None = None
    minimum: float | None = None
    zone: tzinfo = CENTRAL
    repeat_flag: str = "repeated_hour"
    """The field that marks this time as in the second pass of the autumn hour."""
    hour_ending: bool = False
    """Whether its aliases label an hour by its end. The hour's start is read."""
    below_thousand: bool = False
    """Whether its numbers are known to be small, so that the mark in 60,012 can only be a decimal mark."""

    @property
    def needs_value(self) -> bool:
        return not (self.optional or self.blank)

    @property
    def usual_header(self) -> str:
        return self.aliases[0] if self.aliases else self.name

    @cached_property
    def spellings(self) -> frozenset[str]:
        return frozenset(squash(name) for name in (self.name, *self.aliases))


REPEATED_HOUR = Field(
    "repeated_hour",
    aliases=("Repeated Hour Flag", "repeatHourFlag", "DSTFlag"),
    optional=True,
    choices=("Y", "N", "true", "false"),
)


@dataclass(frozen=True)
class Layout:
    """A table's columns. Rows that share a `key` must be identical, and are then read once."""

    title: str
    fields: tuple[Field, ...]
    key: tuple[str, ...] = ()

    @property
    def readable(self) -> tuple[Field, ...]:
        """Its fields, and ERCOT's clock-change flag if any of them is a time."""
        has_times = any(field.kind == "time" for field in self.fields)
        return (*self.fields, REPEATED_HOUR) if has_times else self.fields

    def positions(self, header: Sequence[str]) -> dict[str, list[int]]:
        """Where in `header` each field that it has stands."""
        squashed = [squash(cell) for cell in header]
        present = set(squashed)
        return {
            field.name: [n for n, cell in enumerate(squashed) if cell in field.spellings]
            for field in self.readable
            if field.spellings & present
        }
