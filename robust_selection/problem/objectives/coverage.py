"""Objectives that add up what the chosen sites do for each of a robot's weighted targets.

`weights` has a row for each agent and a column for each target. An agent's value is divided by
its entry in `divisors`.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, issparse

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.objectives.incremental import Incremental

_DENSE_FROM = 0.1  # the share of entries above which a dense product is the quicker


def on_exact_grid(weights: Floats) -> Floats:
    """One agent's weights, rounded in the 16th digit of their total so that no sum rounds."""
    exponent = math.frexp(math.fsum(weights.tolist()))[1] - 52
    return np.ldexp(np.rint(np.ldexp(weights, -exponent)), exponent)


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
    """The weight of the targets that at least one chosen site sees.

    Every action's gain is kept up to date from the targets that change sides alone. That is
    sound because no sum rounds: each row of `weights` must have been through `on_exact_grid`.
    """

    def __init__(self, seen: csr_matrix, weights: csr_matrix, divisors: Floats) -> None:
        wanted = np.flatnonzero(weights.getnnz(axis=0))
        self._seen = seen[:, wanted]
        self._seen_from = self._seen.T.tocsr()
        self._weights = _by_target(weights[:, wanted])
        self._divisors = divisors
        gains = _dense(self._seen @ self._weights)
        empty = _Covered(np.zeros(len(wanted), np.intp), np.zeros(len(divisors)), gains)
        super().__init__(seen.shape[0], empty)

    def _moved(
        self, state: _Covered, added: Indices, removed: Indices, members: Indices
    ) -> _Covered:
        watchers, value, gains = state
        for actions, combine in ((added, np.add), (removed, np.subtract)):
            if len(actions):
                sightings = np.bincount(_columns(self._seen, actions), minlength=len(watchers))
                watchers = combine(watchers, sightings)
        changed = np.flatnonzero((watchers > 0) != (state.watchers > 0))
        if len(changed):
            signs = np.where(watchers[changed] > 0, 1.0, -1.0)
            weights, seen_from = self._weights[changed], self._seen_from[changed]
            seen_from.data = np.repeat(signs, np.diff(seen_from.indptr))
            value = value + weights.T @ signs
            gains = gains - _dense(seen_from.T @ weights)
        return _Covered(watchers, value, gains)

    def _values(self, state: _Covered, candidates: Indices) -> tuple[Floats, Floats]:
        extended = state.gains.take(candidates, axis=0)
        extended += state.value
        extended /= self._divisors
        return state.value / self._divisors, extended.T


class _Missed(NamedTuple):
    chances: Floats  # for each target, that every chosen sensor misses it
    value: Floats


class Detection(Incremental[_Missed]):
    """The weight of each target times the chance that at least one chosen sensor detects it.

    `chances` has a row for each sensor, and sensors miss independently. SciPy's sparse products
    add along a row in its stored order, in which other agents' targets contribute only zeros.
    """

    def __init__(self, chances: csr_matrix, weights: csr_matrix, divisors: Floats) -> None:
        wanted = np.flatnonzero(weights.getnnz(axis=0))
        self._chances = chances[:, wanted].sorted_indices()
        self._by_target = self._chances.T.tocsr()
        self._by_agent = weights[:, wanted].sorted_indices()
        self._weights = _by_target(self._by_agent)
        self._divisors = divisors
        super().__init__(chances.shape[0], _Missed(np.ones(len(wanted)), np.zeros(len(divisors))))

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


def detection_chances(
    seen: csr_matrix, sites: Floats, targets: Floats, probability: float, fades_at: float
) -> csr_matrix:
    """`probability` at a sensor, falling in a straight line to nothing at `fades_at` metres."""
    chances = csr_matrix((np.empty(seen.nnz), seen.indices, seen.indptr), shape=seen.shape)
    for (x, y), start, stop in zip(sites, seen.indptr, seen.indptr[1:], strict=False):
        xs, ys = targets[seen.indices[start:stop]].T
        distances = np.sqrt(np.square(xs - x) + np.square(ys - y))
        chances.data[start:stop] = probability * np.maximum(1 - distances / fades_at, 0)
    return chances
