"""Settlement of 1,200 Resources from five-minute averages. Alone: `python -m benchmarks.settlement`."""

import subprocess
import sys
import time
from collections.abc import Iterator
from datetime import date

import polars as pl

from benchmarks.exact import settlement as exact
from benchmarks.settlement_market import RESOURCES, SimulatedDay
from benchmarks.timing import Benchmark, peak_megabytes
from settlements.charges.settle import settle
from settlements.clock import DAY

MONTHS = {"RTC+B": date(2026, 1, 1), "NPRR646": date(2016, 1, 1), "before NPRR377": date(2012, 1, 1)}
DAYS, WEEK, SAMPLE = 31, 7, 120
MOST_MEGABYTES = 2000


def _month(first: date) -> tuple[float, float, int]:
    """CPU seconds for its first week and for all of it, and peak megabytes. Every amount is kept."""
    seconds, kept = [], []
    for n in range(DAYS):
        day = SimulatedDay(first + n * DAY)
        averages, tables, began = day.averages(), day.tables(), time.process_time()
        lines = settle(day.rules, averages, tables)
        seconds.append(time.process_time() - began)
        assert not lines["amount"].has_nulls()
        kept.append(lines.select("interval_start", "qse", "resource", "charge", "amount", "exempt"))
    return sum(seconds[:WEEK]), sum(seconds), peak_megabytes()


def _exactly(first: date) -> tuple[float, float]:
    """CPU seconds for a month, scaled from a day of a sample, whose amounts must be ours.

    The first starts from the same averages as ours, and the second once those are fractions.
    """
    day, began = SimulatedDay(first, SAMPLE), time.process_time()
    market, converted = day.market(), time.process_time()
    expected, ended = exact.settle(market), time.process_time()
    ours = settle(day.rules, day.averages(), day.tables()).filter(pl.col("amount") != 0)
    cents = (pl.col("amount") * 100).cast(pl.Int64)
    found = ours.select(pl.col("interval_start").dt.epoch("s"), "qse", "resource", "charge", cents).rows()
    assert set(found) == {line[:5] for line in expected if line.cents}
    scale = RESOURCES / SAMPLE * DAYS
    return (ended - began) * scale, (ended - converted) * scale


def one_month() -> Iterator[Benchmark]:
    for version, first in MONTHS.items():
        command = [sys.executable, "-m", "benchmarks.settlement", str(first)]
        printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        week, month, megabytes = map(float, printed.split())
        verdict = "under" if megabytes < MOST_MEGABYTES else "OVER"
        label = f"Settle a month of 1,200 Resources, {version}, once; {megabytes:.0f} MB, {verdict} 2 GB"
        whole, arithmetic = _exactly(first)
        yield Benchmark(label, month, "The exact reference, scaled from a sample", whole, 1 / 30)
        yield Benchmark("The same", month, "Its arithmetic alone, given fractions", arithmetic)
        yield Benchmark("The same", month, "Its first week, times 31/7", week * DAYS / WEEK, 1.25)


if __name__ == "__main__":
    if sys.argv[1:]:
        print(*_month(date.fromisoformat(sys.argv[1])))
    else:
        for each in one_month():
            ratio = each.seconds / each.baseline_seconds
            print(f"{each.workload}: {each.seconds:.1f} s, {ratio:.3g} of: {each.baseline}")
