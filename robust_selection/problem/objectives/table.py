"""Objectives given by a value for each agent and action.

Tables are stored with a row for each action, so that a few scattered candidates are a few
contiguous reads however many agents there are. Answers are transposed views.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.errors import InputError
from robust_selection.problem.objectives.incremental import Incremental

_BLOCK_VALUES = 1 << 15  # stays in the processor's cache between two passes
_STRIPE_AGENTS = 64
_LARGEST_SUM = 1e300


def _by_action(values: ArrayLike) -> Floats:
    table = np.asarray(values, dtype=np.float64)
    if table.ndim != 2:
        raise InputError(
            f"a table has a row for each agent and a column for each action, not {table.ndim} axes"
        )
    if table.size and not (table.min() >= 0 and table.max() < np.inf):
        row, column = np.argwhere(~np.isfinite(table) | (table < 0))[0]
        raise InputError(
            f"values must be finite and not negative, but [{row}, {column}] is {table[row, column]}"
        )
    rows = np.empty(table.shape[::-1])
    for start in range(0, len(table), _STRIPE_AGENTS):
        stripe = slice(start, start + _STRIPE_AGENTS)
        # Adding zero turns -0.0 into 0.0, whose maximum would otherwise depend on their order.
        np.add(table[stripe].T, 0.0, out=rows[:, stripe])
    rows.flags.writeable = False
    return rows


def _blocks(count: int, width: int) -> Iterator[slice]:
    step = max(1, _BLOCK_VALUES // max(1, width))
    return (slice(start, start + step) for start in range(0, count, step))


def _extended(combine: np.ufunc, rows: Floats, base: Floats, candidates: Indices) -> Floats:
    everything = len(candidates) == len(rows) and (candidates == np.arange(len(rows))).all()
    if everything and not base.any():
        return rows.T  # a solver keeps this answer, and a copy would double its memory
    if len(candidates) * len(base) <= _BLOCK_VALUES:
        extended = rows.take(candidates, axis=0)
        return combine(extended, base, out=extended).T
    extended = np.empty((len(candidates), len(base)))
    for block in _blocks(*extended.shape):
        part = rows.take(candidates[block], axis=0, out=extended[block], mode="clip")
        combine(part, base, out=part)
    return extended.T


class _Best(NamedTuple):
    value: Floats
    holder: Indices  # an action that gives the value, or -1 while it is 0


class MaxTable(Incremental[_Best]):
    """Each agent gets the value of its best selected action."""

    def __init__(self, values: ArrayLike) -> None:
        self._rows = _by_action(values)
        actions, agents = self._rows.shape
        super().__init__(actions, _Best(np.zeros(agents), np.full(agents, -1, np.intp)))

    def _moved(self, state: _Best, added: Indices, removed: Indices, members: Indices) -> _Best:
        value, holder = state.value.copy(), state.holder.copy()
        for block in _blocks(len(added), len(value)):
            actions = added[block]
            rows = self._rows.take(actions, axis=0)
            best = rows.max(axis=0) if len(rows) > 1 else rows[0]
            better = (best > value).nonzero()[0]
            value[better] = best[better]
            holder[better] = actions[rows[:, better].argmax(axis=0) if len(rows) > 1 else 0]
        if len(removed):
            gone = holder == removed[0] if len(removed) == 1 else np.isin(holder, removed)
            bereft = gone.nonzero()[0]
            for block in _blocks(len(bereft), len(members)):
                agents = bereft[block]
                left = self._rows[members, agents[:, None]]
                value[agents] = left.max(axis=1)
                holder[agents] = members[left.argmax(axis=1)]
        return _Best(value, holder)

    def _values(self, state: _Best, candidates: Indices) -> tuple[Floats, Floats]:
        return state.value, _extended(np.maximum, self._rows, state.value, candidates)


class _Total(NamedTuple):
    coarse: Floats
    fine: Floats
    value: Floats


class SumTable(Incremental[_Total]):
    """Each agent gets the sum of its values of the selected actions.

    Each value is split into a coarse and a fine part, on grids so chosen that neither sum ever
    rounds. Actions can then be added and taken away in any order with the same result.
    """

    def __init__(self, values: ArrayLike) -> None:
        self._rows = _by_action(values)
        actions, agents = self._rows.shape
        largest = self._rows.max(axis=0, initial=0.0)
        if largest.max(initial=0.0) > _LARGEST_SUM / max(1, actions):
            raise InputError(f"values as large as {largest.max():g} cannot be added up")
        headroom = actions.bit_length() + 1
        self._coarse_shift = np.ldexp(1.5, np.frexp(largest)[1] + headroom)
        self._fine_shift = np.ldexp(self._coarse_shift, headroom - 52)
        super().__init__(actions, _Total(*np.zeros((3, agents))))

    def _moved(self, state: _Total, added: Indices, removed: Indices, members: Indices) -> _Total:
        coarse, fine = state.coarse, state.fine
        for actions, combine in ((added, np.add), (removed, np.subtract)):
            for block in _blocks(len(actions), len(coarse)):
                rows = self._rows.take(actions[block], axis=0)
                high = (rows + self._coarse_shift) - self._coarse_shift
                low = ((rows - high) + self._fine_shift) - self._fine_shift
                coarse, fine = combine(coarse, high.sum(axis=0)), combine(fine, low.sum(axis=0))
        return _Total(coarse, fine, coarse + fine)

    def _values(self, state: _Total, candidates: Indices) -> tuple[Floats, Floats]:
        return state.value, _extended(np.add, self._rows, state.value, candidates)
