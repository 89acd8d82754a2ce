"""A day of the zonal market that uses each part of the Uninstructed Resource Charge (PRR403)."""

from datetime import date

import numpy as np
import polars as pl

from settlements.arrays import Floats
from settlements.clock import DAY
from settlements.simulation import weather
from settlements.simulation.scenarios.cast import A, B, C
from settlements.simulation.scenarios.timetable import moment, quarters, seconds_of
from settlements.simulation.times import instants

_PEAK_MWH = {(A, "NORTH"): 260, (A, "WEST"): 70, (B, "HOUSTON"): 210, (B, "SOUTH"): 120, (C, "NORTH"): 90}
_ZERO_UNLESS_TOLD = ("dynamic_mwh", "dc_import_mwh", "instructed_mwh", "ercot_wide_mwh")
_LOAD_LOWER_MWH, _LOAD_UPPER_MWH = 2.0, 12.0


class _Portfolio:
    """A QSE's Resources in one zone, by Settlement Interval. They stray only by `error`."""

    def __init__(self, seed: int, qse: str, zone: str, seconds: Floats) -> None:
        hourly = np.repeat(weather.load_shape(seed, zone, seconds[::4]), 4)
        self.schedule = (_PEAK_MWH[qse, zone] * (0.5 + 0.5 * hourly)).round()
        self.given = {name: np.zeros(len(seconds)) for name in _ZERO_UNLESS_TOLD}
        self.error = 0.4 * weather.wander(seed, qse + zone, seconds, (0.7, 3))
        self.price = 18 + 45 * weather.load_shape(seed, zone, seconds)

    def columns(self) -> dict[str, Floats]:
        metered = _ramped(self.schedule) + sum(self.given.values()) + self.error
        return {"schedule_mwh": self.schedule, "metered_mwh": metered, "mcpe": self.price, **self.given}


def zonal_table(seed: int, day: date) -> pl.DataFrame:
    seconds = seconds_of(day, 15)
    portfolios = {key: _Portfolio(seed, *key, seconds) for key in _PEAK_MWH}
    north, west, houston, south, small = portfolios.values()
    regulation = 20 * weather.wander(seed, "regulation", seconds, (0.9, 4))
    wind_schedule, wind_error = (0.6 * west.schedule).round(), np.zeros(len(seconds))
    consumed = np.full(len(seconds), _LOAD_UPPER_MWH)

    def stray(span: str, series: Floats, mwh: Floats | float, regulation_mwh: float) -> None:
        series[quarters(span)] += mwh
        regulation[quarters(span)] = regulation_mwh

    south.given["dc_import_mwh"][quarters("06:00-22:00")] = 25
    small.given["dynamic_mwh"] += 30 + 8 * weather.wander(seed, "dynamic", seconds, (1.5, 6))
    # Falling short costs only at a negative price.
    west.price[quarters("03:00-03:30")] = -24
    stray("03:00-04:00", west.error, -14, 140)
    # A surplus is split between two zones, at a factor below 1. Later it helps, and is free.
    stray("07:00-07:30", north.error, 18, -80)
    stray("07:00-07:30", west.error, 6, -80)
    stray("08:00-08:30", north.error, 18, 90)
    # Instructions that are followed are no deviation.
    houston.given["instructed_mwh"][quarters("10:00-11:00")] = 15
    south.given["ercot_wide_mwh"][quarters("11:00-12:00")] = 20
    regulation[quarters("10:00-12:00")] = -60
    # The same surplus, before and after yesterday's notice tightens the dead band.
    notice = moment(day, 14 * 60) - DAY
    for span in ("13:00-13:30", "15:00-15:30"):
        stray(span, small.error, 4.2, -130)
    # Wind within its band, and then beyond it.
    for span, share in (("17:00-17:30", 0.35), ("18:00-18:30", 0.7)):
        stray(span, wind_error, share * wind_schedule[quarters(span)], -110)
    west.error += wind_error
    # A Load Resource drops, which counts as energy until its QSE opts it out for four intervals.
    stray("20:00-21:30", consumed, _LOAD_LOWER_MWH - _LOAD_UPPER_MWH, -100)
    opt_out = moment(day, 20 * 60 + 30)

    wind = {
        "renewable_schedule_mwh": wind_schedule,
        "renewable_metered_mwh": _ramped(wind_schedule) + wind_error,
    }
    starts = {"interval_start": instants(seconds)}
    zones = pl.concat(
        (
            pl.DataFrame(
                starts
                | {"qse": qse, "zone": zone, "regulation_mwh": regulation, "tightening_notice": notice}
                | each.columns()
                | (wind if each is west else {})
            )
            for (qse, zone), each in portfolios.items()
        ),
        how="diagonal",
    ).with_columns(pl.col("ercot_wide_mwh").replace(0, None))
    load = pl.DataFrame(
        starts
        | {"qse": B, "zone": "HOUSTON", "load_resource": "SIM_SMELTER", "load_metered_mwh": consumed}
        | {"load_lower_mwh": _LOAD_LOWER_MWH, "load_upper_mwh": _LOAD_UPPER_MWH}
    ).with_columns(opt_out_requested=pl.when(pl.col("interval_start") == opt_out).then("interval_start"))
    return pl.concat([zones, load], how="diagonal").with_columns(pl.col(pl.Float64).round(2))


def _ramped(schedule: Floats) -> Floats:
    """The energy of a unit that takes ten minutes over each step of its schedule."""
    return np.convolve(np.pad(schedule, 1, "edge"), np.array([1, 10, 1]) / 12, "valid")
