"""Small random auctions, and a second opinion on them that shares no arithmetic with the engine."""

from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import cached_property

import numpy as np
import polars as pl
from scipy.optimize import linprog

from settlements.crr.clearing import CreditLimit, clear
from settlements.crr.network import read_network
from settlements.formats.sources import Source

JANUARY, FEBRUARY, MARCH = MONTHS = [date(2012, month, 1) for month in (1, 2, 3)]
LAST_DAY = {JANUARY: date(2012, 1, 31), FEBRUARY: date(2012, 2, 29), MARCH: date(2012, 3, 31)}
BLOCKS = ("PeakWD", "PeakWE", "Off-peak")
# Counted on the calendar of 2012.
HOURS = {
    (month, block): hours
    for month, row in zip(MONTHS, ((336, 160, 248), (336, 128, 232), (352, 144, 247)), strict=True)
    for block, hours in zip(BLOCKS, row, strict=True)
}
DIRECTIONS = {"From - To": 1, "To - From": -1}
PATH = dict.fromkeys(("hedge_type", "source", "sink", "flowgate", "direction"), pl.String)
HELD = PATH | {"month": pl.Date, "time_of_use": pl.String, "mw": pl.Decimal(38, 1)}
BIDS = PATH | {
    "account_holder": pl.String,
    "side": pl.String,
    "time_of_use": pl.String,
    "start_date": pl.Date,
    "end_date": pl.Date,
    "mw": pl.Decimal(38, 1),
    "price": pl.Decimal(38, 6),
    "credit_rate": pl.Float64,
}


def bid(mw, price, **changes):
    return {
        "account_holder": "A",
        "side": "BUY",
        "hedge_type": "OBL",
        "source": "P1",
        "sink": "P2",
        "flowgate": None,
        "direction": None,
        "time_of_use": "PeakWD",
        "start_date": JANUARY,
        "end_date": LAST_DAY[JANUARY],
        "mw": Decimal(f"{mw:.1f}"),
        "price": Decimal(f"{price:.6f}"),
        "credit_rate": 0.0,
    } | changes


def holding(mw, **changes):
    return bid(mw, 0, month=JANUARY) | changes


def frame(rows, schema):
    return pl.DataFrame({name: [row[name] for row in rows] for name in schema}, schema=schema)


def periods_of(row):
    return [
        (month, block)
        for month, block in HOURS
        if row["start_date"] <= month <= row["end_date"] and row["time_of_use"] in (block, "24-Hours")
    ]


def hours_of(row):
    return sum(HOURS[period] for period in periods_of(row))


def sign_of(row):
    return -1 if row["side"] == "SELL" else 1


@dataclass
class SmallGrid:
    lines: list
    """From bus, to bus, reactance, normal rating and emergency rating. Buses count from 1."""
    outages: list = ()
    """The lines of each contingency."""

    @cached_property
    def buses(self):
        return max(max(line[:2]) for line in self.lines)

    @cached_property
    def elements(self):
        ends = [line[:2] for line in self.lines]
        return [f"{a}-{b}_{ends[: n + 1].count((a, b))}" for n, (a, b) in enumerate(ends)]

    @cached_property
    def points(self):
        return {f"P{n + 1}": row for n, row in enumerate(np.eye(self.buses))} | {
            "HB_ALL": np.full(self.buses, 1 / self.buses)
        }

    @cached_property
    def network(self):
        buses = "".join(f"{n + 1} 1 0 0 0 0 1 1 0 345 1 1.1 0.9;\n" for n in range(self.buses))
        lines = "".join(f"{a} {b} 0 {x} 0 {low} {high} 0 0 0 1 0 0;\n" for a, b, x, low, high in self.lines)
        case = f"mpc.baseMVA = 100;\nmpc.bus = [\n{buses}];\nmpc.branch = [\n{lines}];\n"
        changes = "".join(
            f"{label} 0 CT_TBRCH {line + 1} BR_STATUS CT_REP 0;\n"
            for label, lines in enumerate(self.outages, 1)
            for line in lines
        )
        points = "".join(f"{name},{bus + 1}\n" for name, at in self.points.items() for bus in at.nonzero()[0])
        return read_network(
            Source("case.m", case.encode()),
            Source("contab.m", f"chgtab = [\n{changes}];\n".encode()) if changes else None,
            Source("points.csv", f"settlement_point,bus\n{points}".encode()),
        )

    @cached_property
    def limits(self):
        """Rating and shift factors by element, direction and contingency. Each outage is solved afresh."""
        limits = {}
        for name, out in {None: (), **{f"CTG_{n}": out for n, out in enumerate(self.outages, 1)}}.items():
            left = [n for n in range(len(self.lines)) if n not in out]
            ends = np.eye(self.buses)[[[self.lines[n][0] - 1, self.lines[n][1] - 1] for n in left], :]
            incidence = ends[:, 0] - ends[:, 1]
            if np.linalg.matrix_rank(incidence) < self.buses - 1:
                continue
            per_angle = incidence / np.array([[self.lines[n][2]] for n in left])
            for n, factors in zip(
                left, per_angle @ np.linalg.pinv(incidence.T @ per_angle, 1e-10), strict=True
            ):
                if rating := self.lines[n][4 if name else 3]:
                    for direction, sign in DIRECTIONS.items():
                        limits[self.elements[n], direction, name] = rating, sign * factors
        return limits

    @cached_property
    def factors(self):
        return np.array([factors for _, factors in self.limits.values()])

    def loads(self, row):
        """What one MW puts on each of `limits`."""
        if row["hedge_type"] == "FGR":
            return np.array([float(key[:2] == (row["flowgate"], row["direction"])) for key in self.limits])
        flows = self.factors @ (self.points[row["source"]] - self.points[row["sink"]])
        return np.maximum(flows, 0) if row["hedge_type"].startswith("OPT") else flows


@dataclass
class SmallAuction:
    grid: SmallGrid
    bids: list
    held: list = ()
    credit: list = ()
    capacity: float = 1.0

    def clear(self, **options):
        bids, held = frame(self.bids, BIDS), frame(self.held, HELD)
        return clear(self.grid.network, bids, held, self.capacity, self.credit, **options)

    @cached_property
    def keys(self):
        return [(*limit, *period) for period in HOURS for limit in self.grid.limits]

    def loads(self, row, periods):
        return np.kron([period in periods for period in HOURS], self.grid.loads(row))

    @cached_property
    def matrix(self):
        """`keys` by bids."""
        return np.array([sign_of(row) * self.loads(row, periods_of(row)) for row in self.bids]).T

    @cached_property
    def held_flows(self):
        flows = (
            float(row["mw"]) * self.loads(row, [(row["month"], row["time_of_use"])]) for row in self.held
        )
        return sum(flows, np.zeros(len(self.keys)))

    @cached_property
    def offered(self):
        return self.capacity * np.tile([rating for rating, _ in self.grid.limits.values()], len(HOURS))

    @cached_property
    def enforced(self):
        return np.maximum(self.offered, self.held_flows)

    @cached_property
    def dollars(self):
        return np.array([limit.dollars for limit in self.credit])

    @cached_property
    def credit_matrix(self):
        dollars = [
            [
                row["credit_rate"] * hours_of(row) * (row["account_holder"] in limit.holders)
                for row in self.bids
            ]
            for limit in self.credit
        ]
        return np.reshape(dollars, (len(self.credit), len(self.bids)))

    @cached_property
    def optimum(self):
        """One dense LP with every row."""
        result = linprog(
            [-sign_of(row) * float(row["price"]) * hours_of(row) for row in self.bids],
            np.vstack([self.matrix, self.credit_matrix]),
            np.r_[self.enforced - self.held_flows, self.dollars],
            bounds=[(0, float(row["mw"])) for row in self.bids],
        )
        assert result.success
        return -result.fun


def random_grid(random, buses):
    """A ring with chords, a double circuit, an unrated line and a spur."""
    ends = [(n, n % (buses - 1) + 1) for n in range(1, buses)] + [(1, 2), (2, buses)]
    ends += [tuple(int(n) for n in 1 + random.choice(buses - 1, 2, replace=False)) for _ in range(buses // 2)]
    ratings = [*random.integers(20, 90, len(ends) - 1), 0]
    lines = [
        (*pair, round(random.uniform(0.02, 0.2), 3), rating, rating * random.choice([1, 1.25, 1.5]))
        for pair, rating in zip(ends, ratings, strict=True)
    ]
    doubles = [tuple(random.choice(len(lines), 2, replace=False)) for _ in range(3)]
    return SmallGrid(lines, [(n,) for n in range(len(lines))] + doubles)


def random_auction(seed, count=80, buses=7):
    """The seed's lowest three bits turn on linked bids, credit limits and overloading holdings."""
    random = np.random.default_rng(seed)
    grid = random_grid(random, buses)
    linked, limited, crowded = seed & 1, seed & 2, seed & 4

    def pick(choices):
        return list(choices)[random.integers(len(choices))]

    def path(kinds):
        if (kind := pick(kinds)) == "FGR":
            gate = {"flowgate": pick(grid.elements), "direction": pick(DIRECTIONS)}
            return {"hedge_type": kind, "source": None, "sink": None} | gate
        source, sink = random.choice(list(grid.points), 2, replace=False).tolist()
        return {"hedge_type": kind, "source": source, "sink": sink}

    def random_bid():
        start, end = sorted([pick(MONTHS[:2]), pick(MONTHS[:2])]) if linked else [JANUARY] * 2
        price = round(random.uniform(-1, 6), 2)
        return bid(
            random.uniform(1, 40),
            price,
            **path(["OBL"] * 4 + ["OPT"] * 3 + ["FGR"]),
            account_holder=pick("ABCD"),
            side=pick(["BUY"] * 6 + ["SELL"]),
            time_of_use=pick([*BLOCKS, "24-Hours"] if linked else BLOCKS),
            start_date=start,
            end_date=LAST_DAY[end],
            credit_rate=max(price, 0) + pick([0, 0.75]),
        )

    bids = [random_bid() for _ in range(count)]
    bids += [pick(bids) | {"account_holder": pick("ABCD"), "mw": pick(bids)["mw"]} for _ in range(count // 3)]
    held = [
        holding(
            random.uniform(1, 60 if crowded else 4),
            **path(["OBL", "OPT", "FGR", "OBLR", "OPTR"]),
            month=pick([JANUARY, MARCH]),
            time_of_use=pick(BLOCKS),
        )
        for _ in range(20)
    ]
    credit = [
        CreditLimit("Counter-Party", ("A", "B"), random.uniform(5e4, 2e5)),
        CreditLimit("A's own", ("A",), random.uniform(1e4, 1e5)),
        CreditLimit("Ample", ("C",), 1e9),
    ]
    auction = SmallAuction(grid, bids, held, capacity=0.9)
    return replace(auction, credit=credit) if limited else auction
