"""Holds one auction: from checked bids to the tables that are disclosed."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from itertools import count

import numpy as np
import polars as pl

from settlements.clock import month_end
from settlements.crr import holdings
from settlements.crr.auction import (
    MW,
    PATH,
    STRIP,
    Auction,
    base_loading_key,
    by_block,
    by_month,
    with_hours,
    with_monthly_hours,
)
from settlements.crr.clearing import Clearing, clear
from settlements.crr.credit import LIMIT_SCHEMA, credit_limits, credit_rates
from settlements.crr.network import BACKWARD, Network
from settlements.crr.offers import no_longer_held
from settlements.crr.prior_rights import allocated
from settlements.crr.result_files import AWARDS, BASE_LOADING, BIDS, CONSTRAINTS
from settlements.errors import InputError, some_of
from settlements.formats.cells import ROW
from settlements.formats.layout import Layout
from settlements.rounding import cents_of_float, fixed
from settlements.rulebook import Rules

FILLED, MARGINAL, OUTPRICED, CREDIT, NOT_HELD = "filled", "marginal", "outpriced", "credit limit", "not held"
# Prices are posted to six decimals, so two that differ by less are the same.
_SAME_PRICE = 2e-6
_ID_DIGITS = 7


@dataclass(frozen=True, eq=False)
class Terms:
    name: str
    months: list[date]
    capacity: float
    serial: int
    """It starts each new CRR's id."""
    network: Network
    held: pl.DataFrame = field(default_factory=holdings.SCHEMA.to_frame)
    pcrrs: pl.DataFrame | None = None
    limits: pl.DataFrame = field(default_factory=LIMIT_SCHEMA.to_frame)
    adders: pl.DataFrame | None = None

    def id_prefix(self) -> str:
        """Ids from another installation may already start with the serial."""
        taken = set(self.held["crr_id"].str.head(-_ID_DIGITS))
        return next(prefix for prefix in map(str, count(self.serial, 10_000)) if prefix not in taken)

    def checked_base_loading(self, rules: Rules) -> pl.DataFrame:
        held = self.base_loading(rules)
        _require_in_network(held, self.network)
        return held

    def base_loading(self, rules: Rules) -> pl.DataFrame:
        """What is outstanding, and the PCRRs allocated for this auction."""
        held = self.held.filter(pl.col("month").is_in(self.months)).with_columns(
            technology=pl.lit(None, pl.String)
        )
        return (
            held if self.pcrrs is None else pl.concat([held, allocated(self.pcrrs, self.id_prefix(), rules)])
        )


def conduct(
    terms: Terms, bids: pl.DataFrame, rules: Rules, progress: Callable[[str], None] = lambda _: None
) -> Auction:
    held = terms.checked_base_loading(rules)
    bids = bids.with_row_index(ROW).with_columns(credit_rates(bids, held, terms.adders, rules))
    # Another auction may have sold a CRR since it was offered here.
    bids = bids.with_columns(covered=~pl.col(ROW).is_in(no_longer_held(bids, held)))
    entered = bids.filter("covered")
    clearing = clear(terms.network, entered, held, terms.capacity, credit_limits(terms.limits), progress)
    results = _bid_results(bids, entered.select(ROW).hstack(clearing.awards), clearing)
    tables = {
        "awards": _awards(results, held, clearing, terms.id_prefix()),
        "bids": _laid_out(results.filter("covered"), BIDS).sort(pl.all()),
        "point_prices": clearing.pricing.point_prices(terms.months),
        "constraints": _constraints(clearing, terms.network),
        "bid_results": results.drop(ROW, "covered"),
        "credit": _credit(results, terms.limits),
        "overloads": clearing.overloads,
        "shift_factors": clearing.pricing.shift_factors(),
        "zones": terms.network.zones(),
    }
    for month in terms.months:
        rows = held.filter(month=month).with_columns(start_date=month, end_date=month_end(month))
        priced = rows.with_columns(clearing_price=clearing.pricing.prices(rows))
        tables[base_loading_key(month)] = _laid_out(priced, BASE_LOADING)
    return Auction(terms.name, tables, computed=True)


def _require_in_network(held: pl.DataFrame, network: Network) -> None:
    points = {*held["source"].drop_nulls(), *held["sink"].drop_nulls()} - set(network.points.name)
    elements = set(held["flowgate"].drop_nulls()) - set(network.grid.branches.name)
    if missing := sorted(points | elements):
        raise InputError(
            f"Outstanding CRRs or PCRRs use {some_of(missing)}, which the auction's network does not have."
        )


def _laid_out(rows: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    return rows.select(field.name for field in layout.fields)


def _bid_results(bids: pl.DataFrame, awards: pl.DataFrame, clearing: Clearing) -> pl.DataFrame:
    """Every bid with its outcome. An offer that was left out still gets its path's price."""
    left_out = bids.filter(~pl.col("covered"))
    unawarded = left_out.select(ROW).with_columns(clearing.pricing.prices(left_out))
    entered = awards.select(ROW, "awarded_mw", "credit_price", "clearing_price")
    priced = pl.concat([entered, unawarded], how="diagonal")
    rows = bids.join(priced, on=ROW, maintain_order="left").with_columns(
        pl.col("awarded_mw").fill_null(0).cast(MW), pl.col("credit_price").fill_null(0)
    )
    above = (pl.col("price") - pl.col("clearing_price")).cast(pl.Float64)
    surplus = pl.when(side="BUY").then(above).otherwise(-above)
    outcome = (
        pl.when(~pl.col("covered"))
        .then(pl.lit(NOT_HELD))
        .when(pl.col("awarded_mw") == pl.col("mw"))
        .then(pl.lit(FILLED))
        .when(surplus < -_SAME_PRICE)
        .then(pl.lit(OUTPRICED))
        .when((surplus > _SAME_PRICE) & (pl.col("credit_price") > 0))
        .then(pl.lit(CREDIT))
        .otherwise(pl.lit(MARGINAL))
    )
    return rows.with_columns(outcome=outcome).rename({"price": "bid_price"})


def _awards(results: pl.DataFrame, held: pl.DataFrame, clearing: Clearing, id_prefix: str) -> pl.DataFrame:
    """Ids follow the order of paths. Ties are shuffled by all the private bids, so an id names no rival."""
    public = ("side", *PATH, *STRIP, "mw", "bid_24_hour")
    rows = by_block(results.filter(pl.col("awarded_mw") > 0).with_columns(mw="awarded_mw"))
    rows = rows.sort(*public, "account_holder", "crr_id")
    private = results.select("account_holder", "bid_id", *PATH, "mw", "bid_price").sort(pl.all()).write_csv()
    shuffle = np.random.default_rng(list(hashlib.sha256(private.encode()).digest())).permutation(rows.height)
    rows = rows[shuffle].sort(public, maintain_order=True).with_row_index("award", offset=1)
    keys = holdings.POSITION
    # An offer that names no CRR may still have had only one to draw on.
    sole = (
        by_month(rows.filter(side="SELL").drop("crr_id"))
        .join(held.select(*keys, "crr_id"), on=keys, nulls_equal=True)
        .group_by("award")
        .agg(sole_crr=pl.when(pl.col("crr_id").n_unique() == 1).then(pl.first("crr_id")))
    )
    numbered = rows.join(sole, on="award", how="left", maintain_order="left").with_columns(
        crr_id=id_prefix + pl.col("award").cast(pl.String).str.zfill(_ID_DIGITS),
        original_crr_id=pl.coalesce("crr_id", "sole_crr"),
        crr_type=pl.when(side="BUY").then(pl.lit("PREAWARD")).otherwise(pl.lit("STANDARD")),
        clearing_price=clearing.pricing.prices(rows),
    )
    return _laid_out(numbered, AWARDS)


def _constraints(clearing: Clearing, network: Network) -> pl.DataFrame:
    """As ERCOT posts them: flow has a sign, and the price is for the month's whole block."""
    kv, branches = network.grid.buses.kv, network.grid.branches
    steps = kv[branches.start] != kv[branches.end]
    transformers = [name for name, step in zip(branches.name, steps, strict=True) if step]
    rows = with_monthly_hours(clearing.constraints)
    flow = pl.when(direction=BACKWARD).then(-pl.col("flow")).otherwise("flow")
    rows = rows.with_columns(
        element_type=pl.when(pl.col("element").is_in(transformers))
        .then(pl.lit("Transformer"))
        .otherwise(pl.lit("Line")),
        description=pl.lit("Hard Constraint"),
        flow=fixed(flow, 1).cast(pl.Float64),
        limit=fixed(pl.col("limit"), 1).cast(pl.Float64),
        shadow_price=cents_of_float(pl.col("shadow_price") * pl.col("hours")).cast(pl.Float64),
    )
    return _laid_out(rows, CONSTRAINTS)


def _credit(results: pl.DataFrame, limits: pl.DataFrame) -> pl.DataFrame:
    """Each holder's own use. What others of its Counter-Party used is theirs."""

    def dollars(mw: str) -> pl.Expr:
        return cents_of_float((pl.col("credit_rate") * pl.col("hours") * pl.col(mw).cast(pl.Float64)).sum())

    used = (
        with_hours(results.filter("covered"))
        .group_by("account_holder")
        .agg(asked=dollars("mw"), used=dollars("awarded_mw"), binding=(pl.col("credit_price") > 0).any())
    )
    return used.join(limits, on="account_holder", how="left").sort("account_holder")
