"""GREDP for 1,200 Resources at four seconds. A whole month: `python -m benchmarks.gredp [DAYS]`."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import redirect_stdout
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow.parquet as pq

from benchmarks.timing import Benchmark, best, peak_megabytes
from settlements import cli
from settlements.clock import DAY, INSTANT, Period

RESOURCES, FIRST_DAY = 1200, date(2026, 1, 1)
_AT_A_TIME = 50
_REPORT_MEMORY = (
    "import sys; from settlements import cli; cli.main(sys.argv[1:]); print(open('/proc/self/status').read())"
)


def write_fleet(folder: Path, days: int) -> None:
    """Every fourth Resource is wind and every tenth regulates. SCED runs are up to 30 s late."""
    rng, names = np.random.default_rng(0), pl.Series([f"UNIT_{n:04}" for n in range(RESOURCES)])
    number, size = np.arange(RESOURCES), rng.uniform(30, 800, RESOURCES).round()
    resources = {
        "resource": names,
        "qse": [f"QSE_{n % 200}" for n in number],
        "kind": np.where(number % 4, "GEN", "IRR"),
    }
    pl.DataFrame(resources).with_columns(droop=0.05, dead_band_hz=0.017).write_csv(folder / "resources.csv")
    for day in (FIRST_DAY + n * DAY for n in range(days)):
        period = Period.of_days(day)
        seconds = np.arange(int(period.start.timestamp()), int(period.end.timestamp()), 4)
        runs = seconds[::75] + rng.integers(0, 30, len(seconds) // 75) * (np.arange(len(seconds) // 75) > 0)
        hz = (60 + 0.02 * np.sin(seconds / 190) + rng.normal(0, 0.005, len(seconds))).round(3)
        pl.DataFrame({"time": _times(seconds), "hz": hz}).write_parquet(folder / f"frequency_{day}.parquet")
        targets = (size[:, None] * (0.65 + 0.3 * np.sin(runs / 9000 + number[:, None]))).round(1)
        of_run = np.repeat(number, len(runs))
        pl.DataFrame(
            {
                "time": _times(np.tile(runs, RESOURCES)),
                "resource": names[of_run],
                "base_point": targets.ravel(),
                "hsl": size[of_run],
            }
        ).write_parquet(folder / f"base_points_{day}.parquet")
        writer = None
        for some in np.split(number, RESOURCES // _AT_A_TIME):
            unit = np.repeat(some, len(seconds))
            regulation = np.tile((60 - hz) * 300, len(some)).round(1) * (unit % 10 == 1)
            mw = np.repeat(targets[some], 75, axis=1).ravel() * rng.normal(1, 0.01, len(unit)) + regulation
            columns = {
                "time": _times(np.tile(seconds, len(some))),
                "resource": names[unit],
                "mw": mw.round(1),
                "regulation_mw": regulation,
            }
            limits = {
                "hsl": size[unit],
                "lsl": 0.2 * size[unit],
                "status": pl.Series(["ON", "ONREG"])[(unit % 10 == 1) * 1],
            }
            table = pl.DataFrame(columns | limits).to_arrow(compat_level=pl.CompatLevel.oldest())
            writer = writer or pq.ParquetWriter(folder / f"telemetry_{day}.parquet", table.schema)
            writer.write_table(table, row_group_size=table.num_rows)
        assert writer
        writer.close()


def _times(seconds: np.ndarray) -> pl.Series:
    return pl.Series(seconds * 1_000_000).cast(INSTANT)


def _calc(folder: Path) -> None:
    with redirect_stdout(None):
        assert cli.main(["gredp", str(folder), "--out", str(folder / "out")]) == 0


def _apart(folder: Path) -> tuple[float, int]:
    """Seconds and peak megabytes, in a process of its own."""
    began = time.perf_counter()
    command = [sys.executable, "-c", _REPORT_MEMORY, "gredp", str(folder), "--out", str(folder / "out")]
    status = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return time.perf_counter() - began, peak_megabytes(status)


def _decode(file: Path, as_codes: tuple[str, ...] = ()) -> None:
    for _ in pq.ParquetFile(file, read_dictionary=list(as_codes)).iter_batches(1 << 18, use_threads=False):
        pass


def _pandas(folder: Path) -> object:
    """GREDP in MW from a frame of every sample. Its ramp is simpler, and it checks nothing."""
    samples, frequency, runs = (
        pd.read_parquet(next(folder.glob(f"{name}*")), use_threads=False)
        for name in ("telemetry", "frequency", "base_points")
    )
    runs = runs.assign(received=runs["time"], before=runs.groupby("resource")["base_point"].shift()).drop(
        columns="hsl"
    )
    samples = pd.merge_asof(samples.sort_values("time"), runs.sort_values("time"), on="time", by="resource")
    samples = samples.merge(frequency, on="time")
    deviation = samples["hz"] - 60
    response = -np.sign(deviation) * (deviation.abs() - 0.017).clip(lower=0) / (3 - 0.017) * samples["hsl"]
    to_go = 1 - ((samples["time"] - samples["received"]).dt.total_seconds() / 300).clip(upper=1)
    ramped = samples["base_point"] + (samples["before"] - samples["base_point"]).fillna(0) * to_go
    error = samples["mw"] - response - ramped - samples["regulation_mw"]
    return error.groupby([samples["resource"], samples["time"].dt.floor("5min")]).mean().abs()


def one_day() -> Iterator[Benchmark]:
    with tempfile.TemporaryDirectory() as name:
        write_fleet(folder := Path(name), 1)
        [file] = folder.glob("telemetry*")
        ours, decoding = best(partial(_calc, folder)), best(partial(_decode, file))
        label = "GREDP, 1,200 Resources for a day"
        yield Benchmark(
            f"{label}, checks and CSV output included", ours, "pyarrow decodes the file", decoding, 2.5
        )
        as_codes = best(partial(_decode, file, ("resource", "status")))
        yield Benchmark(label, ours, "The same, leaving text as dictionary codes", as_codes)
        yield Benchmark(label, ours, "A pandas group-by, once", best(partial(_pandas, folder), of=1), 1 / 8)
        pl.read_parquet(file).sort("time", maintain_order=True).write_parquet(file)
        seconds, megabytes = _apart(folder)
        yield Benchmark(f"The same in order of time, {megabytes} MB", seconds, "In order of Resource", ours)
        pl.scan_parquet(file).sink_csv(file.with_suffix(".csv"), datetime_format="%Y-%m-%dT%H:%M:%SZ")
        file.unlink()
        seconds, megabytes = _apart(folder)
        yield Benchmark(
            f"The same in order of time as CSV, {megabytes} MB",
            seconds,
            "Parquet, in order of Resource",
            ours,
        )


if __name__ == "__main__":
    days = int(sys.argv[1]) if sys.argv[1:] else 31
    with tempfile.TemporaryDirectory() as name:
        write_fleet(Path(name), days)
        print("{} days: {:.1f} s, {:,} MB.".format(days, *_apart(Path(name))))
