"""An Account Holder can sell only what it holds, in every month and block of an offer."""

from collections import defaultdict
from decimal import Decimal
from itertools import groupby
from operator import itemgetter

import polars as pl

from settlements.crr.auction import MW, PATH, by_block, by_month
from settlements.crr.bids import NO_BIDS
from settlements.crr.checks import CheckedRows
from settlements.crr.holdings import POSITION
from settlements.formats.cells import ROW


def check_offers(bids: CheckedRows, held: pl.DataFrame, standing: pl.DataFrame = NO_BIDS) -> None:
    """What the holder has offered in its `standing` bids counts first."""
    bids.drop_faulty()
    earlier = standing.with_columns(pl.lit(0, pl.UInt32).alias(ROW))
    offers = pl.concat([earlier, bids.rows], how="diagonal")
    cause = (
        "the offers come to {offered} MW for {time_of_use} in {month:%Y-%m}, but {account_holder} holds "
        "{held} MW of {what}"
    )
    bids.refuse(_in_excess(offers, held).filter(pl.col(ROW) > 0), "mw", cause)


def no_longer_held(bids: pl.DataFrame, held: pl.DataFrame) -> list[int]:
    """The ROW of each offer to leave out. In turn, each takes all its MW from what is left, or takes none."""
    keys = ("account_holder", *PATH)
    oversold = _in_excess(bids, held).select(keys)
    offers, held = (
        rows.join(oversold, on=keys, how="semi", nulls_equal=True) for rows in (_offers(bids), held)
    )
    # By position and CRR. A CRR of None stands for all those of the position.
    left: dict[tuple[object, ...], Decimal] = defaultdict(Decimal)
    for crr_id, mw, *position in held.select("crr_id", "mw", *POSITION).iter_rows():
        left[*position, crr_id] += mw
        left[*position, None] += mw
    left_out = []
    for row, parts in groupby(offers.sort(ROW).select(ROW, "crr_id", "mw", *POSITION).rows(), itemgetter(0)):
        needed = {(*position, crr): mw for _, crr_id, mw, *position in parts for crr in (crr_id, None)}
        if any(mw > left[key] for key, mw in needed.items()):
            left_out.append(row)
        else:
            left |= {key: left[key] - mw for key, mw in needed.items()}
    return left_out


def _offers(bids: pl.DataFrame) -> pl.DataFrame:
    return by_month(by_block(bids.filter(side="SELL")))


def _in_excess(bids: pl.DataFrame, held: pl.DataFrame) -> pl.DataFrame:
    """The offers that, with all those above them, exceed the holder's CRRs. `bids` are numbered by ROW."""
    offers = _offers(bids)
    of_one_crr = offers.filter(pl.col("crr_id").is_not_null()).with_columns(
        what=pl.format("CRR {} on that path", "crr_id")
    )
    of_a_path = offers.with_columns(what=pl.format("{} on that path", "hedge_type"))
    excess = [
        rows.with_columns(offered=pl.col("mw").cum_sum().over(keys))
        .join(held.group_by(keys).agg(held=pl.sum("mw")), on=keys, how="left", nulls_equal=True)
        .with_columns(pl.col("held").fill_null(0).cast(MW))
        .filter(pl.col("offered") > pl.col("held"))
        for rows, keys in ((of_one_crr, (*POSITION, "crr_id")), (of_a_path, POSITION))
    ]
    return (
        pl.concat(excess)
        .sort(ROW, "month", "time_of_use", "what")
        .unique(ROW, keep="first", maintain_order=True)
    )
