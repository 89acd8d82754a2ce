"""One path's price in every auction, and what it paid, from Public postings alone."""

from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from portal.postings.crr_scope import Scope, spelt_as
from settlements.crr.auction import ALL_DAY, BID_BLOCKS, MWH, PATH, STRIP, by_month, with_hours
from settlements.crr.payouts import against_cost, all_day_prices, in_cents, obligation_prices, with_payouts
from settlements.errors import InputError
from settlements.rounding import fixed

_POINTS, _BID, _AWARDED = REPORTS = ("crr-point-prices", "crr-bid-strip-prices", "crr-auction-results")
BLOCKS = BID_BLOCKS
ENDS = {"OBL": ("source", "sink"), "OPT": ("source", "sink"), "FGR": ("flowgate", "direction")}
"""What names a path of each type."""
_STRIP = ("auction", *STRIP)
_MOST_SUGGESTED = 10


@dataclass(frozen=True, eq=False)
class PathHistory:
    ends: dict[str, str]
    """As the postings spell them."""
    strips: pl.DataFrame
    """Each auction's price, with the cost and payout of one MW."""
    months: pl.DataFrame
    """The payout in each month of those strips."""


def most_awarded(scope: Scope, hedge_type: str, ends: dict[str, str], block: str = "") -> pl.DataFrame:
    """The paths with these ends that sold most, in the latest auction that sold any."""
    keys = {"hedge_type": hedge_type, "side": "BUY", "time_of_use": "" if block == ALL_DAY else block, **ends}
    path = (*PATH, "time_of_use")
    for auction in reversed(scope.auctions(_AWARDED)):
        if (awards := scope.rows(_AWARDED, keys | {"auction": auction})).height:
            sold = with_hours(awards).group_by("auction", *path).agg(mwh=MWH.sum())
            return sold.sort(-pl.col("mwh"), *path).head(_MOST_SUGGESTED)
    return pl.DataFrame()


def latest_points(scope: Scope) -> list[str]:
    """The Settlement Points of the latest auction that prices any, dearest as a source first."""
    if not (auctions := scope.auctions(_POINTS)):
        return []
    prices = scope.rows(_POINTS, {"auction": auctions[-1]})
    totals = prices.group_by("settlement_point").agg(pl.sum("shadow_price"))
    return totals.sort(-pl.col("shadow_price"), "settlement_point")["settlement_point"].to_list()


def path_history(scope: Scope, hedge_type: str, ends: dict[str, str], block: str) -> PathHistory:
    posted = [scope.rows(slug, {"hedge_type": hedge_type, **ends}) for slug in (_BID, _AWARDED)]
    points = scope.rows(_POINTS, {"settlement_point": list(ends.values())})
    known = [points["settlement_point"], *(rows[name] for rows in posted for name in ends)]
    names = pl.concat(known).unique().to_list()
    ends = {name: spelt_as(text, names) or _on_another_path(scope, name, text) for name, text in ends.items()}
    strips = pl.concat(rows.select(*_STRIP, "clearing_price") for rows in posted)
    if hedge_type == "OBL":
        # Point prices give each month its own price, so a strip's is used only where they are missing.
        by_points = obligation_prices(points, ends["source"], ends["sink"])
        others = strips.join(by_points, on=["auction", "start_date", "time_of_use"], how="anti")
        strips = pl.concat([by_points, others])
    strips = strips.unique(_STRIP, keep="first")
    if block == ALL_DAY:
        strips = pl.concat([strips, all_day_prices(strips)], how="diagonal").unique(_STRIP, keep="first")
    order_of_sale = pl.col("auction").cast(pl.Enum(scope.auctions(*REPORTS)))
    strips = strips.filter(time_of_use=block).sort("start_date", "end_date", order_of_sale)
    months = by_month(strips).select(
        "time_of_use", start_date="month", end_date=pl.col("month").dt.month_end()
    )
    # Together, so that each month's prices are read once.
    both = pl.concat([strips, months.unique().sort("start_date")], how="diagonal")
    paid = _one_mw(scope, both, {"hedge_type": hedge_type, "source": "", "sink": "", **ends})
    return PathHistory(ends, paid.head(strips.height), paid.slice(strips.height))


def _on_another_path(scope: Scope, name: str, text: str) -> str:
    """A name with no price on this path is a gap, but one that no auction knows is a mistake."""
    for slug in (_AWARDED, _BID):
        for column in ENDS["OBL"] if name in ENDS["OBL"] else [name]:
            if (rows := scope.rows(slug, {column: text})).height:
                return str(rows[column][0])
    raise InputError(f"{name}: no auction has a price for {text!r}.")


def _one_mw(scope: Scope, strips: pl.DataFrame, path: dict[str, str]) -> pl.DataFrame:
    held = with_hours(strips).with_columns(
        *(pl.lit(text).alias(name) for name, text in path.items()),
        mw=pl.lit(Decimal(1)),
        price="clearing_price",
    )
    mean = pl.col("payout_per_mw") / pl.when(pl.col("hours_priced") > 0).then("hours_priced")
    amounts = in_cents(against_cost(with_payouts(held, scope.hourly_prices)))
    return amounts.with_columns(mean_payout=fixed(mean, 4))
