"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Sequence
from typing import Literal

import polars as pl

from settlements.formats.limits import in_force

DecimalMark = Literal[".", ",", "unknown"]

# 1,234 and 1.234 each read two ways, so they say nothing about a file's decimal mark.
_EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_POINT = r"^[-+]?([1-9]\d{0,2}(,\d{3})+|[1-9]\d?(,\d{2})+,\d{3}|\d*)(\.\d*)?([eE][-+]?\d+)?$"
_COMMA = r"^[-+]?([1-9]\d{0,2}(\.\d{3})+|\d*)(,\d*)?([eE][-+]?\d+)?$"
_GROUP_MARK = r"[\s'\u2019]"


def _bare(text: pl.Series) -> pl.Series:
    """Without currency signs and digit-group spaces, and with any kind of minus in front."""
    signed = (
        pl.lit(text)
        .str.replace_all("[\u2212\u2013]", "-")
        .str.replace(r"^([-+(]?)\s*\$\s*|\s*\$\s*(\)?)$", "${1}${2}")
        .str.replace(r"^\((.*)\)$", "-${1}")
        .str.replace(r"^(\d[^-]*)-$", "-${1}")
    )
    is_grouped = signed.str.contains(rf"^[-+]?\d{{1,3}}({_GROUP_MARK}\d{{3}})+([.,]\d*)?$")
    return pl.select(
        pl.when(is_grouped).then(signed.str.replace_all(_GROUP_MARK, "")).otherwise(signed)
    ).to_series()


def decimal_mark(
    columns: Sequence[pl.Series], small: Sequence[pl.Series], separator: str | None
) -> DecimalMark | None:
    """The mark that a file's numbers use, judged from all of them together. None if none has a mark.

    Those in the `small` columns are below 1,000. A file that is not delimited text has no `separator`.
    """
    texts = [column for column in columns if column.dtype == pl.String]
    has_commas = _has(texts, ",")
    if not has_commas and not _has(texts, r"\."):
        return None
    if not has_commas and separator != ";":
        return "."
    bare = _bare(pl.concat([column.alias("") for column in texts]).unique())
    if separator is None and bare.str.contains(r"^[-+]?\d+\.\d+$").any():
        return "."  # These may be a workbook's true numbers, whatever its text cells hold.
    point, comma = bare.str.contains(_POINT), bare.str.contains(_COMMA)
    says_point, says_comma = point & ~comma, comma & ~point
    if separator == "," and not in_force().is_stored:
        # Or one mistyped "1,5" would turn every 1.250 into 1250.
        says_point |= bare.str.contains(_EITHER) & bare.str.contains(".", literal=True)
    if says_point.any() or says_comma.any():
        return "," if says_comma.sum() > says_point.sum() else "."
    if _has(small := [column for column in small if column.dtype == pl.String], "[.,]"):
        return "," if _has(small, ",") else "."
    return "." if separator == "," or in_force().is_stored else "unknown"


def _has(columns: Sequence[pl.Series], pattern: str) -> bool:
    return any(column.str.contains(pattern).any() for column in columns)


def are_plain(text: pl.Series) -> bool:
    """Whether each is a number as a program writes it."""
    return text.cast(pl.Float64, strict=False).is_not_nan().sum() == text.count()


def parse_numbers(text: pl.Series, mark: DecimalMark | None) -> pl.Series:
    """Floats, null where the text is no number under that decimal mark."""
    is_comma = mark == "," and not text.str.contains(".", literal=True).any()
    plain = (text.str.replace(",", ".", literal=True) if is_comma else text).cast(pl.Float64, strict=False)
    if (is_comma or mark in (".", None)) and plain.null_count() == text.null_count():
        return plain
    bare = pl.lit(_bare(text))
    if mark == ",":
        valid, digits = bare.str.contains(_COMMA), bare.str.replace_all(r"\.", "").str.replace(",", ".")
    else:
        valid, digits = bare.str.contains(_POINT), bare.str.replace_all(",", "")
    if mark == "unknown":
        valid &= ~bare.str.contains(_EITHER)
    return pl.select(pl.when(valid).then(digits.cast(pl.Float64, strict=False))).to_series()


def why_not_a_number(text: str, mark: DecimalMark | None) -> str:
    if mark == "unknown" and re.search(r"\d[.,]\d{3}\b", text):
        return (
            "could have a decimal mark or a thousands separator; write 1234, or 1.2340 with a fourth decimal"
        )
    if mark in (".", ",") and re.fullmatch(r"[-+]?[\d.,]*\d[.,]\d+", text):
        return f"is not a number in a file with decimal {'points' if mark == '.' else 'commas'}"
    return "is not a number"
