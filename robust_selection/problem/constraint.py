"""What the solvers need to know of a rule on which actions may be chosen together."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from robust_selection.problem.entities import Floats, Indices, Mask

LP_SLACK = 1e-6  # ten times what HiGHS may leave in a row that holds
_SHORT_SORT = 200  # so few scores are sorted sooner than sifted

# From a score for each candidate to the places taken, best first, and the share taken of each.
Relaxation = Callable[[Floats], tuple[Indices, Floats]]


class Row(NamedTuple):
    """The `costs` of the chosen `members` add up to at most `limit`. None is negative."""

    members: Indices
    costs: Floats
    limit: float

    @classmethod
    def at_most(cls, members: Indices, limit: int) -> "Row":
        return cls(members, np.ones(len(members)), limit)


class Constraint(ABC):
    """A family of allowed sets of the actions `0 .. size - 1`, which holds all their subsets."""

    size: int

    @abstractmethod
    def is_independent(self, selected: Sequence[int]) -> bool:
        """Whether these distinct actions may be chosen together."""

    def addable(self, selected: Sequence[int]) -> Mask:
        """The other actions that the allowed set `selected` can take."""
        taken = set(selected)
        fits = (e not in taken and self.is_independent([*selected, e]) for e in range(self.size))
        return np.fromiter(fits, np.bool_, self.size)

    @cached_property
    def usable(self) -> Mask:
        """The actions that are allowed alone. Read only."""
        return self.addable(())

    @property
    @abstractmethod
    def most_picks(self) -> int:
        """No allowed set is larger."""

    @abstractmethod
    def rows(self) -> list[Row]:
        """Rows that every allowed set obeys, to start an LP or a MIP with."""

    @abstractmethod
    def violated_rows(self, x: Floats) -> list[Row]:
        """More such rows that `x` breaks: at least one if `x` marks a set that is not allowed."""

    @abstractmethod
    def relaxation(self, base: tuple[int, ...], candidates: Indices) -> Relaxation:
        """Takes shares of the candidates that score no less than any that `base` can take.

        Scores are not negative, `base` is allowed, and `candidates` are sorted.
        """

    def describe(self) -> dict[str, Any]:
        """The stored form. A `test` is replayed from the recorded outcomes of `is_independent`."""
        return {"type": "test", "size": self.size}


def broken_rows(rows: Iterable[Row], x: Floats) -> list[Row]:
    return [row for row in rows if (x[row.members] * row.costs).sum() > row.limit + LP_SLACK]


def whole(places: Sequence[int] | Indices) -> tuple[Indices, Floats]:
    """The answer of a relaxation that takes no part of an action."""
    return np.asarray(places, np.intp), np.ones(len(places))


def highest(scores: Floats, count: int) -> Indices:
    """The places of the highest scores, from the top down. The earlier place wins a tie."""
    if not 0 < 4 * count < len(scores) - _SHORT_SORT:
        return np.argsort(-scores, kind="stable")[:count]
    places = np.flatnonzero(scores >= np.partition(scores, -count)[-count])
    return places[np.argsort(-scores[places], kind="stable")[:count]]
