"""The adapters that make an `Objective` of a user's own function or object."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.errors import InputError, describe_exception
from robust_selection.problem.objectives.base import Model, Objective


class _OwnObjective(Objective):
    def __init__(self, own: Any) -> None:
        self._own = own
        if isinstance(sense := getattr(own, "sense", None), str) and sense == "min":
            self.sense = sense
        if isinstance(declared := getattr(own, "submodular", None), bool | np.bool_):
            self.submodular = bool(declared)

    def models(self) -> Sequence[Model] | None:
        """From the user's `model()`. Raises `InputError` if that fails."""
        # An attribute of this name may well be something else, such as a neural network.
        offer: Any = getattr(self._own, "model", None)
        if not inspect.isroutine(offer):
            return None
        try:
            inspect.signature(offer).bind()
        except (TypeError, ValueError):
            return None
        try:
            model = offer()
        except (Exception, SystemExit) as error:
            raise InputError(f"its model() raised {describe_exception(error)}") from error
        if model is not None and not isinstance(model, Model):
            raise InputError(f"its model() gave {type(model).__name__}, which is no model")
        return None if model is None else [model]


class _PlainFunction(_OwnObjective):
    def __init__(self, function: Callable[[Sequence[int]], float]) -> None:
        super().__init__(function)
        self._last_base: tuple[tuple[int, ...], Any] | None = None

    def evaluate(self, base: tuple[int, ...], candidates: Indices) -> tuple[Floats, Floats]:
        # A lazy solver asks about one base many times, and a call may be slow.
        if self._last_base is None or self._last_base[0] != base:
            self._last_base = (base, self._own(list(base)))
        extended = []
        for candidate in candidates.tolist():
            if self.checkpoint:
                self.checkpoint()
            extended.append(self._own(sorted((*base, candidate))))
        return _as_row(self._last_base[1], extended)


class _BatchedObject(_OwnObjective):
    def evaluate(self, base: tuple[int, ...], candidates: Indices) -> tuple[Floats, Floats]:
        value, extended = self._own.evaluate(list(base), candidates.copy())
        return _as_row(value, extended)


def _as_row(value: Any, extended: Any) -> tuple[Floats, Floats]:
    return np.array([value], dtype=np.float64), np.array([extended], dtype=np.float64)


def as_objective(own: Any) -> Objective:
    """Adapt one agent's function of a set, or its object with `evaluate(base, candidates)`."""
    if isinstance(own, Objective):
        return own
    if callable(getattr(own, "evaluate", None)):
        return _BatchedObject(own)
    if callable(own):
        return _PlainFunction(own)
    raise TypeError(
        "an objective is a function of a set or has evaluate(base, candidates), "
        f"but this is {type(own).__name__}"
    )
