"""Catching objectives whose replies are not monotone or not submodular.

The checks compare replies that the run has anyway, so they can miss a fault but never invent one.
"""

from collections.abc import Iterable

import numpy as np

from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.solvers.oracle.cache import CachedAnswer, among, column_blocks, take_columns

# Relative to the values compared. Wide enough for an objective that computes in single precision.
NOISE = 1e-6
_MOST_ADDED = 256


class Audit:
    """`faults` maps an agent's row to the property that it was first seen to lack."""

    def __init__(self, singles: CachedAnswer, whole: Floats) -> None:
        self.faults: dict[int, str] = {}
        self._singles = singles
        self._whole = whole
        self._check_monotone(singles)

    def inspect(self, known: CachedAnswer, parents: Iterable[CachedAnswer] = ()) -> None:
        """Hold a reply to the single actions, to `h(V)`, and to replies about smaller bases."""
        self._check_monotone(known)
        for smaller in (self._singles, *parents):
            self._check_against(known, smaller)

    def _check_monotone(self, known: CachedAnswer) -> None:
        lowest = highest = known.values
        for block in column_blocks(*known.extended.shape):
            lowest = np.minimum(lowest, known.extended[:, block].min(axis=1))
            highest = np.maximum(highest, known.extended[:, block].max(axis=1))
        self._blame(_exceeds(known.values, lowest) | _exceeds(highest, self._whole), "monotone")

    def _check_against(self, known: CachedAnswer, smaller: CachedAnswer) -> None:
        added = np.array(sorted(set(known.base).difference(smaller.base)), np.intp)
        self._blame(_exceeds(smaller.values, known.values), "monotone")
        # Besides `V`, large bases are passed over: each would cost as much as a whole sweep.
        affordable = len(added) <= _MOST_ADDED or len(added) == len(smaller.candidates)
        if len(added) and affordable and smaller.holds(added).all():
            steps = smaller.columns(added)
            self._blame(_exceeds(steps.max(axis=1), known.values), "monotone")
            gains = np.maximum(steps.sum(axis=1) - len(added) * smaller.values, 0)
            gains += NOISE * smaller.values * (len(added) - 1)
            self._blame(_exceeds(known.values, smaller.values + gains), "submodular")
        for held, before in smaller.parts():
            self._check_gains(known, smaller.values, held, before)

    def _check_gains(
        self, known: CachedAnswer, values: Floats, held: Indices, before: Floats
    ) -> None:
        """A candidate is worth no less, and gains no more, than with a smaller base."""
        shared = np.flatnonzero(among(held, known.candidates))
        if not len(shared):
            return
        places = held.searchsorted(known.candidates[shared])
        allowed = known.values - values
        slack = NOISE * known.values
        for block in column_blocks(len(allowed), len(shared)):
            if len(shared) == len(known.candidates):
                after = known.extended[:, block]
            else:
                after = take_columns(known.extended, shared[block])
            rise = take_columns(before, places[block])
            np.subtract(after, rise, out=rise)
            # Whole rows are cleared first, because nearly all of them are sound.
            if (rise.max(axis=1) > allowed + slack).any():
                self._blame((rise - NOISE * after).max(axis=1) > allowed, "submodular")
            if rise.min() < 0 and (rise.min(axis=1) < -slack).any():
                self._blame((rise + NOISE * after).min(axis=1) < 0, "monotone")

    def _blame(self, rows: Mask, lacking: str) -> None:
        if rows.any():
            for row in np.flatnonzero(rows).tolist():
                self.faults.setdefault(row, lacking)


def _exceeds(values: Floats, limits: Floats) -> Mask:
    return values * (1 - NOISE) > limits
