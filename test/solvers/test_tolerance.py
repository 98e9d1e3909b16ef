"""Failed actions and outliers, held to brute force."""

import math
from dataclasses import replace

import numpy as np
import pytest
import scipy.optimize
from support.failure_cases import (
    assert_truthful,
    assured_optimum,
    broken,
    multicover_optimum,
    with_models,
)
from support.problem_families import (
    Problem,
    coverage,
    max_problem,
    proximity,
    small_problem,
    sum_problem,
)
from support.rule_families import KINDS, RULES, ruled

from robust_selection.problem.errors import InputError
from robust_selection.problem.matroids import Cardinality, IndependenceTest
from robust_selection.problem.site_rules import Rules
from robust_selection.solvers.bounds.covering import bound_by_covering
from robust_selection.solvers.bounds.tree import Tree
from robust_selection.solvers.run import ALGORITHMS, Selector
from robust_selection.solvers.search.methods import Search
from robust_selection.solvers.settings import Settings
from robust_selection.solvers.stopping import Stopper
from robust_selection.solvers.team import AgentsLost
from robust_selection.solvers.tuning import HARD_ROUNDS, PROOF

needs_milp = pytest.mark.skipif(not hasattr(scipy.optimize, "milp"), reason="SciPy has no milp")
PLANS = [(1, 0), (2, 0), (0, 1), (1, 1), (2, 1)]


def case(seed):
    """Every kind of objective, under counts and site rules, some with installed actions."""
    rng = np.random.default_rng(seed)
    if seed % 3:
        problem = replace(small_problem(seed, size=9), matroid=Cardinality(9, 3 + seed % 2))
    else:
        problem = ruled(RULES[seed // 3 % 6], KINDS[rng.integers(3)], seed, 9, 4).problem
    if seed % 7 < 2:
        problem.matroid = Rules([problem.matroid], installed=rng.choice(9, 2, replace=False))
    if problem.kind == "coverage" and rng.integers(2):
        problem = with_models(problem)
    failures, outliers = PLANS[seed % 5]
    outliers *= len(problem.functions) > 1
    failures = failures or 1 - outliers
    if outliers:
        kind = rng.choice(["junk", "constant", "zero", "tiny", "huge"])
        functions = [*problem.functions, broken(kind, problem.functions[0])]
        problem = replace(problem, functions=functions, batched=None)
    return problem, {"failed_actions": failures, "outlier_agents": outliers}


@pytest.mark.parametrize("seed", range(15))
def test_refined_finds_the_optimum_and_the_baselines_are_judged_truly(seed):
    problem, plan = case(seed)
    optimum = assured_optimum(problem, *plan.values())
    result = problem.solve(effort=0.3, **plan)
    assert_truthful(problem, result, optimum)
    assert (result.value, result.bound is None) == (pytest.approx(optimum), False)
    baselines = [name for name in ALGORITHMS if name not in ("refined", "exact")]
    baseline = problem.solve(algorithm=baselines[seed // 3], **plan)
    assert_truthful(problem, baseline, optimum)
    assert baseline.bound is not None


def solved_by(solver, problem, plan):
    names = [f"a{e}" for e in range(problem.matroid.size)]
    selector = Selector(problem.team(), names, Settings(**plan))

    def best_after(state):
        solver(state)
        return state.best.selected

    return selector.select(problem.matroid, solver=best_after)[0]


@pytest.mark.parametrize("seed", range(100, 120))
def test_with_no_search_the_bound_holds_and_the_tree_finds_the_optimum(seed):
    problem, plan = case(seed)
    optimum = assured_optimum(problem, *plan.values())
    assert_truthful(problem, solved_by(bound_by_covering, problem, plan), optimum)
    result = solved_by(lambda state: Tree(state).search(), problem, plan)
    assert (result.value, result.optimal) == (pytest.approx(optimum), True)


@needs_milp
@pytest.mark.parametrize("seed", [200, 201, 204, 208, 210, 213, 217])
def test_with_no_search_exact_proves_the_optimum(seed, monkeypatch):
    monkeypatch.setattr(Search, "improve", lambda *_, **__: None)
    monkeypatch.setattr(PROOF, "tree_queries", 1)
    monkeypatch.setattr(HARD_ROUNDS, "tree_values", 0)
    problem, plan = case(seed)
    result = problem.solve(algorithm="exact", **plan)
    optimum = assured_optimum(problem, *plan.values())
    assert (result.value, result.optimal) == (pytest.approx(optimum), True)


@needs_milp
@pytest.mark.parametrize(("failures", "outliers"), PLANS[:3])
def test_proximity_reaches_the_mip_optimum_in_few_rounds(failures, outliers):
    problem = proximity(failures + 7, 12, 60, 7)
    optimum = multicover_optimum(problem, failures, outliers)
    plan = {"failed_actions": failures, "outlier_agents": outliers}
    guessed = problem.solve(models=False, effort=0.3, **plan)
    assert guessed.value == optimum <= guessed.bound <= 1.1 * optimum
    assert guessed.rounds <= 45
    proven = problem.solve(algorithm="exact", effort=0.1, **plan)
    assert (proven.value, proven.optimal, proven.rounds <= 16) == (optimum, True, True)


def test_an_agent_that_only_seems_of_max_type_does_not_falsify_the_bound():
    """One action satisfies it, but so do any three of the others."""
    problem = Problem([lambda s: 3.0 if 0 in s else min(len(s), 3.0)], Cardinality(8, 4))
    assert solved_by(bound_by_covering, problem, {"failed_actions": 1}).bound == 3
    assert problem.solve(failed_actions=1).value == 3


@pytest.mark.parametrize("kind", ["junk", "constant", "zero", "tiny", "huge"])
@pytest.mark.parametrize("healthy", [proximity(3, 5, 14, 3), coverage(1, 4, 12, 3, 40)])
def test_whatever_one_robot_reports_all_healthy_but_one_get_their_own_optimum(kind, healthy):
    functions = [*healthy.functions, broken(kind, healthy.functions[0])]
    result = replace(healthy, functions=functions, batched=None).solve(outlier_agents=1, effort=0.3)
    assert sorted(healthy.values(result.indices))[1] >= healthy.brute_force()
    assert (result.suspects, result.bound is None) == ({}, False)
    if kind in ("constant", "zero", "tiny"):
        assert result.outliers == (f"r{len(healthy.functions)}",)


def test_a_junk_agents_low_value_of_all_actions_caps_no_bound():
    functions = [lambda s: 0.1 * (0 in s), lambda s: 9.0 * (0 in s), lambda s: 5.0 * (len(s) == 1)]
    problem = Problem(functions, Rules([Cardinality(3, 1)], forbidden=[2]))
    state_bounds = []
    solved_by(lambda state: state_bounds.append(state.bound), problem, {"outlier_agents": 1})
    assert state_bounds[0] >= assured_optimum(problem, 0, 1) == 5


@pytest.mark.parametrize("models", [True, False])
def test_an_outlier_gets_what_is_left_over_and_no_more(models):
    table = [[5, 5, 0, 0, 0], [0, 0, 4, 3, 0], [0, 1e-3, 0, 2e-3, 3e-3]]
    tight, roomy = (
        max_problem(table, Cardinality(5, picks)).solve(outlier_agents=1, models=models)
        for picks in (2, 3)
    )
    assert (tight.indices, tight.outliers, tight.value) == ((1, 2), ("r2",), 4)
    assert list(roomy.agent_values.values()) == [5, 4, 3e-3]


def test_an_agent_with_one_useful_site_is_named_and_the_others_are_still_assured():
    table = [[9, 0, 0, 0, 0], [0, 5, 1, 4, 0]]
    result = max_problem(table, Cardinality(5, 3)).solve(failed_actions=1)
    assert (result.value, result.optimal, result.indices) == (0, True, (0, 1, 3))
    assert result.notes == ("Too few feasible actions help r0 to assure anything after a loss.",)


@pytest.mark.parametrize(("seed", "algorithm"), [(5, "fast"), (8, "refined"), (10, "refined")])
def test_a_stopped_run_is_assured_and_a_replay_repeats_it(seed, algorithm):
    problem, plan = case(seed)
    optimum, whole = assured_optimum(problem, *plan.values()), Stopper()
    plan |= {"algorithm": algorithm, "effort": 0.1}
    problem.solve(stopper=whole, **plan)
    for stop_at in np.geomspace(1, whole.checks, 4).astype(int).tolist():
        ticks = iter(range(10**9))
        timed = Stopper(stop_at, clock=ticks.__next__)
        first = problem.solve(stopper=timed, **plan)
        again = problem.solve(stopper=Stopper(stop_at=timed.checks), **plan)
        assert (again.indices, again.bound) == (first.indices, first.bound)
        assert_truthful(problem, first, optimum)
    for rounds in (1, 2, 4):
        result = problem.solve(max_rounds=rounds, **plan)
        assert_truthful(problem, result, optimum)
        assert result.rounds <= rounds
    for sets in (8, 40):
        result = problem.solve(max_evaluations=sets, **plan)
        assert_truthful(problem, result, optimum)
        assert result.evaluations <= sets


def test_the_survivors_of_a_lost_agent_get_their_own_optimum():
    problem = coverage(2, 4, 10, 4, 30)
    team = problem.team()
    ask, rounds = team.ask, iter(range(1, 1000))

    def losing(queries):
        if next(rounds) == 6:
            team.exclude({"r3": "fell silent"})
            raise AgentsLost
        return ask(queries)

    team.ask = losing
    survivors = replace(problem, functions=problem.functions[:3])
    result = problem.solve(team, failed_actions=1, outlier_agents=1, effort=0.3)
    assert result.value == pytest.approx(assured_optimum(survivors, 1, 1))


def test_a_previous_set_is_judged_after_the_worst_loss():
    problem = max_problem([[10, 1, 9, 8.9]], Cardinality(4, 2))
    assert problem.solve(previous=[0, 1], failed_actions=1).indices == (0, 2)
    kept = problem.solve(previous=[0, 3], failed_actions=1)
    assert (kept.indices, kept.value, kept.agent_values) == ((0, 3), 8.9, {"r0": 10})
    again = problem.solve(previous=[0, 3], failed_actions=1, max_rounds=1)
    assert (again.indices, again.value) == ((0, 3), 8.9)


def test_normalize_and_a_users_own_test_work_with_failures():
    table = np.random.default_rng(0).random((3, 8)) * [[1], [1e3], [1e-3]]
    test = IndependenceTest(8, lambda s: sum(e % 3 + 1 for e in s) <= 7)
    result = sum_problem(table, test).solve(failed_actions=1, normalize=True, effort=0.3)
    shares = sum_problem(table / table.sum(axis=1, keepdims=True), test)
    assert (result.value, result.optimal) == (pytest.approx(assured_optimum(shares, 1)), True)


def test_ram_takes_bait_and_then_a_set_that_counts_on_none_of_it():
    problem = max_problem([[9, 8, 0, 1], [9, 0, 8, 0]], Cardinality(4, 3))
    result = problem.solve(algorithm="ram", failed_actions=1)
    assert (result.indices, result.value) == ((0, 1, 2), 8)


def test_what_cannot_be_assured_or_set_aside_is_refused():
    problem = max_problem(np.ones((2, 100)), Cardinality(100, 60))
    with pytest.raises(InputError, match=f"{math.comb(60, 3):,} ways to lose 3 of 60"):
        problem.solve(failed_actions=3)
    with pytest.raises(InputError, match="must be below the number of agents, 2"):
        problem.solve(outlier_agents=2)
    few = max_problem(np.ones((2, 5)), Cardinality(5, 2)).solve(failed_actions=10**9)
    assert (few.value, few.optimal, min(few.agent_values.values())) == (0, True, 1)
    assert "all of them may fail" in few.notes[0]


@pytest.mark.parametrize("models", [True, False])
def test_a_stop_before_the_first_search_ends_still_leaves_a_set(models):
    problem = max_problem([[9, 8, 0, 0, 1], [0, 0, 7, 6, 1]], Cardinality(5, 4))
    result = problem.solve(failed_actions=1, models=models, stopper=Stopper(stop_at=1))
    assert (result.indices, result.value, result.stopped) == ((0, 1, 2, 3), 6, "time limit")


def test_the_least_values_count_as_better_than_nothing():
    problem = max_problem(np.array([[3, 2, 0, 0], [0, 0, 2, 1]]) * 1e-305, Cardinality(4, 4))
    result = solved_by(bound_by_covering, problem, {"failed_actions": 1})
    assert result.bound >= 1e-305
