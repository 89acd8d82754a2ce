"""One Account Holder's CRRs, with their cost against their payout, from its Certified postings."""

import polars as pl

from portal.postings.crr_scope import Scope
from settlements.crr.auction import MWH
from settlements.crr.invoices import price_paid
from settlements.crr.payouts import against_cost, in_cents, with_payouts

REPORT = "crr-holdings"
_AMOUNTS = ("cost", "cost_compared", "payout")


def holders(scope: Scope) -> list[str]:
    """Those whose holdings the user may see."""
    postings = scope.query(REPORT).postings().filter(row_count__gt=0)
    return list(postings.order_by("owner__code").values_list("owner__code", flat=True).distinct())


def valued_crrs(scope: Scope, holder: str) -> pl.DataFrame:
    """A row for each CRR and month, with exact amounts. `price` is empty where the cost is not known."""
    own = {"account_holder": holder}
    held = scope.rows(REPORT, own)
    awarded = scope.rows(
        "crr-awards", own | {"activity": "AWARDED", "auction": held["acquired_in"].unique().to_list()}
    )
    bought = awarded.select("crr_id", acquired_in="auction", bought=True).unique()
    # Base loading values a CRR at that auction's prices, which is what it cost only if it is a PCRR.
    is_cost = pl.col("bought") | pl.col("pcrr_factor").is_not_null()
    crrs = held.join(bought, on=["crr_id", "acquired_in"], how="left").with_columns(
        start_date="month", end_date=pl.col("month").dt.month_end(), price=pl.when(is_cost).then(price_paid())
    )
    return against_cost(with_payouts(crrs, scope.hourly_prices))


def monthly_totals(crrs: pl.DataFrame) -> pl.DataFrame:
    """A month has a row for each market's prices, and CRRs of unknown cost have rows of their own."""
    totals = crrs.group_by("month", "market", cost_known=pl.col("price").is_not_null()).agg(
        *(pl.when(pl.col(name).count() > 0).then(pl.sum(name)).alias(name) for name in _AMOUNTS),
        crrs=pl.col("crr_id").n_unique(),
        mwh=MWH.sum(),
        mwh_priced=(pl.col("mw") * pl.col("hours_priced")).sum(),
    )
    return in_cents(totals).sort("month", "market", ~pl.col("cost_known"), nulls_last=True)


def largest_first(crrs: pl.DataFrame) -> pl.DataFrame:
    sizes = (-pl.col(name).abs() for name in ("net", "payout", "cost"))
    return in_cents(crrs).sort(*sizes, "crr_id", "time_of_use", nulls_last=True)
