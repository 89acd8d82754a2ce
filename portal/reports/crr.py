"""What each CRR auction posts."""

from functools import partial

import polars as pl

from portal.participants.access import Area, Topic
from portal.reports.columns import Column, key, number
from portal.reports.declaration import Bars, ByParticipant, Report, days
from settlements.crr import disclosure
from settlements.crr.amounts import amounts
from settlements.crr.auction import MWH

AUCTION = key("auction", "Auction", "The auction's name.")
HOLDER = key("account_holder", "Account Holder", "The CRR Account Holder's short name.")
ACTIVITY = key("activity", "Activity", "AWARDED in, SOLD in, or HELD_BEFORE the auction.")
SIDE = key("side", "Side", "BUY for a bid, SELL for an offer.")
PATH = (
    key("hedge_type", "Type", "OBL, OPT or FGR; OBLR and OPTR are with refund."),
    key("source", "Source", "The source Settlement Point. Empty for an FGR."),
    key("sink", "Sink", "The sink Settlement Point. Empty for an FGR."),
    key("flowgate", "Flowgate", "An FGR's flowgate."),
    key("direction", "Direction", "An FGR's direction."),
)
BLOCK = key("time_of_use", "Time of use", "PeakWD (5x16), PeakWE (2x16) or Off-peak (7x8).")
STRIP = (
    key("start_date", "Start", "The first day.", "date"),
    key("end_date", "End", "The last day, included.", "date"),
    BLOCK,
)
MONTH = key("month", "Month", "The month's first day.", "date")
MW = number("mw", "Quantity", "In every hour of the block.", "MW", 1)
PRICE = number("clearing_price", "Clearing price", "Per MW and hour.", "$/MWh", 6)
AMOUNT = number("amount", "Amount", "Positive is a charge and negative a payment.", "$", 2)

CRR = key("crr_id", "CRR", "Its unique identifier.")
HOURS = Column("hours", "integer", "Hours", "Of the block, from start to end.", "h")
PCRR_FACTOR = number("pcrr_factor", "PCRR factor", "Empty except for a PCRR. ERCOT's files give none.", "", 4)
AWARD = (
    *(AUCTION, HOLDER, ACTIVITY, CRR),
    key("original_crr_id", "Sold from", "For a sale, the CRR that was held. Empty if it drew on several."),
    *(*PATH, *STRIP, HOURS, MW, PRICE),
)

OVER_THE_STRIP = days(pl.col("start_date"), pl.col("end_date"))
OVER_THE_MONTH = days(pl.col("month"), pl.col("month").dt.month_end())
PATH_ENDS = ("source", "sink", "flowgate")

each_auction = partial(
    Report, topic=Topic.CRR, job="crr-disclose", due="After each auction", subject="auction"
)
public = partial(each_auction, area=Area.PUBLIC, ercot_ids=("NP7-802-M", "NP7-803-M"))
certified = partial(each_auction, area=Area.CERTIFIED, owner=ByParticipant("account_holder"))

REPORTS = (
    public(
        slug="crr-auction-results",
        title="CRR auction results",
        description="The clearing price and MW of each strip of awarded bids and, from NPRR395, offers.",
        section="7.5.3.1(2)(e)",
        table=disclosure.awarded_strips,
        columns=(AUCTION, SIDE, *PATH, *STRIP, MW, PRICE),
        span=OVER_THE_STRIP,
        chart=Bars(PATH_ENDS, pl.sum("mw"), "Awarded, summed over strips (MW)"),
    ),
    public(
        slug="crr-outstanding",
        title="Outstanding CRRs",
        description="Total MW by path or flowgate after the auction and, from NPRR395, the MW sold in it.",
        section="7.5.3.1(2)(a)-(c)",
        table=disclosure.outstanding,
        columns=(
            *(AUCTION, MONTH, *PATH, BLOCK),
            number("outstanding_mw", "Outstanding", "Held before, plus awarded, less sold.", "MW", 1),
            number("sold_mw", "Sold", "Empty before NPRR395.", "MW", 1, optional=True),
        ),
        span=OVER_THE_MONTH,
        chart=Bars(PATH_ENDS, pl.sum("outstanding_mw"), "Outstanding, summed over months and blocks (MW)"),
    ),
    public(
        slug="crr-account-holders",
        title="CRR Account Holders",
        description="Who was awarded or allocated CRRs in or before it and, from NPRR395, who sold them.",
        section="7.5.3.1(2)(d)",
        table=disclosure.account_holders,
        columns=(AUCTION, HOLDER),
        chart=Bars(("auction",), pl.len(), "Account Holders"),
    ),
    public(
        slug="crr-binding-constraints",
        title="CRR binding constraints",
        description="Each directional element that limited the auction, with its flow after the contingency.",
        section="7.5.3.1(2)(f)",
        table=disclosure.binding_constraints,
        columns=(
            AUCTION,
            key("element", "Element", "The line, transformer or other constraint."),
            key("element_type", "Type", "What kind of element it is."),
            key("direction", "Direction", "Of the flow. Empty where it has none."),
            key("contingency", "Contingency", "Empty where the files name none."),
            *(MONTH, BLOCK),
            number("flow", "Flow", "Negative for To - From.", "MW", 1),
            number(
                "limit",
                "Limit",
                "The capacity offered, or the flow of outstanding CRRs if that is more.",
                "MW",
                1,
            ),
            number("shadow_price", "Shadow Price", "As the result files give it.", "$/MW", 2),
        ),
        span=OVER_THE_MONTH,
        chart=Bars(("element",), pl.max("shadow_price"), "Highest Shadow Price ($/MW)"),
    ),
    public(
        slug="crr-bids-and-offers",
        title="CRR bids and offers",
        description="Every bid and offer, without its owner.",
        section="7.5.3.1(2)(g)",
        table=disclosure.bids_and_offers,
        columns=(
            *(AUCTION, SIDE, *PATH, *STRIP, MW),
            number("bid_price", "Bid price", "The most to pay, or the least to accept.", "$/MWh", 6),
            PRICE,
        ),
        span=OVER_THE_STRIP,
        chart=Bars(PATH_ENDS, pl.sum("mw"), "Bid or offered (MW)"),
    ),
    public(
        slug="crr-bid-strip-prices",
        title="CRR prices of strips bid",
        description="The clearing price of each strip bid or offered, awarded or not. Posted from NPRR395.",
        section="7.5.3.1(2)(h)",
        table=disclosure.bid_strip_prices,
        columns=(AUCTION, *PATH, *STRIP, PRICE),
        span=OVER_THE_STRIP,
        chart=Bars(PATH_ENDS, pl.max("clearing_price"), "Highest clearing price ($/MWh)"),
    ),
    public(
        slug="crr-point-prices",
        title="CRR source and sink prices",
        description="An obligation clears at its source's shadow price less its sink's.",
        section="7.5.3.1(2)(e)",
        table=disclosure.point_prices,
        columns=(
            AUCTION,
            key("settlement_point", "Settlement Point", "A source or sink."),
            *(MONTH, BLOCK),
            number("shadow_price", "Shadow price", "Per MW and hour.", "$/MWh", 6),
        ),
        span=OVER_THE_MONTH,
        chart=Bars(("settlement_point",), pl.mean("shadow_price"), "Plain mean of months and blocks ($/MWh)"),
    ),
    public(
        slug="crr-holder-awards",
        title="CRR awards by Account Holder",
        description="Every Account Holder's CRRs, for the auctions in which the operator chose to post them.",
        section="7.5.3.1(2)(d)",
        table=disclosure.holder_awards,
        columns=AWARD,
        span=OVER_THE_STRIP,
        chart=Bars(("account_holder", "activity"), MWH.sum(), "Quantity times hours (MWh)"),
    ),
    certified(
        slug="crr-awards",
        title="CRR awards",
        description="Each CRR that the Account Holder was awarded in, sold in, or held before the auction.",
        section="7.5.3.1(1)(a)-(f)",
        table=disclosure.holder_crrs,
        columns=(*AWARD, PCRR_FACTOR),
        span=OVER_THE_STRIP,
        chart=Bars(("activity", *PATH_ENDS), MWH.sum(), "Quantity times hours (MWh)"),
    ),
    certified(
        slug="crr-award-totals",
        title="CRR award totals",
        description="Total MW awarded, sold and held before, by path or flowgate and month.",
        section="7.5.3.1(1)(g)",
        table=disclosure.holder_totals,
        columns=(AUCTION, HOLDER, ACTIVITY, *PATH, MONTH, BLOCK, MW),
        span=OVER_THE_MONTH,
        chart=Bars(("activity", "time_of_use"), pl.sum("mw"), "Summed over paths and months (MW)"),
    ),
    certified(
        slug="crr-amounts",
        title="CRR auction amounts",
        description="Charges for awarded bids and payments for awarded offers: MW times hours times clearing "
        "price, summed over the awards of a path and block, then rounded once.",
        section="7.5.6.1, 7.5.6.2",
        table=lambda auction, _: amounts(auction),
        columns=(
            *(AUCTION, HOLDER),
            key(
                "charge", "Charge", "OBLPAMT, OPTPAMT or FGRPAMT to buy; OBLSAMT, OPTSAMT or FGRSAMT to sell."
            ),
            *(*PATH, BLOCK),
            Column("awards", "integer", "Awards", "How many rows of crr-awards it sums."),
            number("mwh", "Volume", "Their MW times hours.", "MWh", 1),
            number("unrounded_amount", "Before rounding", "Exact.", "$", 7),
            AMOUNT,
        ),
        chart=Bars(("charge", *PATH_ENDS), pl.sum("amount"), "Amount ($)"),
    ),
    certified(
        slug="crr-holdings",
        title="CRR holdings",
        description="The CRRs that the Account Holder has for a month, after every auction so far.",
        section="7.5.3.1(1)",
        job="crr-holdings",
        subject=None,
        columns=(
            *(MONTH, HOLDER, CRR, *PATH, BLOCK, HOURS, MW),
            key("acquired_in", "Acquired in", "The auction that awarded it, or whose files first list it."),
            number(
                "clearing_price",
                "Clearing price",
                "Over its whole strip, or that of the base loading that first lists it.",
                "$/MWh",
                6,
            ),
            PCRR_FACTOR,
        ),
        span=OVER_THE_MONTH,
        chart=Bars(PATH_ENDS, MWH.sum(), "Quantity times hours (MWh)"),
    ),
)
