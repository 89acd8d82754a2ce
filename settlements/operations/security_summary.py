"""The monthly summary of violations, binding constraints and overrides (Protocols 6.5.7.3(5)(c))."""

from collections.abc import Iterable, Mapping
from typing import Any

import polars as pl

from settlements.clock import INSTANT
from settlements.dispatch.solution import Solution

Event = dict[str, Any]
FAILED_RUN: Event = {"kind": "failed SCED run"}
_WHAT = ("kind", "element", "contingency", "resource", "comment")
_SCHEMA = dict.fromkeys(_WHAT, pl.String()) | dict.fromkeys(
    ("shadow_price", "violation", "moved"), pl.Float64()
)
_VIOLATED_MW = 0.05


def security_events(binding: Solution) -> list[Event]:
    """One run's part of the summary, as plain data. It holds no Base Point, limit or offer."""
    snapshot = binding.snapshot
    events = [
        {name: row[name] for name in ("element", "contingency", "comment", "shadow_price")}
        | {"kind": "operator constraint" if row["comment"] else "transmission constraint"}
        | {"violation": row["flow"] - row["limit"]}
        for row in binding.constraints().iter_rows(named=True)
    ]
    for name, comment, moved in snapshot.overrides():
        events.append({"kind": "manual override", "resource": name, "comment": comment, "moved": moved})
    for zone, mw in snapshot.cut_off_load().items():
        events.append({"kind": "load cut off", "element": zone, "violation": mw})
    if shortfall := binding.shortfall_mw:
        events.append(
            {"kind": "shortfall" if shortfall > 0 else "over-generation", "violation": abs(shortfall)}
        )
    return events


def summarise(events_by_second: Iterable[tuple[int, Mapping[str, Any]]]) -> pl.DataFrame:
    """Each event comes with its run's time, in seconds since 1970."""
    events = pl.DataFrame(
        [{**event, "time": second * 1_000_000} for second, event in events_by_second],
        _SCHEMA | {"time": pl.Int64()},
    )
    time, moved = pl.col("time").cast(INSTANT), pl.col("moved")
    summary = events.group_by(_WHAT).agg(
        runs=time.n_unique(),
        runs_violated=time.filter(pl.col("violation") >= _VIOLATED_MW).n_unique(),
        largest_violation=pl.max("violation"),
        mean_shadow_price=pl.mean("shadow_price"),
        highest_shadow_price=pl.max("shadow_price"),
        mean_limit_change=moved.mean(),
        largest_limit_change=moved.sort_by(moved.abs(), nulls_last=True, descending=True).first(),
        first_run=time.min(),
        last_run=time.max(),
    )
    return summary.sort("runs_violated", "runs", *_WHAT, descending=[True, True, *[False] * len(_WHAT)])
