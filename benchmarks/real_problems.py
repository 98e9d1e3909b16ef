"""The default algorithm on public problems, beside the first release.

    warehouse FOLDER   line-of-sight coverage; the folder holds Nav2's warehouse.yaml
    rules FOLDER       the same under a budget and a spacing, and with one failure
    influence FOLDER   fair influence in Antelope Valley; people_N.csv and ties_N.csv
    tsplib FOLDER      p-center; NAME.tsp, and radii.txt with lines of name, picks and radius

Times are CPU seconds of all threads. "again" is a second selection in the same process, as in a
coordinator, where Numba is loaded already.
"""

import argparse
import csv
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from beside_release import Outcome, Problem, compile_kernels, selections
from scipy.sparse import csr_matrix, identity, vstack
from scipy.spatial.distance import cdist
from warehouse_coverage import warehouse_watch

from robust_selection.problem.budget import Budget
from robust_selection.problem.objectives.targets import on_exact_grid
from robust_selection.problem.site_rules import Rules
from robust_selection.problem.spacing import Spacing

PICKS = {"warehouse": 10, "influence": 25}
LONG_EFFORT = 5  # of the run, with another seed, that stands for the best known
SAMPLES, CHANCE = 100, 0.1  # of the spread of a message, and that it crosses a tie
ATTRIBUTES = ("region", "ethnicity", "age")
REACHED = 0.011  # radii are published to two decimals


def warehouses(folder: Path, seeds: range) -> Iterator[tuple[str, Problem, np.ndarray]]:
    for seed in seeds:
        with tempfile.TemporaryDirectory() as scratch:
            watch = warehouse_watch(folder, seed, Path(scratch))
        arrays = (watch.seen(), *watch.weights())
        yield f"seed {seed}", Problem("coverage", arrays, PICKS["warehouse"]), watch.sites


def influence(folder: Path, graph: int, attribute: str) -> Problem:
    """Groups are agents and people actions. A target is a person in one sample of working ties."""
    people, ties = (
        list(csv.DictReader((folder / f"{name}_{graph}.csv").read_text().splitlines()))
        for name in ("people", "ties")
    )
    number = {person["id"]: index for index, person in enumerate(people)}
    ends = np.array([(number[tie["to"]], number[tie["from"]]) for tie in ties])
    rng, size, samples = np.random.default_rng(graph), len(people), []
    for _ in range(SAMPLES):
        live = ends[rng.random(len(ends)) < CHANCE]
        hears = csr_matrix((np.ones(len(live), bool), live.T), shape=(size, size))
        hears = hears + identity(size, bool, "csr")
        while (further := hears @ hears).nnz > hears.nnz:
            hears = further
        samples.append(hears)
    groups = np.unique([person[attribute] for person in people], return_inverse=True)[1]
    # Targets that are alike count once, which spares the release most of them.
    counts: dict[tuple[int, ...], int] = {}
    for row, sources in enumerate(vstack(samples).tolil().rows):
        key = (groups[row % size], *sources)
        counts[key] = counts.get(key, 0) + 1
    pairs = np.array([(source, t) for t, key in enumerate(counts) for source in key[1:]])
    seen = csr_matrix((np.ones(len(pairs), bool), pairs.T), shape=(size, len(counts)))
    weights = np.zeros((groups.max() + 1, len(counts)))
    weights[[key[0] for key in counts], range(len(counts))] = list(counts.values())
    weights = np.array(list(map(on_exact_grid, weights)))
    return Problem("coverage", (seen, csr_matrix(weights), weights.sum(axis=1)), PICKS["influence"])


def times(first: Outcome, again: Outcome, then: Outcome) -> str:
    return f"{first.cpu:.2f} | {again.cpu:.2f} | {then.cpu:.2f}"


def sum_up(runs: list[list[Outcome]]) -> None:
    for label, field in (("CPU", "cpu"), ("the clock", "seconds")):
        first, again, then = np.sum([[getattr(run, field) for run in row] for row in runs], axis=0)
        print(f"time over the release's, by {label}: {first / then:.2f}, again {again / then:.2f}")


def compare_values(problems: Iterator[tuple[str, Problem]]) -> None:
    print("| problem | value | over the best | the release's | bound | s | again | the release |")
    runs, ratios = [], []
    for name, problem in problems:
        first, again, then = selections(problem, runs=2) + selections(problem, released=True)
        best = max(first.value, selections(problem, effort=LONG_EFFORT, seed=1)[0].value)
        runs.append([first, again, then])
        ratios.append(first.value / best)
        print(
            f"| {name} | {first.value:.5f} | {ratios[-1]:.4f} | {then.value / best:.4f} "
            f"| {first.bound:.4f} | {times(*runs[-1])} |",
            flush=True,
        )
    print(f"over the best: mean {np.mean(ratios):.4f}, least {min(ratios):.4f}")
    sum_up(runs)


def compare_rules(folder: Path, seeds: range) -> None:
    print("| problem | plain s | budget and spacing, times that | one failure, times that |")
    for name, problem, sites in warehouses(folder, seeds):
        costs = np.random.default_rng(0).uniform(50, 150, len(sites))
        rules = Rules([Budget(costs, 100 * problem.picks), Spacing(sites, 5)])
        plain, ruled, failing = (
            selections(problem, **options)[0].cpu
            for options in ({}, {"rules": rules}, {"failed_actions": 1})
        )
        print(f"| {name} | {plain:.2f} | {ruled / plain:.2f} | {failing / plain:.2f} |", flush=True)


def compare_radii(folder: Path, every: int) -> None:
    print("| problem | radius over the published | the release's | s | again | the release |")
    runs, reached = [], []
    for line in (folder / "radii.txt").read_text().splitlines()[::every]:
        name, picks, published = line.split()
        rows = map(str.split, (folder / f"{name}.tsp").read_text().splitlines())
        points = np.array([row[1:] for row in rows if row and row[0].isdigit()], float)
        apart = cdist(points, points)
        problem = Problem("max", (apart.max() - apart,), int(picks))
        runs.append(selections(problem, runs=2) + selections(problem, released=True))
        radii = np.array([apart[:, run.selected].min(axis=1).max() for run in runs[-1][::2]])
        reached.append(radii <= float(published) + REACHED)
        now, then = radii / float(published)
        print(f"| {name}, {picks} | {now:.4f} | {then:.4f} | {times(*runs[-1])} |", flush=True)
    now, then = np.sum(reached, axis=0)
    print(f"radii reached: {now} of {len(runs)}, and {then} by the release")
    sum_up(runs)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("kind", choices=("warehouse", "rules", "influence", "tsplib"))
    parser.add_argument("folder", type=Path)
    parser.add_argument("--count", type=int, default=3, help="of warehouse seeds, or of graphs")
    parser.add_argument("--first-seed", type=int, default=0, help="of the warehouse's placements")
    parser.add_argument("--every", type=int, default=1, help="take every so many of the radii")
    arguments = parser.parse_args()
    folder, count = arguments.folder.resolve(), arguments.count
    seeds = range(arguments.first_seed, arguments.first_seed + count)
    compile_kernels()
    if arguments.kind == "warehouse":
        compare_values((name, problem) for name, problem, _ in warehouses(folder, seeds))
    elif arguments.kind == "rules":
        compare_rules(folder, seeds)
    elif arguments.kind == "influence":
        named = ((graph, ATTRIBUTES[graph % len(ATTRIBUTES)]) for graph in range(count))
        compare_values((f"graph {g}, {by}", influence(folder, g, by)) for g, by in named)
    else:
        compare_radii(folder, arguments.every)


if __name__ == "__main__":
    main()
