"""What must hold of any dispatch, on random markets that are often short or overloaded."""

from unittest.mock import patch

import numpy as np
import pytest
from pypower.api import ext2int, makePTDF

from benchmarks.peers import case_source
from settlements.dispatch.solvers import general, staged
from tests.samples import after
from tests.settlements.dispatch.helpers import random_case, sced


def random_run(seed, intervals=0):
    rng, case = np.random.default_rng(seed), random_case(seed)
    case["bus"][:, 2] *= rng.choice([0.3, 1, 1, 2, 4])
    offers, state, schedules = (
        ["resource,mw,price"],
        ["resource,mw,lsl,ramp_rate,rrs"],
        ["resource,mw", "G7_1,40"],
    )
    for n, hsl in enumerate(case["gen"][:, 8], 1):
        mw, price = (
            np.sort(rng.integers(0, hsl + 30, 4)),
            np.sort(rng.choice([-40, 0, 20, 20, 35, 80, 700], 4)),
        )
        offers += [f"G{n}_1,{x},{y}" for x, y in zip(mw, price, strict=True) if n < 6]
        state.append(
            f"G{n}_1,{rng.uniform(0, hsl)},{rng.uniform(0, 20)},{rng.uniform(1, 30)},{rng.choice([0, 15])}"
        )
    load = case["bus"][:, 2].sum()
    return case, sced(
        case_source(case),
        "all",
        intervals=intervals,
        offers=offers,
        output_schedules=schedules,
        resource_state=state,
        fuel_prices=["fip", "3"],
        competitive_constraints=["element", "1-2_1", "3-6_1", "4-5_1"],
        load_forecast=[
            "time,load_zone,mw",
            *(f"{after(5 * n)},LZ_1,{load * rng.uniform(0.8, 1.2)}" for n in range(1, 5)),
        ],
    )


@pytest.fixture(scope="module", params=range(40))
def solved(request):
    """A case, its run with a look-ahead, and the last programme that PIQP solved for that."""
    with patch.object(general, "solve", wraps=general.solve) as solve:
        case, run = random_run(request.param, intervals=4)
    return case, run, solve.call_args.args[0]


def test_power_balances_within_the_units_limits_and_ramps(solved):
    _, run, _ = solved
    for solution in (run.now, run.ahead):
        dispatch, problem = solution.dispatch, solution.problem
        assert dispatch.base_points.sum(axis=1) + dispatch.shortfall_mw == pytest.approx(
            problem.demand.sum(axis=1), abs=1e-3
        )
        assert (problem.ldl <= dispatch.base_points).all() and (dispatch.base_points <= problem.hdl).all()
    steps = np.diff(np.vstack([run.binding.base_points, run.projected.base_points]), axis=0)
    assert (steps <= problem.up + 1e-4).all() and (-steps <= problem.down + 1e-4).all()


def test_every_limit_holds_or_is_priced_at_its_cap(solved):
    case, run, _ = solved
    internal, load = ext2int(case | {"version": "2"}), case["bus"][:, 2]
    injection = run.binding.base_points[0] - load + run.binding.shortfall_mw[0] * load / load.sum()
    branches = np.arange(len(case["branch"]))
    for out in [None, *branches]:
        kept = branches[branches != out]
        flows = makePTDF(100.0, internal["bus"], internal["branch"][kept], 0) @ injection
        for branch in kept[np.abs(flows) > case["branch"][kept, 5 if out is None else 6] + 1e-3]:
            paid = sum(
                each.shadow_price
                for each in run.binding.constraints
                if each.limit.element == branch and (each.limit.contingency < 0) == (out is None)
            )
            assert paid == pytest.approx(5251 if out is None else 4500, abs=0.01)


def test_no_resource_would_rather_be_elsewhere_on_its_curve(solved):
    _, run, _ = solved
    curves = run.now.curves().filter(step=2)
    for unit, lmp in zip(run.now.base_points().iter_rows(named=True), run.binding.lmps[0], strict=True):
        mw, price = curves.filter(resource=unit["resource"]).select("mw", "price").to_numpy().T
        if unit["base_point"] < unit["hdl"] - 0.01:
            assert np.interp(unit["base_point"] + 0.01, mw, price) >= lmp - 0.01
        if unit["base_point"] > unit["ldl"] + 0.01:
            assert np.interp(unit["base_point"] - 0.01, mw, price) <= lmp + 0.01


def test_an_lmp_is_lambda_less_each_constraints_share(solved):
    _, run, _ = solved
    shares = run.now.shift_factors(buses=True).join(
        run.now.constraints(), on=["element", "contingency", "direction"]
    )
    for bus, lmp in run.now.bus_lmps().select("bus", "lmp").rows():
        own = shares.filter(bus=str(bus))
        assert run.binding.system_lambda[0] - (
            own["shadow_price"] * own["shift_factor"]
        ).sum() == pytest.approx(lmp, abs=1e-3)


def test_the_same_input_gives_the_same_prices_whatever_ran_before():
    first = [random_run(seed)[1].binding.lmps for seed in range(6)]
    again = [random_run(seed)[1].binding.lmps for seed in reversed(range(6))]
    assert np.array_equal(first, again[::-1])


def objective(program, optimum):
    """Pieces fill in order, so each cell's cost follows from its rise."""
    before = np.concatenate(
        [np.cumsum(w) - w for w in np.split(program.width, np.flatnonzero(np.diff(program.cell)) + 1)]
    )
    taken = np.clip(optimum.rise.ravel()[program.cell] - before, 0, program.width)
    return taken @ (program.cost + program.slope * taken / 2) + optimum.slacks @ program.slack_cost


def test_the_staged_solver_reaches_piqps_optimum(solved):
    *_, program = solved
    *_, found = staged.solve(program)
    assert found.exact
    assert objective(program, found) == pytest.approx(objective(program, general.solve(program)), abs=0.01)
