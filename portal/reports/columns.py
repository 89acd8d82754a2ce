"""Typed columns with units."""

from dataclasses import dataclass
from typing import Literal

import polars as pl

from settlements.clock import INSTANT
from settlements.rounding import fixed

Kind = Literal["text", "time", "date", "integer", "number", "boolean"]


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    label: str
    meaning: str
    unit: str = ""
    decimals: int = 0
    key: bool = False
    """Whether rows can be filtered by it."""
    optional: bool = False
    """Whether the report's function may leave it out, as under an older rule."""

    @property
    def heading(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    @property
    def dtype(self) -> pl.DataType:
        types: dict[Kind, pl.DataType] = {
            "text": pl.String(),
            "time": INSTANT,
            "date": pl.Date(),
            "integer": pl.Int64(),
            "number": pl.Decimal(38, self.decimals),
            "boolean": pl.Boolean(),
        }
        return types[self.kind]

    def taken_from(self, rows: pl.DataFrame) -> pl.Expr:
        """The column as it is stored. Numbers become exact decimals, so every channel shows the same."""
        if self.optional and self.name not in rows:
            return pl.lit(None, self.dtype).alias(self.name)
        value = pl.col(self.name)
        return fixed(value, self.decimals) if self.kind == "number" else value.cast(self.dtype)


def key(name: str, label: str, meaning: str, kind: Kind = "text") -> Column:
    return Column(name, kind, label, meaning, key=True)


def number(name: str, label: str, meaning: str, unit: str, decimals: int, optional: bool = False) -> Column:
    return Column(name, "number", label, meaning, unit, decimals, optional=optional)


PROVENANCE = Column("provenance", "text", "Provenance", "Computed, imported or simulated.")
