"""A day of four-second telemetry, with the Base Points that the units were trying to follow."""

from datetime import date

import numpy as np
import polars as pl

from settlements.arrays import Floats
from settlements.clock import HOUR, Period
from settlements.formats.sources import Source
from settlements.performance.ramp import (
    NOMINAL_HZ,
    SAMPLE_SECONDS,
    SAMPLES_PER_INTERVAL,
    frequency_response,
    ramped_base_point,
)
from settlements.simulation import weather
from settlements.simulation.files import parquet_file
from settlements.simulation.times import in_seconds, instants
from settlements.simulation.world import World

_MOST_RESOURCES = 32
"""On a user's own network only the largest have telemetry, so that a month is ready in moments."""
DROOP, DEAD_BAND_HZ = 0.05, 0.017
_SAMPLES_PER_MINUTE, _SAMPLES_PER_HOUR = 15, 900


def telemetered_units(world: World) -> list[int]:
    units = world.market.units
    largest = np.argsort(-units.hsl * units.in_service, kind="stable")
    return sorted(largest[: min(_MOST_RESOURCES, units.in_service.sum())].tolist())


def telemetry_files(world: World, day: date) -> list[Source]:
    units, period = world.market.units, Period.of_days(day)
    chosen = telemetered_units(world)
    seconds = np.arange(period.start.timestamp(), period.end.timestamp(), SAMPLE_SECONDS)
    runs = seconds[::SAMPLES_PER_INTERVAL]
    hsl = world.hsl(runs)
    targets = _base_points(world, period, runs, hsl)
    hz = (NOMINAL_HZ + 0.035 * weather.wander(world.seed, "hz", seconds, (0.02, 0.11, 0.6))).round(3)
    base_points, telemetry = [], []
    for place, unit in enumerate(chosen):
        name = pl.lit(units.name[unit]).alias("resource")
        limits = {"base_point": targets[:, unit], "hdl": hsl[:, unit], "hsl": hsl[:, unit]}
        base_points.append(pl.DataFrame({"time": instants(runs), **limits}).with_columns(name))
        instructed = ramped_base_point(runs, targets[:, unit], seconds)
        samples = _samples(world, unit, place, seconds, instructed, hsl[:, unit], hz)
        telemetry.append(samples.with_columns(name))
    qse_of = world.qse_of()
    resources = pl.DataFrame(
        {
            "resource": [units.name[unit] for unit in chosen],
            "qse": [qse_of[units.name[unit]] for unit in chosen],
            "kind": np.where(world.renewable[chosen], "IRR", "GEN"),
        }
    ).with_columns(droop=DROOP, dead_band_hz=DEAD_BAND_HZ)
    return [
        parquet_file("resources", resources),
        parquet_file("base_points", pl.concat(base_points)),
        parquet_file("telemetry", pl.concat(telemetry)),
        parquet_file("frequency", pl.DataFrame({"time": instants(seconds), "hz": hz})),
        parquet_file(
            "regulation_service",
            pl.DataFrame({"start": [period.start], "end": period.end, "mw": 0.03 * units.hsl.sum()}),
        ),
        *([parquet_file("events", _events(period))] if day.day == 12 else []),
    ]


def _events(day: Period) -> pl.DataFrame:
    """Once a month a large unit trips, and an Energy Emergency Alert follows."""
    trip = day.start + 15 * HOUR
    rows = {
        "start": [trip, trip + HOUR / 2],
        "end": [None, trip + 2 * HOUR],
        "kind": ["forced-outage", "eea"],
    }
    return pl.DataFrame(rows | {"deviation_hz": [0.12, None]})


def _base_points(world: World, period: Period, runs: Floats, hsl: Floats) -> Floats:
    """Each unit's share of its HSL is dispatched a few times a day, and interpolated between."""
    knots = [*period.steps((24 if world.is_large else 4) * HOUR), period.end]
    at_knots = in_seconds(knots)
    available = world.hsl(at_knots)
    dispatched = np.array([world.dispatch(knot).base_points[0] for knot in knots])
    shares = np.where(available > 0, dispatched / np.maximum(available, 1e-9), 1.0)
    between = np.array([np.interp(runs, at_knots, share) for share in shares.T]).T
    return np.asarray((between * hsl).round(1))


def _samples(
    world: World, unit: int, place: int, seconds: Floats, instructed: Floats, run_hsl: Floats, hz: Floats
) -> pl.DataFrame:
    """Units drift by differing amounts, every eleventh enough to fail. Every fourth thermal regulates."""
    units = world.market.units
    name, capacity = units.name[unit], units.hsl[unit]
    rng = weather.random(world.seed, name, int(seconds[0]))
    hsl = np.repeat(run_hsl, SAMPLES_PER_INTERVAL)
    regulates = place % 4 == 3 and not world.renewable[unit]
    regulation = (regulates * (NOMINAL_HZ - hz) * capacity * 0.6).round(1)
    minutes = seconds[::_SAMPLES_PER_MINUTE]
    drift = np.interp(seconds, minutes, weather.wander(world.seed, f"{name} drift", minutes, (0.4, 1.7, 9)))
    error = drift * (0.2 if place % 11 == 10 else 0.02 + 0.025 * (place % 5)) * instructed
    output = instructed + regulation + frequency_response(hz, DROOP, DEAD_BAND_HZ, hsl) + error
    sample = np.arange(len(seconds))
    hour = sample // _SAMPLES_PER_HOUR
    # About once a month each: an hour on test, and an hour in which the telemetry is lost.
    test_hour, lost_hour = rng.integers(24 * 30, size=2)
    on_test = hour == test_hour
    values = {
        "mw": np.maximum(output, min(units.lsl[unit], 0.0)).round(1),
        "regulation_mw": regulation + 0.0,  # Turns -0.0 into 0.0.
        "hsl": hsl,
        "lsl": np.minimum(units.lsl[unit] * 0.98, hsl).round(1),
    }
    # Report by exception, as SCADA does: a row when something changes, and one each minute.
    changed = np.any([each != np.roll(each, 1) for each in (*values.values(), on_test)], axis=0)
    sent = np.flatnonzero((changed | (sample % _SAMPLES_PER_MINUTE == 0)) & (hour != lost_hour))
    status = pl.Series(["ONREG" if regulates else "ON", "ONTEST"]).gather(on_test[sent] * 1)
    columns = {column: each[sent] for column, each in values.items()}
    return pl.DataFrame({"time": instants(seconds[sent]), **columns, "status": status})
