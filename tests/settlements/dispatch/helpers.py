"""SCED on the three-bus case, with input tables written as lines of text."""

from datetime import timedelta

import numpy as np
import pytest

from settlements.dispatch.inputs.catalog import read_conditions
from settlements.dispatch.market import read_market
from settlements.dispatch.sced import run_sced
from settlements.rulebook import Rulebook
from tests.samples import NOON, tables, three_bus

FILED = Rulebook("filed")
MINUTE = timedelta(minutes=1)


def near(expected):
    return pytest.approx(expected, abs=1e-4)


def conditions(market=None, rulebook=FILED, at=NOON, **lines):
    return read_conditions(tables(at, **lines).values(), market or read_market(three_bus()), rulebook)


def sced(case=None, contingencies=None, rulebook=FILED, at=NOON, intervals=0, **lines):
    market = read_market(case or three_bus(), contingencies)
    given = conditions(market, rulebook, at, **lines)
    return run_sced(market, at, rulebook.on(at.date()), conditions=given, intervals=intervals)


def random_case(seed):
    """Seven buses in a ring with chords, each with load and a unit, in PYPOWER's form."""
    rng, numbers = np.random.default_rng(seed), range(1, 8)
    bus = [[n, 3 if n == 1 else 1, rng.uniform(10, 90), 0, 0, 0, 1, 1, 0, 345, 1, 1, 1] for n in numbers]
    gen = [[n, 0, 0, 0, 0, 1, 100, 1, rng.uniform(90, 250), 0] + [0] * 11 for n in numbers]
    branch = [
        [a, b, 0, rng.uniform(0.05, 0.3), 0, *sorted(rng.uniform(20, 70, 2)), 0, 0, 0, 1, 0, 0]
        for a in numbers
        for b in (a % 7 + 1, (a + 2) % 7 + 1)
    ]
    gencost = [[2, 0, 0, 2, rng.uniform(5, 80), 0] for _ in numbers]
    tables = {"bus": bus, "gen": gen, "branch": branch, "gencost": gencost}
    return {"baseMVA": 100.0} | {name: np.array(rows) for name, rows in tables.items()}


def alpha(run):
    return run.base_points().filter(resource="ALPHA_UNIT", interval=0).row(0, named=True)


def curve(run, resource="ALPHA_UNIT", step=1):
    points = run.now.curves().filter(resource=resource, step=step)
    return [(round(mw, 4), round(price, 4)) for mw, price in points.select("mw", "price").rows()]


def offer(*points, resource="ALPHA_UNIT"):
    return [f"{resource},{mw},{price}" for mw, price in points]


def places(caught):
    """The row and column of each fault that `pytest.raises` caught."""
    return [(fault.row, fault.column) for fault in caught.value.faults]
