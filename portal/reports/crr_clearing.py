"""What an auction that is held here posts beyond the disclosures, and what all of them cost and pay."""

from collections.abc import Callable
from typing import Any

import polars as pl

from portal.participants.access import Area
from portal.reports.columns import Column, key, number
from portal.reports.crr import (
    AMOUNT,
    AUCTION,
    BLOCK,
    HOLDER,
    MONTH,
    MW,
    OVER_THE_MONTH,
    OVER_THE_STRIP,
    PATH,
    PATH_ENDS,
    PRICE,
    SIDE,
    STRIP,
    certified,
    each_auction,
)
from portal.reports.declaration import Bars, ByParticipant
from settlements.crr.auction import Auction
from settlements.crr.invoices import invoices
from settlements.results import Table
from settlements.rulebook import Rules

CONSTRAINT = (
    key("element", "Element", "The line or transformer."),
    key("direction", "Direction", "Of the flow."),
    key("contingency", "Contingency", "Empty for the base case."),
)
TECHNOLOGY = key("technology", "Technology", "For a PCRR, that of its Resource.")
ZONE = key("zone", "Zone", "The zone that holds both ends of the paths. Empty for all other paths.")
REVENUE = number("revenue", "Revenue", "Purchases and PCRR charges, less sales, for the month.", "$", 2)
_MONTHLY: dict[str, Any] = {"job": "crr-revenue", "subject": None, "due": "When a month's load is supplied"}


def _computed(name: str) -> Callable[[Auction, Rules], Table | None]:
    return lambda auction, _: Table(auction.tables[name]) if auction.computed else None


REPORTS = (
    certified(
        slug="crr-pcrrs",
        title="PCRR allocations",
        description="The pre-assigned CRRs that the Account Holder is allocated before an auction.",
        section="7.4.2.2",
        job="crr-pcrrs",
        due="Before each auction",
        columns=(AUCTION, HOLDER, *PATH, *STRIP, MW, TECHNOLOGY),
        span=OVER_THE_STRIP,
        chart=Bars(("hedge_type", *PATH_ENDS), pl.sum("mw"), "Allocated, summed over strips (MW)"),
    ),
    certified(
        slug="crr-bid-results",
        title="CRR bid results",
        description="What became of each bid and offer. Open an outcome to see why.",
        section="7.5.5.3",
        table=_computed("bid_results"),
        columns=(
            *(AUCTION, HOLDER),
            key("portfolio", "Portfolio", "The portfolio that it came in."),
            key("bid_id", "Bid", "Its id in that portfolio."),
            key("outcome", "Outcome", "filled, marginal, outpriced, credit limit or not held."),
            *(SIDE, *PATH, *STRIP, MW),
            number("awarded_mw", "Awarded", "Truncated to a tenth.", "MW", 1),
            number("bid_price", "Bid price", "The most to pay, or the least to accept.", "$/MWh", 2),
            PRICE,
            number("credit_rate", "Credit rate", "The credit that it uses when awarded.", "$/MWh", 6),
            number(
                "credit_price",
                "Credit price",
                "The margin that a binding credit limit asked of it.",
                "$/MWh",
                6,
            ),
        ),
        span=OVER_THE_STRIP,
        chart=Bars(("side", "outcome"), pl.sum("mw"), "Bid or offered (MW)"),
    ),
    certified(
        slug="crr-invoices",
        title="CRR auction invoices",
        description="Every charge and payment of an auction: awards, PCRRs and the option award charge.",
        section="7.5.6.1-7.5.6.3, 7.7.1",
        table=invoices,
        columns=(
            *(AUCTION, HOLDER),
            key("charge", "Charge", "One of crr-amounts; PCRROBLAMT or PCRROPTAMT; or OPTAFAMT."),
            *(*PATH, BLOCK),
            TECHNOLOGY,
            number("mwh", "Volume", "MW times hours.", "MWh", 1),
            number("unrounded_amount", "Before rounding", "Exact.", "$", 11),
            AMOUNT,
        ),
        chart=Bars(("charge", *PATH_ENDS), pl.sum("amount"), "Amount ($)"),
    ),
    certified(
        slug="crr-credit",
        title="CRR auction credit",
        description="The Account Holder's credit limits in an auction, and what its awards used.",
        section="7.5.5.3",
        table=_computed("credit"),
        columns=(
            *(AUCTION, HOLDER),
            number("credit_limit", "Limit", "Shared within a Counter-Party. Empty means none.", "$", 2),
            number("own_limit", "Own limit", "The lower limit that the Account Holder set.", "$", 2),
            number("asked", "Asked", "What all its bids and offers would have used.", "$", 2),
            number("used", "Used", "What its awards used.", "$", 2),
            Column("binding", "boolean", "Binding", "Whether a limit reduced its awards."),
        ),
        chart=Bars(("auction", "account_holder"), pl.sum("used"), "Credit used ($)"),
    ),
    each_auction(
        slug="crr-shift-factors",
        area=Area.SECURE,
        title="CRR shift factors",
        description="Each Settlement Point's shift factor on each constraint that bound an auction.",
        section="7.5.5.4",
        table=_computed("shift_factors"),
        columns=(
            *(AUCTION, *CONSTRAINT),
            key("settlement_point", "Settlement Point", "A source or sink."),
            number("shift_factor", "Shift factor", "Flow in that direction per MW injected.", "MW/MW", 9),
        ),
        chart=Bars(
            ("element", "contingency"), pl.max("shift_factor") - pl.min("shift_factor"), "Spread (MW/MW)"
        ),
    ),
    each_auction(
        slug="crr-overloads",
        area=Area.SECURE,
        title="CRR auction overloads",
        description="Elements loaded beyond the capacity offered, each in its worst contingency.",
        section="7.5.5.4",
        table=_computed("overloads"),
        columns=(
            AUCTION,
            key(
                "cause",
                "Cause",
                "outstanding: CRRs held before the auction. truncation: awards cut to 0.1 MW.",
            ),
            *(*CONSTRAINT, MONTH, BLOCK),
            number("flow", "Flow", "In that direction.", "MW", 4),
            number("limit", "Limit", "The capacity offered, or the limit that was enforced.", "MW", 4),
        ),
        span=OVER_THE_MONTH,
        chart=Bars(("cause", "element"), (pl.col("flow") - pl.col("limit")).max(), "Largest overload (MW)"),
    ),
    each_auction(
        slug="crr-revenue",
        area=Area.PUBLIC,
        title="CRR auction revenue",
        description="What each auction raised for a month, by zone. It is paid out to load.",
        section="7.5.6.4",
        columns=(MONTH, AUCTION, ZONE, REVENUE),
        span=OVER_THE_MONTH,
        chart=Bars(("auction", "zone"), pl.sum("revenue"), "Revenue ($)"),
        **_MONTHLY,
    ),
    certified(
        slug="crr-revenue-shares",
        owner=ByParticipant("qse"),
        title="CRR revenue paid to load",
        description="A QSE's share of a month's auction revenue, by its load in the month's peak interval.",
        section="7.5.7",
        columns=(
            MONTH,
            key("qse", "QSE", "The QSE's short name."),
            key("charge", "Charge", "LACMRZAMT for a zone's revenue, LACMRNZAMT for the rest."),
            *(ZONE, REVENUE),
            Column("peak_interval_start", "time", "Peak interval", "The month's market-wide peak."),
            number("load_mwh", "Load", "The QSE's, in the zone or the whole market.", "MWh", 6),
            number("share", "Share", "Of the load of all QSEs there.", "", 9),
            number(
                "amount", "Amount", "Negative is a payment. All QSEs' amounts add up to the revenue.", "$", 2
            ),
        ),
        span=OVER_THE_MONTH,
        chart=Bars(("charge", "zone"), pl.sum("amount"), "Amount ($)"),
        **_MONTHLY,
    ),
)
