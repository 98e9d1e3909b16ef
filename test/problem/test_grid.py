import math
import pickle

import numpy as np
import pytest
from matplotlib.path import Path
from support.site_samples import cluttered_grid, drawn_grid

from robust_selection.problem.errors import InputError
from robust_selection.problem.grid import OccupancyGrid, points_in_polygon


def test_obstruction_says_what_is_in_the_way():
    grid = drawn_grid("#? ..", resolution=2.0, origin=(10.0, -4.0, 0.0))
    assert grid.obstruction(11, -3) is None
    assert grid.obstruction(11, -1) == "inside a wall"
    assert grid.obstruction(13, -1) == "in unknown space"
    for x, y in [(9.99, -3), (14, -3), (11, 0), (11, -4.01), (1e308, 0), (math.nan, 0)]:
        assert grid.obstruction(x, y) == "off the map"


def test_yaw_turns_the_map_about_its_origin():
    grid = drawn_grid(".#", origin=(5.0, 5.0, math.pi / 2))
    assert grid.obstruction(4.5, 5.5) is None
    assert grid.obstruction(4.5, 6.5) == "inside a wall"
    assert grid.obstruction(5.5, 5.5) == "off the map"


def test_a_point_on_an_edge_is_in_the_upper_cell_in_spite_of_rounding():
    assert 0.3 / 0.1 < 3
    assert drawn_grid("###.", resolution=0.1).obstruction(0.3, 0.0) is None


def test_partly_occupied_cells_are_not_walls():
    grid = OccupancyGrid(np.array([[0, 99, 100, -1]], np.int8), 1.0)
    assert grid.free.tolist() == [[True, True, False, False]]


def room_around(grid, points):
    """The distance from each point to the nearest blocked square or the map's edge."""
    x, y, yaw = grid.origin
    places = (points @ [1, 1j] - complex(x, y)) * np.exp(-1j * yaw) / grid.resolution
    rows, columns = np.nonzero(np.pad(~grid.free, 1, constant_values=True))
    dx = np.maximum(abs(places.real[:, None] - (columns - 0.5)) - 0.5, 0)
    dy = np.maximum(abs(places.imag[:, None] - (rows - 0.5)) - 0.5, 0)
    return np.hypot(dx, dy).min(axis=1) * grid.resolution


@pytest.mark.parametrize("clearance", [0.1, 0.5, 0.8, 1.3])
@pytest.mark.parametrize("spacing", [0.37, 1.0])
def test_lattice_points_are_those_with_the_clearance(clearance, spacing):
    grid = cluttered_grid(np.random.default_rng(1), clutter=0.02)
    everywhere = grid.free_points(spacing)
    expected = everywhere[room_around(grid, everywhere) >= clearance - 1e-9]
    assert 0 < len(expected) < len(everywhere) or clearance < 0.5
    assert grid.free_points(spacing, clearance).tolist() == expected.tolist()


def test_lattice_points_are_round_numbers_in_free_space():
    grid = drawn_grid("..## ..## .... ....", resolution=0.1, origin=(0.1, 0.2, 0.0))
    assert grid.free_points(0.2).tolist() == [[0.2, 0.3], [0.4, 0.3], [0.2, 0.5]]
    assert grid.free_points(0.2, clearance=1e9).shape == (0, 2)
    assert grid.free_points(1e9).shape == (0, 2)
    with pytest.raises(InputError, match="spacing of 1e-09"):
        grid.free_points(1e-9)


def test_random_points_keep_their_clearance_and_repeat():
    grid = cluttered_grid(np.random.default_rng(2), clutter=0.02)
    points = grid.random_free_points(np.random.default_rng(3), 500, 0.7)
    assert room_around(grid, points).min() >= 0.7
    assert np.array_equal(points, grid.random_free_points(np.random.default_rng(3), 500, 0.7))
    with pytest.raises(InputError, match="no free space"):
        grid.random_free_points(np.random.default_rng(3), 1, 50.0)


def test_polygons_agree_with_matplotlib_and_hold_their_outline():
    rng = np.random.default_rng(4)
    for _ in range(20):
        corners, points = rng.uniform(-1, 1, (7, 2)), rng.uniform(-1, 1, (200, 2))
        expected = Path(corners).contains_points(points)
        assert np.array_equal(points_in_polygon(points, corners), expected)
    closed = [(0, 0), (0.3, 0), (0, 0.3), (0, 0)]
    points = [(0, 0), (0.3, 0), (0.1, 0.2), (0, 0.1), (0.4, 0), (0.2, 0.2)]
    assert points_in_polygon(points, closed).tolist() == [True] * 4 + [False] * 2


def test_a_copy_has_the_same_fingerprint_and_another_map_has_not():
    grid = drawn_grid(".# ..")
    assert pickle.loads(pickle.dumps(grid)).fingerprint == grid.fingerprint
    assert drawn_grid("#. ..").fingerprint != grid.fingerprint
    assert drawn_grid(".# ..", resolution=2.0).fingerprint != grid.fingerprint
