import numpy as np
import pytest
from scipy.spatial import KDTree

from settlements.formats.matpower import read_matrices
from settlements.formats.sources import Source
from settlements.network.grid import read_grid
from settlements.network.positions import LAID_OUT, positions
from tests.samples import source, three_bus


def grid_of(case):
    return read_grid(case, read_matrices(case))


def placed(coordinates):
    table = positions(grid_of(source("case.m", three_bus().text(), f"mpc.bus_coords = [{coordinates}];")))
    return table.rows.rows(), table.notes


def test_coordinates_keep_their_shape_and_a_bus_without_them_stands_between_its_neighbours():
    # At 60 degrees north, a degree of longitude is half as long as one of latitude.
    assert placed("1 -100 59; 2 -92 61") == ([("1", 0, 0), ("2", 100, 50), ("3", 50, 25)], ())
    assert placed("2 -97 30") == ([("1", 0, 0), ("2", 0, 0), ("3", 0, 0)], ())


@pytest.mark.parametrize("coordinates", ["9 -97 30", "1 30 -97", "1 west 30", "1 -97"])
def test_faulty_coordinates_are_named_and_the_network_is_laid_out(coordinates):
    rows, notes = placed(coordinates)
    assert rows == positions(grid_of(three_bus())).rows.rows()
    assert notes == ("The case's bus_coords table is faulty at line 19.", LAID_OUT)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_the_smallest_networks_have_a_place_for_each_bus(count):
    buses = [f"{n} {1 if n <= count else 4} 0 0 0 0 1 1 0 0 1 1.1 0.9;" for n in (1, 2, 3)]
    lines = "mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1; 2 3 0 -0.1 0 0 0 0 0 0 1];"
    case = source("case.m", "mpc.baseMVA = 100;", "mpc.bus = [", *buses, "];", lines)
    assert positions(grid_of(case)).rows.select("x", "y").n_unique() == count


def test_a_layout_spreads_a_real_network_and_keeps_its_areas_and_branches_together(data):
    grid = grid_of(Source("case.m", (data / "networks/case_ACTIVSg2000.m").read_bytes()))
    places = positions(grid).rows.select("x", "y").to_numpy()
    assert (places.min(), places.max(), len(np.unique(places, axis=0)) > 900) == (0, 100, True)
    assert np.median(np.hypot(*(places[grid.branches.start] - places[grid.branches.end]).T)) < 3
    area = np.array(grid.buses.area)
    assert (area[KDTree(places).query(places, k=5)[1]] == area[:, None]).mean() > 0.85
