import numpy as np
import pytest
from support.site_samples import cluttered_grid, drawn_grid, walls_between

from robust_selection.problem.errors import InputError
from robust_selection.problem.radio import Radio, WallCounter, audible, fit_losses


@pytest.mark.parametrize("clutter", [0.05, 0.3])
def test_walls_are_those_that_a_walk_along_the_line_enters(clutter):
    rng = np.random.default_rng(0)
    grid = cluttered_grid(rng, (13, 17), clutter)
    cells = grid.to_world(*(np.mgrid[:17, :13].reshape(2, -1) + 0.5))
    counter = WallCounter(grid)
    for source in rng.choice(cells, 8):
        expected = [walls_between(grid, source, cell) for cell in cells]
        assert counter.between(source, cells).tolist() == expected
    assert max(expected) > 1


def test_a_thick_wall_with_unknown_space_inside_is_one_and_no_line_slips_through_a_corner():
    counter = WallCounter(drawn_grid(".#??#..#."))
    targets = np.array([[5.5, 0.5], [8.5, 0.5], [20, 0.5]])
    assert counter.between(np.array([0.5, 0.5]), targets).tolist() == [1, 2, 0]
    diagonal = WallCounter(drawn_grid("#. .#"))
    assert diagonal.between(np.array([0.5, 0.5]), np.array([[1.5, 1.5]])).tolist() == [1]


def test_a_level_of_exactly_the_minimum_serves():
    radio = Radio(min_dbm=-45, exponent=2.5)
    targets = np.array([[0, 0], [10, 0], [10.001, 0]])
    assert audible(np.zeros((1, 2)), targets, radio, None).toarray().tolist() == [[1, 1, 0]]


def readings(radio, noise=0.0, walls=4):
    rng = np.random.default_rng(1)
    metres, counts = rng.uniform(0.2, 40, 2000), rng.integers(walls, size=2000)
    return metres, counts, radio.dbm(metres, counts) + rng.normal(0, noise, 2000)


def test_a_fit_finds_the_losses_that_made_the_readings():
    true = Radio(loss_at_1m=47, exponent=1.9, wall_db=8)
    fit = fit_losses(Radio(), *readings(true, noise=2))
    assert fit.radio == pytest.approx(true, abs=0.4)
    assert fit.rms == pytest.approx(2, abs=0.1)
    held = fit_losses(Radio(exponent=1.9), *readings(true), fixed=["exponent"])
    assert (held.radio, held.fitted) == (true, ("loss_at_1m", "wall_db"))


def test_a_fit_leaves_what_the_readings_cannot_tell_and_no_wall_amplifies():
    fit = fit_losses(Radio(), *readings(Radio(exponent=3), walls=1))
    assert (fit.radio, fit.fitted) == (Radio(exponent=3), ("loss_at_1m", "exponent"))
    ring = fit_losses(Radio(), np.full(9, 10.0), np.ones(9, int), np.full(9, -60.0))
    assert (ring.radio, ring.fitted) == (Radio(loss_at_1m=50), ("loss_at_1m",))
    assert fit_losses(Radio(), *readings(Radio(wall_db=-2))).radio.wall_db == 0
    with pytest.raises(InputError, match="do not fall with distance"):
        fit_losses(Radio(), *readings(Radio(exponent=-1)))
