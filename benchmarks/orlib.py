"""OR-Library's pmed graphs as p-center problems, and what their benchmarks share."""

import argparse
import resource
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import shortest_path

from robust_selection.problem.entities import Floats
from robust_selection.problem.matroids import Cardinality
from robust_selection.problem.objectives.table import MaxTable
from robust_selection.solvers.local_team import LocalTeam
from robust_selection.solvers.run import run_selection
from robust_selection.solvers.settings import Settings


@dataclass(frozen=True)
class PCenter:
    name: str
    distances: Floats
    picks: int
    radius: int  # the published optimum


def cpu_seconds() -> float:
    """With the time of child processes that have ended, such as the one that runs HiGHS."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def add_problem_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, help="holds pmed1.txt ... and kcenteropt.txt")
    parser.add_argument("--only", type=int, nargs="+", default=range(1, 41), metavar="NUMBER")


def read_problems(arguments: argparse.Namespace) -> Iterator[PCenter]:
    words = (arguments.folder / "kcenteropt.txt").read_text().split()
    radii = dict(zip(words[::2], map(int, words[1::2]), strict=True))
    for name in (f"pmed{number}" for number in arguments.only):
        (size, _, picks), *edges = np.loadtxt(arguments.folder / f"{name}.txt", dtype=int)
        costs = np.zeros((size, size))
        for i, j, cost in edges:  # where an edge repeats, its last cost counts
            costs[i - 1, j - 1] = costs[j - 1, i - 1] = cost
        yield PCenter(name, shortest_path(costs), int(picks), radii[name])


def time_exact(problem: PCenter) -> tuple[float, int]:
    """The processor seconds from the distances to the proof, and the rounds. Checks the radius."""
    started = cpu_seconds()
    longest = problem.distances.max()
    names = [str(vertex) for vertex in range(len(problem.distances))]
    team = LocalTeam(names, [(names, MaxTable(longest - problem.distances))])
    matroid = Cardinality(len(names), problem.picks)
    result = run_selection(team, matroid, names, Settings(algorithm="exact"))
    seconds = cpu_seconds() - started
    assert result.optimal
    assert len(result.indices) <= problem.picks
    assert problem.distances[:, list(result.indices)].min(axis=1).max() == problem.radius
    return seconds, result.rounds
