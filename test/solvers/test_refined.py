import numpy as np
import pytest
import scipy.optimize
from support.problem_families import (
    Problem,
    additive,
    coverage,
    max_problem,
    mip_optimum,
    mixed,
    paper,
    proximity,
    small_problem,
    sum_problem,
)
from support.random_matroids import MATROID_KINDS

from robust_selection.problem.matroids import Cardinality, Partition
from robust_selection.solvers.bounds import rows

needs_mip = pytest.mark.skipif(not hasattr(scipy.optimize, "milp"), reason="needs SciPy 1.9")


def opaque(problem, change=lambda value: value):
    return Problem([lambda s, h=h: change(h(s)) for h in problem.functions], problem.matroid)


@pytest.mark.parametrize("kind", MATROID_KINDS)
def test_small_problems_are_solved_and_bounded(kind):
    for seed in range(100, 120):
        problem = small_problem(seed, kind)
        optimum, result, fast = (
            problem.brute_force(),
            problem.solve(),
            problem.solve(algorithm="fast"),
        )
        assert problem.matroid.is_independent(result.indices)
        assert list(result.agent_values.values()) == pytest.approx(problem.values(result.indices))
        assert result.value == pytest.approx(optimum)
        for answer in (result, fast):
            assert answer.upper_bound >= optimum * (1 - 1e-9)
            assert not answer.optimal or answer.value == pytest.approx(optimum)
            assert all(point.upper_bound >= optimum * (1 - 1e-9) for point in answer.progress)


@needs_mip
@pytest.mark.parametrize(
    ("family", "seeds"),
    [(paper, range(0, 60, 10)), (proximity, range(6)), (additive, (2, 3, 4)), (mixed, (2, 3, 8))],
)
@pytest.mark.slow
def test_it_is_near_the_mip_optimum(family, seeds):
    for problem in map(family, seeds):
        optimum, result = mip_optimum(problem), problem.solve()
        assert result.value >= 0.99 * optimum
        assert result.upper_bound >= optimum * (1 - 1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_opaque_coverage_gets_a_tight_bound(seed):
    problem = coverage(seed, agents=4, actions=18, picks=3, targets=60)
    optimum, result = problem.brute_force(), problem.solve()
    assert result.value == pytest.approx(optimum)
    assert optimum * (1 - 1e-9) <= result.upper_bound <= 1.05 * optimum


def test_it_is_never_worse_than_fast_where_its_bisection_is_lazy():
    for seed in range(3):
        problem = coverage(seed, agents=3, actions=30, picks=4, targets=40)
        fast = problem.solve(algorithm="fast")
        assert problem.solve(lazy=True).value >= fast.value


def test_it_stops_once_the_answer_is_proven():
    results = [paper(seed).solve() for seed in range(50)]
    assert all(result.optimal for result in results)
    assert np.mean([result.rounds for result in results]) <= 5


def test_the_sparse_rows_of_large_problems_give_the_same_bound(monkeypatch):
    problems = [proximity(seed, 40, 80, 4) for seed in range(3)]
    dense = [problem.solve().progress for problem in problems]
    monkeypatch.setattr(rows, "_LARGEST_DENSE", 0)
    assert [problem.solve().progress for problem in problems] == dense
    assert all(progress[-1].upper_bound < progress[0].upper_bound for progress in dense)


def test_an_objective_that_only_looks_like_a_maximum_is_not_mistaken_for_one():
    # Each agent has one action that gives it everything, but small ones add up.
    table = np.hstack([np.eye(4), np.full((4, 3), 0.3)])
    functions = [lambda s, row=row: min(1.0, row[list(s)].sum()) for row in table]
    result = Problem(functions, Cardinality(7, 3)).solve()
    assert result.value == pytest.approx(0.9)
    assert result.upper_bound >= result.value


@pytest.mark.parametrize("seed", range(4))
def test_an_agent_that_nothing_helps_is_named_and_costs_the_others_nothing(seed):
    problem = small_problem(40 + seed, size=14)
    result = Problem([*problem.functions, lambda s: 0.0], problem.matroid).solve()
    *others, helpless = result.agent_values
    assert (result.value, result.optimal) == (0, True)
    assert result.notes == (f"No feasible action helps {helpless}.",)
    assert min(map(result.agent_values.get, others)) == pytest.approx(problem.brute_force())


@pytest.mark.parametrize("kind", MATROID_KINDS)
def test_what_cannot_raise_the_minimum_goes_to_the_next_worst(kind):
    for seed in range(12):
        problem = small_problem(seed, kind)
        problem.functions.append(lambda s: 0.001 * (3 in s or 4 in s))
        problem.batched = None
        fairest = max(np.sort(problem.values(s)).round(9).tolist() for s in problem.feasible_sets())
        assert sorted(problem.solve().agent_values.values())[:2] == pytest.approx(fairest[:2])


def test_the_budget_is_used_behind_many_agents_that_are_stuck():
    table = np.zeros((21, 26))
    table[:20, :20] = np.diag(np.arange(1, 21))
    table[20, 20:] = 100
    groups = [0] * 20 + [1] * 6
    problem = sum_problem(table, Partition(groups, {0: 1, 1: 4}))
    assert opaque(problem).solve().agent_values["r20"] == 400


def test_normalize_compares_shares_and_reports_raw_values():
    problem = sum_problem([[900, 100, 0], [0, 0.2, 0.8], [0.5, 0, 0.5]], Cardinality(3, 2))
    result = problem.solve(normalize=True)
    assert result.indices == (0, 2)
    assert result.agent_values == pytest.approx({"r0": 900, "r1": 0.8, "r2": 1})
    assert (result.value, result.upper_bound) == pytest.approx((0.8, 0.8))
    assert "shares" in result.notes[0]


@pytest.mark.parametrize("seed", range(4))
def test_normalize_makes_each_agents_unit_irrelevant(seed):
    problem = small_problem(seed + 16)
    units = [lambda s, h=h, i=i: h(s) * 1000.0**i for i, h in enumerate(problem.functions)]
    scaled = Problem(units, problem.matroid).solve(normalize=True)
    assert scaled.indices == problem.solve(normalize=True).indices


@pytest.mark.parametrize("algorithm", ["fast", "refined"])
@pytest.mark.parametrize("seed", range(12))
def test_results_do_not_depend_on_units(seed, algorithm):
    problem = small_problem(seed, size=16)
    plain = problem.solve(algorithm=algorithm)
    for unit in (1e-9, 1e9):
        result = opaque(problem, unit.__mul__).solve(algorithm=algorithm)
        assert (result.indices, result.optimal) == (plain.indices, plain.optimal)
        assert result.upper_bound / unit == pytest.approx(plain.upper_bound, rel=1e-3)


@pytest.mark.parametrize("offset", [0.5, 1e4])
@pytest.mark.parametrize("seed", range(4))
def test_the_empty_set_may_have_a_value(seed, offset):
    problem = opaque(small_problem(seed + 4), lambda value: value + offset)
    result, optimum = problem.solve(), problem.brute_force()
    assert result.value - offset == pytest.approx(optimum - offset)
    assert result.upper_bound >= optimum * (1 - 1e-9)


@pytest.mark.parametrize(
    ("problem", "value"),
    [
        (sum_problem([[3, 1, 2]], Cardinality(3, 2)), 5),
        (max_problem([[2], [3]], Cardinality(1, 1)), 2),
        (max_problem([[2, 1], [3, 4]], Cardinality(2, 0)), 0),
        (max_problem(np.zeros((2, 0)), Cardinality(0, 3)), 0),
        (sum_problem(np.ones((3, 6)), Cardinality(6, 2)), 2),
        (sum_problem(np.eye(4), Cardinality(4, 3)), 0),
        (sum_problem(np.zeros((2, 3)), Cardinality(3, 2)), 0),
        (sum_problem([[1, 2], [2, 1]], Cardinality(2, 9)), 3),
        (max_problem([[1, 0, 1e-40], [0, 1, 1e-40]], Cardinality(3, 1)), 1e-40),
    ],
)
def test_edge_cases_are_proven(problem, value):
    result = problem.solve()
    assert (result.value, result.upper_bound, result.optimal) == (value, value, True)


@pytest.mark.parametrize("algorithm", ["fast", "refined"])
@pytest.mark.parametrize(
    ("function", "lacking"),
    [
        (lambda s: float(len(s) ** 2), "submodular"),
        (lambda s: float(len(s) >= 2), "submodular"),
        (lambda s: min(len(s), 4) + 0.9 * (len(s) == 2) - 0.9 * (len(s) == 1), "submodular"),
        (lambda s: float(len(s) * (7 - len(s))), "monotone"),
        (lambda s: 5.0 + len(s) - 3 * (0 in s), "monotone"),
    ],
)
def test_an_unsound_objective_is_named_and_the_bound_withdrawn(function, lacking, algorithm):
    problem = Problem([lambda s: float(len(s)), function], Cardinality(6, 3))
    result = problem.solve(algorithm=algorithm)
    assert f"The replies of r1 are not {lacking}, so no bound can be given." in result.notes
    assert (result.upper_bound, result.optimal) == (None, False)
    assert all(point.upper_bound is None for point in result.progress)
    assert result.value == min(problem.values(result.indices))
    assert algorithm == "fast" or result.value == problem.brute_force()


def test_values_at_the_end_of_floating_point_raise_no_warning():
    for seed in range(4):
        problem = small_problem(seed)
        for unit in (1e-310, 1e290):
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                result = opaque(problem, unit.__mul__).solve()
            assert result.upper_bound / unit >= problem.brute_force() * (1 - 1e-9)


def test_single_precision_is_not_taken_for_a_fault():
    for seed in range(8):
        problem = opaque(small_problem(seed), lambda value: float(np.float32(value + 7)))
        assert problem.solve().upper_bound is not None
