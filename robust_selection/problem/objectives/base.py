"""The interface of all objectives, and the adapters that bring a user's own to it."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.errors import InputError, Stopped, describe_exception

if TYPE_CHECKING:
    from robust_selection.problem.models import Model

_INFINITY_BITS = np.float64(np.inf).view(np.uint64)


class Objective(ABC):
    """The set functions of one or more agents, evaluated together.

    A value must not depend, even in its last bit, on the other agents or candidates of the batch,
    nor on earlier calls. That is what makes a fleet, where each robot holds one row, choose the
    same set as a single process.
    """

    sense = "max"  # or "min", where lower is better
    submodular = True  # if not, it is only monotone: an action may add more to a larger set
    combine: str | None = None  # "max", "min" or "sum", if a set's value is that of its actions'
    # Called between the calls of a user's plain function. It raises to abandon the query.
    checkpoint: Callable[[], None] | None = None

    @abstractmethod
    def evaluate(self, base: tuple[int, ...], candidates: Indices) -> tuple[Floats, Floats]:
        """`h_i(base)` for each agent, and `h_i(base + e)` for each agent and candidate.

        `base` is sorted. `candidates` may be empty and holds no member of `base`. Callers do not
        write to the arrays returned.
        """

    def models(self) -> "Sequence[Model] | None":
        """Each row as data, the same whatever the other rows are. None if there is no such form."""
        return None

    def after_losses(
        self, working: tuple[int, ...], candidates: Indices, failures: int
    ) -> Floats | None:
        """What is left after the worst loss of 0, 1 and so on up to `failures` actions.

        It is indexed by that number, by set and by agent. The sets are `working`, and then that
        with each candidate. None if only trying every loss can tell.
        """
        return None


class _UsersOwn(Objective):
    def __init__(self, own: Any) -> None:
        self._own = own
        if isinstance(sense := getattr(own, "sense", None), str) and sense == "min":
            self.sense = sense
        if isinstance(declared := getattr(own, "submodular", None), bool | np.bool_):
            self.submodular = bool(declared)

    def models(self) -> "Sequence[Model] | None":
        """From the user's `model()`. Raises `InputError` if that fails."""
        from robust_selection.problem.models import Model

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


class _PlainFunction(_UsersOwn):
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


class _BatchedObject(_UsersOwn):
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


class ObjectiveFailed(Exception):
    """It raised, or gave arrays of the wrong shape. The message says which."""


def checked_evaluate(
    objective: Objective, rows: int, base: tuple[int, ...], candidates: Indices
) -> tuple[Floats, Floats, dict[int, str]]:
    """`evaluate`, with the fault of each row whose values no objective can have."""
    try:
        values, extended = objective.evaluate(base, candidates)
    except Stopped:
        raise
    except (Exception, SystemExit) as error:
        raise ObjectiveFailed(f"its objective raised {describe_exception(error)}") from error
    if values.shape != (rows,) or extended.shape != (rows, len(candidates)):
        raise ObjectiveFailed("its objective gave misshapen values")
    unsound = range(rows) if value_fault(values) or value_fault(extended) else ()
    faults = {row: value_fault(np.append(values[row], extended[row])) for row in unsound}
    return values, extended, {row: fault for row, fault in faults.items() if fault}


def value_fault(values: Floats) -> str | None:
    """Why these cannot be values of an objective, or None if they can."""
    if values.size == 0:
        return None
    # One pass clears sound values: as integers, NaN and all with a minus sign lie above infinity.
    if values.dtype == np.float64 and values.view(np.uint64).max() < _INFINITY_BITS:
        return None
    lowest = values.min()
    if np.isnan(lowest):
        return "its objective gave NaN"
    if lowest < 0:
        return f"its objective gave a negative value ({lowest:g})"
    if values.max() == np.inf:
        return "its objective gave an infinite value"
    return None
