"""The limit on each QSE's regulation deployment in one LFC cycle (8.1.1.4.1(1))."""

import numpy as np
import polars as pl

from settlements.clock import INSTANT, SCED_INTERVAL
from settlements.performance.day import Day
from settlements.performance.layouts import REGULATION_SERVICE
from settlements.performance.ramp import SAMPLES_PER_INTERVAL

_SCHEMA = {
    "interval_start": INSTANT,
    "qse": pl.String(),
    "limit_mw": pl.Float64(),
    "largest_step_mw": pl.Float64(),
    "cycles_over": pl.Int64(),
}


def regulation_limits(day: Day) -> pl.DataFrame | None:
    """The intervals in which a QSE's instruction changed. A cycle is four seconds."""
    if (service := day.fleet.table(REGULATION_SERVICE)) is None:
        return None
    starts, total = day.period.steps(SCED_INTERVAL), np.full(day.shape[1], np.nan)
    today = service.filter(pl.col("start") < day.period.end, pl.col("end") > day.period.start)
    for start, end, mw in today.select("start", "end", "mw").iter_rows():
        total[[start <= each < end for each in starts]] = mw
    limit = total * day.rules.value("REGULATION_DEPLOYMENT") / 100 / SAMPLES_PER_INTERVAL
    rows = []
    for qse, steps in sorted(day.regulation_steps.items()):
        size = np.abs(steps.astype(np.float64)).round(3)
        largest, over = size.max(axis=1), (size > limit.round(3)[:, None]).sum(axis=1)
        moved = np.flatnonzero((largest > 0) & ~np.isnan(limit))
        rows += [(starts[n], qse, limit[n], largest[n], int(over[n])) for n in moved]
    return pl.DataFrame(rows, _SCHEMA, orient="row")
