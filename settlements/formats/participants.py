"""Participants' short names, which also name folders."""

from collections.abc import Iterable

import polars as pl

from settlements.formats.table import refuse_rows

CODE_PATTERN = r"^[A-Za-z0-9](?:[A-Za-z0-9_ .&-]{0,62}[A-Za-z0-9_])?$"
CODE_RULE = "use up to 64 letters, digits, spaces and _ . & -, with a letter or digit at each end"


def check_codes(table: pl.DataFrame, name: str, header: str) -> None:
    firsts = table.filter(pl.col(name).is_not_null()).unique(name, keep="first", maintain_order=True)
    invalid = firsts.filter(~pl.col(name).str.contains(CODE_PATTERN))
    refuse_rows(invalid, header, f"{{{name}!r}} cannot be a participant's short name: {CODE_RULE}")
    twins = firsts.filter(~pl.col(name).str.to_uppercase().is_first_distinct())
    refuse_rows(twins, header, f"{{{name}}} also appears in another letter case")


def spelt_like(column: str, names: Iterable[str]) -> pl.Expr:
    """The column, with each of `names` in that letter case, so that tables from different sources join."""
    spellings = {name.upper(): name for name in names}
    if not spellings:
        return pl.col(column)
    return (
        pl.col(column)
        .str.to_uppercase()
        .replace_strict(spellings, default=pl.col(column), return_dtype=pl.String)
    )
