"""Queries and downloads over a month of ERCOT-size history, in the PostgreSQL server at TEST_DATABASE_URL.

`python -m benchmarks.history FOLDER` keeps the history there, and its databases, for the next time.
"""

import io
import json
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import polars as pl
import pyarrow.parquet as pq

from benchmarks.history_data import (
    AHEAD,
    LAST_DAY,
    POINTS,
    QSES,
    RESOURCES,
    period_of,
    point_name,
    write_sorted_prices,
)
from benchmarks.history_portal import Portal, serving
from benchmarks.home import filled_home
from benchmarks.timing import Benchmark, best
from settlements.clock import DAY

_DAYS, _RUNS_A_DAY, _ROUNDS = 30, 288, 15
_POINT = point_name(POINTS // 2)
_PRICES = "reports/projected-lmps/rows"
_MOST_MEGABYTES = 300


def a_month(kept_in: Path | None = None) -> Iterator[Benchmark]:
    if not (url := os.environ.get("TEST_DATABASE_URL")):
        print("History is not measured: set TEST_DATABASE_URL to a PostgreSQL server.")
        return
    with ExitStack() as stack:
        whole, tenth = (
            stack.enter_context(filled_home(url, "history_data", days, kept_in))
            for days in (_DAYS, _DAYS // 10)
        )
        with serving(whole) as month, serving(tenth) as less:
            yield from _one_point(month, _sorted_file(Path(whole["MIS_HOME"])))
            yield from _growth(month, less)
        for extension in ("csv", "parquet"):
            with serving(whole) as fresh:  # One that has served much would have memory to spare.
                yield _long_download(fresh, extension)


def _in_turn(*runs: Callable[[], object]) -> list[float]:
    """Each one's best time. They take turns, so that a busy spell slows all alike."""
    rounds = [[best(run, of=1) for run in runs] for _ in range(_ROUNDS)]
    return list(map(min, zip(*rounds, strict=True)))


def _sorted_file(home: Path) -> Path:
    target, draft = home / "sorted.parquet", home / "draft.parquet"
    if not target.exists():
        write_sorted_prices(_DAYS, draft)
        draft.rename(target)
    return target


def _one_point(portal: Portal, file: Path) -> Iterator[Benchmark]:
    def scan() -> pl.DataFrame:
        return pl.scan_parquet(file).filter(settlement_point=_POINT).collect()

    month = f"settlement_point={_POINT}&from={period_of(_DAYS).days()[0]}&to={LAST_DAY}"
    nothing = f"settlement_point={_POINT}&from={LAST_DAY + 2 * DAY}"
    assert pq.read_metadata(file).num_rows == _DAYS * _RUNS_A_DAY * AHEAD * POINTS
    assert pl.read_parquet(portal.get(f"{_PRICES}.parquet?{month}")).cast(scan().schema).equals(scan())
    for extension, write in (("csv", pl.DataFrame.write_csv), ("parquet", pl.DataFrame.write_parquet)):
        ours, empty, written, scanned = _in_turn(
            partial(portal.get, f"{_PRICES}.{extension}?{month}"),
            partial(portal.get, f"{_PRICES}.{extension}?{nothing}"),
            lambda write=write: write(scan(), io.BytesIO()),  # type: ignore[misc]
            scan,
        )
        workload = f"One point's month as {extension}, less an empty request's {empty:.3f} s"
        yield Benchmark(workload, ours - empty, "Polars, from one sorted file to that format", written, 2)
        yield Benchmark("The same", ours - empty, "Polars, reading alone", scanned)


def _growth(month: Portal, tenth: Portal) -> Iterator[Benchmark]:
    day = f"from={LAST_DAY - DAY}&to={LAST_DAY - DAY}"
    asked: dict[str, tuple[str, str, int]] = {
        "A day of one point": (
            f"{_PRICES}/?settlement_point={_POINT}&{day}&limit=9999",
            "",
            _RUNS_A_DAY * AHEAD,
        ),
        "A day of all points, first page": (f"{_PRICES}/?{day}", "", 1000),
        "A QSE's day": (
            f"reports/base-points/rows/?{day}&limit=9999",
            "qse",
            _RUNS_A_DAY * RESOURCES // QSES,
        ),
        "A monitor's day of all QSEs, first page": (f"reports/base-points/rows/?{day}", "monitor", 1000),
        "A Public listing": ("postings/?report=projected-lmps", "", 100),
        "A QSE's listing": ("postings/?report=base-points", "qse", 100),
        "A Public poll": ("feed/?after={cursor}", "", 0),
        "A QSE's poll": ("feed/?after={cursor}", "qse", 0),
    }
    for name, (path, who, count) in asked.items():
        requests = []
        for portal in (month, tenth):
            cursor = json.loads(portal.get("postings/?limit=1", who))["results"][0]["id"].replace("-", "")
            requests.append(partial(portal.get, path.format(cursor=cursor), who))
            assert len(json.loads(requests[-1]())["results"]) == count, name
        ours, baseline = _in_turn(*requests)
        yield Benchmark(name, ours, "With a tenth of the history", baseline, 1.5)


def _long_download(portal: Portal, extension: str) -> Benchmark:
    portal.get(f"{_PRICES}.{extension}?settlement_point={_POINT}&from={LAST_DAY}")
    before = most = portal.megabytes()
    began = time.perf_counter()
    with (
        portal.opened(f"{_PRICES}.{extension}?from={LAST_DAY - 2 * DAY}") as response,
        tempfile.TemporaryFile() as file,
    ):
        file.write(response.read(10_000))
        first = time.perf_counter() - began
        while data := response.read(1_000_000):
            file.write(data)
            most = max(most, portal.megabytes())
        seconds = time.perf_counter() - began
        file.seek(0)
        rows = pq.read_metadata(file).num_rows if extension == "parquet" else sum(1 for _ in file) - 1
    assert rows == 3 * _RUNS_A_DAY * AHEAD * POINTS
    verdict = "met" if most - before < _MOST_MEGABYTES else "MISSED"
    memory = f"adds {most - before:.0f} MB ({_MOST_MEGABYTES}: {verdict})"
    return Benchmark(
        f"The first 10 kB of {rows:,} rows as {extension}; {memory}", first, "All of it", seconds, 0.05
    )


if __name__ == "__main__":
    for each in a_month(Path(sys.argv[1]) if sys.argv[1:] else None):
        ratio = each.seconds / each.baseline_seconds
        print(
            each.workload,
            f"{each.seconds:.4f}",
            each.baseline,
            f"{each.baseline_seconds:.4f}",
            ratio,
            sep=" | ",
        )
