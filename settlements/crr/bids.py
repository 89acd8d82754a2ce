"""Portfolios of bids and offers (Protocols 7.5.2)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from settlements.crr.auction import ALL_DAY, BOUGHT, HEDGE_TYPES, MW, PRICE, SIDES
from settlements.crr.checks import HOLDER, PATH_FIELDS, STRIP_FIELDS, CheckedRows
from settlements.crr.network import Network
from settlements.crr.portfolio_xml import is_xml, read_xml
from settlements.formats.cells import ROW, read_cells
from settlements.formats.layout import Field, Layout
from settlements.formats.limits import in_force
from settlements.formats.sources import Source
from settlements.rulebook import Rules

HIGHEST_PRICE = 10_000
LAYOUT = Layout(
    "A portfolio",
    (
        Field("bid_id", optional=True),
        Field("crr_id", optional=True),
        replace(HOLDER, optional=True),
        Field("side", aliases=("side", "type", "BidType", "Buy/Sell"), choices=SIDES),
        Field("hedge_type", choices=HEDGE_TYPES),
        *PATH_FIELDS,
        *STRIP_FIELDS,
        Field("price", "number", aliases=("price", "pricePerMW", "Price $/MWh", "bid_price"), decimals=6),
    ),
)
NO_BIDS = pl.DataFrame(
    schema={field.name: pl.Date if field.kind == "date" else pl.String for field in LAYOUT.fields}
).cast({"mw": MW, "price": PRICE})


@dataclass(frozen=True, eq=False)
class Portfolio:
    bids: CheckedRows
    name: str
    auction: str
    """Only XML has these two. They are empty otherwise."""


def read_portfolio(source: Source, holder: str = "") -> Portfolio:
    """`holder` stands in where a row names none. A bid without an id takes its row's number."""
    most = in_force().bids
    cells, title = (
        read_xml(source, LAYOUT, most) if is_xml(source) else (read_cells(source, LAYOUT, most), {})
    )
    if not cells.reading.rows:
        raise source.error("the portfolio has no bids")
    bids = CheckedRows.of(cells, LAYOUT)
    bids.rows = bids.rows.with_columns(
        pl.col("bid_id").fill_null(pl.format("row-{}", ROW)),
        pl.col("account_holder").fill_null(pl.lit(holder or None, pl.String)),
    )
    bids.refuse(pl.col("account_holder").is_null(), "account_holder", "the cell has no value")
    return Portfolio(bids, title.get("portfolioname", ""), title.get("auctionname", ""))


def check_bids(bids: CheckedRows, network: Network, rules: Rules, months: Sequence[date] = ()) -> None:
    """`months` are the auction's, if it has fixed them."""
    bids.check_holders()
    bids.check_strips(months)
    bids.check_paths(network)
    price = pl.col("price")
    repeated = ~pl.struct("account_holder", "bid_id").is_first_distinct()
    bids.refuse(repeated, "bid_id", "{bid_id!r} is also the id of an earlier row")
    bids.refuse(price.abs() > HIGHEST_PRICE, "price", f"the price is beyond {HIGHEST_PRICE:,} $/MWh")
    bids.refuse(BOUGHT & pl.col("crr_id").is_not_null(), "crr_id", "only an offer to sell names a CRR")
    long_term = pl.lit(len(months) > 1) | (pl.col("end_date") > pl.col("start_date").dt.month_end())
    all_day = pl.col("time_of_use") == ALL_DAY
    bids.refuse(all_day & long_term, "time_of_use", f"{ALL_DAY} is for monthly auctions only")
    if rules.has("OPTION_MINIMUM"):
        least = rules.value("OPTMBP")
        too_low = BOUGHT & (pl.col("hedge_type") == "OPT") & (price.cast(pl.Float64) < least)
        bids.refuse(too_low, "price", f"an option bid may not be below {least:g} $/MWh")
