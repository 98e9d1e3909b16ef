"""Planning for failed actions and outliers: quality, time beside the plain selection, and sweeps.

Usage: python benchmarks/failures.py quality | broken | showcase | warehouse FOLDER | sweep FOLDER
(the folder holds Nav2's warehouse.yaml)
"""

import argparse
import functools
import json
import math
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from support import problem_families as families
from support.failure_cases import assured, broken, multicover_optimum, with_models
from warehouse_coverage import SCENARIO

from robust_selection.api import open_scenario
from robust_selection.problem.matroids import Cardinality
from robust_selection.scenario.model import Scenario
from robust_selection.solvers.result import Result
from robust_selection.solvers.run import run_selection
from robust_selection.solvers.sweep import sweep


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    start = time.process_time()
    return work(*arguments, **options), time.process_time() - start


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def saturating(seed: int, actions: int, picks: int) -> families.Problem:
    """The square root of a sum, as plain functions that no model predicts."""
    rng = np.random.default_rng(seed)
    table = rng.random((8, actions)) ** 4
    functions = [lambda s, row=row: math.sqrt(sum(row[e] for e in s)) for row in table.tolist()]
    return families.Problem(functions, Cardinality(actions, picks), table=table)


def brute_force(problem: families.Problem, failures: int, outliers: int) -> float:
    """Over all full sets, each found among its remainders by its rank in colexicographic order."""
    size, picks = problem.matroid.size, problem.matroid.most_picks
    ranks = np.array([[math.comb(e, place + 1) for place in range(picks)] for e in range(size)])
    kept = np.array(list(combinations(range(size), picks - failures)))
    values = np.empty((len(kept), len(problem.functions)))
    for part in np.array_split(kept, 1 + len(kept) // 20_000):
        if problem.kind == "coverage":
            worth = problem.covers[part].any(axis=1) @ problem.table.T
        else:
            worth = np.sqrt(problem.table.T[part].sum(axis=1))
        values[ranks[part, np.arange(part.shape[1])].sum(axis=1)] = worth
    sets = np.array(list(combinations(range(size), picks)))
    left = (sets[:, places] for places in combinations(range(picks), picks - failures))
    worst = (values[ranks[each, np.arange(each.shape[1])].sum(axis=1)] for each in left)
    return float(np.sort(functools.reduce(np.minimum, worst), axis=1)[:, outliers].max())


FAMILIES: dict[str, Callable[[int], families.Problem]] = {
    "proximity": lambda seed: families.proximity(seed, 20, 100, 8 + seed % 3),
    "coverage, with models": lambda seed: with_models(families.coverage(seed, 10, 30, 6)),
    "coverage, as functions": lambda seed: families.coverage(seed, 10, 30, 6),
    "saturating functions": lambda seed: saturating(seed, 30, 6),
}


def quality(seeds: range, names: list[str], algorithm: str) -> None:
    shown = "mean", "worst", "mean bound", "proven", "rounds", "CPU s", "RAM's mean"
    print_row("family", "failed", "outliers", *shown)
    for name in names or FAMILIES:
        for failures, outliers in ((1, 0), (2, 0), (0, 1), (1, 1)):
            figures = []
            for problem in map(FAMILIES[name], seeds):
                best = multicover_optimum if problem.kind == "max" else brute_force
                optimum = best(problem, failures, outliers)
                settings = {"failed_actions": failures, "outlier_agents": outliers}
                result, seconds = timed(problem.solve, algorithm=algorithm, **settings)
                value = np.sort(assured(problem, result.indices, failures))[outliers]
                assert math.isclose(value, result.value)
                assert result.bound >= optimum * (1 - 1e-6)
                ram = problem.solve(algorithm="ram", **settings).value
                shares = np.array([value, result.bound, ram]) / optimum if optimum else np.ones(3)
                figures.append([*shares, result.optimal, result.rounds, seconds])
            value, bound, ram, proven, rounds, seconds = np.mean(figures, axis=0)
            shares = (f"{each:.3f}" for each in (value, np.min(figures, axis=0)[0], bound))
            costs = f"{proven:.0%}", f"{rounds:.0f}", f"{seconds:.2f}"
            print_row(name, failures, outliers, *shares, *costs, f"{ram:.2f}")


def one_broken_robot(seeds: range) -> None:
    """The second worst healthy robot, as a share of the healthy fleet's own optimum."""
    print_row("one robot reports", "without the setting", "with it: mean", "worst")
    for kind in ("junk", "constant", "tiny", "huge"):
        shares = []
        for seed in seeds:
            problem = families.coverage(seed, 10, 30, 5) if seed % 2 else saturating(seed, 30, 5)
            optimum = brute_force(problem, 0, 0)
            functions = [*problem.functions, broken(kind, problem.functions[0])]
            fleet = replace(problem, functions=functions)
            for outliers in (0, 1):
                result = fleet.solve(outlier_agents=outliers)
                shares.append(sorted(problem.values(result.indices))[outliers] / optimum)
        print_row(
            kind,
            *(f"{x:.3f}" for x in (*np.mean([shares[::2], shares[1::2]], 1), min(shares[1::2]))),
        )


def select(scenario: Scenario, **settings: Any) -> tuple[Result, float]:
    names = [action.name for action in scenario.actions]
    problem = scenario.team(), scenario.constraint(), names, replace(scenario.settings, **settings)
    return timed(run_selection, *problem)


def compare(scenario: Scenario, runs: dict[str, dict[str, Any]]) -> None:
    plain = None
    for name, settings in runs.items():
        result, seconds = select(scenario, **settings)
        plain = plain or seconds  # the first is the default
        assert result.critical
        bound = f"{result.bound:.3f}" if result.failed_actions else ""
        values = min(result.agent_values.values()), result.critical.value
        ratio = f"{seconds / plain:.1f}"
        print_row(name, *(f"{value:.3f}" for value in values), bound, f"{seconds:.2f}", ratio)


def warehouses(folder: Path, seeds: range) -> Iterator[Scenario]:
    map_file = json.dumps(str(next(folder.resolve().rglob("warehouse.yaml"))))
    for seed in seeds:
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, "scenario.yaml")
            path.write_text(SCENARIO.format(seed=seed, map=map_file))
            scenario = open_scenario(path)
        if seed == seeds[0]:
            select(scenario, effort=0.01, failed_actions=1)  # so that no timing holds compilation
        yield scenario


def compare_sweep(
    name: str, team: Callable[[], Any], at: Any, names: list[str], settings: Any
) -> None:
    limits = range(1, 13)
    found, seconds = timed(sweep, team(), at, names, settings, limits)
    alone = [timed(run_selection, team(), at(limit), names, settings) for limit in limits]
    pairs = zip(found.points, alone, strict=True)
    shares = [point.value / run.value if run.value else 1 for point, (run, _) in pairs]
    costs = (
        seconds / sum(s for _, s in alone),
        found.evaluations / sum(r.evaluations for r, _ in alone),
    )
    print_row(
        name,
        f"{seconds:.1f}",
        *(f"{x:.2f}" for x in costs),
        f"{np.mean(shares):.3f}",
        f"{min(shares):.3f}",
    )


def sweeps(folder: Path, names: list[str]) -> None:
    print_row("problem", "CPU s", "time over 12 runs'", "sets over theirs", "mean value", "worst")
    nav2 = next(warehouses(folder, range(1)))
    select(nav2, effort=0.01)
    scenarios = {"showcase": open_scenario("warehouse"), "Nav2 warehouse": nav2}
    for name, scenario in scenarios.items():
        if name in names or not names:
            actions = [action.name for action in scenario.actions]
            at = functools.partial(Cardinality, len(actions))
            compare_sweep(name, scenario.team, at, actions, scenario.settings)
    problems = {"proximity": families.proximity(0, 50, 200, 1), "functions": saturating(0, 60, 1)}
    for name, problem in problems.items():
        if name in names or not names:
            actions = list(map(str, range(problem.matroid.size)))
            at = functools.partial(Cardinality, len(actions))
            compare_sweep(name, problem.team, at, actions, nav2.settings)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=("quality", "broken", "showcase", "warehouse", "sweep"))
    parser.add_argument("folder", type=Path, nargs="?", default=Path())
    parser.add_argument("--seeds", type=int, nargs=2, default=(100, 103), metavar=("FROM", "TO"))
    parser.add_argument("--only", action="append", default=[], help="a family or a problem")
    parser.add_argument("--algorithm", default="refined")
    arguments = parser.parse_args()
    seeds, tolerant = range(*arguments.seeds), {"failed_actions": 1}
    headings = "selection", "intact", "after the worst loss", "bound", "CPU s", "over the default's"
    if arguments.part == "quality":
        quality(seeds, arguments.only, arguments.algorithm)
    elif arguments.part == "broken":
        one_broken_robot(seeds)
    elif arguments.part == "showcase":
        print_row(*headings)
        runs = {"default": {}, "greedy": {"algorithm": "greedy"}, "failed_actions: 1": tolerant}
        compare(open_scenario("warehouse"), runs)
    elif arguments.part == "warehouse":
        print_row(*headings)
        for scenario in warehouses(arguments.folder, range(3)):
            runs = {
                "default": {},
                "ram": tolerant | {"algorithm": "ram"},
                "failed_actions: 1": tolerant,
            }
            compare(scenario, runs)
    else:
        sweeps(arguments.folder, arguments.only)


if __name__ == "__main__":
    main()
