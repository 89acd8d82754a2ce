"""Reads the dashboard's panels, and posts a market of ERCOT's size for them to show."""

import html
import json
import re

import numpy as np
import polars as pl
from django.db import connection
from django.test.utils import CaptureQueriesContext

from portal.participants import register
from settlements.clock import DAY, HOUR, SCED_INTERVAL, Period, day_start, operating_day
from tests.portal.history import post


def panel(page, name):
    [found] = re.findall(rf'data-panel="{name}"[^>]*>(.*?)(?=<[^<]* data-panel=|</main>)', page.text, re.S)
    return found


def words(markup):
    """What a reader sees."""
    markup = re.sub(r"<(script|svg).*?</\1>|</?(abbr|strong|a)\b[^>]*>", "", markup, flags=re.S)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


def said(page, name):
    return words(panel(page, name))


def traces(page, name):
    figure = json.loads(re.search('<script[^>]*json">(.*?)</script>', panel(page, name))[1])
    return {each["name"]: each["y"] for each in figure["data"]}


def count_queries(client, path):
    with CaptureQueriesContext(connection) as queries:
        assert client.get(path).status_code == 200
    return len(queries)


def post_network(time, buses):
    """The worst case for the map: they fill a square, each with its own price."""
    rng, number = np.random.default_rng(1), [str(100_000 + n) for n in range(buses)]
    x, y = rng.integers(0, 101, (2, buses))
    post("bus-positions", time, {"bus": number, "x": x, "y": y})
    post("network-buses", time, {"bus": number, "load_zone": [f"LZ_ZONE_{n % 8}" for n in range(buses)]})
    ends = {"from_bus": number, "to_bus": number[1:] + number[:1]}
    post("network-model", time, ends | dict.fromkeys(("from_kv", "to_kv"), [345.0] * buses))
    post("bus-lmps", time, {"bus": number, "lmp": rng.normal(1000, 300, buses)})
    binding = {name: column[:200] for name, column in ends.items()} | {"element": number[:200]}
    post("shadow-prices", time, binding | {"shadow_price": rng.uniform(1, 5000, min(buses, 200))})


def price_rows(times, nodes):
    names = [f"{kind}_ZONE_{n}" for kind in ("HB", "LZ") for n in range(8)]
    rows = pl.DataFrame({"settlement_point": names + [f"RN_{n}" for n in range(nodes)]})
    rows = pl.DataFrame({"run_time": times}).join(rows, how="cross")
    return rows.with_columns(lmp=np.random.default_rng(2).normal(1000, 300, rows.height))


def post_market(time, buses, nodes, resources):
    """The whole Operating Day up to `time`, in one posting for each report."""
    day = Period(day_start(operating_day(time)), time + SCED_INTERVAL)
    times, ahead = day.steps(SCED_INTERVAL), [time + n * SCED_INTERVAL for n in range(1, 13)]
    post_network(time, buses)
    post("lmps", time, pl.concat([price_rows(times[:-1], 0), price_rows([time], nodes)]), period=day)
    post("projected-lmps", time, price_rows(ahead, nodes).rename({"run_time": "interval_start"}))
    post("system-lambda", time, {"run_time": times, "demand": [70_000.0] * len(times)}, period=day)
    hours = Period(day.start, day.start + 7 * DAY).steps(HOUR)
    post("load-forecasts", time, {"hour_start": hours, "load_zone": "SYSTEM", "mw": 70_000.0})
    names = [f"A_RESOURCE_OF_ALPHA_{n}" for n in range(resources)]
    register.represent_from(operating_day(time), dict.fromkeys(names, "ALPHA"), simulated=False)
    units = pl.DataFrame({"resource": names, "base_point": 1234.56, "telemetered_output": 1234.56})
    post("base-points", time, units)
    post("projected-base-points", time, units.join(pl.DataFrame({"interval_start": ahead}), how="cross"))
