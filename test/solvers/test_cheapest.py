"""Targets, waste and unserved fleets. `test_mixed_features` holds them to brute force."""

import itertools
import math

import numpy as np
import pytest
import scipy.optimize
from support.bag_samples import fleet_of, raw_messages, record
from support.problem_families import max_problem
from support.rule_families import ruled

import robust_selection as rs
from robust_selection.problem.matroids import Cardinality
from robust_selection.solvers.result import Target
from robust_selection.solvers.search import compiled
from robust_selection.solvers.settings import Settings
from robust_selection.solvers.tuning import CHEAPEST

needs_milp = pytest.mark.skipif(not hasattr(scipy.optimize, "milp"), reason="needs SciPy 1.9")
needs_numba = pytest.mark.skipif(not compiled.is_available(), reason="needs Numba")


def test_no_money_goes_to_sites_that_nobody_needs():
    values = [[9, 9, 3, 1, 5, 8, 6], [1, 6, 4, 3, 4, 8, 9], [2, 6, 7, 3, 3, 3, 2]]
    result = rs.select(values, rs.Budget([700, 100, 100, 100, 100, 700, 100], 2000))
    assert (result.indices, result.cost, result.unspent) == ((1, 2, 6), 300, 1700)
    assert rs.select([[5, 5], [5, 5]], rs.Budget([900, 100], 1000)).indices == (1,)
    assert rs.select(values, 5).unspent == 2


def test_exact_proves_the_value_where_only_the_installed_are_left():
    plan = {"installed": [0, 1, 2], "tolerate": {"failed_actions": 1}}
    result = rs.select([[1, 2, 3]], 0, **plan)
    assert (result.value, result.bound, result.optimal) == (2, 2, True)


def test_costs_come_from_the_budget_or_the_actions_and_else_it_is_the_count():
    values, costs = [[5, 5, 0], [5, 0, 5]], [3.5, 1.25, 1.25]
    priced = [rs.Action(f"s{e}", attributes={"cost": cost}) for e, cost in enumerate(costs)]
    assert rs.select(values, target=5).target == Target(5, True, 1, 1, True)
    assert rs.select(values, target=5, actions=priced).target == Target(5, True, 2.5, 2.5, True)
    assert rs.select(values, rs.Budget(costs, 9), target=5).indices == (1, 2)
    assert rs.select(values, 1, target=5, actions=priced).cost == 3.5
    with pytest.raises(rs.InputError, match="s3 needs a cost of 0 or more"):
        rs.select(np.ones((1, 4)), target=1, actions=[*priced, rs.Action("s3")])
    with pytest.raises(rs.InputError, match="give one, such as the most actions to choose"):
        rs.select(values)
    with pytest.raises(rs.InputError, match="target must be a finite number of at least 0"):
        rs.select(values, target=math.nan)


@pytest.mark.parametrize("seed", range(6))
def test_of_the_cheapest_sets_the_best_is_taken(seed):
    values = np.random.default_rng(seed).random((5, 12))
    result = rs.select(values, target=2.1, combine="sum")
    sets = itertools.combinations(range(12), len(result.selected))
    assert result.value == pytest.approx(max(values[:, s].sum(axis=1).min() for s in sets))


def test_a_target_out_of_reach_buys_nobody_more_than_the_target():
    result = rs.select([[1, 2, 0, 0], [0, 3, 4, 9], [0, 0, 3, 0]], target=3)
    assert (result.indices, result.value, result.optimal) == ((1, 2), 2, True)
    assert result.target == Target(3, False, 2, None, True)
    assert result.notes == (
        "No allowed set reaches the target 3. The best by value leaves 0 short of it.",
    )


def test_with_no_site_a_robot_is_unserved():
    metres, one_fails = [[10, 20, 12]], {"tolerate": {"failed_actions": 1}}
    assert rs.select([[10]], 1, combine="min").indices == (0,)
    assert rs.select(metres, target=25, combine="min").target.cost == 1
    unserved = rs.select(metres, 1, combine="min", **one_fails)
    assert (unserved.value, unserved.agent_values) == (math.inf, {"0": 10})
    assert (unserved.to_dict()["value"], unserved.to_dict()["assured_values"]) == (
        None,
        {"0": None},
    )
    curve = rs.sweep(metres, limits=[1, 2], target=25, combine="min", **one_fails)
    assert [point["value"] for point in curve.to_dict()["points"]] == [None, 12]
    assert (curve.least.limit, curve.least.proven) == (2, True)


def test_normalize_is_refused_where_too_few_costs_are_known_to_give_the_unit():
    with pytest.raises(rs.InputError, match="too low for normalize"):
        rs.select([[8, 6, 2, 0]], 1, combine="min", normalize=True, max_evaluations=4)


def test_a_sweep_proves_nothing_from_a_bound_that_equals_the_target():
    costs = [[0, 0, 1], [0, 0, 1], [0, 1, 0], [0, 1, 0], [1, 0, 1], [1, 1, 0]]
    found = rs.sweep(costs, limits=[1, 2, 3], target=0, combine="min", algorithm="greedy")
    assert (found.least.limit, found.least.proven) == (2, True)


def test_a_sweep_with_a_users_test_outlives_its_time_limit():
    test = rs.IndependenceTest(8, lambda chosen: sum(chosen) <= 12)
    found = rs.sweep(np.eye(8), [test, 3], limits=[1, 2, 3], target=100, time_limit=1e-6)
    assert len(found.points) == 3
    assert "The search was stopped early (time limit) at 1, 2, 3." in found.notes


def test_a_sweep_of_each_groups_limit_finds_the_least_of_those():
    found = rs.sweep(np.eye(4), rs.Partition(list("aaab"), 1), limits=[1, 4], target=1)
    assert (found.least.limit, found.least.proven) == (4, False)
    assert found.notes == ("A limit of 3 reaches the target too.",)


def test_the_current_set_stays_while_it_meets_the_target_and_none_is_clearly_cheaper():
    problem = max_problem([[5, 9, 0], [5, 0, 9]], rs.Budget([199, 100, 100], 999))
    assert problem.solve(previous=[1, 2], target=5).indices == (1, 2)
    assert problem.solve(previous=[1, 2], target=5, margin=0.001).indices == (0,)
    assert problem.solve(previous=[0], target=5.01, margin=5).indices == (1, 2)


def test_a_fleet_powers_as_few_sites_as_it_needs_and_its_bag_replays(tmp_path):
    fleet = fleet_of(loss=0.1)
    fleet.matroid, fleet.settings = Cardinality(len(fleet.actions), 9), Settings(target=0.7)
    fleet.add_agents()
    fleet.add_coordinator()
    result, expected = fleet.next_outcome().result, fleet.in_process()
    assert (result.selected, result.target) == (expected.selected, expected.target)
    assert result.target.reached
    assert len(result.selected) < 9
    (run,) = rs.analyze(record(tmp_path / "bag", raw_messages(fleet.log))).runs
    assert (run.replay.verdict, run.verification.holds) == ("matches", True)


def random_cover(seed):
    rng = np.random.default_rng(seed)
    sees = rng.random((220, 80 if seed % 3 else 40)) < 0.12
    return sees, rng.integers(0 if seed % 2 else 1, 40, 220) if seed % 3 else np.ones(220)


@pytest.mark.slow
@needs_milp
@needs_numba
@pytest.mark.parametrize(
    ("seed", "redundancy", "failures"), [(1, 1, 0), (2, 2, 0), (3, 2, 0), (4, 1, 1), (5, 2, 1)]
)
def test_a_large_cover_costs_what_a_direct_mip_says(seed, redundancy, failures):
    sees, costs = random_cover(seed)
    rows = scipy.optimize.LinearConstraint(
        sees.T[:, 1:], redundancy + failures - 1 * sees[0], np.inf
    )
    least = scipy.optimize.milp(
        costs[1:], integrality=np.ones(219), bounds=(0, 1), constraints=rows
    ).fun
    problem = rs.coverage(sees, redundancy=redundancy, share=True), rs.Budget(costs, 9999)
    options = {"installed": [0], "tolerate": {"failed_actions": failures}, "effort": 0.1}
    found = rs.select(*problem, target=1, **options).target
    assert found.cost_bound <= found.cost == round(least)
    proven = rs.select(*problem, target=1, algorithm="exact", **options).target
    assert (proven.cost, proven.proven) == (round(least), True)


@pytest.mark.slow
@needs_numba
def test_what_cannot_be_covered_leaves_the_cheapest_cover_of_the_rest():
    sees, costs = random_cover(2)
    budget, hidden = rs.Budget(costs, 9999), np.pad(sees, ((0, 0), (0, 1)))
    whole = rs.select(rs.coverage(sees, share=True), budget, target=1, effort=0.1)
    most = rs.select(rs.coverage(hidden, share=True), budget, target=1, effort=0.1)
    assert (most.target.reached, most.optimal, most.cost) == (False, True, whole.cost)


@pytest.mark.slow
@needs_numba
def test_a_plain_selection_gets_a_full_cover_from_the_least_budget(monkeypatch):
    sees, costs = random_cover(4)
    least = rs.select(rs.coverage(sees), rs.Budget(costs, 9999), target=80, effort=0.1).cost
    monkeypatch.setattr(CHEAPEST, "nearly_covered", 0.5)
    assert rs.select(rs.coverage(sees), rs.Budget(costs, least), effort=0.02).value == 80


@pytest.mark.slow
@needs_numba
def test_a_budget_goes_to_many_cheap_sites_where_they_win():
    problem = ruled("cheap_wins", "sum", 1, actions=400, agents=10).problem
    problem.matroid = rs.Budget(problem.matroid.costs, 3 * problem.matroid.limit)
    result = problem.solve()
    assert result.value >= 0.97 * result.bound
