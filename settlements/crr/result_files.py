"""Reads an auction's result files, named and laid out as ERCOT posts them."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date

import polars as pl

from settlements.clock import TIME_OF_USE_BLOCKS
from settlements.crr.auction import (
    BID_BLOCKS,
    HEDGE_TYPES,
    SIDES,
    STRIP_FAULTS,
    WITH_REFUND,
    Auction,
    base_loading_key,
    without_decimal_point,
)
from settlements.errors import Gathering, InputError, some_of
from settlements.formats.layout import Field, Layout
from settlements.formats.participants import check_codes
from settlements.formats.sources import Source
from settlements.formats.table import PLACE, read_table, refuse_rows
from settlements.formats.times import MONTHS, parse_month

_ID = Field("crr_id", aliases=("CRR_ID",))
_HOLDER = Field("account_holder", aliases=("AccountHolder",))
_HEDGE = Field("hedge_type", aliases=("HedgeType",), choices=HEDGE_TYPES)
_SIDE = Field("side", aliases=("BidType",), choices=SIDES)
_PATH = (
    Field("source", aliases=("Source",), blank=True),
    Field("sink", aliases=("Sink",), blank=True),
    Field("flowgate", optional=True),
    Field("direction", optional=True),
)
_STRIP = (
    Field("start_date", "date", aliases=("StartDate",)),
    Field("end_date", "date", aliases=("EndDate",)),
)
_BLOCK = Field("time_of_use", aliases=("TimeOfUse",), choices=TIME_OF_USE_BLOCKS)
_MONTH = Field("month", aliases=("CalendarPeriod",))
_MW = Field("mw", "number", aliases=("MW",), decimals=1, minimum=0)
_PRICE = Field("clearing_price", "number", aliases=("ShadowPricePerMWH",), decimals=6)

AWARDS = Layout(
    "MarketResults",
    (
        *(_ID, Field("original_crr_id", optional=True), _HOLDER, _HEDGE, _SIDE),
        *(*_PATH, *_STRIP, _BLOCK, _MW, _PRICE),
        Field("crr_type", optional=True),
        Field("bid_24_hour", optional=True),
    ),
    key=("crr_id", "side", "start_date", "time_of_use"),
)
BASE_LOADING = Layout(
    "BaseLoading",
    (
        *(_ID, _HOLDER, replace(_HEDGE, choices=(*HEDGE_TYPES, *WITH_REFUND)), *_PATH, _BLOCK, _MW),
        replace(_PRICE, blank=True),
        Field("pcrr_factor", "number", optional=True, decimals=4, minimum=0),
        Field("technology", optional=True),
    ),
    key=("crr_id", "time_of_use"),
)
BIDS = Layout(
    "AuctionBidsAndOffers",
    (
        *(_HEDGE, _SIDE, *_PATH, *_STRIP, replace(_BLOCK, choices=BID_BLOCKS), _MW),
        Field("bid_price", "number", aliases=("BidPricePerMWH",), decimals=6),
        _PRICE,
    ),
)
POINT_PRICES = Layout(
    "SourceAndSinkShadowPrices",
    (
        Field("settlement_point", aliases=("SourceSink",)),
        _MONTH,
        _BLOCK,
        replace(_PRICE, name="shadow_price"),
    ),
    key=("settlement_point", "month", "time_of_use"),
)
CONSTRAINTS = Layout(
    "BindingConstraint",
    (
        Field("element", aliases=("DeviceName",)),
        Field("element_type", aliases=("DeviceType",)),
        Field("direction", aliases=("Direction",), blank=True),
        Field("contingency", aliases=("Contingency",), blank=True),
        *(_MONTH, _BLOCK),
        Field("flow", "number", aliases=("Flow",)),
        Field("limit", "number", aliases=("Limit",)),
        Field("shadow_price", "number", aliases=("ShadowPrice",)),
        Field("description", optional=True),
    ),
)

TABLES = {
    "marketresults": ("awards", AWARDS),
    "baseloading": ("base_loading", BASE_LOADING),
    "auctionbidsandoffers": ("bids", BIDS),
    "sourceandsinkshadowprices": ("point_prices", POINT_PRICES),
    "bindingconstraint": ("constraints", CONSTRAINTS),
}
_FILE_NAME = re.compile(
    rf"Common_(?P<table>{'|'.join(TABLES)})_(?P<auction>[\w.-]{{1,80}})_AUCTION"
    rf"(_(?P<month>({'|'.join(MONTHS)})_20\d\d))?",
    re.IGNORECASE,
)


def read_auction(sources: Sequence[Source]) -> tuple[Auction, list[str]]:
    """The auction, and the names of files that are no part of it. ERCOT's XML twins are not read."""
    named = [(source, _FILE_NAME.search(source.file_name)) for source in sources]
    files = [(source, name) for source, name in named if name and not source.name.lower().endswith(".xml")]
    if not files:
        raise InputError(
            f"{some_of(source.name for source in sources)}: no CRR auction result file. They are tables "
            "named as ERCOT names them, such as Common_MarketResults_2026.OCT.Monthly.Auction_AUCTION.csv."
        )
    auction = files[0][1]["auction"]
    by_table: dict[tuple[str, Layout], list[Source]] = defaultdict(list)
    for source, name in files:
        if name["auction"].lower() != auction.lower():
            raise source.error(f"belongs to another auction than {auction}; give one auction at a time")
        key, layout = TABLES[name["table"].lower()]
        if layout is BASE_LOADING:
            key = base_loading_key(_month_of(source, name))
        if by_table[key, layout] and not layout.key:
            raise source.error(f"is a second {layout.title} file, beside {by_table[key, layout][0].name}")
        by_table[key, layout].append(source)
    tables = {}
    with Gathering() as gathering:
        for (key, layout), parts in by_table.items():
            with gathering.caught():
                tables[key] = _checked(read_table(parts, layout))
    result = Auction(auction, tables)
    if not result.months():
        raise files[0][0].error("the auction's files have no rows")
    return result, [source.name for source, name in named if not name]


def _month_of(source: Source, name: re.Match[str]) -> date:
    if name["month"]:
        return parse_month(name["month"])
    if monthly := re.match(rf"(20\d\d)\.({'|'.join(MONTHS)})\.Monthly", name["auction"], re.IGNORECASE):
        return parse_month(f"{monthly[2]}_{monthly[1]}")
    raise source.error("the name must end with the file's month, as in _AUCTION_JAN_2026.csv")


def _checked(table: pl.DataFrame) -> pl.DataFrame:
    steps: dict[str, Callable[[pl.DataFrame], pl.DataFrame]] = {
        "crr_id": _check_owners,
        "source": _check_paths,
        "technology": _check_pcrrs,
        "start_date": _check_strips,
        "month": _parse_months,
    }
    for column, step in steps.items():
        if column in table:
            table = step(table)
    return table.drop(PLACE)


def _check_owners(table: pl.DataFrame) -> pl.DataFrame:
    check_codes(table, "account_holder", "AccountHolder")
    return table.with_columns(without_decimal_point(pl.col("^.*crr_id$")))


def _check_paths(table: pl.DataFrame) -> pl.DataFrame:
    is_flowgate = pl.col("hedge_type") == "FGR"
    for name in ("source", "sink"):
        refuse_rows(table.filter(~is_flowgate, pl.col(name).is_null()), name.title(), f"a PTP needs a {name}")
    for name in ("flowgate", "direction"):
        refuse_rows(table.filter(is_flowgate, pl.col(name).is_null()), name.title(), f"an FGR needs a {name}")
    return table


def _check_pcrrs(table: pl.DataFrame) -> pl.DataFrame:
    unpriced = pl.col("pcrr_factor").is_null() | pl.col("clearing_price").is_null()
    charged = table.filter(pl.col("technology").is_not_null() & unpriced)
    refuse_rows(charged, "Technology", "a PCRR to be charged needs a PCRRFactor and a price")
    return table


def _check_strips(table: pl.DataFrame) -> pl.DataFrame:
    headers = {field.name: field.aliases[0] for field in _STRIP}
    for bad, column, cause in STRIP_FAULTS:
        refuse_rows(table.filter(bad), headers[column], cause)
    return table


def _parse_months(table: pl.DataFrame) -> pl.DataFrame:
    months = {}
    for text in table["month"].unique():
        try:
            months[text] = parse_month(text)
        except ValueError:
            refuse_rows(table.filter(month=text), "CalendarPeriod", "{month!r} is not a month like JAN_2026")
    return table.with_columns(pl.col("month").replace_strict(months, default=None, return_dtype=pl.Date))
