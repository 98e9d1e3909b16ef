import itertools
import math

import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra
from support.site_samples import cluttered_grid, drawn_grid, sees

from robust_selection.problem.errors import InputError
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.objectives.distance import straight_distances
from robust_selection.problem.travel import travel_distances


@pytest.mark.parametrize(("seed", "clutter"), list(enumerate([0.05, 0.2, 0.4, 0.02, 0.1, 0.3])))
def test_sweeps_agree_with_dijkstra_on_the_same_moves(seed, clutter):
    grid = cluttered_grid(np.random.default_rng(seed), (11, 14), clutter)
    points = grid.free_points(grid.resolution)
    lengths = np.zeros((len(points), len(points)))
    for a, b in itertools.combinations(range(len(points)), 2):
        length = math.dist(points[a], points[b])
        if length < 2.3 * grid.resolution and sees(grid, points[a], points[b]):
            lengths[a, b] = length
    expected = dijkstra(lengths, directed=False, indices=range(0, len(points), 9))
    found = travel_distances(grid, points[::9], points)
    np.testing.assert_allclose(found, expected, rtol=0.002)
    assert np.array_equal(travel_distances(grid, points, points[::9]), found.T)


def test_a_way_turns_back_over_the_tip_of_a_thin_wall():
    for picture, y in (("#...# ..#..", 0.5), ("..#.. #...#", 1.5)):
        found = travel_distances(drawn_grid(picture), np.array([[0.5, y]]), np.array([[4.5, y]]))
        assert found[0, 0] == pytest.approx(2 * math.sqrt(5), rel=0.001)


def test_open_floor_is_at_most_three_per_cent_too_long():
    grid = OccupancyGrid(np.zeros((90, 90), np.int8), 0.05)
    points = grid.free_points(0.05)
    ratios = travel_distances(grid, points[:1], points[1:]) / straight_distances(
        points[:1], points[1:]
    )
    assert ratios.min() > 1 - 1e-12
    assert ratios.max() < 1.028


def test_a_path_goes_round_the_end_of_a_wall():
    cells = np.zeros((100, 100), np.int8)
    cells[:80, 50] = 100
    start, end = (2.05, 1.05), (9.05, 2.05)
    taut = math.dist(start, (5, 8)) + 0.1 + math.dist((5.1, 8), end)
    found = travel_distances(OccupancyGrid(cells, 0.1), np.array([start]), np.array([end]))[0, 0]
    assert taut <= found <= 1.028 * taut + 0.2


@pytest.mark.parametrize("picture", ["#... .#.. ..#. ...#", "##.. ..#. ..?. ...#", ".#.. " * 4])
def test_nothing_leaks_through_a_thin_wall(picture):
    found = travel_distances(drawn_grid(picture), np.array([[0.5, 0.5]]), np.array([[3.5, 3.5]]))
    assert found[0, 0] == math.inf


def test_a_robot_just_inside_a_wall_starts_from_the_nearest_free_cell():
    grid, end = drawn_grid("#########...", resolution=0.1), np.array([[1.15, 0.05]])
    assert travel_distances(grid, np.array([[0.75, 0.05]]), end)[0, 0] == pytest.approx(0.2)
    with pytest.raises(InputError, match=r"\(0.05, 0.05\) is inside a wall"):
        travel_distances(grid, np.array([[0.05, 0.05]]), end)
    with pytest.raises(InputError, match="off the map"):
        travel_distances(grid, np.array([[5.0, 0.05]]), end)
