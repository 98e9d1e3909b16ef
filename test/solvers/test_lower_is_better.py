"""Lower is better, held to brute force over many orders of magnitude."""

from itertools import combinations

import numpy as np
import pytest
from support.runnable import RUNNABLE

from robust_selection.problem.matroids import Cardinality
from robust_selection.problem.objectives.base import Objective
from robust_selection.problem.objectives.table import MinTable
from robust_selection.problem.site_rules import Rules
from robust_selection.solvers.local_team import LocalTeam
from robust_selection.solvers.run import run_selection
from robust_selection.solvers.settings import Settings


def solve(costs, picks, installed=(), previous=None, on_progress=None, objective=None, **settings):
    costs = np.asarray(costs, float)
    agents, size = [f"r{row}" for row in range(len(costs))], costs.shape[1]
    return run_selection(
        LocalTeam(agents, [(agents, objective or MinTable(costs))]),
        Rules([Cardinality(size, picks)], installed),
        [f"a{e}" for e in range(size)],
        Settings(sense="min", **settings),
        previous=previous,
        on_progress=on_progress,
    )


def paid(costs, working, failures=0):
    padded = np.column_stack([costs[:, list(working)], *[costs.max(axis=1)] * (failures + 1)])
    return np.sort(padded, axis=1)[:, failures]


def awkward_costs(seed):
    """By the seed: tiny or huge units, near ties, costs of 0, and a huge cost for missing pairs."""
    rng = np.random.default_rng(seed)
    costs = rng.random((6, 9)) if seed % 2 else 1 + 1e-6 * rng.integers(0, 50, (6, 9))
    costs *= 10.0 ** rng.integers(-12, 12) if seed % 5 else 10.0 ** rng.integers(-9, 9, costs.shape)
    costs[rng.random(costs.shape) < (0, 0.1, 0.4)[seed % 3]] = 0
    missing = (1e5, 1e12, 1e308, None)[seed % 4]
    if missing:
        costs[rng.random(costs.shape) < 0.4] = max(missing, costs.max())
    return costs


@pytest.mark.parametrize("algorithm", RUNNABLE)
def test_values_and_bounds_are_true_in_the_users_units(algorithm):
    for seed in range(20):
        costs, installed, points = awkward_costs(seed), (8,) * (seed % 7 == 0), []
        settings = {"algorithm": algorithm, "models": seed % 4 < 2}
        result = solve(costs, 2, installed, on_progress=points.append, **settings)
        optimum = min(paid(costs, (*s, *installed)).max() for s in combinations(range(9), 2))
        working = (*result.indices, *installed)
        assert list(result.agent_values.values()) == paid(costs, working).tolist()
        assert result.value == max(result.agent_values.values()) >= result.progress[-1].value
        assert (result.sense, result.upper_bound) == ("min", None)
        assert all(p.lower_bound <= optimum <= p.value for p in (result, *points, *result.progress))
        assert not result.optimal or result.value == result.lower_bound == optimum
        assert result.optimal or algorithm != "exact"
        assert result.value == optimum or algorithm != "refined"
        assert all(0 <= s.lower <= s.gamma <= s.upper <= costs.max() for s in result.steps)
        if result.critical:
            left = {f"a{e}": paid(costs, set(working) - {e}).max() for e in working}
            assert result.critical.value == left[result.critical.action] == max(left.values())


@pytest.mark.parametrize(("failures", "outliers"), [(1, 0), (2, 0), (0, 1), (1, 2)])
def test_failures_and_outliers_count_in_the_users_direction(failures, outliers):
    for seed in range(8):
        costs, installed = awkward_costs(seed), (8,) * (seed % 3 == 0)
        result = solve(costs, 4, installed, failed_actions=failures, outlier_agents=outliers)
        sets = combinations(range(9 - len(installed)), 4)
        optimum = min(np.sort(paid(costs, (*s, *installed), failures))[-1 - outliers] for s in sets)
        assured = paid(costs, (*result.indices, *installed), failures)
        assert list(result.assured_values.values()) == assured.tolist()
        assert result.lower_bound == result.value == optimum
        assert all(result.assured_values[name] >= optimum for name in result.outliers)


def test_with_no_action_each_agent_pays_its_dearest():
    result = solve([[1, 7], [3, 2]], 0)
    assert (result.agent_values, result.optimal) == ({"r0": 7, "r1": 3}, True)
    assert (result.value, result.lower_bound, result.critical) == (7, 7, None)
    free = solve([[0, 0], [0, 0]], 1)
    assert (free.value, free.lower_bound, free.optimal) == (0, 0, True)


def test_normalize_counts_multiples_of_each_agents_lowest_cost():
    result = solve([[1000, 1500, 4000], [3, 2, 1], [0, 0.1, 0.3]], 1, normalize=True)
    assert (result.selected, result.value, result.optimal) == (("a1",), 2, True)
    assert result.agent_values == {"r0": 1500, "r1": 2, "r2": 0.1}
    assert "multiples of an agent's own lowest cost" in result.notes[-1]


@pytest.mark.parametrize(("cost", "kept"), [(98.01, True), (97.99, False)])
def test_the_margin_is_a_share_of_the_cost(cost, kept):
    result = solve([[100, cost, 1e12], [1, 1, 0.5]], 1, previous=[0])
    assert result.indices == ((0,) if kept else (1,))


@pytest.mark.parametrize("epsilon", [1e-3, 5.0, 1e9])
def test_epsilon_is_a_width_in_cost(epsilon):
    last = solve(100 * awkward_costs(3), 3, algorithm="fast", epsilon=epsilon).steps[-1]
    assert (last.gamma - last.lower if last.accepted else last.upper - last.gamma) <= epsilon


def test_greedy_lowers_the_mean_cost():
    assert solve([[0.01, 4], [10, 4], [10, 4]], 1, algorithm="greedy").selected == ("a1",)


def test_a_cost_that_is_not_that_of_one_action_gets_no_bound():
    class Shared(Objective):
        def evaluate(self, base, candidates):
            return np.array([9 / (1 + len(base))]), np.full(
                (1, len(candidates)), 9 / (2 + len(base))
            )

    result = solve(np.ones((1, 4)), 2, objective=Shared())
    assert (result.value, result.lower_bound, result.optimal) == (3, None, False)
    assert "not the cost of its cheapest action" in result.notes[-1]
