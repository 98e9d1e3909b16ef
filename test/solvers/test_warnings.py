"""What a result says of weak spots: the action most depended on, and agents that look broken."""

import random
from collections import Counter
from dataclasses import replace

import pytest
from support.failure_cases import broken
from support.problem_families import Problem, coverage, max_problem, proximity, small_problem

from robust_selection.problem.matroids import Cardinality
from robust_selection.problem.site_rules import Rules
from robust_selection.solvers.attack import AttackPlan
from robust_selection.solvers.local_run import select_and_attack
from robust_selection.solvers.settings import Settings


@pytest.mark.parametrize("settings", [{}, {"algorithm": "greedy"}, {"failed_actions": 1}])
@pytest.mark.parametrize("seed", range(4))
def test_the_critical_action_is_the_one_whose_loss_hurts_most(seed, settings):
    problem = replace(small_problem(seed), matroid=Rules([Cardinality(10, 2)], installed=[seed]))
    result = problem.solve(effort=0.1, **settings)
    working = sorted((*result.indices, seed))
    left = {f"a{e}": min(problem.values(set(working) - {e})) for e in working}
    assert result.critical.value == pytest.approx(min(left.values()))
    assert result.critical.value == pytest.approx(left[result.critical.action])


def test_it_never_costs_a_round_beyond_a_limit_or_in_fast():
    problem = coverage(0, 3, 12, 3, 30)
    rounds = problem.solve(algorithm="greedy").rounds
    tight = problem.solve(algorithm="greedy", max_rounds=rounds - 1)
    assert (tight.critical, tight.stopped) == (None, None)
    assert problem.solve(algorithm="fast").critical is None
    assert problem.solve(algorithm="fast", failed_actions=1).critical


@pytest.mark.parametrize(
    ("kind", "reason"), [("junk", "contradict each other"), ("tiny", "far worse"), ("zero", "far")]
)
def test_a_broken_robot_is_named_with_the_way_out(kind, reason):
    healthy = proximity(1, 4, 12, 3)
    assert healthy.solve().suspects == {}
    functions = [*healthy.functions, broken(kind, healthy.functions[0])]
    result = replace(healthy, functions=functions, batched=None).solve(effort=0.1)
    assert list(result.suspects) == ["r4"]
    assert reason in result.suspects["r4"]
    assert "outlier_agents to 1" in result.suspects["r4"]
    assert any("r4" in note for note in result.notes)


def test_other_units_are_no_fault_under_normalize():
    problem = max_problem([[1e-3, 0], [0, 1], [2, 2]], Cardinality(2, 1))
    assert "set normalize" in problem.solve().suspects["r0"]
    assert problem.solve(normalize=True).suspects == {}


@pytest.mark.parametrize("limit", [{}, {"max_rounds": 4}])
def test_luck_does_not_replace_a_set_but_a_real_gain_does(limit):
    rng = random.Random(0)

    def noisy(selected):
        return max((1 if e < 11 else 0.3 for e in selected), default=0) * rng.uniform(0.9, 1.1)

    problem = Problem([noisy], Cardinality(12, 1))
    reruns = [problem.solve(previous=[0], effort=0.2, **limit) for _ in range(5)]
    assert {result.indices for result in reruns} == {(0,)}
    assert any("differ for one and the same set" in r.suspects["r0"] for r in reruns)
    assert problem.solve(previous=[11], effort=0.2, **limit).indices != (11,)


def test_noise_that_shows_only_when_a_set_is_asked_about_again_voids_the_proof():
    rng, calls = random.Random(0), Counter()

    def noisy(selected):
        calls[tuple(selected)] += 1
        noise = rng.uniform(0.99, 1.01) if calls[tuple(selected)] > 4 else 1
        return sum(1 + 3 * e for e in selected) * noise

    result = Problem([noisy], Cardinality(2, 1)).solve(previous=[0])
    assert (result.indices, result.bound, result.optimal) == ((1,), None, False)
    assert "The replies of r0 are not repeatable, so no bound can be given." in result.notes


def test_an_attack_takes_the_critical_action_and_the_new_plan_does_without_it():
    problem = max_problem([[9, 0, 2, 0], [0, 7, 0, 6]], Rules([Cardinality(4, 1)], installed=[0]))
    plan = AttackPlan(target="actions", replan=True)
    run = problem.team(), problem.matroid, "abcd", Settings(), plan
    result = select_and_attack(*run)
    assert (result.selected, result.critical.value, result.attack.after.min) == (("b",), 0, 0)
    assert result.attack.removed == (result.critical.action,) == ("a",)
    assert "a" not in result.attack.replanned.selected
