"""What Account Holders pay for awarded bids (7.5.6.2) and are paid for awarded offers (7.5.6.1)."""

import polars as pl

from settlements.crr.auction import AWARDS_FILE, BOUGHT, MWH, PATH, Auction, with_hours
from settlements.results import Table
from settlements.rounding import cents

# MW has one decimal and a price six, so seven hold every product exactly.
_EXACT = pl.Decimal(38, 7)
AWARD_CHARGE = pl.col("hedge_type") + pl.when(BOUGHT).then(pl.lit("PAMT")).otherwise(pl.lit("SAMT"))


def award_value(mwh: pl.Expr = MWH, price: str = "clearing_price") -> pl.Expr:
    """Exact dollars: positive for a purchase, and negative for a sale."""
    value = mwh.cast(_EXACT) * pl.col(price).cast(_EXACT)
    return pl.when(BOUGHT).then(value).otherwise(-value)


def amounts(auction: Auction) -> Table:
    """One amount per holder, charge, path and time-of-use block, rounded once. Charges are positive."""
    awards = auction.tables.get("awards")
    if awards is None:
        return Table.not_supplied(AWARDS_FILE)
    keys = ("account_holder", "charge", *PATH, "time_of_use")
    totals = (
        with_hours(awards)
        .with_columns(charge=AWARD_CHARGE, mwh=MWH, unrounded_amount=award_value())
        .group_by(keys)
        .agg(pl.len().alias("awards"), pl.sum("mwh", "unrounded_amount"))
        .sort(keys)
    )
    amount = cents(pl.col("unrounded_amount")).alias("amount")
    return Table(totals.select(*keys[:2], amount, pl.exclude(keys[:2])))
