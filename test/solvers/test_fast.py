import numpy as np
import pytest
from support.literal_algorithm import literal_algorithm
from support.problem_families import (
    Problem,
    coverage,
    max_problem,
    paper,
    small_problem,
    sum_problem,
)
from support.random_matroids import MATROID_KINDS

from robust_selection.problem.matroids import Cardinality, Partition


def assert_literal(problem, delta, epsilon, curvature):
    matroid = problem.matroid
    selected, outcomes = literal_algorithm(
        problem.functions, matroid.size, matroid.is_independent, delta, epsilon, curvature
    )
    for lazy in (False, True):
        result = problem.solve(
            algorithm="fast", delta=delta, epsilon=epsilon, curvature=curvature, lazy=lazy
        )
        assert result.indices == selected
        assert [step.accepted for step in result.steps] == outcomes
        assert list(result.agent_values.values()) == pytest.approx(problem.values(selected))
    return outcomes


@pytest.mark.parametrize("kind", MATROID_KINDS)
def test_it_is_algorithm_1(kind):
    outcomes = []
    for seed in range(20):
        delta, curvature = (0.1, 0.25, 0.6)[seed % 3], (1.0, 0.0, 0.4, "computed", 0.1)[seed % 5]
        outcomes += assert_literal(small_problem(seed, kind), delta, 0.03, curvature)
    assert set(outcomes) == {True, False}


def test_it_is_algorithm_1_at_the_papers_delta():
    assert_literal(small_problem(4, size=4), 0.001, 0.3, 1.0)


@pytest.mark.parametrize("seed", range(6))
def test_it_is_algorithm_1_where_the_empty_set_has_a_value(seed):
    problem = small_problem(seed)
    raised = [lambda s, h=h: h(s) + 0.3 * seed for h in problem.functions]
    assert_literal(Problem(raised, problem.matroid), 0.1, 0.01, "computed")


def test_computed_curvature_is_not_simply_one():
    problem = sum_problem([[1, 1, 1, 1, 1, 1]], Cardinality(6, 2))
    # Only the whole set passes gamma, so some action always adds less than it does alone.
    assert_literal(problem, 0.1, 0.001, "computed")
    problem = sum_problem([[4, 4, 4]], Cardinality(3, 1))
    computed = problem.solve(algorithm="fast", curvature="computed", delta=0.9).steps
    assumed = problem.solve(algorithm="fast", curvature=1, delta=0.9).steps
    assert computed[-1].gamma < assumed[-1].gamma


def test_theorem_3_is_false():
    problem = max_problem([[10, 0, 4], [10, 0, 4], [0, 10, 4]], Cardinality(3, 1))
    result = problem.solve(algorithm="fast")
    assert (result.value, problem.brute_force()) == (0, 4)
    assert result.upper_bound >= 4
    assert not result.optimal
    assert "left r2 with nothing" in result.notes[0]
    assert problem.solve().value == 4


def test_the_papers_experiment_takes_few_rounds_and_sets():
    results = [paper(seed).solve(algorithm="fast") for seed in range(50)]
    assert np.mean([result.rounds for result in results]) <= 15
    assert np.mean([result.evaluations for result in results]) <= 600


def test_lazy_mode_trades_rounds_for_evaluations():
    problem = coverage(0, agents=3, actions=300, picks=6)
    full, lazy = (problem.solve(algorithm="fast", lazy=lazy) for lazy in (False, True))
    assert lazy.indices == full.indices
    assert lazy.evaluations < full.evaluations / 2
    assert lazy.rounds > full.rounds


def test_extreme_parameters_end():
    problem = paper(0)
    assert problem.solve(algorithm="fast", delta=1e-300, epsilon=1e-300).value > 0


@pytest.mark.parametrize(
    ("problem", "settings", "why"),
    [
        (max_problem([[1, 2], [0, 0]], Cardinality(2, 1)), {}, "worth 0 to r1"),
        (max_problem([[1, 2]], Cardinality(2, 1)), {"epsilon": 5}, "epsilon is not below"),
        (max_problem([[1, 2]], Cardinality(2, 0)), {}, "allows no action"),
        (max_problem(np.eye(5), Cardinality(5, 1)), {}, "no step of its bisection passed"),
        (Problem([lambda s: 1e6 + len(s)], Cardinality(2, 1)), {}, "with no action"),
        (Problem([lambda s: 100 + len(s)], Cardinality(2, 1)), {"delta": 0.1}, "last threshold"),
        (max_problem([[1, 0], [0, 1]], Partition(["a", "b"], {"a": 1, "b": 0})), {}, "left r1"),
    ],
)
def test_a_worthless_set_is_explained(problem, settings, why):
    result = problem.solve(algorithm="fast", **settings)
    assert not result.selected or result.value == 0
    assert any(why in note for note in result.notes), result.notes
