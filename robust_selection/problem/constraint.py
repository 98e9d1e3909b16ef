"""What the solvers need to know of a rule on which actions may be chosen together."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.problem.errors import InputError
from robust_selection.problem.numbers import finite_number, whole_number
from robust_selection.problem.text import listed

LP_SLACK = 1e-6  # ten times what HiGHS may leave in a row that holds
LARGEST = 1e100  # costs are added and distances squared, which then cannot overflow
_SAMPLE = 256  # actions: enough to fill most sets, at a small cost in calls of a user's test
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
    """A family of allowed sets of the actions `0 .. size - 1`, which holds all their subsets.

    A new kind sets `size` and writes `is_independent`. Overriding the rest adds speed, or tightens
    the bounds.
    """

    size: int
    is_matroid = False  # whether a smaller allowed set can always take an action of a larger one
    rows_are_complete = False  # whether a set that obeys `rows` and `conflicts` is allowed
    installed: tuple[int, ...] = ()  # they serve every agent, and are never chosen
    action_names: tuple[str, ...] | None = None  # if it was given by name, in the order of indices

    @abstractmethod
    def is_independent(self, selected: Sequence[int]) -> bool:
        """Whether the actions `selected`, given as distinct indices, may be chosen together."""

    def addable(self, selected: Sequence[int]) -> Mask:
        """The other actions that the allowed set `selected` can take."""
        return self._tested(selected, np.arange(self.size))

    def fitting(self, selected: Sequence[int], candidates: Indices) -> Mask:
        """`addable` for these candidates alone, which spares a user's test the others."""
        return self.addable(selected)[candidates]

    @cached_property
    def usable(self) -> Mask:
        """The actions that are allowed alone. Read only."""
        return self.addable(())

    @cached_property
    def most_picks(self) -> int:
        """No allowed set is larger. In a matroid, every full set is this large."""
        return self.typical_picks if self.is_matroid else int(self.usable.sum())

    @cached_property
    def typical_picks(self) -> int:
        """The size of one full set. It tells how much work to expect, and bounds nothing."""
        usable = np.flatnonzero(self.usable).tolist()
        return len(self.filled(usable if self.is_matroid else usable[:_SAMPLE]))

    @property
    def parts(self) -> tuple["Constraint", ...]:
        """The plain constraints that must all hold. Only `usable` tells of forbidden actions."""
        return (self,)

    def with_parts(self, parts: Sequence["Constraint"]) -> "Constraint":
        return parts[0]

    def cost(self, selected: Sequence[int]) -> float | None:
        """What the set takes of the budget, if there is one."""
        return None

    def conflicts(self) -> Any:
        """None, or a symmetric sparse matrix of pairs of actions that exclude each other."""
        return None

    def why_unusable(self, action: int) -> str:
        """The end of a sentence about an action that is not `usable`."""
        return "is not allowed by the constraint"

    def violations(self, selected: Sequence[int], names: Sequence[str]) -> list[str]:
        """A sentence for each way in which the set is not allowed."""
        kept = self.filled(selected)
        sentences = []
        for action in (action for action in selected if action not in kept):
            rivals = [names[e] for e in self._rivals(action, kept)[1:]]
            why = f"may not be chosen with {listed(rivals, 10)}" if rivals else None
            sentences.append(f"{names[action]} {why or self.why_unusable(action)}.")
        return sentences

    def rows(self) -> list[Row]:
        """Rows that every allowed set obeys, to start an LP or a MIP with."""
        everything, unusable = np.arange(self.size), np.flatnonzero(~self.usable)
        return [Row.at_most(everything, self.most_picks), Row.at_most(unusable, 0)]

    def violated_rows(self, x: Floats) -> list[Row]:
        """More such rows that `x` breaks: at least one if `x` marks a set that is not allowed."""
        support = [e for e in np.argsort(-x, kind="stable").tolist() if x[e] > LP_SLACK]
        kept = self.filled(support)
        rivals = {self._rivals(e, kept) for e in support if e not in kept}
        if self.is_matroid:
            # Whatever an allowed set cannot take counts against that set's size: a rank row.
            spanning = sorted({tuple(sorted(kept)), *(tuple(sorted(each[1:])) for each in rivals)})
            rows = [Row.at_most(np.flatnonzero(~self.addable(s)), len(s)) for s in spanning]
        else:
            rows = [Row.at_most(np.sort(each), len(each) - 1) for each in sorted(rivals)]
        return broken_rows(rows, x)

    def relaxation(self, base: tuple[int, ...], candidates: Indices) -> Relaxation:
        """Takes shares of the candidates that score no less than any that `base` can take.

        Scores are not negative, and `base` is allowed and holds no candidate.
        """
        room = self.most_picks - len(base)
        usable = np.flatnonzero(self.usable[candidates])
        if not self.is_matroid:
            return lambda scores: whole(usable[highest(scores[usable], room)])
        place_of = {int(candidates[place]): place for place in usable.tolist()}

        def greedy(scores: Floats) -> tuple[Indices, Floats]:
            order = candidates[usable[np.argsort(-scores[usable], kind="stable")]].tolist()
            basis = self.filled(order, base, self.most_picks)
            return whole([place_of[e] for e in basis[len(base) :]])

        return greedy

    def describe(self) -> dict[str, Any]:
        """The stored form. A `test` is replayed from the recorded outcomes of `is_independent`."""
        return {"type": "test", "size": self.size} | ({"matroid": True} if self.is_matroid else {})

    def _tested(self, selected: Sequence[int], candidates: Indices) -> Mask:
        taken = set(selected)
        fits = (e not in taken and self.is_independent([*selected, e]) for e in candidates.tolist())
        return np.array(list(fits), np.bool_)

    def filled(
        self, order: Iterable[int], base: Sequence[int] = (), most: float = np.inf
    ) -> list[int]:
        """The allowed set `base`, followed by each action of `order` that still fits."""
        chosen = list(base)
        for e in order:
            if len(chosen) >= most:
                break
            if self.is_independent([*chosen, e]):
                chosen.append(e)
        return chosen

    def _rivals(self, action: int, kept: list[int]) -> tuple[int, ...]:
        """`action`, and a least part of `kept` that it may not be chosen with: a circuit."""
        rivals = kept
        for member in reversed(kept):
            fewer = [other for other in rivals if other != member]
            if not self.is_independent([action, *fewer]):
                rivals = fewer
        return (action, *rivals)


def broken_rows(rows: Iterable[Row], x: Floats) -> list[Row]:
    return [row for row in rows if (x[row.members] * row.costs).sum() > row.limit + LP_SLACK]


def mask_of(size: int, selected: Sequence[int] | Indices) -> Mask:
    chosen = np.zeros(size, np.bool_)
    chosen[np.asarray(selected, np.intp)] = True
    return chosen


def checked_count(value: object, what: str) -> int:
    if (count := whole_number(value)) is None:
        raise InputError(f"{what} must be a whole number, 0 or more, not {value!r}")
    return count


def checked_amount(given: Any, what: str) -> float:
    number = finite_number(given)
    if number is None or not 0 <= number <= LARGEST:
        raise InputError(f"{what} must be a finite number, 0 or more, not {given!r:.60}")
    return number


class Labels(tuple[str, ...]):
    """The index of a pandas object. Unlike a mapping's keys, it need not name the actions."""


def per_action(given: Any) -> tuple[list[Any], tuple[str, ...] | None]:
    """An entry for each action, and the actions' names if the entries came in a mapping."""
    if isinstance(given, Mapping):
        if set(given) == set(range(len(given))):
            return [given[e] for e in range(len(given))], None
        return list(given.values()), tuple(map(str, given))
    if isinstance(given, str | Set) or not isinstance(given, Iterable):
        raise InputError(f"expected a list with an entry for each action, not {given!r:.60}")
    if hasattr(given, "items") and hasattr(given, "index") and not callable(given.index):
        return np.asarray(given).tolist(), Labels(map(str, given.index))
    return list(given), None


def whole(places: Sequence[int] | Indices) -> tuple[Indices, Floats]:
    """The answer of a relaxation that takes no part of an action."""
    return np.asarray(places, np.intp), np.ones(len(places))


def restricted(relaxation: Relaxation, places: Indices, most: int | None = None) -> Relaxation:
    """A relaxation over some of the candidates, as one over all."""

    def over_all(scores: Floats) -> tuple[Indices, Floats]:
        taken, shares = relaxation(scores[places])
        return places[taken[:most]], shares[:most]

    return over_all


def lowest_of(relaxations: Sequence[Relaxation]) -> Relaxation:
    def lowest(scores: Floats) -> tuple[Indices, Floats]:
        answers = [relaxation(scores) for relaxation in relaxations]
        return min(answers, key=lambda answer: math.fsum((scores[answer[0]] * answer[1]).tolist()))

    return lowest if len(relaxations) > 1 else relaxations[0]


def highest(scores: Floats, count: int) -> Indices:
    """The places of the highest scores, from the top down. The earlier place wins a tie."""
    if not 0 < 4 * count < len(scores) - _SHORT_SORT:
        return np.argsort(-scores, kind="stable")[:count]
    places = np.flatnonzero(scores >= np.partition(scores, -count)[-count])
    return places[np.argsort(-scores[places], kind="stable")[:count]]
