"""Budgets, spacing, installed actions and users' own tests, from the first round to the result."""

import itertools

import numpy as np
import pytest
from support.problem_families import Problem, max_problem, small_problem, sum_problem
from support.rule_families import KINDS, RULES, ruled

from robust_selection.problem.budget import Budget
from robust_selection.problem.matroids import Cardinality, IndependenceTest, Matroid
from robust_selection.problem.recorded_tests import recording
from robust_selection.problem.site_rules import Rules, constraint_from_description
from robust_selection.solvers.run import ALGORITHMS
from robust_selection.solvers.stopping import Stopper

HEURISTICS = [name for name in ALGORITHMS if name != "exact"]


def knapsack(chosen):
    return sum((2, 1, 1)[e] for e in chosen) <= 2


@pytest.mark.parametrize("rule", RULES)
def test_refined_is_near_the_optimum_and_its_bound_above_it(rule):
    shares = []
    for seed, kind in enumerate(KINDS):
        case = ruled(rule, kind, seed, actions=14, agents=4)
        result, optimum = case.problem.solve(models=bool(seed % 2)), case.brute_force()
        assert case.allows(result.indices)
        assert result.upper_bound >= optimum * (1 - 1e-9)
        shares.append(result.value / optimum)
    assert np.mean(shares) >= 0.995


@pytest.mark.parametrize("constraint", [Budget([2, 1, 1], 2), IndependenceTest(3, knapsack)])
def test_two_cheap_actions_beat_a_dear_one(constraint):
    result = sum_problem([[3, 2, 2]], constraint).solve()
    assert (result.indices, result.value, result.optimal) == ((1, 2), 4, True)
    assert result.cost == (2 if isinstance(constraint, Budget) else None)


@pytest.mark.parametrize("algorithm", HEURISTICS)
@pytest.mark.parametrize("seed", range(4))
def test_installed_actions_serve_everyone_and_are_not_selected(algorithm, seed):
    problem = small_problem(seed, size=8)
    problem.matroid = Rules([Cardinality(8, 2)], installed=[1, 6], forbidden=[0])
    result = problem.solve(algorithm=algorithm)
    pairs = itertools.combinations([2, 3, 4, 5, 7], 2)
    optimum = max(min(problem.values((*pair, 1, 6))) for pair in pairs)
    assert result.installed == ("a1", "a6")
    assert not {0, 1, 6} & set(result.indices)
    assert list(result.agent_values.values()) == pytest.approx(
        problem.values((*result.indices, 1, 6))
    )
    assert result.upper_bound >= optimum * (1 - 1e-9)
    assert algorithm != "refined" or result.value == pytest.approx(optimum)


@pytest.mark.parametrize(
    ("constraint", "note"),
    [
        (Budget([5, 6, 7], 4), "no action at all. For one, a0 costs 5, more than the whole budget"),
        (
            Rules([Cardinality(3, 2)], forbidden=[0]),
            "holds r0 down: a0 would serve it better, but is forbidden",
        ),
        (
            Cardinality(3, 1),
            "The limit is too small to serve every agent: nothing that was chosen helps r",
        ),
    ],
)
def test_a_note_says_which_rule_holds_the_value_down(constraint, note):
    result = max_problem([[9, 1, 0], [0, 0, 9]], constraint).solve()
    assert note in " ".join(result.notes)


def test_a_rule_that_costs_nothing_gets_no_note():
    assert (
        not max_problem([[9, 1, 0], [0, 0, 9]], Rules([Cardinality(3, 2)], forbidden=[1]))
        .solve()
        .notes
    )


class FalseMatroid(Matroid):
    size = 3

    def is_independent(self, selected):
        return knapsack(selected)


class ChangedCount(Cardinality):
    def is_independent(self, selected):
        return knapsack(selected)


@pytest.mark.parametrize("algorithm", HEURISTICS)
@pytest.mark.parametrize(
    ("constraint", "cause"),
    [
        (IndependenceTest(3, knapsack, matroid=True), "not a matroid"),
        (FalseMatroid(), "not a matroid"),
        (IndependenceTest(3, lambda chosen: len(chosen) != 2), "not closed under subsets"),
    ],
)
def test_a_false_assumption_withdraws_the_bound(algorithm, constraint, cause):
    result = sum_problem([[3, 2, 2]], constraint).solve(algorithm=algorithm)
    assert (result.upper_bound, result.optimal) == (None, False)
    assert all(point.upper_bound is None for point in result.progress)
    assert cause in " ".join(result.notes)


@pytest.mark.parametrize("seed", range(6))
def test_a_large_budget_declared_as_a_matroid_is_caught(seed):
    case = ruled(RULES[seed], "sum", seed)
    case.problem.matroid = IndependenceTest(60, case.allows, matroid=True)
    assert case.problem.solve(algorithm="greedy").upper_bound is None


def test_a_subclass_that_changes_a_built_in_test_declares_nothing():
    result = sum_problem([[3, 2, 2]], ChangedCount(3, 1)).solve()
    assert (result.value, result.upper_bound) == (4, 4)


@pytest.mark.parametrize("algorithm", HEURISTICS)
def test_every_call_of_a_slow_test_heeds_the_time_limit(algorithm):
    calls = []

    def slow(chosen):
        calls.append(chosen)
        return len(chosen) <= 20

    table = np.random.default_rng(0).random((4, 1000))
    stopper = Stopper(1, clock=lambda: len(calls) / 2000)
    result = sum_problem(table, IndependenceTest(1000, slow)).solve(
        stopper=stopper, algorithm=algorithm
    )
    assert result.stopped == "time limit"
    assert 0 < len(result.indices) <= 20
    assert len(calls) <= 2002


class OnePerThird(Matroid):
    size = 15

    def is_independent(self, selected):
        return len({e % 3 for e in selected}) == len(selected)


class QuickOnePerThird(OnePerThird):
    def addable(self, selected):
        return ~np.isin(np.arange(15) % 3, [e % 3 for e in selected])


@pytest.mark.parametrize("stop_at", [None, 30, 450, 600])
@pytest.mark.parametrize("kind", [OnePerThird, QuickOnePerThird])
def test_a_subclass_gives_one_result_alone_recorded_and_replayed(kind, stop_at):
    functions, verdicts = small_problem(2, size=15).functions, bytearray()
    replayed = iter(verdicts)
    constraints = [
        kind(),
        recording(kind(), verdicts),
        constraint_from_description(kind().describe(), lambda _: next(replayed) == ord("1")),
    ]
    results = [
        Problem(functions, each).solve(stopper=Stopper(stop_at=stop_at)) for each in constraints
    ]
    assert len({(result.indices, result.rounds, result.upper_bound) for result in results}) == 1
