"""Objectives that add up what the chosen sites do for each of a robot's weighted targets.

`weights` has a row for each agent and a column for each target. An agent's value is divided by
its entry in `divisors`.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, issparse

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.objectives.incremental import Incremental

if TYPE_CHECKING:
    from robust_selection.problem.models import Model

_DENSE_FROM = 0.1  # the share of entries above which a dense product is the quicker


def on_exact_grid(weights: Floats, redundancy: int = 1, bits: int = 52) -> Floats:
    """One agent's weights, rounded in the 16th digit of their total so that no sum rounds."""
    exponent = math.frexp(math.fsum(weights.tolist()) * redundancy)[1] - bits
    return np.ldexp(np.rint(np.ldexp(weights, -exponent)), exponent)


def exactly_summable(weights: Floats, redundancy: int) -> Floats:
    """`on_exact_grid`, unless that is not needed. Doing it twice therefore changes nothing."""
    is_exact = np.array_equal(on_exact_grid(weights, redundancy, bits=53), weights)
    return weights if is_exact else on_exact_grid(weights, redundancy)


def _by_target(weights: csr_matrix) -> Any:
    is_dense = weights.nnz > _DENSE_FROM * weights.shape[0] * weights.shape[1]
    return weights.T.toarray(order="C") if is_dense else weights.T.tocsr()


def _dense(product: Any) -> Floats:
    return product.toarray() if issparse(product) else product


def _columns(matrix: csr_matrix, rows: Indices) -> Indices:
    """The column of each entry in these rows. Quicker than SciPy's indexing for a few rows."""
    spans = zip(matrix.indptr[rows].tolist(), matrix.indptr[rows + 1].tolist(), strict=True)
    return np.concatenate([matrix.indices[:0], *(matrix.indices[a:b] for a, b in spans)])


class _Covered(NamedTuple):
    watchers: Indices  # for each target, how many chosen sites see it
    value: Floats
    gains: Floats  # a row for each action


class Coverage(Incremental[_Covered]):
    """The weight of each target times `min(chosen sites that see it, redundancy) / redundancy`.

    Every action's gain is kept up to date from the targets that change sides alone. That is
    sound because no sum rounds: each row of `weights` is put `on_exact_grid`, if it is not yet.
    """

    def __init__(
        self, seen: csr_matrix, weights: csr_matrix, divisors: Floats, redundancy: int = 1
    ) -> None:
        wanted = np.flatnonzero(weights.getnnz(axis=0))
        self._seen = seen[:, wanted]
        self._seen_from = self._seen.T.tocsr()
        self._by_agent = weights[:, wanted].sorted_indices().astype(np.float64)
        for row in np.split(self._by_agent.data, self._by_agent.indptr[1:-1]):
            row[:] = exactly_summable(row, redundancy)
        self._weights = _by_target(self._by_agent)
        self._redundancy, self._own_divisors = redundancy, divisors
        self._divisors = divisors * redundancy
        gains = _dense(self._seen @ self._weights)
        empty = _Covered(np.zeros(len(wanted), np.intp), np.zeros(len(divisors)), gains)
        self._begin(seen.shape[0], empty)

    def models(self) -> "Sequence[Model] | None":
        from robust_selection.problem.models.targets import CoverageModel, models_of_rows

        def model(targets: Indices, weights: Floats, divisor: float) -> "Model":
            sees = self._seen_from[targets].T
            return CoverageModel(sees, weights, redundancy=self._redundancy, divisor=divisor)

        return models_of_rows(self._by_agent, self._own_divisors, model)

    def _moved(
        self, state: _Covered, added: Indices, removed: Indices, members: Indices
    ) -> _Covered:
        watchers, value, gains = state
        for actions, combine in ((added, np.add), (removed, np.subtract)):
            if len(actions):
                sightings = np.bincount(_columns(self._seen, actions), minlength=len(watchers))
                watchers = combine(watchers, sightings)
        now, before = (np.minimum(count, self._redundancy) for count in (watchers, state.watchers))
        changed = np.flatnonzero(now != before)
        if len(changed):
            now, before = now[changed], before[changed]
            filled = (now == self._redundancy) * 1.0 - (before == self._redundancy)
            weights, seen_from = self._weights[changed], self._seen_from[changed]
            seen_from.data = np.repeat(filled, np.diff(seen_from.indptr))
            value = value + weights.T @ (now - before).astype(np.float64)
            gains = gains - _dense(seen_from.T @ weights)
        return _Covered(watchers, value, gains)

    def _values(self, state: _Covered, candidates: Indices) -> tuple[Floats, Floats]:
        extended = state.gains.take(candidates, axis=0)
        extended += state.value
        extended /= self._divisors
        return state.value / self._divisors, extended.T


class Falloff(NamedTuple):
    """`probability` at a sensor, falling in a straight line to nothing at `fades_at` metres."""

    sites: Floats
    targets: Floats
    probability: float
    fades_at: float

    def chances(self, seen: csr_matrix) -> csr_matrix:
        """Only correctly rounded operations, so that every machine gets the same."""
        chances = csr_matrix((np.empty(seen.nnz), seen.indices, seen.indptr), shape=seen.shape)
        for (x, y), start, stop in zip(self.sites, seen.indptr, seen.indptr[1:], strict=False):
            xs, ys = self.targets[seen.indices[start:stop]].T
            nearness = 1 - np.sqrt(np.square(xs - x) + np.square(ys - y)) / self.fades_at
            chances.data[start:stop] = self.probability * np.maximum(nearness, 0)
        return chances


class _Missed(NamedTuple):
    chances: Floats  # for each target, that every chosen sensor misses it
    value: Floats


class Detection(Incremental[_Missed]):
    """The weight of each target times the chance that at least one chosen sensor detects it.

    `chances` has a row for each sensor, and sensors miss independently. SciPy's sparse products
    add along a row in its stored order, in which other agents' targets contribute only zeros.
    With a `falloff`, `chances` says only which sensor sees which target.
    """

    def __init__(
        self,
        chances: csr_matrix,
        weights: csr_matrix,
        divisors: Floats,
        falloff: Falloff | None = None,
    ) -> None:
        wanted = np.flatnonzero(weights.getnnz(axis=0))
        self._chances = chances[:, wanted].sorted_indices()
        self._falloff = falloff and falloff._replace(targets=falloff.targets[wanted])
        if self._falloff:
            self._chances = self._falloff.chances(self._chances)
        self._by_target = self._chances.T.tocsr()
        self._by_agent = weights[:, wanted].sorted_indices()
        self._weights = _by_target(self._by_agent)
        self._divisors = divisors
        self._begin(chances.shape[0], _Missed(np.ones(len(wanted)), np.zeros(len(divisors))))

    def models(self) -> "Sequence[Model] | None":
        from robust_selection.problem.models.targets import DetectionModel, models_of_rows

        def model(targets: Indices, weights: Floats, divisor: float) -> "Model":
            chances = self._by_target[targets].T
            if not self._falloff:
                return DetectionModel(chances, weights, divisor=divisor)
            chances.data[:] = 1
            falloff = self._falloff._replace(targets=self._falloff.targets[targets])
            return DetectionModel.fading(chances, weights, divisor, falloff)

        return models_of_rows(self._by_agent, self._divisors, model)

    def _moved(self, state: _Missed, added: Indices, removed: Indices, members: Indices) -> _Missed:
        is_touched = np.zeros(len(state.chances), bool)
        is_touched[_columns(self._chances, np.concatenate([added, removed]))] = True
        touched = np.flatnonzero(is_touched)
        missed = state.chances.copy()
        if len(touched):
            # Multiplied afresh, since dividing a factor out would leave its rounding behind.
            sensors = self._by_target[touched]
            is_chosen = np.zeros(sensors.shape[1], bool)
            is_chosen[members] = True
            factors = 1 - sensors.data * is_chosen.take(sensors.indices)
            missed[touched] = np.multiply.reduceat(factors, sensors.indptr[:-1])
        return _Missed(missed, self._by_agent @ (1 - missed))

    def _values(self, state: _Missed, candidates: Indices) -> tuple[Floats, Floats]:
        chances = self._chances[candidates]
        chances.data = chances.data * state.chances.take(chances.indices)
        extended = _dense(chances @ self._weights) + state.value
        return state.value / self._divisors, (extended / self._divisors).T
