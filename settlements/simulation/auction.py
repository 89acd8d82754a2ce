"""What the example market's Account Holders bring to a CRR auction, and the load that shares its revenue."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from settlements.clock import HOUR, TIME_OF_USE_BLOCKS, Period, day_start, month_end
from settlements.crr.auction import ALL_DAY
from settlements.crr.network import DIRECTIONS
from settlements.formats.sources import Source
from settlements.simulation import weather
from settlements.simulation.files import csv_file
from settlements.simulation.world import QSES, World

ACCOUNT_HOLDERS = (*(f"SIM_CRR_{letter}" for letter in "ABCD"), QSES[0])
_BIDS, _MOST_OFFERS = 400, 20


def portfolios(world: World, months: Sequence[date], held: pl.DataFrame) -> dict[str, Source]:
    """By holder: bids near the expected congestion, and in a monthly auction offers of what is held."""
    rng = weather.random(world.seed, "auction", str(months[0]), str(len(months)))
    orders = _bids(world, months, rng)
    if len(months) == 1:
        for_sale = held.filter(pl.col("hedge_type").is_in(["OBL", "OPT"]), pl.col("mw") >= 1).sort("crr_id")
        offers = for_sale.gather_every(for_sale.height // _MOST_OFFERS + 1).with_columns(
            side=pl.lit("SELL"),
            start_date="month",
            end_date=pl.col("month").dt.month_end(),
            mw=(pl.col("mw").cast(pl.Float64) / 2).round(1),
            price=(pl.col("clearing_price").cast(pl.Float64).fill_null(1) * 1.1).round(2),
        )
        orders = pl.concat([orders, offers.select(*orders.columns, "crr_id")], how="diagonal")
    return {
        holder: csv_file("portfolio", rows.with_row_index("bid_id", offset=1))
        for holder in ACCOUNT_HOLDERS
        if (rows := orders.filter(account_holder=holder)).height
    }


def pcrrs(world: World, months: Sequence[date]) -> Source:
    """A QSE's rights from three Resource Nodes to a Load Zone."""
    points = world.market.points
    nodes, zones = ([name for name in points.name if name.startswith(kind)] for kind in ("RN_", "LZ_"))
    kinds = zip(nodes, ("OBL", "OPT", "OPTR"), ("coal", "gas-steam", "wind"), strict=False)
    rows = pl.DataFrame(list(kinds), ["source", "hedge_type", "technology"], orient="row").with_columns(
        account_holder=pl.lit(QSES[0]),
        sink=pl.lit(zones[0]),
        time_of_use=pl.lit(ALL_DAY),
        start_date=months[0],
        end_date=month_end(months[-1]),
        mw=round(0.05 * float(world.market.units.hsl.mean()) + 0.1, 1),
    )
    return csv_file("pcrrs", rows)


def load_shares(world: World, month: date) -> Source:
    return csv_file("load", world.served(Period.of_month(month)))


def _bids(world: World, months: Sequence[date], rng: np.random.Generator) -> pl.DataFrame:
    points, names = world.market.points, pl.Series(world.market.points.name)
    source = rng.integers(len(names), size=_BIDS)
    sink = (source + rng.integers(1, len(names), size=_BIDS)) % len(names)
    noons = [day_start(months[0]) + (12 + 53 * n) * HOUR for n in range(3)]
    expected = points.prices(np.array([world.dispatch(noon).lmps[0] for noon in noons]).mean(axis=0)[None])[0]
    worth = np.clip(expected[sink] - expected[source], -30, 30)
    price = worth * rng.uniform(0.3, 1, _BIDS) + rng.normal(0, 1, _BIDS)
    hedge = rng.choice(["OBL", "OPT", "FGR"], _BIDS, p=[0.6, 0.38, 0.02])
    first, last = np.sort(rng.integers(len(months), size=(2, _BIDS)), axis=0)
    is_fgr = pl.col("hedge_type") == "FGR"
    return pl.DataFrame(
        {
            "account_holder": rng.choice(ACCOUNT_HOLDERS, _BIDS),
            "side": "BUY",
            "hedge_type": hedge,
            "source": names.gather(source),
            "sink": names.gather(sink),
            "flowgate": rng.choice(world.market.grid.branches.name, _BIDS),
            "direction": rng.choice(DIRECTIONS, _BIDS),
            "time_of_use": rng.choice([*TIME_OF_USE_BLOCKS, *[ALL_DAY] * (len(months) == 1)], _BIDS),
            "start_date": [months[n] for n in first],
            "end_date": [month_end(months[n]) for n in last],
            "mw": (0.15 * world.market.units.hsl.mean() * rng.lognormal(0, 0.6, _BIDS) + 0.1).round(1),
            "price": np.where(hedge == "OBL", price, np.abs(price) + 0.01).round(2),
        }
    ).with_columns(
        pl.when(~is_fgr).then(pl.col("source", "sink")), pl.when(is_fgr).then(pl.col("flowgate", "direction"))
    )
