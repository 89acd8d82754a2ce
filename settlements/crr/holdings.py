"""Who holds which CRRs, month by month, after a series of auctions."""

import re
from collections.abc import Collection, Sequence
from datetime import date

import polars as pl

from settlements.crr.auction import FACTOR, MW, PATH, PRICE, Auction, base_loading_key
from settlements.formats.participants import spelt_like

SCHEMA = pl.Schema(
    {
        "month": pl.Date(),
        **dict.fromkeys(("account_holder", "crr_id", *PATH, "time_of_use"), pl.String()),
        "mw": MW,
        "acquired_in": pl.String(),
        "round": pl.Int64(),
        "clearing_price": PRICE,
        "pcrr_factor": FACTOR,
    }
)
POSITION = ("account_holder", *PATH, "month", "time_of_use")
_ORIGIN = ("acquired_in", "round", "clearing_price", "pcrr_factor")
_UPPER_CASE_HOLDER = pl.col("account_holder").str.to_uppercase()


def holdings(auctions: Sequence[Auction], months: Collection[date]) -> pl.DataFrame:
    """`auctions` come in the order in which they were imported or published."""
    sold = [(auction, auction.months()) for auction in auctions]
    parts = [_of_month([each for each in sold if month in each[1]], month) for month in months]
    holders = (name for auction in auctions for name in auction.account_holders())
    as_last_spelt = spelt_like("account_holder", holders)
    held = pl.concat([SCHEMA.to_frame(), *parts]).with_columns(as_last_spelt)
    return held.sort("month", "account_holder", "crr_id", "time_of_use", maintain_order=True)


def as_held(rows: pl.DataFrame, auction: str = "", number: int = 0) -> pl.DataFrame:
    """With the columns of SCHEMA. `number` is the auction's place among those that sold the month."""
    whole = pl.concat(
        [SCHEMA.to_frame(), rows.select(name for name in SCHEMA if name in rows)], how="diagonal"
    )
    return whole.with_columns(acquired_in=pl.lit(auction), round=pl.lit(number, pl.Int64))


def _of_month(selling: Sequence[tuple[Auction, list[date]]], month: date) -> pl.DataFrame:
    """An import's base loading replaces all that came before it. A computed auction adds its PCRRs."""
    held = SCHEMA.to_frame()
    for number, auction in enumerate(_in_order(selling)):
        if (loading := auction.tables.get(base_loading_key(month))) is not None:
            loading = loading.with_columns(_UPPER_CASE_HOLDER, month=month)
            if auction.computed:
                held = pl.concat([held, as_held(loading.drop_nulls("technology"), auction.name, number)])
            else:
                same = ("crr_id", "time_of_use", "hedge_type")  # Its holder may have changed.
                known = held.select(*same, *_ORIGIN).unique(same, keep="last")
                held = as_held(loading, auction.name, number).update(known, on=same)
        if (awards := auction.tables.get("awards")) is not None:
            running = pl.lit(month).is_between("start_date", "end_date")
            awards = awards.filter(running).with_columns(_UPPER_CASE_HOLDER, month=month)
            sales, named = awards.filter(side="SELL"), pl.col("original_crr_id").is_not_null()
            held = _less(
                held, sales.filter(named).with_columns(crr_id="original_crr_id"), (*POSITION, "crr_id")
            )
            held = _less(held, sales.filter(~named), POSITION)
            held = pl.concat([held, as_held(awards.filter(side="BUY"), auction.name, number)])
    return held


def _in_order(selling: Sequence[tuple[Auction, list[date]]]) -> list[Auction]:
    """Files may arrive late, so an import goes before any other import that has fewer rounds left."""
    ordered: list[tuple[Auction, float]] = []
    for auction, months in selling:
        left = rounds_left(auction.name, len(months) > 1)
        later = (
            n for n, (other, others_left) in enumerate(ordered) if not other.computed and others_left < left
        )
        ordered.insert(len(ordered) if auction.computed else next(later, len(ordered)), (auction, left))
    return [auction for auction, _ in ordered]


def rounds_left(name: str, long_term: bool) -> float:
    """ERCOT sells a month in Seq6 first, then down to Seq1, and last in the monthly auction.

    A long-term auction with no Seq in its name counts as just before the monthly one.
    """
    if found := re.search(r"Seq(\d+)", name, re.IGNORECASE):
        return int(found[1])
    return 0.5 if long_term else 0


def _less(held: pl.DataFrame, sales: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """A sale that names no CRR takes from the lowest ids on its path."""
    if sales.is_empty():
        return held
    sold = sales.group_by(keys).agg(sold=pl.sum("mw"))
    left = pl.col("mw").cum_sum().over(keys) - pl.col("sold").fill_null(0)
    return (
        held.sort(pl.col("crr_id").str.len_chars(), "crr_id", maintain_order=True)
        .join(sold, on=keys, how="left", nulls_equal=True, maintain_order="left")
        .with_columns(mw=pl.min_horizontal("mw", left).cast(MW))
        .filter(pl.col("mw") > 0)
        .drop("sold")
    )
