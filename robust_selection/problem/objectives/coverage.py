"""Coverage: the weight of the targets that the chosen sites see, once or several times."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.errors import InputError
from robust_selection.problem.numbers import whole_number
from robust_selection.problem.objectives.base import ConcaveGain, Model, SightingRows
from robust_selection.problem.objectives.packing import WHOLE, Field, Reader
from robust_selection.problem.objectives.targets import (
    MAX_PAIRS,
    MAX_REDUNDANCY,
    TargetModel,
    TargetObjective,
    checked_targets,
    counting,
    dense,
    exactly_summable,
    read_pairs,
)

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix


class _Covered(NamedTuple):
    watchers: Indices  # for each target, how many chosen sites see it
    value: Floats
    gains: Floats  # a row for each action


class Coverage(TargetObjective[_Covered]):
    """The weight of each target times `min(chosen sites that see it, redundancy) / redundancy`.

    Every action's gain is kept up to date from the targets that change sides alone. That is
    sound because no sum rounds: each row of `weights` is put `on_exact_grid`, if it is not yet.
    """

    def __init__(
        self, seen: Any, weights: "csr_matrix", divisors: Floats, redundancy: int = 1
    ) -> None:
        super().__init__(seen, weights, divisors)
        for row in np.split(self.weights.data, self.weights.indptr[1:-1]):
            row[:] = exactly_summable(row, redundancy)
        self._worths, self._redundancy = self._weights_by_target(), redundancy
        gains = dense(self._by_action @ self._worths)
        empty = _Covered(np.zeros(len(self.targets), np.intp), np.zeros(len(divisors)), gains)
        self._begin(seen.shape[0], empty)

    def _moved(
        self, state: _Covered, added: Indices, removed: Indices, members: Indices
    ) -> _Covered:
        watchers, value, gains = state
        for actions, combine in ((added, np.add), (removed, np.subtract)):
            if len(actions):
                sightings = np.bincount(self._seen_by(actions), minlength=len(watchers))
                watchers = combine(watchers, sightings)
        now, before = (np.minimum(count, self._redundancy) for count in (watchers, state.watchers))
        changed = np.flatnonzero(now != before)
        if len(changed):
            now, before = now[changed], before[changed]
            filled = (now == self._redundancy) * 1.0 - (before == self._redundancy)
            weights, seen_from = self._worths[changed], self._by_target[changed]
            seen_from.data = np.repeat(filled, np.diff(seen_from.indptr))
            value = value + weights.T @ (now - before).astype(np.float64)
            gains = gains - dense(seen_from.T @ weights)
        return _Covered(watchers, value, gains)

    def _values(self, state: _Covered, candidates: Indices) -> tuple[Floats, Floats]:
        extended = state.gains.take(candidates, axis=0)
        extended += state.value
        divisors = self._divisors * self._redundancy
        extended /= divisors
        return state.value / divisors, extended.T

    def _served(self, state: _Covered) -> Floats:
        return np.minimum(state.watchers, self._redundancy) / self._redundancy

    def _model(self, targets: Indices, weights: Floats, divisor: float) -> Model:
        sees = self._by_target[targets].T
        return CoverageModel(sees, weights, redundancy=self._redundancy, divisor=divisor)


class CoverageModel(TargetModel):
    """A set is worth the weight of the targets that it sees.

    `sees` is a dense or sparse matrix with a row for each action and a column for each target, not
    zero where the action sees the target. `weights` has a number for each target, 1 by default. A
    target counts `min(sightings, redundancy) / redundancy` of its weight, and the total is divided
    by `divisor`. Targets that the same actions see are merged.
    """

    code, kernel = 4, "coverage"

    def __init__(
        self,
        sees: Any,
        weights: ArrayLike | None = None,
        *,
        redundancy: int = 1,
        divisor: float = 1.0,
    ) -> None:
        count = whole_number(redundancy, 1)
        if count is None or count > MAX_REDUNDANCY:
            raise InputError(
                f"a model's redundancy must be a whole number from 1 to {MAX_REDUNDANCY}, "
                f"not {redundancy!r:.40}"
            )
        self.redundancy = count
        by_target, given = checked_targets(sees, weights, "sightings", np.inf)
        by_target, merged = _merged(by_target, exactly_summable(given, count))
        self._hold(by_target, merged, divisor, MAX_PAIRS)

    @property
    def sees(self) -> "csr_matrix":
        return self.by_target.T.tocsr()

    @property
    def family(self) -> Hashable:
        return self.code, self.redundancy

    def _objective_over(
        self, models: Sequence[Any], pairs: Any, weights: "csr_matrix", divisors: Floats
    ) -> Coverage:
        return Coverage(pairs, weights, divisors, self.redundancy)

    def concave_gain(self, installed: Floats, scale: float) -> ConcaveGain:
        needs = np.maximum(self.redundancy - self.by_target @ installed, 0)
        worths = self.weights / self.divisor / scale / self.redundancy
        return _FractionalSightings(SightingRows(self.by_target, needs, worths))

    @classmethod
    def read(cls, reader: Reader, size: int) -> Model:
        sees, weights, divisor = read_pairs(reader, size)
        return cls(sees, weights, redundancy=int(reader.array(WHOLE, 1)[0]), divisor=divisor)

    def fields(self) -> list[Field]:
        return [*super().fields(), (WHOLE, [self.redundancy])]


class _FractionalSightings(ConcaveGain):
    """A share of an action is that share of a sighting, up to what the target still needs."""

    rows: SightingRows

    def __init__(self, rows: SightingRows) -> None:
        self.rows, self._by_action = rows, rows.sees.T

    def at(self, x: Floats) -> tuple[float, Any]:
        sees, needs, worths = self.rows
        sightings = sees @ x
        return (worths * np.minimum(sightings, needs)).sum(), sightings < needs

    def tangent(self, is_short: Any) -> tuple[float, Floats]:
        _, needs, worths = self.rows
        return (worths * needs * ~is_short).sum(), self._by_action @ (worths * is_short)


def _merged(by_target: "csr_matrix", weights: Floats) -> tuple["csr_matrix", Floats]:
    """One target for all that the same actions see, in the place of the first of them."""
    kept = counting(by_target, weights)
    # Two sums of random 64-bit keys tell sets of actions apart, but for one time in 2 ** 100.
    keys = np.random.PCG64(0).random_raw((2, by_target.shape[1]))
    running = (np.cumsum(row.take(by_target.indices), dtype=np.uint64) for row in keys)
    ends = (np.concatenate([np.zeros(1, np.uint64), sums])[by_target.indptr] for sums in running)
    first, second = (np.diff(sums)[kept] for sums in ends)
    order = np.lexsort((second, first))
    first, second, kept = first[order], second[order], kept[order]
    is_new = np.ones(len(kept), bool)
    is_new[1:] = (first[1:] != first[:-1]) | (second[1:] != second[:-1])
    totals = np.bincount(np.cumsum(is_new) - 1, weights[kept]).astype(np.float64)
    in_place = np.argsort(kept[is_new])
    merged = by_target[kept[is_new][in_place]]
    merged.data[:] = 1
    return merged, totals[in_place]
