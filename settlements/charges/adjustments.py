"""Amounts that staff have set, as after a granted dispute."""

import polars as pl

from settlements.charges.formulas import Term
from settlements.charges.lines import KEY, MONEY
from settlements.formats.participants import spelt_like

TERMS = (Term("CALCULATED", "$", "The formula's amount, where staff have set another", "adjustments"),)
SET_BY_STAFF = "Set by staff: "


def is_set_by_staff(note: str | None) -> bool:
    return note is not None and note.startswith(SET_BY_STAFF)


def adjusted(lines: pl.DataFrame, adjustments: pl.DataFrame | None, charge: str) -> pl.DataFrame:
    """One stands even without a line to adjust. One without an amount is withdrawn."""
    if adjustments is None:
        return lines
    standing = (
        adjustments.filter(charge=charge)
        .with_columns(spelt_like("zone", lines["zone"].drop_nulls().unique()))
        .unique(KEY, keep="last", maintain_order=True)
        .drop_nulls("amount")
    )
    if standing.is_empty():
        return lines
    is_set = pl.col("set").is_not_null()
    return (
        lines.join(
            standing.select(*KEY, "reason", set=pl.col("amount").cast(MONEY)),
            on=KEY,
            how="full",
            coalesce=True,
            nulls_equal=True,
        )
        .with_columns(
            pl.when(~is_set).then(pl.col("exempt", "missing")).name.keep(),
            calculated=pl.when(is_set).then(pl.col("amount").cast(pl.Float64)),
            amount=pl.coalesce("set", "amount"),
            note=pl.when(is_set)
            .then(pl.concat_str(SET_BY_STAFF + pl.col("reason"), "note", separator=" ", ignore_nulls=True))
            .otherwise("note"),
        )
        .drop("set", "reason")
    )
