"""Objectives given by a value for each agent and action.

Tables are stored with a row for each action, so that a few scattered candidates are a few
contiguous reads however many agents there are. Answers are transposed views.
"""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.errors import InputError
from robust_selection.problem.objectives.base import (
    LARGEST_TOTAL,
    Model,
    as_rows_of,
    checked_numbers,
)
from robust_selection.problem.objectives.incremental import Incremental, State
from robust_selection.problem.objectives.packing import REAL, Field, Reader

_BLOCK_VALUES = 1 << 15  # stays in the processor's cache between two passes
_STRIPE_AGENTS = 64  # transposed at a time, which keeps the reads in the cache too
_LARGEST = float(np.finfo(np.float64).max)


class TableModel(Model):
    """One agent's row of a table."""

    values: Floats
    empty = 0.0  # the value of no action

    def _hold(self, values: Floats) -> None:
        self.values, self.size = values, len(values)

    @classmethod
    def read(cls, reader: Reader, size: int) -> Model:
        return cls(reader.array(REAL, size))  # type: ignore[call-arg]

    def fields(self) -> list[Field]:
        return [(REAL, self.values)]


class MaxModel(TableModel):
    """A set is worth its best action.

    `values` has a number for each action. `empty` is the value of no action, and the least of any.
    """

    code, combine, kernel = 1, "max", "max"

    def __init__(self, values: ArrayLike, empty: float = 0.0) -> None:
        self.empty = float(checked_numbers([empty], "value of no action", _LARGEST)[0])
        self._hold(np.maximum(checked_numbers(values, "values", _LARGEST), self.empty))

    @classmethod
    def read(cls, reader: Reader, size: int) -> Model:
        return cls(reader.array(REAL, size), reader.array(REAL, 1)[0])

    def fields(self) -> list[Field]:
        return [(REAL, self.values), (REAL, [self.empty])]

    def objective_of(self, models: Sequence[Any]) -> "MaxTable":
        return MaxTable([model.values for model in models], [model.empty for model in models])


class SumModel(TableModel):
    """A set is worth the sum of its actions. `values` has a number for each action."""

    code, combine, kernel = 2, "sum", "sum"

    def __init__(self, values: ArrayLike) -> None:
        count = len(checked_numbers(values, "values"))
        self._hold(checked_numbers(values, "values", LARGEST_TOTAL / max(1, count)))

    def objective_of(self, models: Sequence[Any]) -> "SumTable":
        return SumTable([model.values for model in models])


class MinModel(TableModel):
    """Lower is better: a set costs what its cheapest action does, and no action the most.

    `costs` has a number for each action.
    """

    code, combine, sense = 3, "min", "min"

    def __init__(self, costs: ArrayLike) -> None:
        self._hold(checked_numbers(costs, "costs", _LARGEST))
        self.empty = float(self.values.max(initial=0.0))

    @property
    def costs(self) -> Floats:
        return self.values

    def objective_of(self, models: Sequence[Any]) -> "MinTable":
        return MinTable([model.values for model in models])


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
    if len(candidates) * len(base) <= _BLOCK_VALUES:
        extended = rows.take(candidates, axis=0)
        return combine(extended, base, out=extended).T
    extended = np.empty((len(candidates), len(base)))
    for block in _blocks(*extended.shape):
        part = rows.take(candidates[block], axis=0, out=extended[block], mode="clip")
        combine(part, base, out=part)
    return extended.T


class Table(Incremental[State]):
    by_action: Floats
    empty: Floats  # each agent's value of no action
    _combine: np.ufunc
    _model: type[TableModel]

    def __init__(self, values: ArrayLike) -> None:
        self.by_action = _by_action(values)
        self.empty = np.zeros(self.by_action.shape[1])

    def _values(self, state: Any, candidates: Indices) -> tuple[Floats, Floats]:
        rows = self.by_action
        everything = len(candidates) == len(rows) and (candidates == np.arange(len(rows))).all()
        if everything and (state.value == self.empty).all():
            return state.value, rows.T  # a solver keeps this, and a copy would double its memory
        return state.value, _extended(self._combine, rows, state.value, candidates)

    def after_losses(self, working: tuple[int, ...], candidates: Indices, failures: int) -> Floats:
        """The worst loss is that of an agent's best actions. Not for costs."""
        members = self.by_action.take(working, axis=0)
        failures = min(failures, len(members) + 1)
        padding = np.broadcast_to(self.empty, (failures + 1, len(self.empty)))
        ranked = np.sort(np.concatenate([padding, members]), axis=0)
        entrants = np.concatenate([padding[:1], self.by_action.take(candidates, axis=0)])
        # A candidate that is lost saves the last member that would have been.
        saved = np.concatenate([np.full_like(padding[:1], np.inf), ranked[: -failures - 1 : -1]])
        layers = np.minimum(entrants, saved[:, None])
        kept = self._combine.accumulate(ranked, axis=0)[: -failures - 2 : -1, None]
        return self._combine(layers, kept, out=layers)

    def models(self) -> Sequence[Model]:
        models: list[Model] = []
        for values, empty in zip(self.by_action.T, self.empty.tolist(), strict=True):
            model = object.__new__(self._model)  # its numbers are checked, and need no copy
            model.values, model.size, model.empty = values, len(values), empty
            models.append(model)
        return as_rows_of(self, models)


class _Best(NamedTuple):
    value: Floats
    holder: Indices  # an action that gives the value, or -1 while none has bettered the empty set


class _BestTable(Table[_Best]):
    def _start(self, empty: Floats) -> None:
        self.empty = empty
        self._begin(len(self.by_action), _Best(empty, np.full(len(empty), -1, np.intp)))

    def _moved(self, state: _Best, added: Indices, removed: Indices, members: Indices) -> _Best:
        value, holder = state.value.copy(), state.holder.copy()
        best_of = np.argmax if self.sense == "max" else np.argmin
        for block in _blocks(len(added), len(value)):
            actions = added[block]
            rows = self.by_action.take(actions, axis=0)
            best = self._combine(self._combine.reduce(rows) if len(rows) > 1 else rows[0], value)
            better = (best != value).nonzero()[0]
            value[better] = best[better]
            holder[better] = actions[best_of(rows[:, better], axis=0) if len(rows) > 1 else 0]
        if len(removed):
            gone = holder == removed[0] if len(removed) == 1 else np.isin(holder, removed)
            bereft = gone.nonzero()[0]
            for block in _blocks(len(bereft), len(members)):
                agents = bereft[block]
                left = self.by_action[members, agents[:, None]]
                value[agents] = self._combine.reduce(left, axis=1)
                holder[agents] = members[best_of(left, axis=1)]
        return _Best(value, holder)


class MaxTable(_BestTable):
    """Each agent gets the value of its best selected action.

    With none it gets its entry in `empty`, by default 0, which none of its values may be below.
    """

    combine, _combine, _model = "max", np.maximum, MaxModel

    def __init__(self, values: ArrayLike, empty: ArrayLike | None = None) -> None:
        super().__init__(values)
        self._start(self.empty if empty is None else np.array(empty, np.float64))


class MinTable(_BestTable):
    """Each agent pays for its cheapest selected action, or with none for its dearest of all."""

    sense, combine, _combine, _model = "min", "min", np.minimum, MinModel

    def __init__(self, costs: ArrayLike) -> None:
        super().__init__(costs)
        self._start(self.by_action.max(axis=0, initial=0.0))


class _Total(NamedTuple):
    parts: Floats  # by grid and agent
    value: Floats


class SumTable(Table[_Total]):
    """Each agent gets the sum of its values of the selected actions.

    Each value is split into parts on ever finer grids, so chosen that no grid's sum ever rounds.
    Actions can then be added and taken away in any order with the same result. There are as many
    grids as the smallest value needs to lose no bit; for other agents the extra ones hold zeros.
    """

    combine, _combine, _model = "sum", np.add, SumModel

    def __init__(self, values: ArrayLike) -> None:
        super().__init__(values)
        rows = self.by_action
        actions, agents = rows.shape
        largest = rows.max(axis=0, initial=0.0)
        if largest.max(initial=0.0) > LARGEST_TOTAL / max(1, actions):
            raise InputError(f"values as large as {largest.max():g} cannot be added up")
        smallest = np.minimum(rows.min(axis=0, where=rows > 0, initial=np.inf), largest)
        top, headroom = np.frexp(largest)[1], actions.bit_length() + 1
        bits, bits_per_grid = (top - np.frexp(smallest)[1]).max(initial=0) + 53, 52 - headroom
        grids = np.arange(math.ceil(bits / bits_per_grid), dtype=np.intc)[:, None]
        with np.errstate(under="ignore"):
            self._shifts = np.ldexp(1.5, top + headroom - bits_per_grid * grids)
        self._begin(actions, _Total(np.zeros(self._shifts.shape), np.zeros(agents)))

    def _moved(self, state: _Total, added: Indices, removed: Indices, members: Indices) -> _Total:
        parts = state.parts.copy()
        for actions, combine in ((added, np.add), (removed, np.subtract)):
            for block in _blocks(len(actions), len(state.value)):
                rest = self.by_action.take(actions[block], axis=0)
                for total, shift in zip(parts, self._shifts, strict=True):
                    part = (rest + shift) - shift
                    combine(total, part.sum(axis=0), out=total)
                    rest -= part
        return _Total(parts, reduce(np.add, parts[::-1]))


TABLES = {"max": MaxTable, "min": MinTable, "sum": SumTable}  # by `combine`
