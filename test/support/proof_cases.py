"""Small fleets of models under random rules, with optima from the definitions alone."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from robust_selection.problem.budget import Budget
from robust_selection.problem.constraint import Constraint
from robust_selection.problem.matroids import IndependenceTest
from robust_selection.problem.objectives.own import as_objective
from robust_selection.problem.site_rules import Rules
from robust_selection.problem.spacing import Spacing
from robust_selection.solvers.local_team import LocalTeam
from robust_selection.solvers.run import run_selection
from robust_selection.solvers.settings import Settings
from support.random_matroids import MATROID_KINDS
from support.random_models import KINDS, random_model

RULES = ("knapsack", "conflict", "matroid", "mixture")
FLEETS = (*KINDS, "mixed")


@dataclass
class Case:
    models: list
    functions: list[Callable]
    constraint: Constraint
    allows: Callable
    installed: tuple[int, ...] = ()

    def solve(self, stopper=None, **settings):
        names = [f"r{i}" for i in range(len(self.models))]
        pairs = zip(names, self.models, strict=True)
        team = LocalTeam(names, [([name], as_objective(model)) for name, model in pairs])
        actions = [f"a{e}" for e in range(self.constraint.size)]
        return run_selection(team, self.constraint, actions, Settings(**settings), stopper=stopper)

    def value(self, selected, normalize=False):
        everything = list(range(self.constraint.size))
        return min(
            h([*selected, *self.installed]) / ((h(everything) or 1) if normalize else 1)
            for h in self.functions
        )

    @cached_property
    def allowed_sets(self):
        sets = [()]
        for each in sets:
            larger = ((*each, e) for e in range(each[-1] + 1 if each else 0, self.constraint.size))
            sets.extend(filter(self.allows, larger))
        return sets

    def optimum(self, normalize=False):
        return max(self.value(selected, normalize) for selected in self.allowed_sets)


def _knapsack(rng, size):
    costs = rng.choice([0, 1, 2, 3, 5, 8, 20], size, p=[0.05, 0.2, 0.2, 0.2, 0.2, 0.1, 0.05])
    limit = int(rng.integers(3, 10))
    return Budget(costs, limit), lambda s: costs[list(s)].sum() <= limit


def _conflict(rng, size):
    places, gap = rng.random((size, 2)), rng.uniform(0.3, 0.6)
    return Spacing(places, gap), lambda s: all(
        math.dist(places[a], places[b]) >= gap for a, b in combinations(s, 2)
    )


def _matroid(rng, size):
    return MATROID_KINDS[rng.choice(list(MATROID_KINDS))](rng, size)


def random_case(rule, fleet, seed, *, as_test=False, size=10):
    """One time in three, actions are installed and forbidden. `as_test` hides the rules."""
    rng = np.random.default_rng([seed, RULES.index(rule), FLEETS.index(fleet)])
    makers = [_knapsack, _conflict, _matroid]
    drawn = rng.permutation(3)[: rng.integers(2, 4)] if rule == "mixture" else [RULES.index(rule)]
    parts, tests = zip(*(makers[number](rng, size) for number in drawn), strict=True)
    if as_test:
        parts = [IndependenceTest(size, lambda s, test=test: bool(test(s))) for test in tests]
    installed, closed = (), set()
    constraint = Rules(parts) if len(parts) > 1 else parts[0]
    if rng.random() < 1 / 3:
        built, forbidden = rng.permutation(size)[:2].tolist()
        installed, constraint = (built,), Rules(parts, [built], [forbidden])
        closed = {built, forbidden}
        for part, test in zip(parts, tests, strict=True):
            if isinstance(part, Spacing):
                closed |= {e for e in range(size) if not test((built, e))}
    kinds = [rng.choice(KINDS) if fleet == "mixed" else fleet for _ in range(rng.integers(1, 6))]
    models, functions = zip(*(random_model(kind, rng, size) for kind in kinds), strict=True)

    def allows(selected):
        return closed.isdisjoint(selected) and all(test(selected) for test in tests)

    return Case(list(models), list(functions), constraint, allows, installed)
