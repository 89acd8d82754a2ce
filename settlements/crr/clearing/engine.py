"""From bids to a clearing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import polars as pl

from settlements.arrays import Ints
from settlements.crr.auction import MW, PATH
from settlements.crr.clearing import tables
from settlements.crr.clearing.credit import CreditLimit
from settlements.crr.clearing.groups import solve_in_groups
from settlements.crr.clearing.lots import merge
from settlements.crr.clearing.paths import Paths
from settlements.crr.clearing.periods import Period, in_order
from settlements.crr.clearing.portfolio import Portfolio, System
from settlements.crr.clearing.pricing import Pricing
from settlements.crr.clearing.sharing import shared
from settlements.crr.network import Network

_NOISE_MW = 1e-6


@dataclass(frozen=True, eq=False)
class Clearing:
    awards: pl.DataFrame
    """In the order of the bids: optimal_mw (before truncation), awarded_mw, clearing_price, credit_price."""
    constraints: pl.DataFrame
    """The binding ones, with their flow after truncation and their shadow price in $/MWh."""
    overloads: pl.DataFrame
    """The worst of each element, direction and period, by cause: "outstanding" or "truncation"."""
    value: float
    """The objective in $, before truncation."""
    pricing: Pricing


def clear(
    network: Network,
    bids: pl.DataFrame,
    held: pl.DataFrame,
    capacity: float,
    credit: Sequence[CreditLimit] = (),
    progress: Callable[[str], None] = lambda _: None,
) -> Clearing:
    """Awards `capacity`, a share of every rating, less what is `held`. A failure raises RuntimeError."""
    points = _named_points(network, bids, held)
    system, names = System(network, points, capacity), [network.points.name[n] for n in points]
    limits = sorted(credit, key=lambda limit: (limit.name, limit.holders, limit.dollars))
    dollars = np.array([max(limit.dollars, 0.0) for limit in limits], dtype=np.float64)
    lots, lot_of_bid = merge(bids, limits, names, network.grid.branches.name)
    outstanding = _outstanding(system, held, names, lots.strips.periods())

    solution = solve_in_groups(lots, dollars, outstanding, progress)
    filled = shared(lots, solution.mw, solution.marginal, dollars) / lots.mw
    optimal = filled[lot_of_bid] * bids["mw"].cast(pl.Float64).to_numpy()
    tenths = np.floor((optimal + _NOISE_MW) * 10)
    awarded = np.bincount(lot_of_bid, tenths, len(lots)) / 10

    constraints = []
    overloads = [tables.outstanding_rows(period, before) for period, before in outstanding.items()]
    for period, binding in solution.binding.items():
        added = Portfolio.of(system, lots.paths, awarded * lots.sign * lots.strips.covering(period))
        constraints.append(tables.constraint_rows(period, *binding, added, outstanding[period]))
        overloads.append(tables.truncation_rows(period, added, outstanding[period]))
    pricing = Pricing(network, solution.binding)
    awards = {
        "optimal_mw": optimal,
        "awarded_mw": (pl.Series(tenths).cast(pl.Int64) * pl.Series([Decimal("0.1")])).cast(MW),
        "clearing_price": pricing.prices(bids),
        "credit_price": (solution.credit_prices @ lots.credit / lots.strips.hours())[lot_of_bid],
    }
    return Clearing(
        pl.DataFrame(awards),
        tables.stacked(constraints, tables.CONSTRAINTS),
        tables.stacked(overloads, tables.OVERLOADS),
        float(lots.value @ solution.mw),
        pricing,
    )


def _named_points(network: Network, *crrs: pl.DataFrame) -> Ints:
    """Always with the first point, which stands in for the ends of a Flowgate Right."""
    named = {name for rows in crrs for end in ("source", "sink") for name in rows[end].unique()}
    return np.flatnonzero([n == 0 or name in named for n, name in enumerate(network.points.name)])


def _outstanding(
    system: System, held: pl.DataFrame, points: Sequence[str], bid_periods: Sequence[Period]
) -> dict[Period, Portfolio]:
    # Summed as decimals and sorted, so that the order of the rows cannot reach the last bit of a flow.
    totals = held.group_by(*Period._fields, *PATH).agg(pl.sum("mw").cast(pl.Float64)).sort(PATH)
    by_period = {Period(*key): rows for key, rows in totals.group_by(Period._fields)}
    portfolios = {}
    for period in in_order([*bid_periods, *by_period]):
        rows = by_period.get(period, totals.clear())
        paths = Paths.of(rows, points, system.network.grid.branches.name)
        portfolios[period] = Portfolio.of(system, paths, rows["mw"].to_numpy())
    return portfolios
