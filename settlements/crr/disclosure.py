"""The disclosures of 7.5.3.1: paragraph (1) to each Account Holder, and paragraph (2) to the public."""

from collections.abc import Callable

import polars as pl

from settlements.crr.auction import AWARDS_FILE, BOUGHT, PATH, STRIP, Auction, by_month
from settlements.errors import some_of
from settlements.results import Table
from settlements.rulebook import Rules

Disclosure = Callable[[Auction, Rules], Table | None]
"""None where the rules in force ask for no such table."""

_BIDS = "bids and offers (AuctionBidsAndOffers)"


def holder_crrs(auction: Auction, rules: Rules) -> Table:
    """(1)(a) to (f): each CRR awarded in, sold in, or held before the auction."""
    if auction.crrs is None:
        return Table.not_supplied(f"{AWARDS_FILE} or base loading")
    return Table(auction.crrs, _gaps(auction))


def holder_totals(auction: Auction, rules: Rules) -> Table:
    """(1)(g): each holder's total MW by path or flowgate. Strips overlap, so they add up by month."""
    crrs = holder_crrs(auction, rules)
    if crrs.rows is None:
        return crrs
    keys = ("account_holder", "activity", *PATH, "month", "time_of_use")
    return Table(by_month(crrs.rows).group_by(keys).agg(pl.sum("mw")).sort(keys), crrs.notes)


def outstanding(auction: Auction, rules: Rules) -> Table:
    """(2)(a) to (c): total MW outstanding after the auction and, from NPRR395, sold in it."""
    if auction.crrs is None or "awards" not in auction.tables:
        return Table.not_supplied(AWARDS_FILE)
    if not auction.base_loading():
        return Table.not_supplied("base loading (BaseLoading)")

    def total(activity: str) -> pl.Expr:
        return pl.col("mw").filter(pl.col("activity") == activity).sum()

    keys = ("month", *PATH, "time_of_use")
    rows = (
        by_month(auction.crrs)
        .filter(pl.col("month").is_in(list(auction.base_loading())))
        .group_by(keys)
        .agg(outstanding_mw=total("HELD_BEFORE") + total("AWARDED") - total("SOLD"), sold_mw=total("SOLD"))
        .sort(keys)
    )
    notes = _gaps(auction)
    if (rows["outstanding_mw"] < 0).any():
        notes += ("Some paths show more sold than held: the base loading is incomplete.",)
    if not rules.has("NPRR395"):
        rows = rows.filter(pl.col("outstanding_mw") != 0).drop("sold_mw")
    return Table(rows, notes)


def account_holders(auction: Auction, rules: Rules) -> Table:
    """(2)(d): who was awarded or allocated CRRs and, from NPRR395, who sold them."""
    crrs = holder_crrs(auction, rules)
    if crrs.rows is None:
        return crrs
    named = crrs.rows if rules.has("NPRR395") else crrs.rows.filter(pl.col("activity") != "SOLD")
    return Table(named.select(pl.col("account_holder").unique().sort()), crrs.notes)


def awarded_strips(auction: Auction, rules: Rules) -> Table:
    """(2)(e): the clearing price of each strip of awarded bids and, from NPRR395, awarded offers."""
    awards = auction.tables.get("awards")
    if awards is None:
        return Table.not_supplied(AWARDS_FILE)
    shown = awards if rules.has("NPRR395") else awards.filter(BOUGHT)
    keys = ("side", *PATH, *STRIP, "clearing_price")
    return Table(shown.group_by(keys).agg(pl.sum("mw")).sort(keys))


def binding_constraints(auction: Auction, rules: Rules) -> Table:
    """(2)(f): each binding directional element and its flow after the contingency."""
    table = _whole(auction, "constraints", "binding constraints (BindingConstraint)")
    return table if table.rows is None else Table(table.rows.drop("description", strict=False))


def bids_and_offers(auction: Auction, rules: Rules) -> Table:
    """(2)(g): every bid and offer, sorted so that the order of rows does not group an owner's."""
    return _whole(auction, "bids", _BIDS)


def bid_strip_prices(auction: Auction, rules: Rules) -> Table | None:
    """(2)(h), from NPRR395: the clearing price of each strip bid or offered, awarded or not."""
    if not rules.has("NPRR395"):
        return None
    if (bids := auction.tables.get("bids")) is None:
        return Table.not_supplied(_BIDS)
    return Table(bids.select(*PATH, *STRIP, "clearing_price").unique().sort(pl.all()))


def point_prices(auction: Auction, rules: Rules) -> Table:
    """Each Settlement Point's shadow price. An obligation clears at its source's less its sink's."""
    return _whole(auction, "point_prices", "point prices (SourceAndSinkShadowPrices)")


def holder_awards(auction: Auction, rules: Rules) -> Table | None:
    """Every holder's CRRs, if staff choose to post them. Joined to (2)(g), they name most filled bids."""
    if not auction.posts_holder_awards:
        return None
    crrs = holder_crrs(auction, rules)
    return crrs if crrs.rows is None else Table(crrs.rows.drop("pcrr_factor"), crrs.notes)


CERTIFIED: dict[str, Disclosure] = {"awards": holder_crrs, "award_totals": holder_totals}
PUBLIC: dict[str, Disclosure] = {
    "outstanding": outstanding,
    "account_holders": account_holders,
    "auction_results": awarded_strips,
    "binding_constraints": binding_constraints,
    "bids_and_offers": bids_and_offers,
    "bid_strip_prices": bid_strip_prices,
    "point_prices": point_prices,
    "holder_awards": holder_awards,
}


def _whole(auction: Auction, key: str, what: str) -> Table:
    table = auction.tables.get(key)
    return Table.not_supplied(what) if table is None else Table(table.sort(pl.all()))


def _gaps(auction: Auction) -> tuple[str, ...]:
    notes = [] if "awards" in auction.tables else [f"The files have no {AWARDS_FILE}."]
    if lacking := sorted(set(auction.months()) - auction.base_loading().keys()):
        months = some_of((f"{month:%Y-%m}" for month in lacking), most=12)
        notes.append(f"The files have no base loading for {months}: what was held before is left out.")
    return tuple(notes)
