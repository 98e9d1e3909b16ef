"""Every feature, mixed at random with every other, against brute force.

Set MIXED_SEEDS to try more cases than the suite has time for, as in MIXED_SEEDS=100-3000.
"""

import math
import os
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import scipy.optimize
from support.capacity_cases import CapacityCase
from support.equipment_cases import equipment_case
from support.mixed_cases import NEAR, mixed_case

import robust_selection as rs
from robust_selection.api import open_scenario, solve_scenario
from robust_selection.api.arguments import read_arguments
from robust_selection.solvers.run import ALGORITHMS, run_selection
from robust_selection.solvers.stopping import Stopper

SEEDS = range(*map(int, os.environ.get("MIXED_SEEDS", "0-32").split("-")))
EXACT = "exact" if hasattr(scipy.optimize, "milp") else "refined"
BASELINES = [name for name in ALGORITHMS if name not in ("refined", "exact")]


def drawn_target(case, rng):
    """Mostly one that some set has exactly, and often the highest."""
    values = [value for each in case.allowed if math.isfinite(value := case.value(each))] or [1.0]
    best = max(values) if case.sign > 0 else min(values)
    return float(
        rng.choice([rng.choice(values), rng.choice(values) * 0.9, best, best * 1.1**case.sign])
    )


def assert_values(case, result):
    assert result.value == pytest.approx(case.value(result.indices))
    assert list(result.agent_values.values()) == pytest.approx(case.intact(result.indices))
    assert list(result.assured_values.values()) == pytest.approx(case.assured(result.indices))


def assert_bounds(case, answer):
    optimum, sign = case.optimum, case.sign
    if answer.bound is not None and math.isfinite(optimum):
        assert sign * (answer.bound - optimum) >= -NEAR * optimum
    assert not answer.optimal or answer.value == pytest.approx(optimum)


def assert_truthful(case, result, target=None):
    assert case.allows(result.indices)
    assert_values(case, result)
    assert_bounds(case, result)
    if target is not None:
        least, said = least_cost(case, target), result.target
        assert said.reached == case.reaches(result.indices, target)
        assert said.cost == pytest.approx(case.cost(result.indices))
        assert (said.cost_bound or 0) <= least * (1 + NEAR)
        assert not said.proven or least == pytest.approx(said.cost if said.reached else math.inf)


def least_cost(case, target):
    costs = (case.cost(each) for each in case.allowed if case.reaches(each, target))
    return min(costs, default=math.inf)


def assert_no_waste(case, result):
    chosen = result.indices
    prices = np.ones(case.size) if result.cost is None else case.costs
    for member in chosen:
        kept = [e for e in chosen if e != member]
        cheaper = [[e] for e in range(case.size) if e not in chosen and prices[e] < prices[member]]
        for other in (sorted(kept + entrants) for entrants in [[], *cheaper]):
            keeps = [
                case.sign * h(other) >= case.sign * h(chosen) for h in (case.assured, case.intact)
            ]
            assert not (np.all(keeps) and case.allows(other)), f"{other} serves as well as {chosen}"


def drawn(seed, folder, rng, *, has_target):
    """A case, the problem that the product is given, and its target. One in four has equipment."""
    if seed % 4 == 3:
        path, case = equipment_case(folder, seed // 4, size=7)
        target = drawn_target(case, rng) if has_target else None
        return case, open_scenario(path, target=target), target
    case = mixed_case(seed)
    target = drawn_target(case, rng) if has_target or not case.parts else None
    return (
        case,
        read_arguments(case.objectives, case.parts or None, **case.options, target=target),
        target,
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_selections_and_given_sets(seed, tmp_path):
    rng = np.random.default_rng(seed)
    case, spec, target = drawn(seed, tmp_path, rng, has_target=rng.random() < 0.5)

    def run(algorithm, given=None):
        settings = replace(spec.settings, algorithm=algorithm, effort=0.2)
        return solve_scenario(replace(spec, settings=settings), given=given).with_unserved_as(
            math.inf
        )

    algorithm = EXACT if seed % 3 == 0 else "refined"
    result = run(algorithm)
    assert_truthful(case, result, target)
    assert_no_waste(case, result)
    if target is not None and least_cost(case, target) < math.inf:
        assert result.target.cost == pytest.approx(least_cost(case, target))
        assert result.target.reached
    else:
        assert result.value == pytest.approx(case.optimum)
    assert algorithm != "exact" or (result.target.proven if result.target else result.optimal)
    if case.budget is not None:
        assert result.unspent == pytest.approx(case.budget - result.cost)

    assert_truthful(case, run(str(rng.choice(BASELINES))), target)

    installed = case.options.get("installed", ())
    given = [e for e in range(case.size) if rng.random() < 0.5 and e not in installed]
    judged = run("refined", given)
    assert (judged.indices, not judged.violations) == (tuple(given), case.allows(given))
    assert_values(case, judged)
    assert_bounds(case, judged)
    if target is not None:
        assert judged.target.reached == (case.allows(given) and case.reaches(given, target))


@pytest.mark.parametrize("seed", SEEDS)
def test_early_stops_and_their_replays(seed, tmp_path):
    rng = np.random.default_rng([seed, 1])
    case, spec, target = drawn(seed, tmp_path, rng, has_target=seed % 3)
    problem = spec.problem()
    algorithm = str(rng.choice(["refined", "refined", EXACT, *BASELINES[:2]]))
    previous = case.allowed[rng.integers(len(case.allowed))] if seed % 5 < 2 else None

    def run(stopper=None, **limits):
        settings = replace(problem.settings, algorithm=algorithm, effort=0.1, **limits)
        rules, names = problem.constraint, problem.action_names
        result = run_selection(
            spec.team(), rules, names, settings, stopper=stopper, previous=previous
        )
        assert_truthful(case, result.with_unserved_as(math.inf), target)
        return result

    timed = Stopper(int(2 ** rng.uniform(0, 7)), clock=iter(range(10**9)).__next__)
    first = run(timed)
    again = run(Stopper(stop_at=timed.checks) if first.stopped else None)
    assert (again.indices, again.bound, again.target) == (first.indices, first.bound, first.target)
    rounds = int(rng.integers(1, 6))
    assert run(max_rounds=rounds).rounds <= rounds
    try:
        run(max_evaluations=int(rng.integers(3, 30)))
    except rs.InputError as error:
        if "too low for normalize" not in str(error):
            raise


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_sweeps(seed):
    case, rng = mixed_case(seed), np.random.default_rng([seed, 2])
    if case.budget is None:  # the count is varied
        case.costs, place = (
            None,
            next((i for i, p in enumerate(case.parts) if type(p) is int), None),
        )
        case.parts = [p for i, p in enumerate(case.parts) if i != place] + [1]
    else:
        place = next(i for i, part in enumerate(case.parts) if isinstance(part, rs.Budget))
    tests = [test for i, test in enumerate(case.tests) if i != place]
    limits = sorted({case.cost(np.flatnonzero(rng.random(case.size) < 0.5)) for _ in range(3)})

    def at(limit):
        return replace(case, tests=[*tests, lambda s: case.cost(s) <= limit * (1 + 1e-14)])

    target, stop = drawn_target(at(limits[-1]), rng), {"max_rounds": 3} if seed % 5 == 0 else {}
    keywords = case.options | stop | {"effort": 0.1}
    found = rs.sweep(case.objectives, case.parts, limits=limits, target=target, **keywords)
    for point in found.points:
        chosen = [int(name) for name in point.selected]
        assert at(point.limit).allows(chosen)
        assert point.value == pytest.approx(case.value(chosen))
        assert_bounds(at(point.limit), point)
    least = least_cost(at(limits[-1]), target)
    enough = next((limit for limit in limits if limit * (1 + 1e-14) >= least), None)
    assert stop or (found.least and found.least.limit) == enough
    assert not (found.least and found.least.proven) or found.least.limit == pytest.approx(least)


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_capacities_with_a_target_and_an_early_stop(seed):
    case, rng = CapacityCase(1000 + seed), np.random.default_rng(seed)
    merits = {chosen: merit for chosen, merit in case.merits().items() if merit > -np.inf}
    costs = case.costs if isinstance(case.rule, rs.Budget) else np.ones(6)
    level = rng.choice([*merits.values(), 20 * case.sign])
    least = min((costs[list(s)].sum() for s in merits if merits[s] >= level), default=math.inf)
    spec = read_arguments(case.table, case.rule, **case.options, target=abs(level), effort=0.1)
    problem = spec.problem()
    run = partial(
        run_selection, spec.team(), problem.constraint, problem.action_names, problem.settings
    )
    if not merits:
        with pytest.raises(rs.InputError, match="demand"):
            run()
    for stop_at in (int(2 ** rng.uniform(0, 6)), None) if merits else ():
        result = run(stopper=Stopper(stop_at=stop_at))
        case.check(result)
        said, best = result.target, max(merits.values())
        assert case.sign * result.value <= merits[result.indices]
        assert result.bound is None or case.sign * result.bound >= best
        assert not result.optimal or case.sign * result.value == best
        assert said.reached == (case.sign * result.value >= level)
        assert (said.cost_bound or 0) <= least
        assert not said.proven or least == (said.cost if said.reached else math.inf)
        assert stop_at or (said.cost if said.reached else math.inf) == least
