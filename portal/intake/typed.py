"""A form's fields go through the same checks as a file."""

from collections.abc import Collection

import polars as pl

from settlements.errors import InputError
from settlements.formats.sources import Source


def typed_table(name: str, rows: list[dict[str, str]], exact: Collection[str] = ()) -> Source:
    """Line breaks and runs of spaces become one space, except in the `exact` columns, which name things."""
    tidy = [
        {column: text if column in exact else " ".join(text.split()) for column, text in row.items()}
        for row in rows
    ]
    return Source(f"{name}.csv", pl.DataFrame(tidy).write_csv().encode())


def refusal_text(refusal: InputError) -> str:
    """By field, since whoever typed it knows of no file or row."""
    return "\n".join(
        f"{each.column.replace('_', ' ').capitalize()}: {each.cause}" if each.column else each.cause
        for each in refusal.faults
    )
