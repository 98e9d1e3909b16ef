"""Seeded problems for the solvers, with optima found by methods that share no code with them."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from robust_selection.problem.matroids import Cardinality, Matroid, Partition
from robust_selection.problem.objectives.base import Objective
from robust_selection.problem.objectives.own import as_objective
from robust_selection.problem.objectives.table import MaxTable, SumTable
from robust_selection.solvers.local_team import LocalTeam
from robust_selection.solvers.run import run_selection
from robust_selection.solvers.settings import Settings
from support.random_matroids import seeded_matroid


@dataclass
class Problem:
    """`functions` define it. `batched`, if given, is a quicker way to the same values."""

    functions: list[Callable]
    matroid: Matroid
    batched: Objective | None = None
    kind: str = ""  # "max" and "sum" have a `table`; "coverage" has weights there, and `covers`
    table: np.ndarray | None = None
    covers: np.ndarray | None = None

    def team(self):
        names = [f"r{i}" for i in range(len(self.functions))]
        if self.batched:
            return LocalTeam(names, [(names, self.batched)])
        pairs = zip(names, self.functions, strict=True)
        return LocalTeam(names, [([name], as_objective(h)) for name, h in pairs])

    def solve(self, team=None, previous=None, stopper=None, **settings):
        names = [f"a{e}" for e in range(self.matroid.size)]
        return run_selection(
            team or self.team(),
            self.matroid,
            names,
            Settings(**settings),
            previous=previous,
            stopper=stopper,
        )

    def values(self, selected):
        return [h(list(selected)) for h in self.functions]

    def feasible_sets(self):
        for size in range(self.matroid.size + 1):
            sets = combinations(range(self.matroid.size), size)
            feasible = [s for s in sets if self.matroid.is_independent(s)]
            if not feasible:
                return
            yield from feasible

    def brute_force(self):
        return max(min(self.values(selected)) for selected in self.feasible_sets())


def max_problem(table, matroid):
    table = np.asarray(table, float)
    functions = [lambda s, row=row: max((row[e] for e in s), default=0.0) for row in table]
    return Problem(functions, matroid, MaxTable(table), "max", table)


def sum_problem(table, matroid):
    table = np.asarray(table, float)
    functions = [lambda s, row=row: float(sum(row[e] for e in s)) for row in table]
    return Problem(functions, matroid, SumTable(table), "sum", table)


def coverage_problem(weights, covers, matroid):
    """Agent `i` gets `weights[i, t]` for each target `t` that a chosen row of `covers` marks."""

    def function(row):
        own = covers[:, row > 0]
        return lambda s: float(row[row > 0][own[list(s)].any(axis=0)].sum())

    return Problem([function(row) for row in weights], matroid, None, "coverage", weights, covers)


def distances(origins, ends):
    return np.hypot(*(origins[:, None, axis] - ends[:, axis] for axis in (0, 1)))


def quadrants(points, limit):
    return Partition((2 * (points[:, 0] > 50) + (points[:, 1] > 50)).tolist(), limit)


def paper(seed):
    """The paper's experiment. The limit for each quadrant goes from 1 to 10 with the seed."""
    rng = np.random.default_rng(seed)
    agents, sites = rng.uniform(0, 100, (5, 2)), rng.uniform(0, 100, (50, 2))
    return max_problem(distances(agents, sites), quadrants(sites, 1 + seed % 10))


def proximity(seed, agents=None, actions=None, picks=None):
    rng = np.random.default_rng(seed)
    agents = agents or rng.choice([10, 20, 50])
    actions = actions or rng.choice([50, 100, 200])
    robots, sites = rng.uniform(0, 100, (agents, 2)), rng.uniform(0, 100, (actions, 2))
    table = np.exp(-distances(robots, sites) / rng.choice([10, 20]))
    if picks or seed % 2:
        return max_problem(table, Cardinality(actions, picks or int(rng.integers(3, 11))))
    return max_problem(table, quadrants(sites, int(rng.integers(1, 4))))


def additive(seed):
    rng = np.random.default_rng(seed)
    agents, actions = rng.choice([5, 10, 20]), int(rng.choice([30, 60, 100]))
    table = rng.random((agents, actions))
    if seed % 3 == 1:
        table *= rng.random(table.shape) < 0.4
    elif seed % 3 == 2:
        table = rng.exponential(size=table.shape)
    if seed % 2:
        return sum_problem(table, Cardinality(actions, int(rng.integers(4, 9))))
    return sum_problem(table, Partition([e % 4 for e in range(actions)], int(rng.integers(1, 3))))


def coverage(seed, agents=10, actions=100, picks=5, targets=120):
    """By the seed: discs in a plane, random subsets, sparse interests, or heavy overlap."""
    rng = np.random.default_rng(seed)
    weights = rng.random((agents, targets))
    if seed % 4 == 0:
        sites, points = rng.uniform(0, 100, (actions, 2)), rng.uniform(0, 100, (targets, 2))
        covers = distances(sites, points) < 20
        weights *= distances(rng.uniform(0, 100, (agents, 2)), points) < 50
    else:
        covers = rng.random((actions, targets)) < (0.08, 0.08, 0.2)[seed % 4 - 1]
        weights *= rng.random(weights.shape) < (1, 0.3, 0.5)[seed % 4 - 1]
    return coverage_problem(weights, covers, Cardinality(actions, picks))


def mixed(seed):
    """Agents of max type, additive ones and ones of coverage, in turn and on a like scale."""
    rng = np.random.default_rng(seed)
    agents, actions, picks = rng.choice([6, 9, 12]), int(rng.choice([40, 70])), 4 + seed % 3
    matroid = Cardinality(actions, picks)
    if seed % 2:
        matroid = Partition([e % picks for e in range(actions)], 1)
    sites = rng.uniform(0, 100, (actions, 2))
    functions, weights, covers = [], [], []
    for agent in range(agents):
        # For the MIP each is coverage: of its own actions, or of the steps between its values.
        if agent % 3 == 0:
            row = np.exp(-distances(rng.uniform(0, 100, (1, 2)), sites) / 30)
            levels = np.sort(row[0])
            own, weight = levels <= row.T, np.diff(levels, prepend=0)
            part = max_problem(row, matroid)
        elif agent % 3 == 1:
            own, weight = np.eye(actions, dtype=bool), rng.random(actions) / picks
            part = sum_problem([weight], matroid)
        else:
            own, weight = rng.random((actions, 40)) < 0.15, rng.random(40) / 20
            part = coverage_problem(weight[None], own, matroid)
        functions += part.functions
        weights.append(weight)
        covers.append(own)
    table = np.repeat(np.eye(agents), [len(w) for w in weights], axis=1) * np.concatenate(weights)
    return Problem(functions, matroid, None, "coverage", table, np.hstack(covers))


def monotone_only(function):
    function.submodular = False
    return function


def complementary(rng, size):
    """Targets that need two or three sightings, a convex sum, or groups that pay only whole."""
    sees, weights = rng.random((size, 6)) < 0.45, rng.random(6)
    needs = [rng.integers(2, 4, 6), None, np.maximum(sees.sum(axis=0), 1)][rng.integers(3)]
    if needs is None:
        return monotone_only(lambda s: float((sees[list(s)] @ weights).sum() ** 2))
    return monotone_only(lambda s: float(weights[sees[list(s)].sum(axis=0) >= needs].sum()))


def small_problem(seed, kind="cardinality", size=10):
    """Small enough for brute force. By the seed: max, sum, coverage, or a fleet of all three."""
    rng = np.random.default_rng(seed)
    matroid = seeded_matroid(kind, rng, size)
    agents = int(rng.integers(1, 7))
    table = rng.random((agents, size)) if seed % 3 else rng.integers(0, 4, (agents, size))
    weights = rng.random((agents, 12)) * (rng.random((agents, 12)) < 0.7)
    pure = [
        max_problem(table, matroid),
        sum_problem(table, matroid),
        coverage_problem(weights, rng.random((size, 12)) < 0.25, matroid),
    ]
    fleet = Problem([pure[i % 3].functions[i] for i in range(agents)], matroid)
    return [*pure, fleet][seed % 4]


def mip_optimum(problem, rules=None):
    """For a problem with a `kind`, under counts or `rules` (matrix, limits). Needs SciPy 1.9."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    size, table = problem.matroid.size, problem.table

    def solve(rows, lows, extra):
        """Variables are the actions, `extra` shares between 0 and 1, and the value."""
        budgets = np.zeros((len(problem.matroid.rows()), size + extra + 1))
        for row, (members, _, _) in zip(budgets, problem.matroid.rows(), strict=True):
            row[members] = 1
        limits = [limit for _, _, limit in problem.matroid.rows()]
        if rules:
            budgets, limits = np.pad(rules[0], ((0, 0), (0, extra + 1))), rules[1]
        return milp(
            np.r_[np.zeros(size + extra), -1],
            constraints=[LinearConstraint(rows, lb=lows), LinearConstraint(budgets, ub=limits)],
            integrality=np.r_[np.ones(size), np.zeros(extra + 1)],
            bounds=Bounds(0, np.r_[np.ones(size + extra), table.sum()]),
            options={"mip_rel_gap": 0},
        ).x

    minus = -np.ones((len(table), 1))
    if problem.kind == "max":
        levels = np.unique(np.append(table, 0))
        while len(levels) > 1:
            middle = len(levels) // 2
            reached = solve(np.hstack([table >= levels[middle], 0 * minus]), 1, 0) is not None
            levels = levels[middle:] if reached else levels[:middle]
        return float(levels[0])
    if problem.kind == "sum":
        x = solve(np.hstack([table, minus]), 0, 0)
    else:
        targets = table.shape[1]
        covered = np.hstack([problem.covers.T, -np.eye(targets), np.zeros((targets, 1))])
        valued = np.hstack([np.zeros((len(table), size)), table, minus])
        x = solve(np.vstack([covered, valued]), 0, targets)
    return min(problem.values(np.flatnonzero(x[:size] > 0.5)))
