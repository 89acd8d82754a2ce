"""What a settlement lacks, in as few rows as say it exactly."""

import polars as pl

from settlements.clock import HOUR, SETTLEMENT_INTERVAL, central_label

_WHAT = ("qse", "charge", "missing", "resource", "zone", "settlement_point")


def gaps_in(lines: pl.DataFrame) -> pl.DataFrame:
    """One row for each unbroken stretch of lines that lack the same thing."""
    start = pl.col("interval_start")
    length = pl.when(pl.col("charge") == "RMRAAMT").then(pl.lit(HOUR)).otherwise(pl.lit(SETTLEMENT_INTERVAL))
    return (
        lines.drop_nulls("missing")
        .sort(start)
        .with_columns(end=start + length)
        .with_columns(stretch=start.ne_missing(pl.col("end").shift()).cum_sum().over(_WHAT))
        .group_by(*_WHAT, "stretch")
        .agg(start=start.min(), end=pl.max("end"))
        .drop("stretch")
        .sort("qse", "start", *_WHAT[1:])
    )


def described(gaps: pl.DataFrame) -> list[str]:
    sentences = []
    for gap in gaps.iter_rows(named=True):
        whose = gap["resource"] or " ".join(filter(None, (gap["qse"], gap["zone"])))
        where = (
            f" at {gap['settlement_point']}"
            if gap["missing"].startswith("price") and gap["settlement_point"]
            else ""
        )
        span = f"from {central_label(gap['start'])} to {central_label(gap['end'])}"
        sentences.append(f"{gap['charge']} of {whose}, {span}, lacks: {gap['missing']}{where}.")
    return sentences
