import numpy as np
import pytest
from support.problem_families import Problem, max_problem, sum_problem
from support.random_matroids import MATROID_KINDS, seeded_matroid

from robust_selection.problem.matroids import Cardinality

BASELINES = ("greedy", "ratio", "saturate")
COUNTEREXAMPLE = [[10, 0, 4], [10, 0, 4], [0, 10, 4]]


def problems(kind):
    """Whole numbers and four agents, so that means are exact and ties are true ties."""
    for seed in range(6):
        rng = np.random.default_rng(seed)
        build = (max_problem, sum_problem)[seed % 2]
        yield build(rng.integers(0, 30, (4, 40)), seeded_matroid(kind, rng, 40))


def gains_of_feasible_actions(problem, selected, cap=np.inf):
    before = np.minimum(problem.values(selected), cap)
    gains = {
        e: np.minimum(problem.values([*selected, e]), cap) - before
        for e in range(problem.matroid.size)
        if e not in selected and problem.matroid.is_independent([*selected, e])
    }
    return gains if np.any(list(gains.values())) else {}


def plain_greedy(problem, cap=np.inf):
    selected = []
    while gains := gains_of_feasible_actions(problem, selected, cap):
        selected.append(max(gains, key=lambda e: gains[e].sum()))
    return tuple(sorted(selected))


@pytest.mark.parametrize("kind", MATROID_KINDS)
def test_greedy_is_the_plain_greedy_for_the_mean(kind):
    for problem in problems(kind):
        assert problem.solve(algorithm="greedy").indices == plain_greedy(problem)


@pytest.mark.parametrize("kind", MATROID_KINDS)
def test_ratio_follows_its_definition(kind):
    for problem in problems(kind):
        selected = []
        while gains := gains_of_feasible_actions(problem, selected):
            most = np.max(list(gains.values()), axis=0)
            shares = {e: gain[most > 0] / most[most > 0] for e, gain in gains.items()}
            selected.append(max(shares, key=lambda e: (shares[e].min(), shares[e].sum())))
        assert problem.solve(algorithm="ratio").indices == tuple(sorted(selected))


@pytest.mark.parametrize("kind", MATROID_KINDS)
def test_saturate_keeps_the_best_set_of_a_plain_bisection(kind):
    for problem in problems(kind):
        lower, upper, best = 0, min(problem.values(range(40))), 0
        while upper - lower > 1:
            level = (lower + upper) / 2
            value = min(problem.values(plain_greedy(problem, level)))
            lower, upper = (level, upper) if value >= level else (lower, level)
            best = max(best, value)
        result = problem.solve(algorithm="saturate", epsilon=1)
        assert result.value == best
        assert problem.matroid.is_independent(result.indices)


def test_only_greedy_abandons_the_minority():
    problem = max_problem(COUNTEREXAMPLE, Cardinality(3, 1))
    values = {name: problem.solve(algorithm=name).value for name in BASELINES}
    assert values == {"greedy": 0, "ratio": 4, "saturate": 4}


def test_greedy_asks_about_few_of_the_actions():
    problem = sum_problem(np.random.default_rng(0).random((3, 500)), Cardinality(500, 10))
    assert problem.solve(algorithm="greedy").evaluations < 2 * 500


@pytest.mark.parametrize("algorithm", BASELINES)
def test_units_do_not_change_the_set(algorithm):
    table = np.random.default_rng(1).random((5, 30))
    sets = {
        max_problem(table * scale, Cardinality(30, 3)).solve(algorithm=algorithm).indices
        for scale in (1e-9, 1, 1e9)
    }
    assert len(sets) == 1


@pytest.mark.parametrize("algorithm", BASELINES)
def test_nothing_is_chosen_where_nothing_is_allowed_or_gained(algorithm):
    assert max_problem([[1, 2]], Cardinality(2, 0)).solve(algorithm=algorithm).indices == ()
    assert Problem([lambda s: 3.0], Cardinality(2, 1)).solve(algorithm=algorithm).indices == ()
