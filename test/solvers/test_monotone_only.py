"""Objectives that declare themselves monotone but not submodular, held to brute force."""

import numpy as np
import pytest
from support.failure_cases import assert_truthful, assured_optimum
from support.problem_families import Problem, complementary, monotone_only
from support.proof_cases import RULES, random_case
from support.runnable import RUNNABLE

from robust_selection.problem.matroids import Cardinality, Partition


def only_together(actions):
    return monotone_only(lambda s: 0.01 * len(s) + set(actions).issubset(s))


@pytest.mark.parametrize("seed", range(12))
def test_every_algorithm_is_truthful_and_the_default_proves_the_optimum(seed):
    rng = np.random.default_rng(seed)
    case = random_case(RULES[seed % 4], "mixed", seed, size=8)
    functions = [complementary(rng, 8), complementary(rng, 8), *case.functions[: seed % 3]]
    problem = Problem(functions, case.constraint)
    plan = {"failed_actions": seed % 5 == 1, "outlier_agents": seed % 3 == 2}
    plan = {key: int(count) for key, count in plan.items()}
    optimum = assured_optimum(problem, *plan.values())
    for algorithm in RUNNABLE:
        result = problem.solve(algorithm=algorithm, effort=0.3, **plan)
        assert_truthful(problem, result, optimum)
        assert result.bound is not None
        assert not any("contradict" in reason for reason in result.suspects.values())
        if algorithm in ("refined", "exact"):
            assert (result.value, result.optimal) == (pytest.approx(optimum), True)


@pytest.mark.parametrize(
    "matroid", [Cardinality(200, 3), Partition([e % 3 for e in range(200)], 1)]
)
def test_three_actions_that_pay_only_together_are_found_among_many(matroid):
    result = Problem([only_together([17, 90, 151])], matroid).solve()
    assert (result.indices, result.value, result.notes) == ((17, 90, 151), 1.03, ())
    assert result.rounds <= 130


def test_each_agent_gets_its_own_group_and_one_that_stands_in_is_not_dropped_with_it():
    either = monotone_only(lambda s: max(only_together(pair)(s) for pair in ([1, 40], [7, 33])))
    result = Problem([either, only_together([5, 21, 50])], Cardinality(60, 5)).solve()
    assert result.value == 1.05


@pytest.mark.parametrize("settings", [{"algorithm": "fast", "lazy": True}, {"algorithm": "greedy"}])
def test_no_action_is_passed_over_for_its_earlier_gain(settings):
    def value(selected):
        return sum((50, *[2] * 60, 1)[e] for e in selected) + 40 * ({0, 61} <= set(selected))

    assert Problem([monotone_only(value)], Cardinality(62, 2)).solve(**settings).indices == (0, 61)


def test_it_is_still_held_to_being_monotone():
    result = Problem([monotone_only(lambda s: len(s) % 3)], Cardinality(6, 4)).solve()
    assert "The replies of r0 are not monotone, so no bound can be given." in result.notes
