import numpy as np
import pytest

from robust_selection.problem.objectives import information
from robust_selection.problem.objectives.distance import straight_distances
from robust_selection.problem.objectives.information import KERNELS, Information
from robust_selection.solvers.team import NO_CANDIDATES

SITES = np.random.default_rng(0).uniform(0, 30, (200, 2))


@pytest.mark.parametrize("kernel", ["squared_exponential", "exponential"])
@pytest.mark.parametrize("ratio", [1e-3, 10, 1e6])
def test_all_of_many_sites_and_all_but_one_are_worth_their_determinant(kernel, ratio):
    ratios = ratio * np.random.default_rng(1).random(200) * (np.arange(200) % 7 > 0)
    roots = np.sqrt(ratios)
    matrix = np.eye(200) + np.outer(roots, roots) * KERNELS[kernel](
        straight_distances(SITES, SITES) / 5
    )
    objective = Information(SITES, kernel, 5, ratios[None])
    for missing in ([], [7], [150]):
        kept = np.delete(np.arange(200), missing)
        expected = np.linalg.slogdet(matrix[np.ix_(kept, kept)])[1] / 2
        (value,), _ = objective.evaluate(tuple(kept.tolist()), NO_CANDIDATES)
        assert value == pytest.approx(expected, rel=1e-8)


def test_no_product_that_goes_to_blas_rounds():
    (field,) = Information(SITES, "matern32", 5, np.full((1, 200), 1e6))._fields
    coarse, fine, _ = field._triangle()
    whole_coarse = (coarse / information._COARSE).astype(np.int64)
    for part, step in ((coarse, information._COARSE), (fine, information._FINE)):
        whole = (part / step).astype(np.int64)
        assert np.array_equal(whole * step, part)
        assert (abs(whole_coarse).T @ abs(whole)).max() < 2**53
        assert np.array_equal(coarse.T @ part, whole_coarse.T @ whole * information._COARSE * step)
