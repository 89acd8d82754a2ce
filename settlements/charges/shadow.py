"""Shadow settlement: our amounts against those that were billed elsewhere."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from settlements.charges.catalog import CHARGES
from settlements.charges.layouts import BILLED
from settlements.charges.lines import KEY, MONEY, money
from settlements.clock import operating_day_of
from settlements.formats.sources import Source
from settlements.formats.table import read_filled_table, refuse_off_quarter_hour
from settlements.rounding import whole_cents

_DAY = operating_day_of(pl.col("interval_start")).alias("day")


@dataclass(frozen=True, eq=False)
class Shadow:
    differences: pl.DataFrame
    """KEY, ours, billed, difference (billed less ours) and why; largest first."""
    not_covered: pl.DataFrame
    """charge, lines and billed, for charge types that are not calculated here."""
    not_settled: pl.DataFrame
    """day, qse, lines and billed, for days that have no amounts here."""
    agreeing: int


def read_billed(sources: Sequence[Source]) -> pl.DataFrame:
    """With each row's place. Two rows for one line both count, since both were billed."""
    rows = read_filled_table(sources, BILLED)
    refuse_off_quarter_hour(rows)
    amount = money(whole_cents(rows["amount"].to_numpy()))
    return rows.with_columns(pl.col("charge").str.to_uppercase(), amount=amount)


def shadow(lines: pl.DataFrame, billed: pl.DataFrame) -> Shadow:
    """On the days, and for the QSEs, that were billed.

    A charge that is billed without a QSE, Resource or zone is compared with our total over those.
    """
    covered = pl.col("charge").is_in(list(CHARGES))
    totals = pl.len().alias("lines"), pl.sum("amount").alias("billed")
    lines = lines.select(*KEY, "amount", "exempt", "missing", _DAY)
    if billed["qse"].has_nulls():
        lines, billed = (rows.with_columns(qse=pl.lit(None, pl.String)) for rows in (lines, billed))
    billed, whose = billed.with_columns(_DAY), ("day", "qse")
    theirs = billed.filter(covered).join(lines, on=whose, how="semi", nulls_equal=True)
    ours = lines.join(billed, on=whose, how="semi", nulls_equal=True)
    for name in ("resource", "zone"):
        in_total = pl.col("charge").is_in(theirs.filter(pl.col(name).is_null())["charge"].implode())
        ours, theirs = (rows.with_columns(pl.when(~in_total).then(name)) for rows in (ours, theirs))
    pairs = _paired(ours, theirs)
    differing = pairs.filter(pl.col("difference").ne_missing(0))
    return Shadow(
        differing.sort(
            pl.col("difference").abs(), *KEY, descending=[True] + [False] * len(KEY), nulls_last=True
        ),
        billed.filter(~covered).group_by("charge").agg(totals).sort("charge"),
        billed.filter(covered)
        .join(lines, on=whose, how="anti", nulls_equal=True)
        .group_by(whose)
        .agg(totals)
        .sort(whose),
        pairs.filter(pl.col("difference") == 0, pl.col("billed").is_not_null()).height,
    )


def _paired(ours: pl.DataFrame, theirs: pl.DataFrame) -> pl.DataFrame:
    exempt, zero = pl.col("exempt"), pl.lit(0, MONEY)
    ours = ours.group_by(KEY).agg(
        pl.when(~pl.col("amount").has_nulls()).then(pl.sum("amount")).alias("ours"),
        pl.when(exempt.n_unique() == 1).then(exempt.first()),
        pl.col("missing").drop_nulls().first(),
    )
    theirs = theirs.group_by(KEY).agg(billed=pl.sum("amount"), times=pl.len())
    why = pl.coalesce(
        "We lack: " + pl.col("missing"),
        pl.when(pl.col("times") > 1).then(pl.format("Billed in {} rows", "times")),
        "Exempt here: " + exempt,
        pl.when(pl.col("billed").is_null()).then(pl.lit("Not billed")),
        pl.when(pl.col("ours").is_null()).then(pl.lit("No such line here")),
    )
    difference = pl.col("billed").fill_null(zero) - pl.col("ours").fill_null(zero)
    return ours.join(theirs, on=KEY, how="full", coalesce=True, nulls_equal=True).select(
        *KEY,
        "ours",
        "billed",
        difference=pl.when(pl.col("missing").is_null()).then(difference).cast(MONEY),
        why=why,
    )
