"""The compiled search against brute force, on every kind of model and constraint."""

import functools
import itertools

import numpy as np
import pytest
from support.random_models import KINDS, random_model

from robust_selection.problem.budget import Budget
from robust_selection.problem.errors import Stopped
from robust_selection.problem.matroids import (
    Cardinality,
    Graphic,
    IndependenceTest,
    Laminar,
    Partition,
    Transversal,
)
from robust_selection.problem.models import CoverageModel, FleetModel, MaxModel, SumModel
from robust_selection.problem.site_rules import Rules
from robust_selection.problem.spacing import Spacing
from robust_selection.solvers.search.compiled import compiled_search, is_worthwhile
from robust_selection.solvers.stopping import Stopper

pytest.importorskip("numba")

PACKAGE = "robust_selection.solvers.search.compiled"
SIZE = 11


def budget(rng):
    return Budget(rng.choice([0.5, 1, 1, 2.5, 4], SIZE) + rng.random(SIZE) / 4, 5)


def spacing(rng):
    return Spacing(rng.random((SIZE, 2)), 0.3)


CONSTRAINTS = {
    "count": lambda rng: Cardinality(SIZE, 4),
    "partition": lambda rng: Partition(rng.integers(0, 2, SIZE).tolist(), 2),
    "laminar": lambda rng: Laminar(SIZE, [(range(9), 3), (range(5), 1), ([9, 10], 1)]),
    "budget": budget,
    "spacing": spacing,
    "rules": lambda rng: Rules([budget(rng), spacing(rng), Cardinality(SIZE, 3)], [0], [4]),
    "installed": lambda rng: Rules([Cardinality(SIZE, 3)], [2, 7]),
    "two budgets": lambda rng: Rules([budget(rng), budget(rng)]),
    "graphic": lambda rng: Graphic(rng.integers(0, 5, (SIZE, 2)).tolist()),
    "transversal": lambda rng: Transversal(rng.integers(0, 4, (SIZE, 2)).tolist()),
    "own knapsack": lambda rng: IndependenceTest(SIZE, budget(rng).is_independent),
    "own conflicts": lambda rng: IndependenceTest(SIZE, spacing(rng).is_independent),
}


def fleet_of(kind, rng, agents, size=SIZE):
    kinds = rng.choice(KINDS, agents) if kind == "mixed" else [kind] * agents
    models, functions = zip(*(random_model(each, rng, size) for each in kinds), strict=True)
    return models, [functools.cache(lambda chosen, h=h: h(list(chosen))) for h in functions]


def allowed_sets(constraint, base=()):
    yield base
    for action in range(base[-1] + 1 if base else 0, constraint.size):
        if constraint.is_independent([*base, action]):
            yield from allowed_sets(constraint, (*base, action))


def worth(functions, scales, present, failures, outliers):
    lefts = list(itertools.combinations(present, max(len(present) - failures, 0)))
    assured = [min(map(h, lefts)) for h in functions]
    return np.sort(assured / scales)[outliers]


def ratio_to_optimum(kind, rule, failures, outliers, seed):
    rng = np.random.default_rng(seed)
    models, functions = fleet_of(kind, rng, 4)
    constraint, scales = CONSTRAINTS[rule](rng), rng.uniform(0.8, 1.2, 4)
    model = FleetModel(models, constraint.installed, scales)
    found = compiled_search(
        model,
        constraint,
        Stopper(),
        starts=[],
        seed=seed,
        effort=0.2,
        failed_actions=failures,
        outlier_agents=outliers,
    )
    assert constraint.is_independent(found)
    sets = [found, *allowed_sets(constraint)]
    values = [
        worth(functions, scales, (*s, *constraint.installed), failures, outliers) for s in sets
    ]
    return values[0] / max(values) if max(values) else 1


@pytest.mark.parametrize("rule", CONSTRAINTS)
@pytest.mark.slow
def test_it_finds_the_optimum_with_failures_and_outliers(rule):
    cases = itertools.product(("max", "mixed"), ((0, 0), (1, 1), (2, 0)))
    for seed, (kind, tolerated) in enumerate(cases, 10 * list(CONSTRAINTS).index(rule)):
        assert ratio_to_optimum(kind, rule, *tolerated, seed) > 1 - 1e-7, (kind, tolerated)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_alone_and_with_three_failures(kind):
    assert ratio_to_optimum(kind, "budget", 0, 1, 1) > 1 - 1e-7
    assert ratio_to_optimum(kind, "installed", 3, 0, 2) > 1 - 1e-7


def test_a_pool_of_actions_and_a_cut_list_of_links_lose_nothing_here(monkeypatch):
    monkeypatch.setattr(f"{PACKAGE}.swap._MOST_RATINGS", 1)
    monkeypatch.setattr(f"{PACKAGE}.swap.LEAST_CHOICE", 4)
    monkeypatch.setattr(f"{PACKAGE}.cover._MOST_LINKS", 12)
    for seed, kind in enumerate(("mixed", "sum", "max")):
        assert ratio_to_optimum(kind, "count", 0, 0, seed) > 1 - 1e-7


@pytest.mark.parametrize("failures", [0, 1])
def test_links_kept_from_earlier_searches_change_no_later_one(failures):
    rng = np.random.default_rng(failures)
    models = [MaxModel(rng.integers(0, 30, 60), rng.choice([0, 0, 22])) for _ in range(40)]
    rules, used, start = Rules([Cardinality(60, 5)], [7]), FleetModel(models, [7]), (0, 1, 2)
    for seed in range(6):  # the caps, and so the lowest link that counts, go down as well as up
        options = {"starts": [start], "seed": seed, "effort": 0.01, "failed_actions": failures}
        options["caps"] = np.where(rng.random(40) < 0.3, rng.integers(1, 30, 40), np.inf)
        start = compiled_search(used, rules, Stopper(), **options)
        assert start == compiled_search(FleetModel(models, [7]), rules, Stopper(), **options)


@pytest.mark.parametrize("count", [0, 1, 2, 1024, 3000])
def test_links_are_in_the_order_of_a_stable_sort_to_the_last_bit(count):
    from robust_selection.solvers.search.compiled.cover import _rising

    close = 1 + np.arange(5) * np.finfo(float).eps
    choices = [0.0, -0.0, 5e-324, 0.3, *close, 1e308, np.inf]
    values = np.random.default_rng(count).choice(choices, count)
    assert _rising(values).tolist() == sorted(range(count), key=lambda link: values[link])


def larger(kind, agents=30, size=80):
    return FleetModel(fleet_of(kind, np.random.default_rng(5), agents, size)[0])


def trace(model, constraint, stopper, **options):
    found = []
    options = {"starts": [], "seed": 3, "effort": 0.5, "on_better": found.append} | options
    try:
        assert compiled_search(model, constraint, stopper, **options) == found[-1]
    except Stopped:
        found.append("stopped")
    return found, stopper.checks


@pytest.mark.parametrize("kind", ["max", "mixed"])
def test_the_steps_are_the_same_on_any_number_of_cores_and_a_stop_repeats(kind, monkeypatch):
    model, count, traces = larger(kind), Cardinality(80, 6), []
    for cores in (1, 3):
        monkeypatch.setattr(f"{PACKAGE}.restarts.cores", lambda cores=cores: cores)
        traces.append(trace(model, count, Stopper()))
    assert traces[0] == traces[1]
    found, checks = traces[0]
    worths = [model.evaluate(selected, np.empty(0, np.intp))[0].min() for selected in found]
    assert len(found) > 1
    assert worths == sorted(worths)
    (*early, end), _ = trace(model, count, Stopper(stop_at=checks - 1))
    assert (early, end) == (found[: len(early)], "stopped")
    assert trace(model, count, Stopper(stop_at=15), effort=np.inf)[1] == 15


@pytest.mark.parametrize("kind", ["max", "mixed"])
def test_a_users_test_is_called_in_one_order_with_a_check_before_each_call(kind):
    costs, histories = np.random.default_rng(0).uniform(1, 3, 80), []
    for _ in range(2):
        stopper, calls = Stopper(stop_at=400), []

        def affordable(selected, stopper=stopper, calls=calls):
            calls.append((stopper.checks, selected))
            return costs[selected].sum() <= 10

        found, _ = trace(larger(kind), IndependenceTest(80, affordable), stopper)
        assert all(costs[list(selected)].sum() <= 10 for selected in found[:-1])
        histories.append(calls)
    assert histories[0] == histories[1]
    assert [checks for checks, _ in calls[-100:]] == sorted({checks for checks, _ in calls[-100:]})


@pytest.mark.parametrize("kind", ["max", "mixed"])
@pytest.mark.parametrize("failures", [0, 1])
def test_agents_at_their_ceiling_do_not_stall_the_others(kind, failures):
    models, functions = fleet_of(kind, np.random.default_rng(8), 4)
    pinned = [MaxModel(np.zeros(SIZE)), MaxModel(np.full(SIZE, 1e-9))]
    count, model = Cardinality(SIZE, 3), FleetModel([*pinned, *models])
    found = compiled_search(model, count, Stopper(), starts=[], seed=0, failed_actions=failures)
    values = [worth(functions, np.ones(4), s, failures, 0) for s in (found, *allowed_sets(count))]
    assert values[0] == pytest.approx(max(values))


@pytest.mark.parametrize("kind", [MaxModel, SumModel])
def test_caps_turn_the_search_to_the_others_and_enough_ends_it(kind):
    model, one = FleetModel([kind([5, 3, 2, 0]), kind([1, 3, 8, 9])]), Cardinality(4, 1)
    search = functools.partial(compiled_search, model, one, Stopper(), seed=0)
    assert search(starts=[(0,)]) == (1,)
    assert search(starts=[(0,)], caps=np.array([2, np.inf])) == (2,)
    assert search(starts=[(0,), (2,)], enough=2, effort=np.inf) == (2,)


@pytest.mark.parametrize("junk", [0, 1e-200, 1e200])
def test_an_outlier_of_any_size_costs_the_others_nothing(junk):
    rng = np.random.default_rng(9)
    models, functions = fleet_of("mixed", rng, 3)
    model, count = FleetModel([SumModel(junk * rng.random(SIZE)), *models]), Cardinality(SIZE, 3)
    found = compiled_search(model, count, Stopper(), starts=[], seed=0, outlier_agents=1)
    sets = (found, *allowed_sets(count))
    values = [worth(functions, np.ones(3), s, 0, int(junk > 1)) for s in sets]
    assert values[0] == pytest.approx(max(values))


def test_a_budget_is_kept_to_its_last_digit():
    model = FleetModel([SumModel([2, 2, 3, 0])])
    for limit, best in ((0.3, (0, 1)), (0.3 - 1e-13, (2,)), (0, ())):
        rule = Budget([0.1, 0.2, 0.25, 0.3], limit)
        assert compiled_search(model, rule, Stopper(), starts=[], seed=0, effort=0.1) == best


def test_only_large_problems_are_worth_the_wait():
    def fleet(agents, size):
        return FleetModel([CoverageModel(np.eye(size))] * agents)

    assert not is_worthwhile(fleet(6, 125), Cardinality(125, 5))
    assert not is_worthwhile(fleet(20, 500), Cardinality(500, 1))
    assert is_worthwhile(fleet(20, 500), Cardinality(500, 10))


def test_many_cheap_actions_replace_the_dear_one_that_comes_first():
    model, rule = FleetModel([SumModel([90] + [1] * 150)]), Budget([100] + [1] * 150, 100)
    found = compiled_search(model, rule, Stopper(), starts=[(0,)], seed=0)
    assert len(found) == 100
