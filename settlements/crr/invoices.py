"""Each Account Holder's auction invoice: awards (7.5.6.1, 7.5.6.2), PCRRs (7.5.6.3) and OPTAFAMT (7.7.1)."""

from decimal import Decimal

import polars as pl

from settlements.crr.amounts import AWARD_CHARGE, award_value
from settlements.crr.auction import AWARDS_FILE, EXACT, MW, MWH, PATH, Auction, by_month, with_monthly_hours
from settlements.results import Table
from settlements.rounding import cents
from settlements.rulebook import Rules

LINE = ("account_holder", "charge", *PATH, "time_of_use", "technology")
OPTION_AWARD_CHARGE = "OPTAFAMT"


def invoices(auction: Auction, rules: Rules) -> Table:
    if "awards" not in auction.tables:
        return Table.not_supplied(AWARDS_FILE)
    lines = invoice_lines(auction, rules)
    knows_pcrrs = auction.computed or lines["technology"].is_not_null().any()
    notes = () if knows_pcrrs else ("The files do not say which CRRs are PCRRs, so none is charged.",)
    return Table(lines, notes)


def invoice_lines(auction: Auction, rules: Rules) -> pl.DataFrame:
    """One amount per holder, charge, path, block and technology, rounded once. Charges are positive."""
    lines = monthly_lines(auction, rules).group_by(LINE).agg(pl.sum("mwh", "unrounded_amount")).sort(LINE)
    return lines.with_columns(amount=cents(pl.col("unrounded_amount")))


def monthly_lines(auction: Auction, rules: Rules) -> pl.DataFrame:
    """The part of each invoice line that falls in each month, exact."""
    awards = with_monthly_hours(by_month(auction.tables["awards"])).with_columns(
        technology=pl.lit(None, pl.String)
    )
    parts = [_charged(awards, AWARD_CHARGE, award_value())]
    price = pl.col("clearing_price").cast(EXACT)
    if rules.has("OPTION_MINIMUM"):
        gap = pl.lit(Decimal(str(rules.value("OPTMBP"))), EXACT) - price
        cheap = awards.filter(gap > 0, side="BUY", hedge_type="OPT")
        parts.append(_charged(cheap, pl.lit(OPTION_AWARD_CHARGE), gap * MWH.cast(EXACT)))
    for month, held in auction.base_loading().items():
        if "technology" in held:
            pcrrs = held.filter(
                pl.col("technology").is_not_null(), pl.col("hedge_type").is_in(["OBL", "OPT"])
            )
            charge, value = pl.format("PCRR{}AMT", "hedge_type"), price_paid() * MWH.cast(EXACT)
            parts.append(_charged(with_monthly_hours(pcrrs.with_columns(month=month)), charge, value))
    return pl.concat(parts)


def price_paid() -> pl.Expr:
    """A PCRR costs its factor of the price, unless it is an obligation priced at 0 or less."""
    price = pl.col("clearing_price").cast(EXACT)
    in_full = (pl.col("hedge_type") == "OBL") & (price <= 0)
    return pl.when(in_full).then(price).otherwise(price * pl.col("pcrr_factor").fill_null(1).cast(EXACT))


def _charged(rows: pl.DataFrame, charge: pl.Expr, value: pl.Expr) -> pl.DataFrame:
    charged = rows.with_columns(charge=charge, mwh=MWH.cast(MW), unrounded_amount=value.cast(EXACT))
    return charged.select(*LINE, "month", "mwh", "unrounded_amount")
