import math
import threading
import time

import numpy as np
import pytest
from support.site_samples import cluttered_grid, drawn_grid, sees

from robust_selection.problem import visibility as module
from robust_selection.problem.errors import InputError
from robust_selection.problem.sharing import SharedCache
from robust_selection.problem.visibility import shared_visibility, visibility


@pytest.mark.parametrize(("seed", "clutter"), list(enumerate([0, 0.02, 0.05, 0.1, 0.3, 0.6])))
def test_shadows_agree_with_testing_every_wall(seed, clutter):
    rng = np.random.default_rng(seed)
    grid = cluttered_grid(rng, (13, 17), clutter)
    sites = grid.random_free_points(rng, 12)
    targets = rng.permutation(grid.to_world(*np.mgrid[0.5:17, 0.5:13]).reshape(-1, 2))
    expected = [[math.dist(s, t) <= 6 and sees(grid, s, t) for t in targets] for s in sites]
    assert visibility(sites, targets, 6.0, grid).toarray().tolist() == expected
    assert visibility(targets, sites, 6.0, grid).T.toarray().tolist() == expected


def test_nothing_is_seen_through_a_diagonal_wall():
    grid = drawn_grid("#.... .#... ..#.. ...#. ....#")
    points = grid.free_points(1.0)
    below = points.sum(axis=1) < 5
    seen = visibility(points, points, 10.0, grid).toarray()
    assert seen.diagonal().all()
    assert not seen[below][:, ~below].any()


def test_a_point_off_the_map_or_in_a_wall_sees_nothing():
    points = np.array([[0.5, 0.5], [2.5, 0.5], [-1.0, 0.5]])
    assert visibility(points, points, 9.0, drawn_grid("..#")).toarray().sum() == 1


def test_the_range_is_inclusive():
    targets = np.array([[0.1 + 0.2, 0.0], [0.0, -0.3], [0.301, 0.0]])
    assert visibility(np.zeros((1, 2)), targets, 0.3, None).toarray().tolist() == [[1, 1, 0]]


def test_too_many_pairs_are_refused(monkeypatch):
    monkeypatch.setattr(module, "MAX_SIGHTINGS", 10)
    with pytest.raises(InputError, match="more than 10 pairs"):
        visibility(np.zeros((4, 2)), np.zeros((4, 2)), 1.0, None)


def test_equal_questions_share_one_answer():
    points = np.array([[0.5, 0.5], [2.5, 0.5]])
    first = shared_visibility(points, points, 5.0, drawn_grid("..."))
    assert shared_visibility(points.copy(), points, 5.0, drawn_grid("...")) is first
    assert first.nnz == 4
    assert shared_visibility(points, points, 5.0, drawn_grid(".#.")).nnz == 2
    assert shared_visibility(points, points, 1.0, drawn_grid("...")).nnz == 2


def test_threads_wait_for_one_result():
    cache, made = SharedCache(len, max_bytes=100), []

    def make():
        time.sleep(0.01)
        made.append(1)
        return b"x"

    threads = [threading.Thread(target=cache.get, args=("key", make)) for _ in range(6)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(10)
    assert made == [1]


@pytest.mark.parametrize("limits", [{"max_bytes": 10}, {"max_bytes": 99, "max_count": 2}])
def test_the_cache_forgets_the_least_recently_used(limits):
    cache = SharedCache(len, **limits)
    for key in "abac":
        cache.get(key, lambda: "first")
    assert cache.get("a", lambda: "again") == "first"
    assert cache.get("b", lambda: "again") == "again"
