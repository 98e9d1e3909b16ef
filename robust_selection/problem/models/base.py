"""What all models have in common."""

import hashlib
import zlib
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from robust_selection.problem.entities import Floats
from robust_selection.problem.errors import InputError
from robust_selection.problem.models.packing import Field, Reader, laid_out
from robust_selection.problem.objectives.base import Objective

MAX_FLEET_ENTRIES = 30_000_000  # in all models of a run, which then take about a gigabyte
LARGEST_TOTAL = 1e300  # sums of a model's numbers must not overflow


class Model(ABC):
    """One agent's objective as data, in the user's units. It never changes.

    A model holds no arithmetic of its own: `stacked` turns models into the built-in objective that
    they came from, so that their values equal that objective's to the last bit.
    """

    code: ClassVar[int]  # names the kind in the bytes
    sense: ClassVar[str] = "max"
    submodular = True  # if not, it is only monotone
    combine: ClassVar[str | None] = None  # as of an `Objective`
    size: int  # the number of actions
    entries: int  # how many numbers it holds

    @classmethod
    @abstractmethod
    def stacked(cls, models: Sequence[Any]) -> Objective:
        """The objective with a row for each of these models, which are of one `family`."""

    @classmethod
    @abstractmethod
    def read(cls, reader: Reader, size: int) -> "Model":
        """The reverse of `_fields`."""

    @abstractmethod
    def _fields(self) -> list[Field]:
        """The arrays that are sent."""

    @property
    def family(self) -> Hashable:
        return self.code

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
        header, body = laid_out(self.code, self.size, self._fields())
        return header + zlib.compress(body)

    @cached_property
    def digest(self) -> str:
        """32 hex digits of the content, whichever zlib packs it."""
        content = b"".join(laid_out(self.code, self.size, self._fields()))
        return hashlib.sha256(content).hexdigest()[:32]

    @cached_property
    def _objective(self) -> Objective:
        return self.stacked([self])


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
