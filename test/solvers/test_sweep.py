"""The curve of value and bound against the limit, held to brute force."""

import os
import signal
from dataclasses import replace

import numpy as np
import pytest
from support.failure_cases import assured_optimum
from support.problem_families import Problem, coverage, max_problem, proximity, small_problem

from robust_selection import api
from robust_selection.problem.budget import Budget
from robust_selection.problem.errors import InputError
from robust_selection.problem.matroids import Cardinality
from robust_selection.problem.objectives.table import MinTable
from robust_selection.problem.site_rules import Rules
from robust_selection.solvers.curve import Least
from robust_selection.solvers.run import ALGORITHMS
from robust_selection.solvers.settings import Settings
from robust_selection.solvers.sweep import sweep


def swept(problem, limits, at=None, target=None, on_point=None, **settings):
    size = problem.matroid.size
    at = at or (lambda limit: Cardinality(size, limit))
    problem = problem.team(), at, [f"a{e}" for e in range(size)], Settings(**settings)
    return sweep(*problem, limits, target=target, on_point=on_point)


@pytest.mark.parametrize(
    ("seed", "settings"),
    [
        (4, {}),
        (7, {}),
        (6, {"algorithm": "fast"}),
        (5, {"failed_actions": 1}),
        (6, {"failed_actions": 1}),
        (7, {"outlier_agents": 1}),
    ],
)
def test_the_curve_rises_within_its_bounds_and_the_least_is_proven(seed, settings):
    problem, costs = small_problem(seed, size=8), np.random.default_rng(seed).integers(1, 3, 8)

    def at(limit):
        return Rules([Budget(costs, limit) if seed % 2 else Cardinality(8, limit)], [seed])

    plan = settings.get("failed_actions", 0), settings.get("outlier_agents", 0)
    optima = [assured_optimum(replace(problem, matroid=at(limit)), *plan) for limit in range(5)]
    found = swept(problem, range(5), at, optima[3], effort=0.3, **settings)
    values = [point.value for point in found.points]
    assert values == sorted(values)
    for point, optimum in zip(found.points, optima, strict=True):
        assert point.value - 1e-9 <= optimum <= point.upper_bound + 1e-8
        assert point.value == pytest.approx(optimum) or (
            not point.optimal and "algorithm" in settings
        )
        assert at(point.limit).is_independent([int(name[1:]) for name in point.selected])
    least = next(limit for limit in range(5) if optima[limit] >= optima[3] - 1e-12)
    assert found.least == Least(least, True) or (found.least, "algorithm" in settings) == (
        None,
        True,
    )


def test_no_proof_is_claimed_over_limits_that_were_left_out():
    problem = max_problem(np.eye(3), Cardinality(3, 0))
    assert swept(problem, [1, 3], target=1).least == Least(3, True)
    gapped = swept(problem, [1, 5], target=1)
    assert (gapped.least, gapped.notes) == (
        Least(5, False),
        ("A limit of 3 reaches the target too.",),
    )
    for costs, limit, proven in (
        ([0.5, 1, 1], 2.5, True),
        ([0.5, 1, 1], 3, False),
        ([50] * 3, 150, True),
    ):
        found = swept(problem, [1, limit], lambda limit, c=costs: Budget(c, limit), target=1)
        assert found.least == Least(limit, proven)


def test_where_lower_is_better_the_curve_falls_to_the_target():
    costs = [[1, 7, 1e12], [9, 2, 8], [1e12, 6, 3]]
    problem = Problem([None] * 3, Cardinality(3, 0), MinTable(costs))
    found = swept(problem, [1, 2, 3], target=6, sense="min")
    assert [(p.value, p.lower_bound, p.upper_bound) for p in found.points] == [
        (7, 7, None),
        (6, 6, None),
        (3, 3, None),
    ]
    assert found.least == Least(2, True)
    assert swept(problem, [1, 2, 3], target=2, sense="min").blocking == ("r2",)


def test_a_target_out_of_reach_names_the_agents_that_block_it():
    problem = max_problem([[5, 0, 0], [0, 2, 1], [0, 0, 9]], Cardinality(3, 0))
    never = swept(problem, [1, 2], target=3)
    assert (never.least, never.blocking) == (None, ("r1",))
    assert "The target is out of reach of r1 at any limit." in never.notes
    assert "for the limit 2" in swept(problem, [1, 2], target=2).notes[-1]
    assert swept(problem, [3], target=3, failed_actions=1).blocking == ("r0", "r2", "r1")


def test_ctrl_c_keeps_the_points_that_are_done():
    def interrupt(point):
        if point.limit == 2:
            os.kill(os.getpid(), signal.SIGINT)

    found = swept(proximity(0, 5, 20, 1), range(1, 9), on_point=interrupt)
    assert ([point.limit for point in found.points], found.stopped) == ([1, 2], "interrupted")


def test_a_sweep_asks_about_half_the_sets_of_separate_runs_at_most():
    problem, limits = coverage(1, 3, 30, 1, 60), range(1, 8)
    runs = [replace(problem, matroid=Cardinality(30, limit)).solve() for limit in limits]
    assert swept(problem, limits).evaluations <= sum(run.evaluations for run in runs) / 2


def test_all_points_are_about_the_agents_that_lasted():
    def failing(selected):
        return len(selected) / 10 / (len(selected) != 3)

    problem = Problem([len, failing], Cardinality(6, 0))
    found = swept(problem, [1, 2, 3], algorithm="fast")
    assert [point.value for point in found.points] == [1, 2, 3]
    assert "r1 is left out" in found.notes[-1]


@pytest.mark.parametrize(
    ("limits", "target"), [([], None), ([-1], None), ([1], np.nan), (["2"], 1)]
)
def test_bad_limits_and_targets_are_refused(limits, target):
    with pytest.raises(InputError, match="of at least 0"):
        swept(proximity(0, 2, 4, 1), limits, target=target)


def test_a_limit_that_failures_use_up_says_nothing_of_higher_limits():
    problem = max_problem([[5, 5, 5]], Cardinality(3, 0))
    found = swept(problem, [1], target=5, failed_actions=1)
    assert found.notes[-1].endswith("with the best set found for the limit 1.")


def test_of_two_budgets_the_first_is_varied_and_the_other_still_holds():
    money, weight = Budget([1, 1, 4], 4), Budget([3, 3, 1], 3)
    found = api.sweep([[5, 4, 1]], [money, weight], limits=[1, 2, 6], combine="sum", target=5)
    assert [(p.selected, p.value, p.optimal) for p in found.points] == [(("0",), 5, True)] * 3
    assert found.least == Least(1, True)


def test_a_budget_of_the_users_own_class_is_not_taken_for_a_count():
    class Money(Budget):
        pass

    with pytest.raises(InputError, match="limit of Money cannot be varied"):
        api.sweep([[1, 1, 1]], [Money([0, 0, 1], 1), 1], limits=[1, 3], combine="sum")


def test_a_set_that_beats_the_bound_at_a_lower_limit_voids_all_bounds(monkeypatch):
    """Actions 0 and 1 are worth more together than apart, which the audit is made to miss."""

    def value(selected):
        return 3 if {0, 1} <= set(selected) else sum(e > 1 for e in selected)

    problem, costs = Problem([value], Cardinality(5, 0)), [1, 1, 2, 3, 3]
    monkeypatch.setattr("robust_selection.solvers.oracle.audit.Audit.inspect", lambda *_: None)
    monkeypatch.setitem(ALGORITHMS, "fast", lambda s: (0, 1) if s.constraint.limit > 2 else (2,))
    found = swept(problem, [2, 9], lambda limit: Budget(costs, limit), algorithm="fast")
    assert [(p.value, p.bound, p.optimal) for p in found.points] == [(3, None, False)] * 2
    assert "no bound can be given" in found.notes[-1]
