"""The default algorithm's time and memory on 1,000 agents and 10,000 actions, and on a tenth."""

import argparse
import multiprocessing
import resource
import time

import numpy as np
from families import Problem, distances

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.matroids import Cardinality
from robust_selection.problem.objectives.base import Objective
from robust_selection.problem.objectives.table import MaxTable, SumTable

KINDS = ("proximity", "additive", "saturating")
SIZES = ((1000, 10_000, 50), (100, 10_000, 50), (1000, 1000, 50), (100, 1000, 10))


class Saturating(Objective):
    """The root of a sum. No model predicts it, so every step of the search must ask."""

    def __init__(self, table: Floats) -> None:
        self._sums = SumTable(table)

    def evaluate(self, base: tuple[int, ...], candidates: Indices) -> tuple[Floats, Floats]:
        values, extended = self._sums.evaluate(base, candidates)
        return np.sqrt(values), np.sqrt(extended)


def objective(kind: str, agents: int, actions: int) -> Objective:
    rng = np.random.default_rng(1000)
    if kind == "additive":
        return SumTable(rng.random((agents, actions)))
    apart = distances(rng.uniform(0, 100, (agents, 2)), rng.uniform(0, 100, (actions, 2)))
    return MaxTable(np.exp(-apart / 20)) if kind == "proximity" else Saturating(np.exp(-apart / 5))


def measure(kind: str, agents: int, actions: int, picks: int) -> tuple[float, str]:
    problem = Problem(
        [None] * agents, Cardinality(actions, picks), objective(kind, agents, actions)
    )
    started = time.process_time()
    result = problem.solve()
    seconds = time.process_time() - started
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return seconds, (
        f"{megabytes:.0f} | {result.rounds} | {result.evaluations:,} "
        f"| {result.upper_bound / result.value:.3f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    print(
        "| objective | agents | actions | picks | CPU s | largest's time over this | peak MB "
        "| rounds | sets | bound over value |\n" + "|---" * 10 + "|"
    )
    # A process for each run, so that each has a peak memory of its own.
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for kind in parser.parse_args().kinds:
            times = []
            for agents, actions, picks in SIZES:
                seconds, rest = pool.apply(measure, (kind, agents, actions, picks))
                times.append(seconds)
                print(
                    f"| {kind} | {agents:,} | {actions:,} | {picks} | {seconds:.1f} "
                    f"| {times[0] / seconds:.1f} | {rest} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
