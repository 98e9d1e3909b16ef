"""Compiling every kernel before a run needs it. `./run` starts this module as a program."""

import os
import platform
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import numpy as np

from robust_selection.problem.errors import SelectionFailed
from robust_selection.problem.links import LinkGraph
from robust_selection.problem.matroids import Cardinality
from robust_selection.problem.models import FleetModel, MaxModel, Model, SumModel
from robust_selection.problem.objectives.backhaul import LinkedModel
from robust_selection.solvers.child_process import ChildProcess
from robust_selection.solvers.search import compiled
from robust_selection.solvers.search.compiled.cache import cache_folder
from robust_selection.solvers.stopping import Stopper


def _receipt() -> Path | None:
    """The file that says that every kernel is in the cache. None if none can be."""
    try:
        folder = cache_folder(metadata.version("numba"))
    except metadata.PackageNotFoundError:
        return None
    return folder and folder / f"complete-{sys.implementation.cache_tag}-{platform.machine()}"


def compile_all() -> None:
    """By a tiny search for each kernel, so that their arguments have the types of a real one."""
    if not compiled.is_available():
        return
    rows = np.arange(1.0, 9.0), np.arange(8.0, 0.0, -1)
    fleets: list[list[Model]] = [[kind(row) for row in rows] for kind in (MaxModel, SumModel)]
    graph = LinkGraph(np.zeros((9, 2)), np.full((9, 1), 255, np.uint8), 8)
    fleets.append([LinkedModel(model, graph) for model in fleets[0]])
    for models in fleets:
        model, one = FleetModel(models), Cardinality(8, 1)
        compiled.compiled_search(model, one, Stopper(), starts=[(0,)], seed=0, effort=0.001)
    _compile_cover_search()
    if receipt := _receipt():
        with suppress(OSError):
            receipt.touch()


def _compile_cover_search() -> None:
    from scipy.sparse import identity

    from robust_selection.solvers.search.compiled.cheapest_kernel import advance, begin

    ones = np.ones(2, np.int64)
    advance(*begin(identity(2, format="csr"), ones, ones, (), 0))


class BackgroundCompiler:
    """Fills the cache in another process, since compiling here would hold Python's lock.

    It starts only once it `is_wanted`, as most problems are too small for the compiled search.
    """

    def __init__(self, *, is_off: bool = False) -> None:
        receipt = None if is_off else _receipt()
        self.is_needed = bool(receipt and not receipt.exists())
        self.is_wanted = False
        self._child: ChildProcess | None = None

    def advance(self) -> bool:
        """Returns `is_needed`. If the other process fails, the next run compiles for itself."""
        if self.is_needed and self.is_wanted:
            with suppress(OSError, SelectionFailed):
                if not self._child:
                    self._child = ChildProcess("the compiler died")
                    self._child.start(_compile_politely)
                if not self._child.has_outcome:
                    return True
            self.close()
        return self.is_needed

    def close(self) -> None:
        if self._child:
            self._child.close()
        self.is_needed, self._child = False, None


def _compile_politely() -> Iterator[None]:
    os.nice(10)
    compile_all()
    yield


if __name__ == "__main__":
    compile_all()
