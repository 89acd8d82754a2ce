"""The SCED intervals y that overlap each Settlement Interval."""

from functools import cached_property

import numpy as np
import polars as pl

from settlements.arrays import Flags, Floats, Ints
from settlements.clock import Period

INTERVAL_SECONDS = 900
_SHORT_SECONDS = 240
_MICROS = 1_000_000


class ScedIntervals:
    """Arrays are units by Settlement Intervals by y. Beyond an interval's last y, TLMP is 0."""

    def __init__(self, base_points: pl.DataFrame, period: Period, off_line: Flags) -> None:
        """`off_line` marks where nothing was expected, whatever Base Point came last."""
        self.off_line = off_line
        count, intervals = off_line.shape
        # One row more than there are runs, for a unit that has none to point at.
        none = pl.DataFrame({"base_point": np.nan, "below_hdl": False, "at_snapshot": False})
        self._runs = pl.concat([base_points.select(none.columns), none])
        self._resources = base_points["resource"]
        unit = base_points["unit"].to_numpy().astype(np.int64)
        micros = base_points["time"].dt.epoch("us").to_numpy() - int(period.start.timestamp()) * _MICROS
        self._received = np.r_[micros / _MICROS, 0.0]
        # Unit n has the runs from _edges[n] up to _edges[n + 1].
        self._edges = np.searchsorted(unit, np.arange(count + 1))
        self._until = np.r_[self._received[1:], np.inf]
        self._until[self._edges[1:] - 1] = np.inf

        def received_before(first_late: Ints) -> Ints:
            """For each unit and each edge of an interval, one past its last run that came before."""
            cells = unit * (intervals + 2) + np.clip(first_late, 0, intervals + 1)
            counts = np.bincount(cells, minlength=count * (intervals + 2)).reshape(count, -1)
            return np.asarray(self._edges[:-1, None] + counts.cumsum(axis=1)[:, :-1])

        length = INTERVAL_SECONDS * _MICROS
        first = np.maximum(received_before(-(-micros // length))[:, :-1] - 1, self._edges[:-1, None])
        # How many runs bear on each interval, and which places of y they fill. One with none still has a y.
        self.count = received_before(micros // length + 1)[:, 1:] - first
        y = np.arange(max(self.count.max(initial=0), 1))
        self.used = y < np.maximum(self.count, 1)[..., None]
        self._run = np.where(y < self.count[..., None], first[..., None] + y, len(unit))

    @cached_property
    def begins(self) -> Floats:
        """Seconds from the start of the day, and no earlier than the Settlement Interval."""
        return np.asarray(np.maximum(self._received[self._run], self._starts))

    @cached_property
    def tlmp(self) -> Floats:
        ends = np.minimum(self._until[self._run], self._starts + INTERVAL_SECONDS)
        return np.asarray(np.where(self.used, ends - self.begins, 0.0))

    @cached_property
    def base_point(self) -> Floats:
        return self._expected(self._runs["base_point"].to_numpy()[self._run])

    @cached_property
    def previous_base_point(self) -> Floats:
        """A unit's first run stands in for the one before it."""
        values = self._runs["base_point"].to_numpy()
        earlier = np.roll(values, 1)
        earlier[self._edges] = values[self._edges]
        return self._expected(earlier[self._run])

    def last_before(self, unit: int, second: float) -> float:
        """Its last Base Point, or NaN. It is 0 if the unit has since been Off-Line for a whole interval."""
        since, until = (int(max(each, 0)) for each in self.without_a_run(unit, second))
        if self.off_line[unit, since:until].any():
            return 0.0
        run = self._run_before(unit, second)
        return np.nan if run is None else float(self._runs["base_point"][run])

    def without_a_run(self, unit: int, second: float) -> tuple[float, float]:
        """The range of whole intervals from its last run to `second`. Those of earlier days are negative."""
        run = self._run_before(unit, second)
        since = -np.inf if run is None else float(np.ceil(self._received[run] / INTERVAL_SECONDS))
        return since, second // INTERVAL_SECONDS

    def dispatched_at(self, unit: Ints, second: Floats) -> pl.Series:
        """Which of each train's configurations was, or null."""
        runs = self._run[unit, (second // INTERVAL_SECONDS).astype(np.int64)]
        came = (self._received[runs] <= second[:, None]) & (runs < len(self._resources))
        last = np.where(came, runs, -1).max(axis=1)
        return self._resources.gather(pl.Series(last).replace(-1, None)).cast(pl.String)

    def has_short(self) -> Flags:
        """Whether any of its SCED intervals, taken whole, lasts under four minutes."""
        return np.asarray((np.round(self._until - self._received, 6) < _SHORT_SECONDS)[self._run].any(axis=2))

    @cached_property
    def begins_late(self) -> Flags:
        """Whether a unit's first Base Point comes after the interval has begun."""
        return np.asarray(self._received[self._run[..., 0]] > self._starts[:, 0])

    def is_set(self, flag: str) -> Flags:
        """For each y. It is true beyond the last."""
        return np.asarray(self._runs[flag].fill_null(False).to_numpy()[self._run] | ~self.used)

    def lacks(self, flag: str) -> Flags:
        if not self._runs[flag].has_nulls():
            return np.zeros(self.off_line.shape, np.bool_)
        return np.asarray(self._runs[flag].is_null().to_numpy()[self._run].any(axis=2))

    def _run_before(self, unit: int, second: float) -> int | None:
        first, beyond = self._edges[unit : unit + 2]
        earlier = int(np.searchsorted(self._received[first:beyond], second))
        return int(first) + earlier - 1 if earlier else None

    @property
    def _starts(self) -> Floats:
        return np.arange(self.off_line.shape[1], dtype=np.float64)[:, None] * INTERVAL_SECONDS

    def _expected(self, base_points: Floats) -> Floats:
        return np.where(self.used & ~self.off_line[..., None], base_points, 0.0)
