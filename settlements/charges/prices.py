"""Real-Time Settlement Point Prices as settlement uses them: one for each point and interval, or none."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from settlements.charges.layouts import PRICES
from settlements.errors import some_of
from settlements.formats.cells import has_header
from settlements.formats.layout import Layout
from settlements.formats.sources import Source
from settlements.formats.table import PLACE, read_table, refuse_off_quarter_hour, without_repeats
from settlements.operations import ercot_layouts as ercot
from settlements.operations.ercot_files import read_ercot_files

_UNKEYED = Layout(PRICES.title, PRICES.fields)


def is_price_file(source: Source) -> bool:
    return not source.file_name.lower().endswith(("pdf", "xml", "png", "docx", "json", "md")) and any(
        has_header(source, layout) for layout in (ercot.DELIVERY_PRICES, ercot.INTERVAL_PRICES)
    )


def read_prices(sources: Sequence[Source]) -> pl.DataFrame:
    ours = [each for each in sources if has_header(each, PRICES) or not is_price_file(each)]
    parts = [_own_layout(ours)] if ours else []
    if theirs := [each for each in sources if each not in ours]:
        tables, _ = read_ercot_files(theirs, date.min)
        if (posted := tables.get("settlement-point-prices")) is None:
            raise theirs[0].error("it holds no Real-Time Settlement Point Prices")
        parts.append(one_price_each(posted))
    return one_price_each(pl.concat(parts))


def one_price_each(rows: pl.DataFrame) -> pl.DataFrame:
    """Energy-weighted prices are left out. Where two others differ, the price is null."""
    if "settlement_point_type" in rows:
        rows = rows.filter(~pl.col("settlement_point_type").is_in(["LZEW", "LZ_DCEW"]))
    price = pl.col("price").cast(pl.Float64)
    return rows.group_by(PRICES.key, maintain_order=True).agg(
        pl.when(price.n_unique() == 1).then(price.first())
    )


def unlabelled_notes(prices: pl.DataFrame) -> list[str]:
    points = prices.filter(pl.col("price").is_null())["settlement_point"].unique().sort()
    note = (
        f"Two unlabelled prices are given for {some_of(points)}. Nothing says which is the energy-weighted "
        "one, so where they differ neither is used."
    )
    return [note] * bool(len(points))


def _own_layout(sources: Sequence[Source]) -> pl.DataFrame:
    rows = read_table(sources, _UNKEYED)
    refuse_off_quarter_hour(rows)
    without_repeats(rows.filter(~pl.col("settlement_point").str.starts_with("LZ_")), PRICES)
    return rows.drop(PLACE).select(*PRICES.key, "price")
