"""The compiled search against brute force, on every kind of model and constraint."""

import functools
import itertools

import numpy as np
import pytest
from random_models import KINDS, random_model

from robust_selection.problem.budget import Budget
from robust_selection.problem.matroids import (
    Cardinality,
    Graphic,
    IndependenceTest,
    Laminar,
    Partition,
    Transversal,
)
from robust_selection.problem.models import FleetModel
from robust_selection.problem.site_rules import Rules
from robust_selection.problem.spacing import Spacing
from robust_selection.solvers.search.compiled import compiled_search
from robust_selection.solvers.stopping import Stopper

pytest.importorskip("numba")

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
    return zip(*(random_model(each, rng, size) for each in kinds), strict=True)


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
    functions = [functools.cache(lambda left, h=h: h(list(left))) for h in functions]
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
def test_it_finds_the_optimum_with_failures_and_outliers(rule):
    cases = itertools.product(("max", "mixed"), ((0, 0), (1, 1), (2, 0)))
    for seed, (kind, tolerated) in enumerate(cases, 10 * list(CONSTRAINTS).index(rule)):
        assert ratio_to_optimum(kind, rule, *tolerated, seed) > 1 - 1e-7, (kind, tolerated)
