from datetime import date

import pytest

from settlements.clock import HOUR
from settlements.dispatch.market import read_market
from settlements.simulation.grid import example_case
from settlements.simulation.telemetry import telemetry_files
from settlements.simulation.world import World
from tests.samples import NOON, three_bus


@pytest.fixture(scope="module")
def case():
    return example_case(2012)


@pytest.fixture(scope="module")
def world(case):
    return World(read_market(case, "all"), 2012)


def test_the_example_market_is_of_real_size(world):
    assert len(world.market.grid.buses.number) >= 150
    assert world.market.points.type.count("LZ") == 4
    assert len(set(world.qse_of().values())) >= 6
    assert {"nuclear", "coal", "ng", "wind", "solar"} <= set(world.market.units.fuel)


def test_it_is_usually_congested_and_never_short(world):
    dispatches = [world.dispatch(NOON + 173 * n * HOUR) for n in range(50)]
    assert sum(each.lmps.max() - each.lmps.min() > 1 for each in dispatches) >= 40
    assert max(abs(each.shortfall_mw[0]) for each in dispatches) < 0.001


def test_the_seed_alone_decides_it(case):
    assert case == example_case(2012) != example_case(2)
    small = [World(read_market(three_bus()), seed) for seed in (1, 1, 2)]
    first, again, other = (telemetry_files(each, date(2025, 11, 2)) for each in small)
    assert first == again != other
