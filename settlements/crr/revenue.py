"""Gives a month's auction revenue to load (Protocols 7.5.6.4 and 7.5.7)."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import polars as pl

from settlements.clock import SETTLEMENT_INTERVAL, Period, operating_day_of
from settlements.crr.auction import Auction
from settlements.crr.invoices import LINE, OPTION_AWARD_CHARGE, monthly_lines
from settlements.errors import InputError, some_of
from settlements.formats.layout import Field, Layout
from settlements.formats.participants import check_codes
from settlements.formats.sources import Source
from settlements.formats.table import (
    PLACE,
    read_filled_table,
    read_table,
    refuse_off_quarter_hour,
    refuse_rows,
)
from settlements.results import Table
from settlements.rounding import apportion, cents
from settlements.rulebook import Rulebook

_LOAD_DECIMALS = 6
LOAD = Layout(
    "A table of load",
    (
        Field("interval_start", "time"),
        Field("qse"),
        Field("zone"),
        Field("load_mwh", "number", decimals=_LOAD_DECIMALS, minimum=0),
    ),
    key=("interval_start", "qse", "zone"),
)
ZONES = Layout(
    "A table of zones", (Field("settlement_point"), Field("zone", blank=True)), key=("settlement_point",)
)


@dataclass(frozen=True, eq=False)
class Distribution:
    revenue: Table
    """By auction and zone. A null zone is the ERCOT-wide part."""
    shares: Table


def read_load(sources: Sequence[Source]) -> pl.DataFrame:
    rows, start = read_filled_table(sources, LOAD), pl.col("interval_start")
    check_codes(rows, "qse", "qse")
    refuse_off_quarter_hour(rows)
    month = operating_day_of(start).dt.month_start()
    refuse_rows(rows.filter(month != month.first()), "interval_start", "give one month at a time")
    return rows.drop(PLACE)


def read_zones(sources: Sequence[Source]) -> pl.DataFrame:
    return read_table(sources, ZONES).drop(PLACE)


def distribute(
    auctions: Sequence[Auction],
    month: date,
    load: pl.DataFrame,
    zones: pl.DataFrame | None,
    rulebook: Rulebook,
) -> Distribution:
    """`zones` places points in the zones of `load`. Without it, a computed auction uses its Load Zones."""
    if lacking := [each.name for each in auctions if "awards" not in each.tables]:
        raise InputError(f"The revenue of {month:%Y-%m} is unknown: {some_of(lacking)} came without awards.")
    if not auctions:
        raise InputError(f"No auction has sold {month:%Y-%m}.")
    revenue = pl.concat(_revenue(each, month, zones, rulebook) for each in auctions).sort("auction", "zone")
    totals = load.group_by("interval_start").agg(pl.sum("load_mwh"))
    peak = totals.sort(["load_mwh", "interval_start"], descending=[True, False])["interval_start"][0]
    at_peak = load.filter(interval_start=peak)
    by_zone = revenue.group_by("zone").agg(pl.sum("revenue")).sort("zone").filter(pl.col("revenue") != 0)
    shares = [_shares(zone, dollars, at_peak) for zone, dollars in by_zone.iter_rows()]
    notes = [
        f"{each.name} was imported, so its PCRR charges may be left out."
        for each in auctions
        if not each.computed
    ]
    if totals.height < (whole := len(Period.of_month(month).steps(SETTLEMENT_INTERVAL))):
        notes.append(f"The peak is that of the {totals.height:,} intervals supplied, of {whole:,}.")
    rows = pl.concat(shares or [_shares(None, Decimal(0), at_peak).clear()])
    return Distribution(
        Table(revenue.with_columns(month=month), tuple(notes)),
        Table(rows.with_columns(month=month, peak_interval_start=pl.lit(peak)), tuple(notes)),
    )


def _revenue(auction: Auction, month: date, zones: pl.DataFrame | None, rulebook: Rulebook) -> pl.DataFrame:
    """Rounding each line's running total makes its months add up to the invoice."""
    amount, its_month = pl.col("unrounded_amount"), pl.col("month")
    through, before = (cents(amount.filter(part).sum()) for part in (its_month <= month, its_month < month))
    lines = (
        monthly_lines(auction, rulebook.on(auction.months()[0]))
        .filter(pl.col("charge") != OPTION_AWARD_CHARGE)  # It goes to the CRR Balancing Account.
        .group_by(LINE)
        .agg(runs_in_month=(its_month == month).any(), revenue=through - before)
        .filter("runs_in_month")
    )
    known = [table for table in (auction.tables.get("zones"), zones) if table is not None]
    zone_of = {
        point: zone for table in known for point, zone in table.select("settlement_point", "zone").rows()
    }
    ends = [pl.coalesce(end, "flowgate") for end in ("source", "sink")]
    if unplaced := sorted({name for end in ends for name in lines.select(end).to_series()} - zone_of.keys()):
        raise InputError(
            f"{auction.name} has paths from or to {some_of(unplaced)}, whose zones are not given."
        )
    source, sink = (end.replace_strict(zone_of, default=None, return_dtype=pl.String) for end in ends)
    return (
        lines.group_by(zone=pl.when(source == sink).then(source))
        .agg(pl.sum("revenue"))
        .with_columns(auction=pl.lit(auction.name))
    )


def _shares(zone: str | None, revenue: Decimal, at_peak: pl.DataFrame) -> pl.DataFrame:
    inside = at_peak if zone is None else at_peak.filter(zone=zone)
    loads = inside.group_by("qse").agg(pl.sum("load_mwh")).filter(pl.col("load_mwh") > 0).sort("qse")
    if loads.is_empty() and revenue:
        raise InputError(f"There is revenue for {zone or 'the whole market'}, but no load there at the peak.")
    paid = apportion(int(revenue * 100), [int(mwh.scaleb(_LOAD_DECIMALS)) for mwh in loads["load_mwh"]])
    load = pl.col("load_mwh").cast(pl.Float64)
    return loads.with_columns(
        charge=pl.lit("LACMRNZAMT" if zone is None else "LACMRZAMT"),
        zone=pl.lit(zone, pl.String),
        revenue=pl.lit(revenue, pl.Decimal(38, 2)),
        share=load / load.sum(),
        amount=pl.Series([Decimal(-each).scaleb(-2) for each in paid], dtype=pl.Decimal(38, 2)),
    )
