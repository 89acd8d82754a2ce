"""The CSV that Nodal MIS writes. A posting's SHA-256 covers these bytes, so version 1 never changes.

Version 1: UTF-8, a header, commas and LF; quotes only around a comma, quote or line break; nulls empty;
decimals with all their places; true and false; ISO dates; times to the second in Central Prevailing
Time with their offset; an apostrophe before text that a spreadsheet would run as a formula.
"""

import io
from typing import IO

import polars as pl

from settlements.clock import CENTRAL_NAME
from settlements.rounding import fixed

CSV_VERSION = 1
FLOAT_DECIMALS = 6
_NEEDS_ESCAPING = r'^[=+\-@]|[",\r\n]'


def as_text(frame: pl.DataFrame) -> pl.DataFrame:
    """Every value as the text that the formats share."""
    return frame.select(_text(pl.col(name), dtype) for name, dtype in frame.schema.items())


def canonical_csv(frame: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    write_canonical_csv(frame, buffer)
    return buffer.getvalue()


def write_canonical_csv(frame: pl.DataFrame, file: IO[bytes], header: bool = True) -> None:
    """The bytes of `canonical_lines`. Times and text are formatted once for each distinct value."""

    def prepared(column: pl.Series) -> pl.Series:
        if column.dtype.is_float():
            return pl.select(fixed(pl.lit(column), FLOAT_DECIMALS)).to_series()
        if column.dtype not in (pl.String, pl.Datetime):
            return column
        distinct = column.drop_nulls().unique()
        if column.dtype == pl.String and not distinct.str.contains(_NEEDS_ESCAPING).any():
            return column
        texts = canonical_lines(distinct.to_frame())[1]
        return column.replace_strict(distinct, texts, default=None, return_dtype=pl.String)

    pl.DataFrame(list(map(prepared, frame))).write_csv(file, include_header=header, quote_style="never")


def canonical_lines(frame: pl.DataFrame) -> tuple[str, pl.Series]:
    """The header and each row's line, so that slices of one frame share the work."""
    safe = as_text(frame)
    awkward = frame.select(pl.col(pl.String).str.contains(_NEEDS_ESCAPING).any())
    if texts := [pl.col(each.name) for each in awkward if each.item()]:
        safe = safe.with_columns(_quoted(text.str.replace(r"^([=+\-@])", "'${1}")) for text in texts)
    lines = safe.select(pl.concat_str(pl.all().fill_null(""), separator=","))
    return ",".join(frame.columns), lines.to_series()


def join_lines(header: str, rows: pl.Series) -> bytes:
    return ("\n".join([header, *rows.to_list()]) + "\n").encode()


def _text(column: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    if isinstance(dtype, pl.Datetime):
        return column.dt.convert_time_zone(CENTRAL_NAME).dt.strftime("%Y-%m-%dT%H:%M:%S%:z")
    return (fixed(column, FLOAT_DECIMALS) if dtype.is_float() else column).cast(pl.String)


def _quoted(text: pl.Expr) -> pl.Expr:
    quoted = pl.format('"{}"', text.str.replace_all('"', '""'))
    return pl.when(text.str.contains('[",\r\n]')).then(quoted).otherwise(text).name.keep()
