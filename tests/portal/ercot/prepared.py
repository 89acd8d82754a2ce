"""Posts prepared tables at the times when the workers would. Each value says which instant it is about."""

from datetime import UTC, datetime, timedelta

import polars as pl

from portal.postings.models import Provenance
from portal.postings.publish import publish
from portal.reports import CATALOG
from portal.runs.leases import claim
from portal.runs.models import Run
from settlements.clock import HOUR, SCED_INTERVAL, SETTLEMENT_INTERVAL, Period, central_iso
from settlements.results import Table

POINTS = {"HB_NORTH": "HU", "LZ_WEST": "LZ", "RN_1": "RN"}
LOAD_ZONES = ("LZ_NORTH", "LZ_SOUTH", "LZ_WEST", "LZ_HOUSTON")
WEATHER_ZONES = ("COAST", "EAST", "FAR_WEST", "NORTH", "NORTH_CENTRAL", "SOUTH_CENTRAL", "SOUTHERN", "WEST")
FORECAST_HOURS = 6


def at(text):
    return datetime.fromisoformat(text).astimezone(UTC)


def value(moment, place=0):
    """Different for each five minutes of a month, and for each place in a list."""
    return moment.timestamp() // 300 % 10_000 + place / 4


def post(clock, kind, period, delay, tables, simulated=False, inputs=()):
    """`delay` after the period's start."""
    clock.move_to((period.start + delay).timestamp())
    run = Run.objects.create(
        kind=kind,
        topic="real-time",
        simulated=simulated,
        key=f"{kind} {period.start} {delay} {simulated}",
        subject=central_iso(period.start),
        period_start=period.start,
        period_end=period.end,
    )
    filled = []
    for slug, rows in tables.items():
        report, rows = CATALOG[slug], pl.DataFrame(rows)
        lacking = (
            pl.lit(None, each.dtype).alias(each.name) for each in report.columns if each.name not in rows
        )
        filled.append((report, Table(rows.with_columns(lacking))))
    publish(claim(run.pk), filled, Provenance.COMPUTED, inputs)


def _priced(time, column, **labels):
    return [
        {**labels, "settlement_point": name, "settlement_point_type": kind, column: value(time, place)}
        for place, (name, kind) in enumerate(POINTS.items())
    ]


def post_sced(clock, time, only=None, delay=timedelta(seconds=17), more=0.0, **options):
    tables = {
        "lmps": [row | {"lmp": row["lmp"] + more} for row in _priced(time, "lmp", run_time=time)],
        "bus-lmps": [{"run_time": time, "bus": f"BUS_{n}", "lmp": value(time, n)} for n in range(2)],
        "system-lambda": [{"run_time": time, "system_lambda": value(time)}],
    }
    chosen = {slug: rows for slug, rows in tables.items() if only is None or slug in only}
    post(clock, "sced", Period(time, time + SCED_INTERVAL), delay, chosen, **options)


def post_look_ahead(clock, time):
    rows = [
        row
        for n in (1, 2)
        for start in [time + n * SCED_INTERVAL]
        for row in _priced(start, "lmp", run_time=time, interval=n, interval_start=start)
    ]
    period = Period(time, time + SCED_INTERVAL)
    post(clock, "look-ahead", period, timedelta(seconds=30), {"projected-lmps": rows})


def post_prices(clock, start, delay=timedelta(minutes=17), more=0.0):
    rows = _priced(start, "price", interval_start=start)
    rows.append(rows[1] | {"settlement_point_type": "LZEW", "price": value(start, 3)})
    rows = [row | {"price": row["price"] + more} for row in rows]
    period = Period(start, start + SETTLEMENT_INTERVAL)
    post(clock, "settlement-prices", period, delay, {"settlement-point-prices": rows})


def post_past_hour(clock, start):
    hour = Period(start, start + HOUR)
    line = {"contingency": "BASE CASE", "limit": 100.0, "flow": 101.5, "shadow_price_cap": 3500.0}
    tables = {
        "system-demand": [
            {"interval_start": each, "mw": value(each)} for each in hour.steps(SETTLEMENT_INTERVAL)
        ],
        "hourly-shadow-prices": [
            line
            | {
                "run_time": time,
                "element": f"LINE_{n}",
                "shadow_price": value(time, n),
                "competitive": n == 0,
            }
            for time in hour.steps(6 * SCED_INTERVAL)
            for n in range(2)
        ],
    }
    post(clock, "past-hour", hour, HOUR + timedelta(seconds=40), tables)


def post_outlook(clock, issued):
    hours = [{"issued": issued, "hour_start": issued + n * HOUR} for n in range(FORECAST_HOURS)]

    def by_zone(column, zones, **labels):
        return [
            hour | labels | {column: zone, "mw": value(hour["hour_start"], place)}
            for hour in hours
            for place, zone in enumerate([*zones, "SYSTEM"])
        ]

    in_use = by_zone("weather_zone", WEATHER_ZONES, model="A", in_use=True)
    tables = {
        "load-forecasts": by_zone("load_zone", LOAD_ZONES),
        "weather-zone-forecasts": [
            *in_use,
            *(row | {"model": "B", "in_use": False, "mw": row["mw"] + 100} for row in in_use),
        ],
        "resource-outage-capacity": [
            hour
            | {
                "load_zone": zone,
                "resource_mw": value(hour["hour_start"]),
                "irr_mw": n,
                "new_equipment_mw": 10 * n,
            }
            for hour in hours
            for n, zone in enumerate(LOAD_ZONES)
        ],
        "load-distribution-factors": [
            hour | {"bus": bus, "load_zone": "LZ_WEST", "factor": factor}
            for hour in hours
            for bus, factor in (("BUS_0", 0.25), ("BUS_1", 0.75))
        ],
    }
    post(clock, "outlook", Period(issued, issued + HOUR), timedelta(seconds=20), tables)
