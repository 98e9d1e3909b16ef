"""Sites that fill up, against trying every set with every assignment."""

import math

import numpy as np
import pytest
import scipy.optimize
from support.capacity_cases import CapacityCase
from support.scenario_files import refusal

import robust_selection as rs
from robust_selection.analysis.wording import fleet_value
from robust_selection.solvers.capacity import planner

needs_milp = pytest.mark.skipif(not hasattr(scipy.optimize, "milp"), reason="SciPy is too old")


@pytest.mark.parametrize(
    "method",
    [
        "all",
        pytest.param("search", marks=pytest.mark.slow),
        pytest.param("program", marks=[needs_milp, pytest.mark.slow]),
    ],
)
def test_the_optimum_is_that_of_brute_force(method, monkeypatch):
    """Each method must find it alone. Only the search may fail to prove it."""
    if method != "all":
        monkeypatch.setattr(planner.Planner, "_tree", lambda *_: None)
    if method == "program":
        monkeypatch.setattr(planner.Planner, "_search", lambda *_: None)
    settings = {"algorithm": "exact" if method == "program" else "refined", "effort": 0.2}
    for seed in range(40 if method == "all" else 16):
        case = CapacityCase(seed)
        merits = case.merits()
        if (best := max(merits.values())) == -np.inf:
            if method != "search":
                line = refusal(rs.select, case.table, case.rule, **case.options, **settings)
                assert f"demand is {case.demands.sum()}" in line
            continue
        result = rs.select(case.table, case.rule, **case.options, **settings)
        case.check(result)
        assert (case.sign * result.value, result.indices in merits) == (best, True), seed
        assert case.sign * result.bound >= best
        assert result.optimal or method == "search"


def test_the_cheapest_set_and_a_given_one_are_those_of_brute_force():
    for seed in range(100, 125):
        case = CapacityCase(seed)
        merits = {chosen: merit for chosen, merit in case.merits().items() if merit > -np.inf}
        if not merits:
            continue
        given = sorted(merits)[seed % len(merits)]
        judged = rs.evaluate(case.table, given, case.rule, **case.options)
        case.check(judged)
        assert (case.sign * judged.value, judged.violations) == (merits[given], ())
        costs = case.costs if isinstance(case.rule, rs.Budget) else np.ones(6)
        least = min(costs[list(s)].sum() for s, merit in merits.items() if merit >= merits[given])
        result = rs.select(case.table, case.rule, target=judged.value, **case.options)
        case.check(result)
        assert case.sign * result.value >= merits[given]
        assert (result.target.reached, result.target.cost, result.target.proven) == (
            True,
            least,
            True,
        )


# Three robots beside the first site, and one beside the second.
METRES = np.abs(np.array([[0], [1], [2], [10]]) - [0, 10, 30])
CROWDED = {"combine": "min", "capacity": 2}


def test_a_full_site_turns_a_robot_away_and_nothing_is_wasted():
    result = rs.select(METRES, 3, **CROWDED)
    assert result.to_dict()["assignment"] == {"0": "0", "1": "0", "2": "1", "3": "1"}
    assert (result.selected, result.value, result.optimal, result.rounds) == (
        ("0", "1"),
        8,
        True,
        1,
    )
    assert result.notes == ("Capacity holds 2 down: a better site is in use, but has no room.",)
    unreached = rs.select(METRES, target=5, **CROWDED)
    assert (unreached.target.reached, unreached.target.proven, unreached.value) == (False, True, 8)
    assert rs.select(METRES + 1, 2, normalize=True, **CROWDED).value == 3


def test_parts_of_a_demand_add_up_exactly():
    agents = [rs.Agent(name, attributes={"demand": d}) for name, d in (("a", 0.1), ("b", 0.2))]
    assert rs.select([[1], [1]], 1, agents=agents, capacity=0.3).assignment == {"a": "0", "b": "0"}


def test_a_sweep_skips_the_limits_without_room():
    swept = rs.sweep(METRES, limits=[1, 2, 3], target=9, **CROWDED)
    assert [(point.limit, point.value) for point in swept.points] == [(2, 8), (3, 8)]
    assert (swept.least.limit, swept.least.proven) == (2, True)
    assert swept.notes[-1] == "The robots do not all fit at 1."


def test_an_attack_on_a_site_leaves_its_robots_with_none_until_they_are_placed_anew():
    attack = {"actions": ["1"], "replan": True}
    report = rs.select(30 - METRES, 3, capacity=2, attack=attack).attack
    assert (report.after.min, report.after.sum) == (0, 59)
    assert (report.replanned.selected, report.replanned.after.min) == (("0", "2"), 2)


def test_a_given_set_without_room_is_a_violation():
    judged = rs.evaluate(METRES, [0], **CROWDED)
    assert judged.violations == (
        "The robots do not all fit: the demand is 4, and the capacity is at most 2.",
    )
    assert (len(judged.assignment), judged.value, fleet_value(judged)) == (2, np.inf, "unserved")


def test_a_run_that_is_stopped_at_once_still_has_a_true_plan():
    case = CapacityCase(1)
    result = rs.select(case.table, 5, **case.options, time_limit=1e-9)
    case.check(result)
    assert result.stopped == "time limit"


@pytest.mark.parametrize(
    ("limit", "options", "words"),
    [
        (1, {}, "the demand is 4, and the capacity is at most 2"),
        (2, {"tolerate": {"failed_actions": 1}}, "at most 2 once 1 of the sites may have failed"),
        (3, {"capacity": 1.9}, "5.7, but no robot's demand can be split"),
        (3, {"algorithm": "fast"}, "use refined or exact"),
        (3, {"tolerate": {"failed_actions": 1, "outlier_agents": 1}}, "not both"),
        (3, {"combine": "sum"}, "objectives that value one site"),
        (3, {"capacity": -1}, "capacity must be a number, 0 or more"),
        (3, {"capacity": {"column": "plugs"}}, "'0' has no 'plugs'"),
        (3, {"max_evaluations": 2}, "every site's value"),
        (
            3,
            {"agents": [rs.Agent(n, attributes={"demand": math.nan}) for n in "abcd"]},
            "demand of 'a'",
        ),
    ],
)
def test_refusals(limit, options, words):
    assert words in refusal(rs.select, METRES, limit, **CROWDED | options)
