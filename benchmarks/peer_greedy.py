"""`greedy` against submodlib's and apricot's lazy greedy on facility location, from a matrix."""

import functools
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from unittest import mock

import numpy as np
from apricot import FacilityLocationSelection
from apricot.functions import facilityLocation
from scipy.spatial.distance import cdist
from submodlib import FacilityLocationFunction

from robust_selection.problem.entities import Floats
from robust_selection.problem.matroids import Cardinality
from robust_selection.problem.objectives.table import MaxTable
from robust_selection.solvers.local_team import LocalTeam
from robust_selection.solvers.run import run_selection
from robust_selection.solvers.settings import Settings

SIZES = ((500, 20), (2000, 50), (2000, 200), (5000, 100))
REPEATS = 2


def ours(similarity: Floats, picks: int) -> Sequence[int]:
    names = [str(point) for point in range(len(similarity))]
    team = LocalTeam(names, [(names, MaxTable(similarity))])
    matroid = Cardinality(len(names), picks)
    return run_selection(team, matroid, names, Settings(algorithm="greedy")).indices


def apricot(similarity: Floats, picks: int) -> Sequence[int]:
    selector = FacilityLocationSelection(picks, metric="precomputed", optimizer="lazy")
    return selector.fit(similarity).ranking


def submodlib(similarity: Floats, picks: int) -> Sequence[int]:
    function = FacilityLocationFunction(
        len(similarity), "dense", separate_rep=False, sijs=similarity
    )
    return [point for point, _ in function.maximize(picks, "LazyGreedy", show_progress=False)]


def kept_kernels() -> AbstractContextManager[object]:
    """apricot compiles its kernels anew in every `fit`. Within this, it does so only once."""
    makers = {name: maker for name, maker in vars(facilityLocation).items() if "_gains" in name}
    return mock.patch.multiple(
        facilityLocation, **{name: functools.cache(maker) for name, maker in makers.items()}
    )


def best_time(
    select: Callable[[Floats, int], Sequence[int]], similarity: Floats, picks: int
) -> tuple[float, float]:
    """The least processor time of a few runs after one to warm up, and the value reached."""
    times = []
    for _ in range(1 + REPEATS):
        started = time.process_time()
        selected = select(similarity, picks)
        times.append(time.process_time() - started)
    return min(times[1:]), similarity[list(selected)].max(axis=0).sum()


def main() -> None:
    print("| points | picks | greedy, s | submodlib, s | ratio | warm apricot, s | ratio |")
    print("|---" * 7 + "|")
    for count, picks in SIZES:
        points = np.random.default_rng(0).normal(size=(count, 10))
        distances = cdist(points, points, "sqeuclidean")
        similarity = distances.max() - distances
        seconds, value = best_time(ours, similarity, picks)
        native, native_value = best_time(submodlib, similarity, picks)
        with kept_kernels():
            kept, kept_value = best_time(apricot, similarity, picks)
        assert np.allclose(value, [native_value, kept_value], rtol=1e-5)
        peers = " | ".join(f"{peer:.3f} | {peer / seconds:.2f}" for peer in (native, kept))
        print(f"| {count} | {picks} | {seconds:.3f} | {peers} |", flush=True)


if __name__ == "__main__":
    main()
