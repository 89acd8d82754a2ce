"""A cleared auction in a few lines, for whoever reviews it."""

from decimal import Decimal

import polars as pl

from settlements.crr.amounts import award_value
from settlements.crr.auction import Auction, with_hours
from settlements.crr.conduct import NOT_HELD
from settlements.crr.invoices import invoice_lines
from settlements.errors import some_of
from settlements.rounding import cents
from settlements.rulebook import Rules


def awarded_value(auction: Auction) -> Decimal:
    """What the awarded bids were willing to pay, less what the awarded offers asked."""
    value = award_value(pl.col("awarded_mw") * pl.col("hours"), "bid_price")
    return Decimal(with_hours(auction.tables["bid_results"]).select(cents(value.sum())).item())


def summary(auction: Auction, rules: Rules) -> list[str]:
    results, credit = auction.tables["bid_results"], auction.tables["credit"]
    lines = [
        f"{auction.name}. Bids and offers: {results.height:,}. "
        f"Binding constraints: {auction.tables['constraints'].height:,}.",
        f"Awarded: {(results['awarded_mw'] > 0).sum():,}, for {results['awarded_mw'].sum():,} MW. "
        f"Bid value: ${awarded_value(auction):,.2f}. "
        f"Charges less payments: ${invoice_lines(auction, rules)['amount'].sum():,.2f}.",
    ]
    overloads = (
        auction.tables["overloads"].group_by("cause").agg(pl.len(), (pl.col("flow") - pl.col("limit")).max())
    )
    lines += [
        f"Overloads ({cause}): {count:,}, by at most {worst:,.3f} MW."
        for cause, count, worst in sorted(overloads.rows())
    ]
    if (bound := credit.filter("binding")).height:
        lines.append(f"Credit limited the awards of {some_of(bound['account_holder'])}.")
    unlimited = credit.filter(pl.col("credit_limit").is_null())
    if unlimited.height:
        lines.append(f"No credit limit was set for {some_of(unlimited['account_holder'])}.")
    if dropped := results.filter(outcome=NOT_HELD).height:
        lines.append(f"Offers left out, as their CRRs are no longer held: {dropped:,}.")
    return lines
