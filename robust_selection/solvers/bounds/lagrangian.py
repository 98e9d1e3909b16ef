"""Bounding the lowest of several linear rows over a matroid, by weighing the rows.

For any weights, no feasible set has a lowest row above the weighted mean of its rows, and the
matroid's greedy algorithm maximises that mean exactly. The bound therefore holds however well the
weights were found, with no tolerance to trust; the best weights give the bound of the LP.

Rows and weights are whole numbers, so their products are exact in any order. No LP solver is
used, because the questions that follow from its choice of vertex could not be replayed on another
version of it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.matroids import Cardinality, Laminar, Matroid

GRAINS = 2.0**36  # the largest entry of a row
_WEIGHT_GRAINS = 2.0**16
_PACE = 0.7
_MOMENTUM = 0.7
_SHORT_SORT = 200  # so few scores are sorted sooner than sifted

Completion = Callable[[Floats], Indices]


@dataclass(frozen=True, eq=False)
class LagrangianBound:
    """`bound` is the weighted offset plus `scores[heaviest].sum()`."""

    bound: float
    weights: Floats
    scores: Floats
    heaviest: Indices
    usage: Floats  # how often each column was taken: roughly the LP's solution


def lagrangian_bound(
    offsets: Floats,
    gains: Floats,  # or a sparse matrix
    complete: Completion,
    steps: int,
    enough: float,
    weights: Floats | None = None,
) -> LagrangianBound:
    """Multiplicative weights with momentum. It ends early once the bound is `enough` or lower."""
    weights = np.ones(len(offsets)) if weights is None else weights + weights.mean() / 50
    usage = np.zeros(gains.shape[1])
    drift = np.zeros(len(offsets))
    best = None
    for step in range(steps):
        weights = weights / weights.sum()
        whole = np.rint(weights * max(_WEIGHT_GRAINS, 1 / weights.max()))
        total = whole.sum()
        scores = weighted_sums(whole, gains) / total
        heaviest = complete(scores)
        usage[heaviest] += step + 1
        rows = offsets + np.asarray(gains[:, heaviest].sum(axis=1)).ravel()
        bound = float((whole * rows).sum() / total)
        if best is None or bound < best[0]:
            best = bound, whole, scores, heaviest
        surplus = rows - bound
        spread = math.sqrt((weights * surplus * surplus).sum())
        if bound <= enough or spread <= bound * 1e-12:
            break
        drift += (surplus / spread - drift) * (1 - _MOMENTUM if step else 1)
        left = 1 - 0.9 * step / steps
        change = np.minimum(np.maximum(drift * (_PACE * left * left), -1), 1)
        weights = np.maximum(weights * (2 - change) / (2 + change), 1e-6)
    assert best
    return LagrangianBound(*best, usage)


def weighted_sums(weights: Floats, rows: Floats) -> Floats:
    """`weights @ rows` without the BLAS, whose threads make small products slow under load."""
    return np.einsum("i,i...", weights, rows) if isinstance(rows, np.ndarray) else weights @ rows


def highest(scores: Floats, count: int) -> Indices:
    """The places of the highest scores, from the top down. The earlier place wins a tie."""
    if not 0 < 4 * count < len(scores) - _SHORT_SORT:
        return np.argsort(-scores, kind="stable")[:count]
    places = np.flatnonzero(scores >= np.partition(scores, -count)[-count])
    return places[np.argsort(-scores[places], kind="stable")[:count]]


def in_grains(values: Floats, top: float) -> Floats:
    """Values cut off at `top`, as whole numbers. Each may be up to half a grain too low."""
    grains = np.minimum(np.maximum(values, 0), top, order="F")
    grains /= top
    grains *= GRAINS
    return np.rint(grains, out=grains)


class Completions:
    """The matroid's greedy algorithm."""

    def __init__(self, matroid: Matroid, rank: int) -> None:
        self._matroid = matroid
        self._rank = rank
        self._limits: list[int] = []
        self._budgets_of: list[list[int]] = []
        if isinstance(matroid, Laminar):
            self._budgets_of = [[] for _ in range(matroid.size)]
            for members, limit in matroid.rank_rows():
                for action in members.tolist():
                    self._budgets_of[action].append(len(self._limits))
                self._limits.append(limit)

    def of(self, base: tuple[int, ...], candidates: Indices) -> Completion:
        """A function from the candidates' scores to the places of the best that `base` can take."""
        count = self._rank - len(base)
        actions = candidates.tolist()
        room = self._limits.copy()
        for action in base if self._budgets_of else ():
            for budget in self._budgets_of[action]:
                room[budget] -= 1

        def by_budgets(scores: Floats) -> Indices:
            left, places = room.copy(), []
            for place in np.argsort(-scores, kind="stable").tolist():
                budgets = self._budgets_of[actions[place]]
                if all(map(left.__getitem__, budgets)):
                    places.append(place)
                    if len(places) == count:
                        break
                    for budget in budgets:
                        left[budget] -= 1
            return np.array(places, np.intp)

        def by_tests(scores: Floats) -> Indices:
            chosen = list(base)
            places: list[int] = []
            for place in np.argsort(-scores, kind="stable").tolist():
                if len(places) == count:
                    break
                if self._matroid.is_independent([*chosen, actions[place]]):
                    chosen.append(actions[place])
                    places.append(place)
            return np.array(places, np.intp)

        def by_count(scores: Floats) -> Indices:
            return highest(scores, count)

        if isinstance(self._matroid, Cardinality):
            return by_count
        return by_budgets if self._budgets_of else by_tests
