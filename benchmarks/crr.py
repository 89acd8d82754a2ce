"""CRR clearing beside one dense LP: `python -m benchmarks.crr`. With `BIDS [LINKS]`, one auction alone."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from scipy.optimize import linprog

from benchmarks.dispatch import congested_texas
from benchmarks.peers import pypower_dispatch
from benchmarks.timing import DATA, Benchmark, best, peak_megabytes
from settlements.clock import TIME_OF_USE_BLOCKS, month_end
from settlements.crr.auction import PATH, with_hours
from settlements.crr.clearing import Clearing, CreditLimit, clear
from settlements.crr.network import Network, read_network
from settlements.formats.sources import Source, files_at
from settlements.rounding import fixed

_POINTS, _OPTION_SHARE, _MEDIAN_MW, _CAPACITY = 900, 0.3, 5.0, 0.9
_HOLDERS, _SHORT_OF_CREDIT, _LINKED_SHARE = 200, 5, 0.15
_MONTHS = [date(2027, month, 1) for month in range(1, 7)]


@dataclass(frozen=True, eq=False)
class Auction:
    network: Network
    bids: pl.DataFrame
    credit: list[CreditLimit]

    def clear(self, *, aloud: bool = False) -> Clearing:
        held = self.bids.select(*PATH, "time_of_use", "mw", month="start_date").clear()
        progress = (lambda line: print(line, file=sys.stderr)) if aloud else (lambda _: None)
        return clear(self.network, self.bids, held, _CAPACITY, self.credit, progress)


def texas_auction(count: int, links: str = "none", *, outages: bool = True) -> Auction:
    """Random paths, priced around a tenth of their LMP spread. `links` is none, blocks or months."""
    random = np.random.default_rng(0)
    lmp_at = pypower_dispatch(congested_texas())[1]
    buses = random.choice(sorted(lmp_at), _POINTS, replace=False)
    table = "settlement_point,bus\n" + "".join(f"RN_{bus},{bus}\n" for bus in buses)
    case = files_at([DATA / "networks/case_ACTIVSg2000.m"])[0]
    network = read_network(case, "all" if outages else None, Source("points.csv", table.encode()))
    names, lmp = pl.Series([f"RN_{bus}" for bus in buses]), np.array([lmp_at[bus] for bus in buses])
    source = random.integers(_POINTS, size=count)
    sink = (source + random.integers(1, _POINTS, size=count)) % _POINTS
    option = random.random(count) < _OPTION_SHARE
    price = (lmp[sink] - lmp[source]) / 10 + random.normal(0, 0.5, count)
    bids = pl.DataFrame(
        {
            "account_holder": [f"H{n}" for n in random.integers(_HOLDERS, size=count)],
            "hedge_type": np.where(option, "OPT", "OBL"),
            "source": names.gather(source),
            "sink": names.gather(sink),
            "mw": np.maximum(random.lognormal(np.log(_MEDIAN_MW), 1.0, count), 0.1),
            "price": np.where(option, np.maximum(np.abs(price), 0.01), price),
        }
        | _strips(random, count, links)
    ).with_columns(
        side=pl.lit("BUY"),
        flowgate=pl.lit(None, pl.String),
        direction=pl.lit(None, pl.String),
        mw=fixed(pl.col("mw"), 1),
        price=fixed(pl.col("price"), 2).cast(pl.Decimal(38, 6)),
        credit_rate=pl.col("price").clip(0) + 0.75 * (pl.col("hedge_type") == "OBL"),
    )
    return Auction(network, bids, [] if links == "none" else _credit(bids))


def _strips(random: np.random.Generator, count: int, links: str) -> dict[str, object]:
    blocks = random.choice(TIME_OF_USE_BLOCKS[: 1 if links == "none" else None], count)
    linked = random.random(count) < _LINKED_SHARE
    first = last = np.zeros(count, dtype=np.int64)
    if links == "blocks":
        blocks = np.where(linked, "24-Hours", blocks)
    elif links == "months":
        month = random.integers(len(_MONTHS), size=count)
        first, last = np.where(linked, 0, month), np.where(linked, len(_MONTHS) - 1, month)
    return {
        "time_of_use": blocks,
        "start_date": pl.Series(_MONTHS).gather(first),
        "end_date": pl.Series(map(month_end, _MONTHS)).gather(last),
    }


def _credit(bids: pl.DataFrame) -> list[CreditLimit]:
    """A few holders can pay for a tenth of what they bid, and the others for nine tenths."""
    dollars = pl.col("credit_rate") * pl.col("mw").cast(pl.Float64) * pl.col("hours")
    wanted = with_hours(bids).group_by("account_holder").agg(dollars.sum()).sort("account_holder")
    return [
        CreditLimit(holder, (holder,), total * (0.1 if n < _SHORT_OF_CREDIT else 0.9))
        for n, (holder, total) in enumerate(wanted.iter_rows())
    ]


def dense_optimum(auction: Auction) -> float:
    """The base case of one period of purchases, with both directions of every branch as rows."""
    network, bids = auction.network, with_hours(auction.bids)
    factors = network.power_flow.flows(network.points.weights.toarray().T)
    source, sink = (bids[end].cast(pl.Enum(network.points.name)).to_physical() for end in ("source", "sink"))
    flows = factors[:, source] - factors[:, sink]
    rows = np.vstack([flows, -flows])
    rows = np.where((bids["hedge_type"] == "OPT").to_numpy(), np.maximum(rows, 0), rows)
    limits = _CAPACITY * np.tile(network.grid.branches.normal_limit, 2)
    value = (bids["price"].cast(pl.Float64) * bids["hours"]).to_numpy()
    bounds = [(0.0, mw) for mw in bids["mw"].cast(pl.Float64)]
    result = linprog(-value, rows[np.isfinite(limits)], limits[np.isfinite(limits)], bounds=bounds)
    if result.fun is None:
        raise RuntimeError("linprog found no optimum.")
    return -result.fun


def measure(count: int, links: str = "none") -> dict[str, float]:
    auction = texas_auction(count, links)
    began = time.perf_counter()
    result = auction.clear(aloud=True)
    return {
        "seconds": time.perf_counter() - began,
        "binding": len(result.constraints),
        "credit": auction.bids.filter(result.awards["credit_price"] > 0)["account_holder"].n_unique(),
        "value": result.value,
        "megabytes": peak_megabytes(),
    }


def clearing() -> Iterator[Benchmark]:
    """The large auctions run once, each in a process of its own, so that its memory is its own."""
    small, baseline_name = texas_auction(2_000, outages=False), "Dense linprog, 2,000 bids, base case"
    began = time.perf_counter()
    optimum = dense_optimum(small)
    baseline = time.perf_counter() - began
    result = small.clear()
    if not np.isclose(result.value, optimum, rtol=1e-7):
        raise RuntimeError(f"The auction is worth {result.value}, but linprog finds {optimum}.")
    workload = f"Clear 2,000 CRR bids, base case, {len(result.constraints)} binding"
    yield Benchmark(workload, best(small.clear), baseline_name, baseline, 1 / 30)
    for count, target, megabytes in ((20_000, 1.5, 1024), (100_000, 40, 4096)):
        command = [sys.executable, "-m", "benchmarks.crr", str(count)]
        run = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
        memory = (
            f"{run['megabytes']:,} MB ({megabytes:,}: {'met' if run['megabytes'] < megabytes else 'MISSED'})"
        )
        workload = f"Clear {count:,} CRR bids, all outages, {run['binding']} binding, {memory}"
        yield Benchmark(workload, run["seconds"], baseline_name, baseline, target)


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(measure(int(sys.argv[1]), *sys.argv[2:3])))
    else:
        for each in clearing():
            ratio = each.seconds / each.baseline_seconds
            print(
                f"{each.workload}: {each.seconds:.3f} s, {ratio:.3g} of {each.baseline_seconds:.1f} s", end=""
            )
            print(f" (target {each.target:.3g})")
