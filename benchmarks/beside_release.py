"""One selection in a new process, by this checkout or by the first release.

As a program it is that process, and so uses only what both have.
"""

import json
import os
import pickle
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

CHECKOUT = Path(__file__).resolve().parents[1]


class Problem(NamedTuple):
    """`kind` is max, sum or root (of a sum) with a table, or coverage with `Coverage`'s arrays."""

    kind: str
    arrays: tuple[Any, ...]
    picks: int


class Outcome(NamedTuple):
    selected: list[int]
    value: float
    bound: float
    seconds: float  # by the clock, from the objectives to the result
    cpu: float  # of all threads
    megabytes: float


def selections(
    problem: Problem, *, released: bool = False, runs: int = 1, rules: Any = None, **settings: Any
) -> list[Outcome]:
    """The first run includes loading Numba and the kernels. `rules` replace the count."""
    from support.release import release_tree

    environment = {**os.environ, "PYTHONPATH": str(release_tree() if released else CHECKOUT)}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job").write_bytes(pickle.dumps((tuple(problem), runs, rules, settings)))
        done = subprocess.run(
            [sys.executable, Path(__file__).resolve()],
            cwd=folder,
            env=environment,
            stdout=subprocess.PIPE,
            check=True,
            timeout=3600,
        )
    return [Outcome(*json.loads(line)) for line in done.stdout.splitlines()]


def compile_kernels() -> None:
    """So that no timed run is the one that compiles."""
    table = np.random.default_rng(0).random((250, 250))
    for kind in ("max", "sum"):
        selections(Problem(kind, (table,), 10), effort=0.01)


def _objective(kind: str, arrays: tuple[Any, ...]) -> Any:
    from robust_selection.problem.objectives.base import Objective
    from robust_selection.problem.objectives.coverage import Coverage
    from robust_selection.problem.objectives.table import MaxTable, SumTable

    class Root(Objective):
        """It has no model, so every step of the search must ask."""

        def __init__(self, table: Any) -> None:
            self._sums = SumTable(table)

        def evaluate(self, base: tuple[int, ...], candidates: Any) -> tuple[Any, Any]:
            values, extended = self._sums.evaluate(base, candidates)
            return np.sqrt(values), np.sqrt(extended)

    return {"max": MaxTable, "sum": SumTable, "root": Root, "coverage": Coverage}[kind](*arrays)


def _main() -> None:
    from robust_selection.problem.matroids import Cardinality
    from robust_selection.solvers.local_team import LocalTeam
    from robust_selection.solvers.run import run_selection
    from robust_selection.solvers.settings import Settings

    (kind, arrays, picks), runs, rules, settings = pickle.loads(Path("job").read_bytes())
    count, size = (len(arrays[2]), arrays[0].shape[0]) if kind == "coverage" else arrays[0].shape
    agents, actions = [f"r{i}" for i in range(count)], [f"s{e}" for e in range(size)]
    for _ in range(runs):
        team = LocalTeam(agents, [(agents, _objective(kind, arrays))])
        started, cpu = time.perf_counter(), time.process_time()
        result = run_selection(
            team, rules or Cardinality(size, picks), actions, Settings(**settings)
        )
        times = time.perf_counter() - started, time.process_time() - cpu
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(json.dumps([result.indices, result.value, result.upper_bound, *times, megabytes]))


if __name__ == "__main__":
    _main()
