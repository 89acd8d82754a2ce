"""From Resources to what is scored: Resources, WGR Groups, Combined Cycle Trains and DSR Portfolios."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from settlements.arrays import Flags, Floats
from settlements.performance import status_bits as bits
from settlements.performance.day import MEANS, MICROS, NO_GAP, NO_TELEMETRY, Day
from settlements.performance.layouts import DSR_LOAD, TRADES
from settlements.performance.registration import PORTFOLIO

DECIMALS = 6
"""Rounding first keeps a value that is on a boundary from slipping off it in binary arithmetic."""


@dataclass(frozen=True, eq=False)
class Entities:
    labels: pl.DataFrame
    """entity, kind, qse, estimate"""
    columns: dict[str, NDArray[Any]]
    """Entities by intervals."""

    def of_kind(self, *kinds: str) -> Flags:
        return np.asarray(self.labels["kind"].is_in(kinds).to_numpy()[:, None])


def entities_of(day: Day) -> Entities:
    """An aggregate's averages are its members' sums, and it has a gap wherever any member has."""
    starts = (
        day.roster.select(pl.struct("entity", "qse").is_first_distinct()).to_series().arg_true().to_numpy()
    )

    def over_members(how: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        if len(starts) == len(values):
            return values
        combined, sizes = values[starts], np.diff(starts, append=len(values))
        for entity in np.flatnonzero(sizes > 1):
            combined[entity] = how.reduce(values[starts[entity] : starts[entity] + sizes[entity]])
        return np.asarray(combined)

    # Telemetry that never came leaves the ramp's own mean behind.
    means = day.means | {"abp": np.where(np.isnan(day.means["atg"]), np.nan, day.means["abp"])}
    labels, released = day.roster[starts].select("entity", "kind", "qse", "estimate"), day.released[starts]
    for place, key in enumerate(labels.select("entity", "qse").iter_rows()):
        if key in day.some_released:
            released[place] = np.unpackbits(day.some_released[key], axis=1).sum(axis=1)
    columns = {name: over_members(np.add, values) for name, values in means.items()} | {
        "gap": over_members(np.minimum, day.gap),
        "status": over_members(np.bitwise_or, day.any_status),
        "released": (released > 0) & (released >= over_members(np.minimum, day.known)),
        "curtailed": over_members(np.logical_or, day.curtailed),
        "off_snapshot": over_members(np.logical_or, day.off_snapshot),
    }
    return _with_portfolios(day, Entities(labels, columns))


def _with_portfolios(day: Day, entities: Entities) -> Entities:
    """8.1.1.4.1(3). In each interval, a QSE's portfolio is its entities that have a DSR status."""
    dynamic, loads = entities.columns["status"] & bits.DYNAMIC > 0, day.fleet.table(DSR_LOAD)
    qse = entities.labels["qse"]
    with_dsrs = set(qse.filter(dynamic.any(axis=1)).drop_nulls())
    if loads is not None:
        today = loads.filter(pl.col("time").is_between(day.period.start, day.period.end, closed="left"))
        with_load = set(today["qse"].str.to_uppercase())
        with_dsrs |= {each for each in qse.drop_nulls() if each.upper() in with_load}
    if not (qses := sorted(with_dsrs)):
        return entities
    portfolios = [
        _portfolio(day, entities, dynamic & (qse == each).fill_null(False).to_numpy()[:, None], each)
        for each in qses
    ]
    columns = {}
    for name in entities.columns | portfolios[0]:
        ordinary = entities.columns.get(name, np.full(dynamic.shape, np.nan))
        columns[name] = np.vstack(
            [ordinary, *(each.get(name, np.full(day.shape[1], np.nan)) for each in portfolios)]
        )
    estimate = [entities.labels.filter(qse=each)["estimate"].any() for each in qses]
    labels = pl.DataFrame(
        {"entity": [each + PORTFOLIO for each in qses], "kind": "DSR", "qse": qses, "estimate": estimate}
    )
    return Entities(pl.concat([entities.labels, labels]), columns)


def _portfolio(day: Day, entities: Entities, member: Flags, qse: str) -> dict[str, NDArray[Any]]:
    columns, count = entities.columns, day.shape[1]
    schedule = columns.get("output_schedule", np.full(member.shape, np.nan))
    own = pl.col("qse").str.to_uppercase() == qse.upper()
    load, trades = (
        table if table is None else table.filter(own) for table in map(day.fleet.table, (DSR_LOAD, TRADES))
    )
    if load is not None:
        load = load.with_columns(pl.col("rrs_deployed", "non_spin_deployed").fill_null(0.0))

    def total(values: Floats) -> Floats:
        return np.asarray(values.sum(axis=0, where=member))

    # A DSR without telemetry has no status, so it would drop out of the portfolio unnoticed.
    unseen = member.any(axis=1, keepdims=True) & (columns["gap"] == NO_TELEMETRY)
    return {name: total(columns[name]) for name in MEANS} | {
        "dbpos": total(columns["abp"] - schedule),
        "atdsrl": day.mean(day.held(load, "mw")),
        "arrd": day.mean(day.held(load, "rrs_deployed")),
        "ansd": day.mean(day.held(load, "non_spin_deployed")),
        "net_purchase": np.zeros(count) if trades is None else _net_purchase(day, trades),
        "gap": columns["gap"].min(axis=0, where=member | unseen, initial=NO_GAP),
        "status": np.bitwise_or.reduce(columns["status"] * member, axis=0) & ~np.uint16(bits.DYNAMIC),
        "released": member.any(axis=0) & columns["released"].all(axis=0, where=member),
        "curtailed": np.zeros(count, np.bool_),
        "off_snapshot": np.ones(count, np.bool_),
    }


def _net_purchase(day: Day, trades: pl.DataFrame) -> Floats:
    instants, net = day.instants(slice(None)), np.zeros(day.shape[1])
    for start, end, side, mw in trades.select("start", "end", "side", "mw").iter_rows():
        applies = (instants >= start.timestamp() * MICROS) & (instants < end.timestamp() * MICROS)
        net += applies.mean(axis=1) * (mw if side == "purchase" else -mw)
    return net
