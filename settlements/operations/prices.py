"""Real-Time Settlement Point Prices (Protocols 6.6.1)."""

import polars as pl

from settlements.clock import SCED_INTERVAL, Period, central_label
from settlements.errors import some_of
from settlements.formats.layout import Field, Layout
from settlements.results import Table
from settlements.rulebook import Rules

PRICE_CORRECTIONS = Layout(
    "a table of price corrections",
    (Field("run_time", "time"), Field("settlement_point"), Field("lmp", "number", decimals=2)),
    key=("run_time", "settlement_point"),
)
_POINT = ("settlement_point", "settlement_point_type")


def settlement_point_prices(
    interval: Period, lmps: pl.DataFrame, system: pl.DataFrame, zone_load: pl.DataFrame, rules: Rules
) -> Table:
    """From the LMPs, price adders and zone loads of the SCED runs in one Settlement Interval."""
    priced = lmps["run_time"].unique().to_list()
    steps = interval.steps(SCED_INTERVAL)
    if missing := [step for step in steps if not any(run <= step < run + SCED_INTERVAL for run in priced)]:
        gaps = some_of(map(central_label, missing))
        return Table(None, (f"No price from {central_label(interval.start)}: LMPs are missing at {gaps}.",))
    following = pl.col("run_time").shift(-1).fill_null(interval.end)
    runs = (
        lmps.select(pl.col("run_time").unique().sort())
        .with_columns(TLMP=(following - pl.col("run_time")).dt.total_seconds())
        .join(system.select("run_time", pl.col("price_adder").cast(pl.Float64)), on="run_time", how="left")
    )
    adder = pl.col("price_adder").fill_null(0.0) if rules.has("NPRR568") else pl.lit(0.0)
    rows = lmps.join(runs, on="run_time").with_columns(price=pl.col("lmp").cast(pl.Float64) + adder)
    whole = rows.filter(pl.len().over(_POINT) == runs.height).sort("run_time")
    loads = zone_load.select("run_time", settlement_point="load_zone", SEL=pl.col("mw").cast(pl.Float64))
    zones = whole.filter(settlement_point_type="LZ").join(
        loads, on=["run_time", "settlement_point"], how="left", maintain_order="left"
    )
    # A failed run has no load of its own, so it weighs as much as the others do on average.
    sel = pl.col("SEL").fill_null(pl.mean("SEL"))
    prices = pl.concat(
        [
            _weighted(whole, pl.col("TLMP")),
            _weighted(zones, pl.when(sel.sum() > 0).then(sel).otherwise(1.0) * pl.col("TLMP")).with_columns(
                settlement_point_type=pl.lit("LZEW")
            ),
        ]
    )
    if rules.has("NPRR385"):
        prices = prices.with_columns(pl.col("price").clip(lower_bound=rules.value("PRICE_FLOOR")))
    notes = []
    if rules.has("NPRR568") and runs["price_adder"].has_nulls():
        notes.append("No price adder was supplied for some runs, so they add none.")
    if partial := sorted(set(rows["settlement_point"]) - set(whole["settlement_point"])):
        notes.append(f"No price for {some_of(partial)}: the network changed within the interval.")
    return Table(prices.sort(_POINT).with_columns(interval_start=pl.lit(interval.start)), tuple(notes))


def _weighted(rows: pl.DataFrame, weight: pl.Expr) -> pl.DataFrame:
    return rows.group_by(_POINT).agg(
        price=(pl.col("price") * weight).sum() / weight.sum(),
        carried=pl.col("carried_from").is_not_null().any(),
    )
