"""Models that are one number for each action."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from robust_selection.problem.entities import Floats
from robust_selection.problem.models.base import LARGEST_TOTAL, Model, checked_numbers
from robust_selection.problem.models.packing import REAL, Field, Reader
from robust_selection.problem.objectives.table import MaxTable, MinTable, SumTable, Table

_LARGEST = float(np.finfo(np.float64).max)


class TableModel(Model):
    table: ClassVar[type[Table]]
    values: Floats
    empty = 0.0  # the value of no action
    # The table that this is a row of. A fleet in one process then needs no second copy.
    _origin: tuple[Table, int] | None = None

    def _hold(self, values: Floats) -> None:
        self.values = values
        self.size = self.entries = len(values)

    @classmethod
    def rows_of(cls, table: Table) -> list[Model]:
        models: list[Model] = []
        size = len(table.by_action)
        for row, (values, empty) in enumerate(
            zip(table.by_action.T, table.empty.tolist(), strict=True)
        ):
            model = object.__new__(cls)
            model.values, model.empty, model._origin = values, empty, (table, row)
            model.size = model.entries = size
            models.append(model)
        return models

    @classmethod
    def stacked(cls, models: Sequence[Any]) -> Table:
        if origin := models[0]._origin:
            rows = [(origin[0], row) for row in range(len(origin[0].empty))]
            if rows == [model._origin for model in models]:
                return origin[0]
        return cls._tabled(np.array([model.values for model in models]), models)

    @classmethod
    def _tabled(cls, values: Floats, models: Sequence[Any]) -> Table:
        return cls.table(values)

    @classmethod
    def read(cls, reader: Reader, size: int) -> Model:
        return cls(reader.array(REAL, size))  # type: ignore[call-arg]

    def _fields(self) -> list[Field]:
        return [(REAL, self.values)]


class MaxModel(TableModel):
    """A set is worth its best action.

    `values` has a number for each action. `empty` is the value of no action, and the least of any.
    """

    code, table, combine = 1, MaxTable, "max"

    def __init__(self, values: ArrayLike, empty: float = 0.0) -> None:
        self.empty = float(checked_numbers([empty], "value of no action", _LARGEST)[0])
        self._hold(np.maximum(checked_numbers(values, "values", _LARGEST), self.empty))

    @classmethod
    def _tabled(cls, values: Floats, models: Sequence[Any]) -> Table:
        return MaxTable(values, [model.empty for model in models])

    @classmethod
    def read(cls, reader: Reader, size: int) -> Model:
        return cls(reader.array(REAL, size), reader.array(REAL, 1)[0])

    def _fields(self) -> list[Field]:
        return [(REAL, self.values), (REAL, [self.empty])]


class SumModel(TableModel):
    """A set is worth the sum of its actions. `values` has a number for each action."""

    code, table, combine = 2, SumTable, "sum"

    def __init__(self, values: ArrayLike) -> None:
        count = len(checked_numbers(values, "values"))
        self._hold(checked_numbers(values, "values", LARGEST_TOTAL / max(1, count)))


class MinModel(TableModel):
    """Lower is better: a set costs what its cheapest action does, and no action the most.

    `costs` has a number for each action.
    """

    code, table, combine, sense = 3, MinTable, "min", "min"

    def __init__(self, costs: ArrayLike) -> None:
        self._hold(checked_numbers(costs, "costs", _LARGEST))
        self.empty = float(self.values.max(initial=0.0))

    @property
    def costs(self) -> Floats:
        return self.values
