"""The one table reader. Every input table, from any file format, comes through here."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import polars as pl

from settlements.errors import MAX_FAULTS, Fault, Gathering, raise_any
from settlements.formats.cells import ROW, read_cells
from settlements.formats.convert import Conversion
from settlements.formats.layout import Layout
from settlements.formats.limits import in_force, too_many_rows
from settlements.formats.sources import Source

FILE = "_file"
PLACE = (FILE, ROW)
_MOST_ROUNDS = 8


def read_table(sources: Sequence[Source], layout: Layout) -> pl.DataFrame:
    """One table from one or more files: the layout's columns, and each row's `PLACE` for later checks."""
    frames, room = [], in_force().rows
    with Gathering() as gathering:
        for source in sources:
            with gathering.caught():
                cells = read_cells(source, layout)
                room -= cells.frame.height
                frames.append(
                    Conversion(cells, layout).accepted().with_columns(pl.lit(source.name).alias(FILE))
                )
            if room < 0:
                raise source.error(too_many_rows(in_force().rows))
    return without_repeats(pl.concat(frames), layout)


def read_filled_table(sources: Sequence[Source], layout: Layout) -> pl.DataFrame:
    """The same, for a table that must have a row."""
    if (rows := read_table(sources, layout)).is_empty():
        raise sources[0].error("the table has no rows")
    return rows


def refuse_rows(rows: pl.DataFrame, column: str | None, cause: str) -> None:
    """Raise a fault for each of `rows`, if there are any. `cause` may name their columns in braces."""
    raise_any((Fault(text, row[FILE], row[ROW], column) for row, text in causes(rows, cause)), rows.height)


def checked_in_full(
    rows: pl.DataFrame, check: Callable[[pl.DataFrame], pl.DataFrame], together: Sequence[str] = PLACE
) -> pl.DataFrame:
    """`check` stops at the first rule that rows break, so it is run again on the rest, for their faults.

    Rows that are alike in the columns `together`, as a curve's points are, are set aside together.
    """
    with Gathering() as gathering:
        for _ in range(_MOST_ROUNDS):
            with gathering.caught():
                return check(rows)
            gathering.faults.sort(key=lambda fault: (fault.file or "", fault.row or 0))
            places = [(fault.file, fault.row) for fault in gathering.faults]
            faulty = rows.join(pl.DataFrame(places, rows.select(PLACE).schema, orient="row"), PLACE, "semi")
            rows = rows.join(faulty, together, "anti", nulls_equal=True, maintain_order="left")
            if faulty.is_empty() or rows.is_empty() or not all(row for _, row in places):
                break
    raise AssertionError  # The block ends by raising its faults.


def causes(rows: pl.DataFrame, cause: str) -> Iterable[tuple[dict[str, Any], str]]:
    """As many rows as an error lists, each with `cause` filled in. A long cell is cut short."""
    for row in rows.head(MAX_FAULTS).iter_rows(named=True):
        short = {name: each[:200] if isinstance(each, str) else each for name, each in row.items()}
        yield row, cause.format(**short)


def refuse_off_quarter_hour(rows: pl.DataFrame) -> None:
    start = pl.col("interval_start")
    refuse_rows(
        rows.filter(start != start.dt.truncate("15m")), "interval_start", "it is not on a quarter hour"
    )


def without_repeats(frame: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    """Identical rows count once. Others that share a key are refused."""
    if not layout.key or frame.select(pl.struct(layout.key).hash().n_unique()).item() == frame.height:
        return frame
    frame = frame.unique([field.name for field in layout.fields], keep="first", maintain_order=True)
    first = frame.with_columns(pl.col(PLACE).first().over(layout.key).name.prefix("first"))
    refuse_rows(
        first.filter(~pl.struct(layout.key).is_first_distinct()),
        None,
        f"has the same {' and '.join(layout.key)} as row {{first_row}} of {{first_file}}, but other values",
    )
    return frame
