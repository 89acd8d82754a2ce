import tracemalloc

import numpy as np
import pytest

from settlements.network.grid import Buses
from settlements.network.settlement_points import points_of_case


def buses(area, kv, load, cut_off=()):
    number = np.arange(1, len(area) + 1)
    return Buses(number, list(area), np.array(kv), np.array(load), 0 * number, ~np.isin(number, cut_off))


@pytest.mark.parametrize(
    ("cut_off", "hubs", "zone"),
    [
        ([], {"HB_A": 15, "HB_B": 60, "HB_BUSAVG": 30, "HB_HUBAVG": 37.5}, (10 + 3 * 30) / 4),
        ([1], {"HB_A": 20, "HB_B": 60, "HB_BUSAVG": 40, "HB_HUBAVG": 40}, 30),
        ([4], {"HB_A": 15, "HB_B": 15, "HB_BUSAVG": 15, "HB_HUBAVG": 15}, (10 + 3 * 30) / 4),
    ],
)
def test_hubs_and_zones_average_their_energised_buses(cut_off, hubs, zone):
    points = points_of_case(buses("AAAB", [345, 345, 138, 138], [1, -5, 3, 0], cut_off), np.array([3, 3]))
    [prices] = points.prices(np.array([[10, 20, 30, 60]]))
    assert dict(zip(points.name, prices, strict=True)) == pytest.approx(hubs | {"LZ_A": zone, "RN_4": 60})


def test_memory_does_not_grow_with_points_times_buses():
    count = 2000
    grid = buses("A" * count, [345] * count, [1] * count)
    tracemalloc.start()
    points_of_case(grid, np.arange(count))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < count * count
