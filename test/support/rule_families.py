"""Seeded problems under budgets and spacing, each with its rules written out as linear rows."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from robust_selection.problem.budget import Budget
from robust_selection.problem.matroids import Cardinality, Partition
from robust_selection.problem.site_rules import Rules
from robust_selection.problem.spacing import Spacing
from support.problem_families import Problem, coverage_problem, distances, max_problem, sum_problem

RULES = ("budget", "cheap_wins", "dear_wins", "spacing", "budget_and_spacing", "all")
KINDS = ("max", "sum", "coverage")


@dataclass
class RuledProblem:
    """A set `x` of 0 and 1 is allowed if `matrix @ x <= limits`. No product code says so."""

    problem: Problem
    matrix: np.ndarray
    limits: np.ndarray

    def allows(self, selected):
        return bool((self.matrix[:, list(selected)].sum(axis=1) <= self.limits + 1e-9).all())

    def allowed_sets(self, base=()):
        yield base
        for action in range(base[-1] + 1 if base else 0, self.matrix.shape[1]):
            if self.allows((*base, action)):
                yield from self.allowed_sets((*base, action))

    def brute_force(self):
        return max(min(self.problem.values(selected)) for selected in self.allowed_sets())


def ruled(rule, kind, seed, actions=60, agents=8):
    """Sites differ in power. Their costs rise faster than that, or slower, or have no tie to it."""
    rng = np.random.default_rng([seed, RULES.index(rule), KINDS.index(kind)])
    sites, robots = rng.uniform(0, 100, (actions, 2)), rng.uniform(0, 100, (agents, 2))
    power = np.where(rng.random(actions) < 0.25, 3.0, 1.0) * rng.uniform(0.8, 1.2, actions)
    exponent = {"cheap_wins": 1.5, "dear_wins": 0.7}.get(rule)
    costs = np.round(10 * (power**exponent if exponent else rng.uniform(0.5, 3, actions)))
    budget, gap, count = float(rng.integers(45, 85)), rng.uniform(20, 40), int(rng.integers(3, 7))
    parts, rows = [], []
    if rule != "spacing":
        parts.append(Budget(costs, budget))
        rows.append((costs, budget))
    if rule in ("spacing", "budget_and_spacing", "all"):
        parts.append(Spacing(sites, gap))
        apart = distances(sites, sites)
        pairs = [pair for pair in combinations(range(actions), 2) if apart[pair] < gap]
        rows += [(np.isin(np.arange(actions), pair), 1) for pair in pairs]
    if rule == "spacing" and seed % 2:
        parts.append(Cardinality(actions, count))
        rows.append((np.ones(actions), count))
    if rule == "all":
        groups = np.arange(actions) % 3
        parts.append(Partition(groups.tolist(), 2))
        rows += [(groups == group, 2) for group in range(3)]
    constraint = Rules(parts) if len(parts) > 1 else parts[0]
    if kind == "max":
        problem = max_problem(np.exp(-distances(robots, sites) / (15 * power)), constraint)
    elif kind == "sum":
        problem = sum_problem(power * np.exp(-distances(robots, sites) / 30), constraint)
    else:
        points = rng.uniform(0, 100, (100, 2))
        weights = rng.random((agents, 100)) * (distances(robots, points) < 50)
        covers = distances(sites, points) < 14 * np.sqrt(power)[:, None]
        problem = coverage_problem(weights, covers, constraint)
    matrix, limits = zip(*rows, strict=True)
    return RuledProblem(problem, np.array(matrix, float), np.array(limits, float))
