"""Settles one Operating Day."""

from datetime import timedelta

import numpy as np
import polars as pl

from settlements.charges import fees, uninstructed
from settlements.charges.adjustments import adjusted
from settlements.charges.allocation import allocation_lines
from settlements.charges.averages import Averages
from settlements.charges.day import SettlementDay, Tables
from settlements.charges.deviation import deviation_lines
from settlements.charges.deviation_rules import deviation_charge
from settlements.charges.emergency import emergency_lines
from settlements.charges.layouts import ADJUSTMENTS
from settlements.charges.lines import gathered
from settlements.charges.rmr import rmr_lines
from settlements.charges.zonal_table import ZONAL
from settlements.clock import HOUR, SETTLEMENT_INTERVAL, Period, operating_day_of
from settlements.rulebook import Rules


def settle(
    rules: Rules,
    averages: Averages | None,
    tables: Tables,
    allocate: bool = True,
    within: Period | None = None,
) -> pl.DataFrame:
    """The day's lines, by interval, QSE, charge and Resource. `averages` is None if it has no Resources.

    `within` leaves out the Resources' intervals that lie outside it.
    """
    if (adjustments := tables.get(ADJUSTMENTS.title)) is not None:
        adjustments = adjustments.filter(operating_day_of(pl.col("interval_start")) == rules.day)
    parts = []
    if not rules.has("NODAL") and ZONAL.title in tables:
        parts.append(adjusted(uninstructed.settle(tables[ZONAL.title], rules), adjustments, "URC"))
    if rules.has("NODAL"):
        nodal = gathered(
            [] if averages is None else _of_resources(SettlementDay(averages, tables), adjustments, within)
        )
        parts += [nodal, *(allocation_lines(nodal, tables, rules) if allocate else ())]
    if fees.FEES.title in tables:
        parts.append(fees.settle(tables[fees.FEES.title], rules))
    return _in_order(gathered(parts))


def _in_order(lines: pl.DataFrame) -> pl.DataFrame:
    """By ranks and a column at a time, which is several times as fast as sorting the table."""
    names = (lines[name].rechunk() for name in ("qse", "charge", "resource", "zone"))
    ranks = [each.cast(pl.Enum(each.unique().drop_nulls().sort())).to_physical() for each in names]
    order = np.lexsort(
        [
            *((each + 1).fill_null(0).to_numpy() for each in reversed(ranks)),
            lines["interval_start"].to_numpy(),
        ]
    )
    places = pl.Series(order, dtype=pl.UInt32)
    return pl.DataFrame([each.rechunk().gather(places) if each.count() else each for each in lines])


def _of_resources(
    day: SettlementDay, adjustments: pl.DataFrame | None, within: Period | None
) -> list[pl.DataFrame]:
    def kept(lines: pl.DataFrame, length: timedelta) -> pl.DataFrame:
        start = pl.col("interval_start")
        return lines.filter(start > within.start - length, start < within.end) if within else lines

    deviation, emergency = gathered(deviation_lines(day)), gathered(emergency_lines(day))
    # An RMR adjustment takes in its whole hour, even what lies outside `within`.
    rmr = gathered(rmr_lines(day, adjusted(emergency, adjustments, "EMREAMT")))
    return [
        adjusted(kept(deviation, SETTLEMENT_INTERVAL), adjustments, deviation_charge(day.rules)),
        adjusted(kept(emergency, SETTLEMENT_INTERVAL), adjustments, "EMREAMT"),
        adjusted(kept(rmr, HOUR), adjustments, "RMRAAMT"),
    ]
