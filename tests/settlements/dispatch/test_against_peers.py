import re

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pypower.api import ext2int, makePTDF
from scipy.optimize import linprog

from benchmarks.dispatch import LOAD_SHARES, congested_texas, coupled_dispatch, with_linear_offers
from benchmarks.peers import case_source, pypower_case, pypower_dispatch, pypsa_dispatch
from settlements.dispatch.market import read_market
from settlements.dispatch.sced import run_sced
from settlements.formats.sources import read_path
from settlements.rulebook import Rulebook
from tests.samples import NOON, source
from tests.settlements.dispatch.helpers import random_case

RULES = Rulebook().on(NOON.date())


def assert_agrees_with_pypower(file):
    run = run_sced(read_market(file), NOON, RULES, intervals=0)
    cost, lmps = pypower_dispatch(pypower_case(file.text()))
    assert run.cost == pytest.approx(cost, abs=0.01)
    assert dict(run.bus_lmps().select("bus", "lmp").iter_rows()) == pytest.approx(lmps, abs=0.01)
    return run


@pytest.mark.parametrize(
    "name", ["pglib_opf_case5_pjm", "pglib_opf_case14_ieee", "pglib_opf_case118_ieee", "case_ACTIVSg2000"]
)
def test_base_case_lmps_are_within_a_cent_of_pypowers(data, name):
    assert_agrees_with_pypower(read_path(data / f"networks/{name}.m"))


def test_a_congested_texas_grid_is_too(data):
    assert len(assert_agrees_with_pypower(case_source(congested_texas())).binding.constraints) > 5


@pytest.mark.parametrize(
    ("name", "cost"), [("case5_pjm", 17479.90), ("case14_ieee", 2051.53), ("case118_ieee", 93100.73)]
)
def test_pglibs_published_costs_under_its_own_susceptances(data, name, cost):
    case = pypower_case((data / f"networks/pglib_opf_{name}.m").read_text())
    r, x = case["branch"][:, 2:4].T
    case["branch"][:, 3], case["branch"][:, 8] = (r**2 + x**2) / x, 0
    assert run_sced(read_market(case_source(case)), NOON, RULES, intervals=0).cost == pytest.approx(
        cost, abs=0.005
    )


def test_intervals_coupled_by_ramps_agree_with_pypsa(data):
    case = with_linear_offers(pypower_case((data / "networks/pglib_opf_case118_ieee.m").read_text()))
    shares = [0.85, 0.87, 0.91, 0.93, 0.9, 0.86]
    ours = coupled_dispatch(read_market(case_source(case)), shares)
    cost, lmps = pypsa_dispatch(case, shares, 5 * case["gen"][:, 16])
    assert (ours.base_points @ case["gencost"][:, 5]).sum() == pytest.approx(cost, abs=0.01)
    assert ours.lmps == pytest.approx(lmps, abs=0.01)
    assert cost > pypsa_dispatch(case, shares)[0] + 1, "the ramps bind"


def test_n_minus_one_agrees_with_pypsa():
    case = random_case(3)
    case["branch"][:, 5:7] = 45
    run = run_sced(read_market(case_source(case), "all"), NOON, RULES, intervals=0)
    cost, lmps = pypsa_dispatch(case, [1.0], outages=range(len(case["branch"])))
    assert (run.cost, run.binding.lmps) == (pytest.approx(cost, abs=0.01), pytest.approx(lmps, abs=0.01))
    assert set(run.constraints()["contingency"]) - {"BASE CASE"}


@pytest.mark.slow
def test_twelve_intervals_of_the_texas_grid_agree_with_pypsa(data):
    case = with_linear_offers(congested_texas())
    ours = coupled_dispatch(read_market(case_source(case)), LOAD_SHARES)
    cost, lmps = pypsa_dispatch(case, LOAD_SHARES, 5 * case["gen"][:, 16])
    assert (ours.base_points @ case["gencost"][:, 5]).sum() == pytest.approx(cost, abs=0.01)
    assert ours.lmps == pytest.approx(lmps, abs=0.01)


def test_texas7k_is_made_convex_with_a_warning(data):
    market = read_market(read_path(data / "networks/Texas7k_20210804.m"))
    assert re.fullmatch(r"Cost curves made convex: .* and \d+ more\.", market.warnings()[0])
    assert run_sced(market, NOON, RULES, intervals=0).now.shortfall_mw == 0


def test_taps_phase_shifts_and_shunts_count(data):
    case = pypower_case((data / "networks/pglib_opf_case5_pjm.m").read_text())
    case["branch"][1, 8:10], case["bus"][2, 4] = (1.05, -1.5), 12
    assert assert_agrees_with_pypower(case_source(case)).cost != pytest.approx(17479.90, abs=1)


def test_the_texas_grid_runs_with_its_contingencies(data):
    market = read_market(*(read_path(data / f"networks/{name}_ACTIVSg2000.m") for name in ("case", "contab")))
    assert [int(re.sub(r"\D", "", line)) for line in market.warnings()] == [450, 544]
    run = run_sced(market, NOON, RULES)
    assert run.now.shortfall_mw == 0
    assert run.projected.lmps == pytest.approx(np.tile(run.binding.lmps, (12, 1)), abs=0.01)


@given(st.integers(0, 10_000))
def test_the_secure_optimum_equals_one_dense_lp_with_every_row(seed):
    case = random_case(seed)
    internal, load = ext2int(case | {"version": "2"}), case["bus"][:, 2]
    outages = [(n,) for n in range(len(case["branch"]))] + [(0, 5), (2, 7, 11)]
    rows, room = [], []
    for out in [(), *outages]:
        branch = np.delete(internal["branch"], out, axis=0)
        factors = makePTDF(100.0, internal["bus"], branch, 0)
        for sign in (1, -1):
            rows.append(sign * factors)
            room.append(branch[:, 6 if out else 5] + sign * factors @ load)
    rows = np.vstack(rows)
    dense = linprog(
        case["gencost"][:, 4],
        rows,
        np.hstack(room),
        [np.ones(7)],
        [load.sum()],
        [(0, hsl) for hsl in case["gen"][:, 8]],
    )
    assume(-dense.ineqlin.marginals.sum() < 4500)  # Above its cap, SCED would rather overload.

    changes = [f"{label} 0 3 {n + 1} 11 1 0;" for label, out in enumerate(outages) for n in out]
    run = run_sced(
        read_market(case_source(case), source("t.m", "chgtab = [", *changes, "];")), NOON, RULES, intervals=0
    )
    assert run.cost == pytest.approx(dense.fun, abs=1e-3)
    assert run.binding.lmps[0] == pytest.approx(
        dense.eqlin.marginals + dense.ineqlin.marginals @ rows, abs=0.01
    )
