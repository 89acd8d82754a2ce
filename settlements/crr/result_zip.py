"""Writes an auction's results as ERCOT's zip, which `result_files` reads back."""

import io
import zipfile
from datetime import date

import polars as pl

from settlements.crr import result_files
from settlements.crr.auction import Auction
from settlements.formats.canonical import canonical_csv
from settlements.formats.layout import Layout, squash
from settlements.formats.times import MONTHS

_HEADERS = {
    "MarketResults": "CRR_ID OriginalCRR_ID AccountHolder HedgeType BidType CRRType Source Sink StartDate "
    "EndDate TimeOfUse Bid24Hour MW ShadowPricePerMWH",
    "AuctionBidsAndOffers": "Source Sink BidType StartDate EndDate HedgeType TimeOfUse MW BidPricePerMWH "
    "ShadowPricePerMWH",
    "SourceAndSinkShadowPrices": "SourceSink CalendarPeriod TimeOfUse ShadowPricePerMWH",
    "BindingConstraint": "DeviceName DeviceType Direction Flow Limit Description Contingency CalendarPeriod "
    "TimeOfUse ShadowPrice",
    "BaseLoading": "CRR_ID AccountHolder Source Sink HedgeType TimeOfUse MW ShadowPricePerMWH",
}
_EXTRAS = ("Flowgate", "Direction", "PCRRFactor", "Technology")
"""ERCOT's layouts have no place for these. Each is added last, and only to a file that needs it."""
_FEWEST_DECIMALS = {"bid_price": 2, "flow": 1, "limit": 1, "shadow_price": 2}


def result_zip(auction: Auction, public: bool = False) -> bytes:
    """A public one has no PCRR terms, and MarketResults and BaseLoading only if the auction posts them."""
    with_holders = auction.posts_holder_awards or not public
    withheld = ["pcrr_factor", "technology"] if public else []
    files = [
        (layout, "", auction.tables[key])
        for key, layout in result_files.TABLES.values()
        if key in auction.tables and (with_holders or key != "awards")
    ]
    if with_holders:
        files += [
            (result_files.BASE_LOADING, f"_{_calendar_period(month)}", held.drop(withheld, strict=False))
            for month, held in auction.base_loading().items()
        ]
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for layout, suffix, rows in files:
            entry = zipfile.ZipInfo(f"Common_{layout.title}_{auction.name}_AUCTION{suffix}.csv")
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, canonical_csv(_as_posted(rows, layout)), zipfile.ZIP_DEFLATED, 1)
    return buffer.getvalue()


def _calendar_period(month: date) -> str:
    return f"{MONTHS[month.month - 1]}_{month.year}"


def _as_posted(rows: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    names = {spelling: field.name for field in layout.fields for spelling in field.spellings}
    headers = _HEADERS[layout.title].split()
    headers += [
        extra
        for extra in _EXTRAS
        if extra not in headers and (name := names.get(squash(extra), "")) in rows and rows[name].count()
    ]
    columns = {header: names[squash(header)] for header in headers}
    ordered = rows.sort(name for name in columns.values() if name in rows)
    return ordered.with_columns(
        _written(ordered, name, layout).alias(f"_{header}") for header, name in columns.items()
    ).select(pl.col(f"_{header}").alias(header) for header in headers)


def _written(rows: pl.DataFrame, name: str, layout: Layout) -> pl.Expr:
    """A column in ERCOT's form. A number gets ERCOT's few decimals only if that loses nothing."""
    if name not in rows:
        return pl.lit(None, pl.String)
    column = pl.col(name)
    if name == "month":
        return column.replace_strict(
            {month: _calendar_period(month) for month in rows[name].unique()}, default=None
        )
    if rows[name].dtype == pl.Date:
        return column.dt.strftime("%m/%d/%Y")
    if name == "direction" and layout is result_files.CONSTRAINTS:
        return column.fill_null(" ")
    if (decimals := _FEWEST_DECIMALS.get(name)) and layout is not result_files.POINT_PRICES:
        values = rows[name].cast(pl.Float64)
        if ((values - values.round(decimals)).abs() < 1e-9).all():
            return column.round(decimals).cast(pl.Decimal(38, decimals))
    return column
