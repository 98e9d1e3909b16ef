"""The interfaces of every kind: an `Objective` answers queries, and a `Model` is its data."""

import hashlib
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.errors import InputError, Stopped, describe_exception
from robust_selection.problem.links import LinkGraph
from robust_selection.problem.objectives.packing import Field, Reader, laid_out

LARGEST_TOTAL = 1e300  # sums of a model's numbers must not overflow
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
        """Each row as data, the same whatever the other rows are. None if there is no such form.

        It raises `TooLarge` if there is one, but beyond the limits.
        """
        return None

    def after_losses(
        self, working: tuple[int, ...], candidates: Indices, failures: int
    ) -> Floats | None:
        """What is left after the worst loss of 0, 1 and so on up to `failures` actions.

        It is indexed by that number, by set and by agent. The sets are `working`, and then that
        with each candidate. None if only trying every loss can tell.
        """
        return None


class SightingRows(NamedTuple):
    """A gain that is `worths @ minimum(sees @ x, needs)`, which a MIP can hold in full."""

    sees: Any  # sparse, by target and action
    needs: Floats
    worths: Floats


class ConcaveGain(ABC):
    """A concave function of a fractional set `x`, which no set's gain exceeds.

    `x` holds a share of each action. A tangent at any `x` is therefore a bound on every set.
    """

    @property
    def rows(self) -> SightingRows | None:
        return None

    @abstractmethod
    def at(self, x: Floats) -> tuple[float, Any]:
        """What `x` gains, and what `tangent` needs to know of it."""

    @abstractmethod
    def tangent(self, point: Any) -> tuple[float, Floats]:
        """The intercept, and a slope for each action."""


class Model(ABC):
    """One agent's objective as data, in the user's units. It never changes.

    A model holds no arithmetic of its own: `stacked` turns models into the built-in objective that
    they came from, so that their values equal that objective's to the last bit.
    """

    code: ClassVar[int]  # names the kind in the bytes
    # These three are as of an `Objective`.
    sense = "max"
    submodular = True
    combine: str | None = None
    kernel: str | None = None  # what the compiled search calls this kind, if it knows it
    size: int  # the number of actions
    entries = 0  # the numbers that it holds, unless they are only one for each action
    places: Floats | None = None  # of its targets, if it has any and knows where they are
    graph: LinkGraph | None = None  # of its backhaul

    # The objective that this came from, its row, and the row that stands for each of that
    # objective's agents. A fleet in one process then needs no second copy of its data.
    _origin: tuple[Objective, int, list[int]] | None = None

    @classmethod
    @abstractmethod
    def read(cls, reader: Reader, size: int) -> "Model":
        """The reverse of `fields`."""

    @abstractmethod
    def fields(self) -> list[Field]:
        """The arrays that are sent."""

    @abstractmethod
    def objective_of(self, models: Sequence[Any]) -> Objective:
        """A new objective with a row for each of these models, which are of this one's `family`."""

    @property
    def family(self) -> Hashable:
        """Models of one family can be evaluated together."""
        return self.code

    @property
    def core(self) -> "Model":
        """Without its backhaul."""
        return self

    def served(self, chosen: Sequence[int]) -> Floats:
        """For each of its targets, from 0 to 1, how well these actions serve it."""
        return np.zeros(0)

    def above(self) -> "Model":
        """A submodular model that no set is worth less to, for the bounds.

        A kind that is not submodular must give another than itself.
        """
        assert self.submodular
        return self

    def concave_gain(self, installed: Floats, scale: float) -> ConcaveGain | None:
        """Over the `installed` actions, which have a 1, and divided by `scale`.

        Without one, the bounds add up what each action gains alone.
        """
        return None

    def evaluate(self, base: Sequence[int], candidates: ArrayLike) -> tuple[float, Floats]:
        """The value of the actions `base`, and of `base` with each of the other `candidates`."""
        value, extended = self._objective.evaluate(
            tuple(sorted(base)), np.asarray(candidates, np.intp)
        )
        return float(value[0]), extended[0]

    def model(self) -> "Model":
        """Itself, so that a model can stand wherever a user's objective can."""
        return self

    def to_bytes(self) -> bytes:
        header, body = laid_out(self.code, self.size, self.fields())
        return header + zlib.compress(body)

    @cached_property
    def digest(self) -> str:
        """32 hex digits of the content, whichever zlib packs it."""
        content = b"".join(laid_out(self.code, self.size, self.fields()))
        return hashlib.sha256(content).hexdigest()[:32]

    @cached_property
    def _objective(self) -> Objective:
        return stacked([self])


def as_rows_of(objective: Objective, models: list[Model]) -> list[Model]:
    """Mark these as the objective's own models. One may stand for several rows."""
    first_rows: dict[Model, int] = {}
    rows = [first_rows.setdefault(model, row) for row, model in enumerate(models)]
    for model, row in first_rows.items():
        model._origin = objective, row, rows
    return models


def stacked(models: Sequence[Model]) -> Objective:
    """The objective with a row for each of these models, which are of one family."""
    if origin := models[0]._origin:
        objective, _, rows = origin
        origins = [model._origin and model._origin[:2] for model in models]
        if len(rows) == len(models) and origins == [(objective, row) for row in rows]:
            return objective
    return models[0].objective_of(models)


def checked_numbers(given: ArrayLike, what: str, most: float = LARGEST_TOTAL) -> Floats:
    """A read-only copy of a list of numbers from 0 to `most`."""
    try:
        numbers = np.array(given, np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"a model's {what} must be numbers") from None
    if numbers.ndim != 1:
        raise InputError(f"a model's {what} must be one list of numbers, not {numbers.ndim} axes")
    for bad in numbers[~((numbers >= 0) & (numbers <= most))][:1]:
        raise InputError(f"a model's {what} must be from 0 to {most:g}, not {bad}")
    numbers += 0.0  # no zero keeps a sign
    numbers.flags.writeable = False
    return numbers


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
