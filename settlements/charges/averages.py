"""One Operating Day's five-minute averages, as GREDP made them, by Settlement Interval."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from settlements.arrays import Flags, Floats
from settlements.charges.sced_intervals import INTERVAL_SECONDS, ScedIntervals
from settlements.clock import SETTLEMENT_INTERVAL, Period, settlement_intervals
from settlements.performance import status_bits as bits
from settlements.performance.day import GAPS, NO_GAP, Day
from settlements.performance.layouts import EVENTS, FREQUENCY
from settlements.rulebook import Rules

_ON_LINE = bits.RELEASED | bits.HELD | bits.CONTROLLABLE | bits.ONL


@dataclass(frozen=True, eq=False)
class Averages:
    """A unit is a Resource, or a whole Combined Cycle Train. Arrays are units by Settlement Intervals."""

    rules: Rules
    units: pl.DataFrame
    """resource, members, qse, kind, settlement_point, group, estimate. A WGR Group's units stand together."""
    means: dict[str, Floats]
    """atg, abp, ari, lsl and set_point, each with a last axis of three. NaN where there is a gap."""
    gap: NDArray[np.uint8]
    """A place in GAPS, or NO_GAP."""
    status: NDArray[np.uint16]
    """The bits of every status that was telemetered."""
    base_points: pl.DataFrame
    """unit, time, resource, base_point, below_hdl, at_snapshot; in order of unit and time.

    A train's `resource` is its configuration with the largest Base Point.
    """
    hz: Floats
    """Settlement Intervals by three five-minute means."""
    hz_range: tuple[Floats, Floats]
    events: pl.DataFrame | None = None

    @cached_property
    def period(self) -> Period:
        return Period.of_days(self.rules.day)

    @cached_property
    def starts(self) -> pl.Series:
        return settlement_intervals(self.rules.day)

    @cached_property
    def names(self) -> pl.DataFrame:
        """place, unit and resource: each unit under its own name, and then the members of trains."""
        units = self.units.with_row_index("unit")
        members = units.select("unit", "members", "resource").explode("members")
        others = members.filter(pl.col("members") != pl.col("resource")).select("unit", resource="members")
        return pl.concat([units.select("unit", "resource"), others]).with_row_index("place")

    @cached_property
    def sced(self) -> ScedIntervals:
        return ScedIntervals(
            self.base_points, self.period, (self.status & _ON_LINE == 0) & (self.gap == NO_GAP)
        )

    @cached_property
    def _kinds(self) -> NDArray[np.str_]:
        return np.asarray(self.units["kind"].to_list(), np.str_)

    def of_kind(self, *kinds: str) -> Flags:
        return np.isin(self._kinds, kinds)[:, None]

    def gaps(self) -> list[tuple[str, Flags]]:
        return [(series, self.gap == number) for number, series in enumerate(GAPS)]


def averages_of(day: Day) -> Averages:
    group = pl.when(pl.col("train").is_null() & (pl.col("entity") != pl.col("resource"))).then("entity")
    roster = day.roster.with_columns(unit=pl.struct(pl.coalesce("train", "resource"), "qse").rle_id())
    units = roster.group_by("unit", maintain_order=True).agg(
        pl.coalesce("train", "resource").first().alias("resource"),
        pl.col("resource").alias("members"),
        pl.first("qse", "kind", "estimate"),
        pl.col("settlement_point").drop_nulls().first(),
        group.first().alias("group"),
    )
    firsts = roster["unit"].is_first_distinct().arg_true().to_numpy()

    def by_unit(how: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        combined = values if len(firsts) == len(values) else how.reduceat(values, firsts)
        return np.asarray(combined.reshape(len(firsts), -1, 3))

    means, gap = _with_held_base_points(day)
    return Averages(
        day.rules,
        units.drop("unit"),
        {name: by_unit(np.add, np.where(gap == NO_GAP, each, np.nan)) for name, each in means.items()},
        by_unit(np.minimum, gap).min(axis=2),
        np.bitwise_or.reduce(by_unit(np.bitwise_or, day.any_status), axis=2),
        _base_points(day, roster),
        day.mean(day.hz).reshape(-1, 3),
        _hz_range(day),
        day.fleet.table(EVENTS),
    )


def _with_held_base_points(day: Day) -> tuple[dict[str, Floats], NDArray[np.uint8]]:
    """GREDP expects nothing of a Resource that is not released. Here its LSL counts, and On-Line its ramp.

    A train's LSL leaves out the configurations that are Off-Line.
    """
    alone = day.roster["train"].is_null().to_numpy()[:, None]
    at_output = day.any_status & bits.HELD > 0
    means = {name: day.means[name] for name in ("atg", "abp", "ari")}
    means["lsl"] = day.means["lsl"] + day.idle_lsl * (alone | at_output)
    means["set_point"] = day.means.get("set_point", np.full(day.shape, np.nan))
    following = (day.released < day.known) & (day.any_status & bits.NOT_FOLLOWING == 0)
    held = (at_output & alone) | (following & (day.roster["kind"] == "CLR").to_numpy()[:, None])
    if not held.any():
        return means, day.gap
    means["abp"] = np.where(held, day.ramp_means(), means["abp"])
    lacking = held & np.isnan(means["abp"]) & (day.gap == NO_GAP)
    return means, np.where(lacking, np.uint8(GAPS.index("Base Point")), day.gap)


def _base_points(day: Day, roster: pl.DataFrame) -> pl.DataFrame:
    """From each Resource's last two before yesterday, to its first of tomorrow. A train's are summed."""
    time, resource = pl.col("time"), pl.col("resource")
    reach = day.period.end - day.period.start
    recent = (time.shift(-2) > day.period.start - reach) | resource.ne_missing(resource.shift(-2))
    runs = day.fleet.base_points.filter(time < day.period.end + SETTLEMENT_INTERVAL, recent)
    if "below_hdl" not in runs:
        runs = runs.with_columns(below_hdl=pl.lit(None, pl.Boolean))
    runs = runs.drop("hsl", strict=False).join(
        roster.select(resource.cast(pl.Categorical), "unit"), on="resource"
    )
    in_train = pl.col("unit").is_in(roster.drop_nulls("train")["unit"].implode())
    of_trains = (
        runs.filter(in_train)
        .sort("base_point", resource.cast(pl.String), descending=[True, False])
        .group_by("unit", "time")
        .agg(pl.first("resource", "below_hdl", "at_snapshot"), pl.sum("base_point"))
    )
    return pl.concat([runs.filter(~in_train), of_trains], how="diagonal").sort("unit", "time")


def _hz_range(day: Day) -> tuple[Floats, Floats]:
    """A reading between two instants counts too: the rule says "at any time"."""
    instants = day.hz.reshape(day.shape[1] // 3, -1)
    lowest, highest = np.fmin.reduce(instants, axis=1), np.fmax.reduce(instants, axis=1)
    if (readings := day.fleet.table(FREQUENCY)) is not None:
        today = readings.filter(pl.col("time").is_between(day.period.start, day.period.end, closed="left"))
        at = ((today["time"] - day.period.start).dt.total_seconds() // INTERVAL_SECONDS).to_numpy()
        np.fmin.at(lowest, at, today["hz"].to_numpy())
        np.fmax.at(highest, at, today["hz"].to_numpy())
    return lowest, highest
