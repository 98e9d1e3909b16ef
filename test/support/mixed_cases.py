"""Small problems that mix every feature at random, each with all its sets valued by definition."""

import itertools
import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

import robust_selection as rs
from support.problem_families import complementary
from support.random_matroids import MATROID_KINDS
from support.random_models import KINDS, random_model

NEAR = 1e-7


@dataclass
class MixedCase:
    """`options` are keywords of `select`. `functions` give the agents' values of sets in use."""

    size: int
    objectives: object = None
    functions: list = field(default_factory=list)
    parts: list = field(default_factory=list)
    tests: list = field(default_factory=list)
    options: dict = field(default_factory=dict)
    costs: np.ndarray | None = None
    budget: float | None = None
    sign: int = 1  # -1 where lower is better

    @property
    def plan(self):
        tolerate = self.options.get("tolerate", {})
        return tolerate.get("failed_actions", 0), tolerate.get("outlier_agents", 0)

    def intact(self, selected):
        return self._values[tuple(sorted({*selected, *self.options.get("installed", ())}))]

    def assured(self, selected):
        working = sorted({*selected, *self.options.get("installed", ())})
        left = itertools.combinations(working, max(len(working) - self.plan[0], 0))
        return self.sign * np.min([self.sign * self._values[kept] for kept in left], axis=0)

    def value(self, selected):
        return self.sign * np.sort(self.sign * self.assured(selected) / self._units)[self.plan[1]]

    def cost(self, selected):
        """By the target's measure."""
        return len(selected) if self.costs is None else math.fsum(self.costs[list(selected)])

    def allows(self, selected):
        closed = {*self.options.get("installed", ()), *self.options.get("forbidden", ())}
        return closed.isdisjoint(selected) and all(test(tuple(selected)) for test in self.tests)

    def reaches(self, selected, target):
        return self.sign * (self.value(selected) - target) >= -1e-10 * target

    @cached_property
    def allowed(self):
        return [each for each in self._values if self.allows(each)]

    @cached_property
    def optimum(self):
        return self.sign * max(self.sign * self.value(each) for each in self.allowed)

    @cached_property
    def _values(self):
        sizes = range(self.size + 1)
        sets = (each for count in sizes for each in itertools.combinations(range(self.size), count))
        return {each: np.array([h(list(each)) for h in self.functions], float) for each in sets}

    @cached_property
    def _units(self):
        if not self.options.get("normalize"):
            return 1.0
        if self.sign > 0:
            whole = self._values[tuple(range(self.size))]
            return np.where(whole > 0, whole, 1)
        base = () if self.plan[0] else self.options.get("installed", ())
        singles = np.array([self._values[tuple(sorted({*base, e}))] for e in range(self.size)])
        lowest = singles.min(axis=0, where=singles > 0, initial=np.inf)
        return np.where(lowest < np.inf, lowest, 1)


def mixed_case(seed):
    rng = np.random.default_rng(seed)
    case = MixedCase(int(rng.integers(4, 8)))
    _draw_objectives(case, rng, int(rng.integers(1, 5)))
    _draw_rules(case, rng)
    if rng.random() < 0.4:
        outliers = int(rng.integers(2)) if len(case.functions) > 1 else 0
        case.options["tolerate"] = {
            "failed_actions": int(rng.integers(3)),
            "outlier_agents": outliers,
        }
    case.options |= {"normalize": bool(rng.random() < 0.2), "models": bool(rng.random() < 0.7)}
    return case


def _draw_objectives(case, rng, agents):
    size, kind = case.size, rng.choice(["min", "table", "models", "cover", "mixed"])
    if kind in ("min", "table"):
        combine = "min" if kind == "min" else str(rng.choice(["max", "sum"]))
        table = rng.integers(0, 5, (agents, size)) * rng.choice([1, 0.37])
        gather = {"min": min, "max": max, "sum": math.fsum}[combine]
        nothing = math.inf if combine == "min" else 0
        case.objectives, case.sign = table, -1 if combine == "min" else 1
        case.options["combine"] = combine
        case.functions = [lambda s, row=row: gather([nothing, *row[s]]) for row in table]
        return
    kinds = ["coverage", "redundant"] if kind == "cover" else KINDS
    pairs = [random_model(rng.choice(kinds), rng, size, targets=8) for _ in range(agents)]
    if kind == "mixed":
        own = [complementary(rng, size) if rng.random() < 0.4 else h for _, h in pairs]
        pairs = [pair if rng.random() < 0.3 else (h, h) for pair, h in zip(pairs, own, strict=True)]
    case.objectives, case.functions = map(list, zip(*pairs, strict=True))


def _draw_rules(case, rng):
    size = case.size
    if rng.random() < 0.3:
        built, *barred = rng.permutation(size)[: rng.integers(1, 3)].tolist()
        case.options |= {"installed": [built], "forbidden": barred}
    rules = rng.permutation(["count", "budget", "spacing", "matroid", "test"])[: rng.integers(3)]
    if "budget" in rules or rng.random() < 0.3:
        case.costs = rng.choice([0, 1, 2, 3, 7], size) * rng.choice([1, 0.25, 19.99, math.pi])
    for rule in rules:
        part, test = _RULES[rule](case, rng)
        case.parts.append(part)
        case.tests.append(test)
    if case.costs is not None:
        costs = case.costs.tolist()
        case.options["actions"] = [
            rs.Action(str(e), attributes={"cost": costs[e]}) for e in range(size)
        ]
    else:
        case.options["actions"] = size


def _count(case, rng):
    limit = int(rng.integers(0, case.size))
    return limit, lambda s: len(s) <= limit


def _budget(case, rng):
    limit = case.budget = float(case.costs.sum() * rng.uniform(0.2, 1.1))
    return rs.Budget(case.costs, limit), lambda s: case.costs[list(s)].sum() <= limit


def _spacing(case, rng):
    places, gap = rng.random((case.size, 2)), rng.uniform(0.1, 0.4)
    installed = case.options.get("installed", ())
    return rs.Spacing(places, gap), lambda s: all(
        math.dist(places[a], places[b]) >= gap
        for a, b in itertools.combinations((*s, *installed), 2)
    )


def _matroid(case, rng):
    return MATROID_KINDS[rng.choice(["partition", "laminar", "graphic", "transversal"])](
        rng, case.size
    )


def _test(case, rng):
    loads = rng.integers(1, 4, case.size)

    def test(selected):
        return bool(loads[list(selected)].sum() <= 6)

    return rs.IndependenceTest(case.size, test), test


_RULES = {
    "count": _count,
    "budget": _budget,
    "spacing": _spacing,
    "matroid": _matroid,
    "test": _test,
}
