"""Catching objectives whose replies are not monotone or not submodular.

The checks compare replies that the run has anyway, so they can miss a fault but never invent one.
"""

from collections.abc import Iterable

import numpy as np

from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.solvers.oracle.cache import CachedAnswer, among, column_blocks, take_columns

# Relative to the values compared. Wide enough for an objective that computes in single precision.
NOISE = 1e-6
_MOST_ADDED = 256  # actions by which a base is checked against a smaller: more than most sets hold


class Audit:
    """`faults` maps an agent's row to the property that it was first seen to lack.

    Only the agents marked in `submodular` are held to that.
    """

    def __init__(self, singles: CachedAnswer, whole: Floats, submodular: Mask) -> None:
        self.faults: dict[int, str] = {}
        self._singles = singles
        self._whole = whole
        self._submodular = submodular
        self._check_monotone(singles)

    def inspect(self, answer: CachedAnswer, parents: Iterable[CachedAnswer] = ()) -> None:
        """Hold a reply to the single actions, to `h(V)`, and to replies about smaller bases."""
        self._check_monotone(answer)
        for smaller in (self._singles, *parents):
            self._check_against(answer, smaller)

    def _check_monotone(self, answer: CachedAnswer) -> None:
        lowest = highest = answer.values
        for block in column_blocks(*answer.extended.shape):
            lowest = np.minimum(lowest, answer.extended[:, block].min(axis=1))
            highest = np.maximum(highest, answer.extended[:, block].max(axis=1))
        self._blame(_exceeds(answer.values, lowest) | _exceeds(highest, self._whole), "monotone")

    def _check_against(self, answer: CachedAnswer, smaller: CachedAnswer) -> None:
        added = np.array(sorted(set(answer.base).difference(smaller.base)), np.intp)
        self._blame(_exceeds(smaller.values, answer.values), "monotone")
        # Besides `V`, large bases are skipped: each would cost as much as a whole sweep.
        affordable = len(added) <= _MOST_ADDED or len(added) == len(smaller.candidates)
        if len(added) and affordable and smaller.holds(added).all():
            steps = smaller.columns(added)
            self._blame(_exceeds(steps.max(axis=1), answer.values), "monotone")
            gains = np.maximum(steps.sum(axis=1) - len(added) * smaller.values, 0)
            gains += NOISE * smaller.values * (len(added) - 1)
            self._blame(_exceeds(answer.values, smaller.values + gains), "submodular")
        for held, before in smaller.parts():
            self._check_gains(answer, smaller.values, held, before)

    def _check_gains(
        self, answer: CachedAnswer, values: Floats, held: Indices, before: Floats
    ) -> None:
        """A candidate is worth no less, and gains no more, than with a smaller base."""
        shared = np.flatnonzero(among(held, answer.candidates))
        if not len(shared):
            return
        places = held.searchsorted(answer.candidates[shared])
        allowed = answer.values - values
        slack = NOISE * answer.values
        for block in column_blocks(len(allowed), len(shared)):
            if len(shared) == len(answer.candidates):
                after = answer.extended[:, block]
            else:
                after = take_columns(answer.extended, shared[block])
            rise = take_columns(before, places[block])
            np.subtract(after, rise, out=rise)
            # Whole rows are cleared first, because nearly all of them are sound.
            if (rise.max(axis=1) > allowed + slack).any():
                self._blame((rise - NOISE * after).max(axis=1) > allowed, "submodular")
            if rise.min() < 0 and (rise.min(axis=1) < -slack).any():
                self._blame((rise + NOISE * after).min(axis=1) < 0, "monotone")

    def _blame(self, rows: Mask, lacking: str) -> None:
        rows = rows & self._submodular if lacking == "submodular" else rows
        if rows.any():
            for row in np.flatnonzero(rows).tolist():
                self.faults.setdefault(row, lacking)


def _exceeds(values: Floats, limits: Floats) -> Mask:
    return values * (1 - NOISE) > limits
