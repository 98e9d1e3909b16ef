"""Coverage for agents that each have targets of their own, as their models do.

An action sees long runs of neighbouring targets: 17 at a time on the floor of a warehouse. With
running sums of the weights, each run's gain is one subtraction. The sums are of whole numbers, and
so equal those of `Coverage` to the last bit.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.objectives.incremental import Incremental


class Runs(NamedTuple):
    """Each action sees the targets from `starts` up to `stops`. In the order of the actions."""

    actions: Indices
    starts: Indices
    stops: Indices

    @classmethod
    def of(cls, by_action: Any) -> "Runs":
        """From a sparse matrix with sorted rows."""
        targets, is_first = by_action.indices, np.ones(by_action.nnz + 1, bool)
        is_first[1:-1] = targets[1:] != targets[:-1] + 1
        is_first[by_action.indptr] = True
        firsts = np.flatnonzero(is_first)
        actions = by_action.indptr.searchsorted(firsts[:-1], "right") - 1
        starts = targets[firsts[:-1]].astype(np.intp)
        return cls(actions, starts, starts + np.diff(firsts))


class _Seen(NamedTuple):
    value: Floats
    extended: Floats  # a row for each action


class RunCoverage(Incremental[_Seen]):
    """A row for each agent's `runs`, `weights` and divisor. The weights are `exactly_summable`."""

    def __init__(
        self,
        size: int,
        runs: Sequence[Runs],
        weights: Sequence[Floats],
        divisors: Floats,
        redundancy: int,
    ) -> None:
        self._size, self._redundancy, self._divisors = size, redundancy, divisors * redundancy
        self._ends = np.cumsum([0, *map(len, weights)])
        self._actions = np.concatenate([own.actions for own in runs])
        shifts = np.repeat(self._ends[:-1], [len(own.actions) for own in runs])
        self._starts = np.concatenate([own.starts for own in runs]) + shifts
        self._stops = np.concatenate([own.stops for own in runs]) + shifts
        cells = np.concatenate([own.actions * len(runs) + row for row, own in enumerate(runs)])
        self._firsts = np.flatnonzero(np.diff(cells, prepend=-1))
        self._cells = cells[self._firsts]
        totals = (math.fsum(own.tolist()) * redundancy for own in weights)
        self._exponents = np.array([math.frexp(total)[1] - 53 for total in totals], np.int32)
        exponents = np.repeat(self._exponents, np.diff(self._ends))
        self._weights = np.ldexp(np.concatenate(weights), -exponents).astype(np.uint64)
        self._begin(size, self._state_of(np.empty(0, np.intp)))

    def _moved(self, state: _Seen, added: Indices, removed: Indices, members: Indices) -> _Seen:
        return self._state_of(members)

    def _state_of(self, members: Indices) -> _Seen:
        is_member = np.zeros(self._size, bool)
        is_member[members] = True
        own, length = np.flatnonzero(is_member.take(self._actions)), len(self._weights) + 1
        edges = (np.bincount(ends[own], minlength=length) for ends in (self._starts, self._stops))
        watchers = np.cumsum(next(edges) - next(edges))[:-1]
        counted = np.minimum(watchers, self._redundancy).astype(np.uint64)
        value = np.diff(_running(self._weights * counted)[self._ends])
        open_weight = _running(self._weights * (watchers < self._redundancy))
        extended = np.zeros((self._size, len(value)), np.uint64)
        if len(self._firsts):
            gains = open_weight.take(self._stops) - open_weight.take(self._starts)
            extended.ravel()[self._cells] = np.add.reduceat(gains, self._firsts)
        value, extended = (
            np.ldexp(sums.view(np.int64).astype(np.float64), self._exponents) / self._divisors
            for sums in (value, extended + value)
        )
        return _Seen(value, extended)

    def _values(self, state: _Seen, candidates: Indices) -> tuple[Floats, Floats]:
        return state.value, state.extended.take(candidates, axis=0).T


def _running(numbers: Any) -> Any:
    """They may wrap round, which leaves their differences right."""
    sums = np.zeros(len(numbers) + 1, np.uint64)
    np.cumsum(numbers, out=sums[1:])
    return sums
