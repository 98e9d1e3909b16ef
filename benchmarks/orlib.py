"""OR-Library's pmed graphs as p-center problems, and the command line of their benchmarks."""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import shortest_path

from robust_selection.problem.entities import Floats


@dataclass(frozen=True)
class PCenter:
    name: str
    distances: Floats
    picks: int
    radius: int  # the published optimum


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
