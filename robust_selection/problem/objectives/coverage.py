"""Coverage: the weight of the targets that the chosen sites see, once or several times."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.problem.errors import InputError, TooLarge
from robust_selection.problem.numbers import whole_number
from robust_selection.problem.objectives.base import ConcaveGain, Model, SightingRows
from robust_selection.problem.objectives.packing import WHOLE, Field, Reader
from robust_selection.problem.objectives.runs import Runs
from robust_selection.problem.objectives.targets import (
    MAX_PAIRS,
    MAX_REDUNDANCY,
    SMALL_TABLE,
    TargetModel,
    TargetObjective,
    checked_targets,
    checked_weights,
    dense,
    exactly_summable,
    read_runs,
    weighted_sums,
)

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

MAX_PAIRS_IN_RUNS = 20_000_000  # as many as lines of sight can be worked out for
_ROUNDING = 1e-12  # of a running total of shares; a tangent is valid on either side of it


class _Covered(NamedTuple):
    watchers: Indices  # for each target, how many chosen sites see it
    value: Floats


class Coverage(TargetObjective[_Covered]):
    """The weight of each target times `min(chosen sites that see it, redundancy) / redundancy`.

    Every action's gain is brought up to date, when asked for, from the targets that changed sides
    alone. That is sound because no sum rounds: each row of `weights` is put `on_exact_grid`.
    """

    def __init__(
        self, seen: Any, weights: "csr_matrix", divisors: Floats, redundancy: int = 1
    ) -> None:
        super().__init__(seen, weights, divisors)
        for row in np.split(self.weights.data, self.weights.indptr[1:-1]):
            row[:] = exactly_summable(row, redundancy)
        self._worths, self._redundancy = self._weights_by_target(), redundancy
        self._runs = Runs.of(self._by_action)
        is_small = len(self.targets) * max(seen.shape[0], len(divisors)) <= SMALL_TABLE
        self._table = (self._by_target.toarray() != 0) * 1.0 if is_small else None
        # The targets that wanted more sightings, and a row of gains for each action.
        self._no_gains = np.zeros(len(self.targets), bool), np.zeros((seen.shape[0], len(divisors)))
        self._last_gains = self._no_gains
        empty = _Covered(np.zeros(len(self.targets), np.intp), np.zeros(len(divisors)))
        self._begin(seen.shape[0], empty)

    def _moved(
        self, state: _Covered, added: Indices, removed: Indices, members: Indices
    ) -> _Covered:
        watchers, value = state
        for actions, combine in ((added, np.add), (removed, np.subtract)):
            if self._table is None and 4 * len(actions) > self._runs.size:  # as for all actions
                given = np.bincount(actions, minlength=self._runs.size)
                watchers = combine(watchers, self._runs.sum_by_target(given))
            elif len(actions):
                sightings = np.bincount(self._seen_by(actions), minlength=len(watchers))
                watchers = combine(watchers, sightings)
        now, before = (np.minimum(count, self._redundancy) for count in (watchers, state.watchers))
        changed = np.flatnonzero(now != before)
        if len(changed):
            steps = (now - before)[changed].astype(np.float64)
            value = value + weighted_sums(steps, self._worths[changed])
        return _Covered(watchers, value)

    def _gains(self, is_open: Mask) -> Floats:
        was_open, gains = self._last_gains
        if np.count_nonzero(is_open) < np.count_nonzero(is_open != was_open):
            was_open, gains = self._no_gains
        changed = np.flatnonzero(is_open != was_open)
        if len(changed):
            weights, signs = self._worths[changed], np.where(is_open[changed], 1.0, -1.0)
            if self._table is not None:
                gains = gains + self._table[changed].T @ (weights * signs[:, None])
            elif isinstance(weights, np.ndarray) and self._are_runs_quicker(changed):
                weights *= signs[:, None]
                gains = gains + self._runs.among(changed).sum_by_action(weights)
            else:
                seen_from = self._by_target[changed]
                seen_from.data = np.repeat(signs, np.diff(seen_from.indptr))
                gains = gains + dense(seen_from.T @ weights)
            self._last_gains = is_open, gains
        return gains

    def _are_runs_quicker(self, targets: Indices) -> bool:
        ends = self._by_target.indptr
        return bool((ends[targets + 1] - ends[targets]).sum() > 2 * len(self._runs))

    def _values(self, state: _Covered, candidates: Indices) -> tuple[Floats, Floats]:
        gains = (
            self._gains(state.watchers < self._redundancy) if len(candidates) else self._no_gains[1]
        )
        extended = gains.take(candidates, axis=0)
        extended += state.value
        divisors = self._divisors * self._redundancy
        extended /= divisors
        return state.value / divisors, extended.T

    def _served(self, state: _Covered) -> Floats:
        return np.minimum(state.watchers, self._redundancy) / self._redundancy

    def _model(self, targets: Indices, weights: Floats, divisor: float) -> Model:
        if self._are_runs_quicker(targets):
            sees = self._runs.among(targets)
        else:
            sees = Runs.of(self._by_target[targets].T.tocsr())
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
        if not isinstance(sees, Runs):
            by_target, weights = checked_targets(sees, weights, "sightings", np.inf)
            sees = Runs.of(by_target.T.tocsr())
        given = checked_weights(weights, sees.targets)
        self._runs, merged = _merged(sees, exactly_summable(given, count))
        self._weigh(merged, divisor, sees.size, self._runs.pairs, MAX_PAIRS_IN_RUNS)
        if len(self._runs) > MAX_PAIRS:
            raise TooLarge(
                f"this model may have {MAX_PAIRS:,} runs of targets that an action sees, "
                f"but has {len(self._runs):,}"
            )

    @property
    def runs(self) -> Runs:
        return self._runs

    @property
    def by_target(self) -> "csr_matrix":  # type: ignore[override]
        """Made anew each time, as it takes many times the memory of the runs."""
        return self._runs.by_action().T.tocsr()

    @property
    def sees(self) -> "csr_matrix":
        return self._runs.by_action(np.float64)

    @property
    def family(self) -> Hashable:
        return self.code, self.redundancy

    def _objective_over(
        self, models: Sequence[Any], pairs: Any, weights: "csr_matrix", divisors: Floats
    ) -> Coverage:
        return Coverage(pairs, weights, divisors, self.redundancy)

    def concave_gain(self, installed: Floats, scale: float) -> ConcaveGain:
        return _FractionalSightings(self, installed, scale)

    @classmethod
    def read(cls, reader: Reader, size: int) -> Model:
        sees, weights, divisor = read_runs(reader, size, MAX_PAIRS_IN_RUNS)
        return cls(sees, weights, redundancy=int(reader.array(WHOLE, 1)[0]), divisor=divisor)

    def fields(self) -> list[Field]:
        return [*super().fields(), (WHOLE, [self.redundancy])]


class _FractionalSightings(ConcaveGain):
    """A share of an action is that share of a sighting, up to what the target still needs."""

    def __init__(self, model: CoverageModel, installed: Floats, scale: float) -> None:
        self._runs, self._weights = model.runs, model.weights
        self._needs = np.maximum(model.redundancy - model.runs.sum_by_target(installed), 0)
        self._unit = model.divisor * scale * model.redundancy

    @cached_property
    def rows(self) -> SightingRows:
        sees = self._runs.by_action(np.float64).T.tocsr()
        return SightingRows(sees, self._needs, self._weights / self._unit)

    def at(self, x: Floats) -> tuple[float, Any]:
        sightings = self._runs.sum_by_target(x)
        gain = (self._weights * np.minimum(sightings, self._needs)).sum() / self._unit
        return gain, sightings < self._needs - _ROUNDING

    def tangent(self, is_short: Any) -> tuple[float, Floats]:
        intercept = (self._weights * self._needs * ~is_short).sum() / self._unit
        return intercept, self._runs.sum_by_action(self._weights * is_short) / self._unit


def _merged(runs: Runs, weights: Floats) -> tuple[Runs, Floats]:
    """One target for all that the same actions see, in the place of the first of them."""
    # Two sums of random 64-bit keys tell sets of actions apart, but for one time in 2 ** 100.
    keys = np.random.PCG64(0).random_raw((2, runs.size)).view(np.int64)
    first, second = map(runs.sum_by_target, keys)
    kept = np.flatnonzero(((first != 0) | (second != 0)) & (weights > 0))
    kept = kept[np.lexsort((second[kept], first[kept]))]
    first, second = first[kept], second[kept]
    is_new = np.ones(len(kept), bool)
    is_new[1:] = (first[1:] != first[:-1]) | (second[1:] != second[:-1])
    totals = np.bincount(np.cumsum(is_new) - 1, weights[kept]).astype(np.float64)
    in_place = np.argsort(kept[is_new])
    return runs.among(kept[is_new][in_place]), totals[in_place]
