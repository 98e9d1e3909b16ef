"""Matroids: limits on counts, forests of links, and actions that need a carrier each."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from robust_selection.problem.constraint import (
    LP_SLACK,
    Constraint,
    Relaxation,
    Row,
    broken_rows,
    highest,
    whole,
)
from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.problem.errors import InputError, SelectionFailed, describe_exception
from robust_selection.problem.numbers import whole_number


class Matroid(Constraint):
    """A constraint under which all full sets are equally large, so that greedy is exact.

    A new kind sets `size` and writes `is_independent`. Overriding the rest only adds speed.
    """

    @cached_property
    def most_picks(self) -> int:
        return len(self._greedy_basis(range(self.size)))

    def rows(self) -> list[Row]:
        everything, loops = np.arange(self.size), np.flatnonzero(~self.usable)
        return [Row.at_most(everything, self.most_picks), Row.at_most(loops, 0)]

    def violated_rows(self, x: Floats) -> list[Row]:
        support = [e for e in np.argsort(-x, kind="stable").tolist() if x[e] > LP_SLACK]
        basis = self._greedy_basis(support)
        spanning = {tuple(sorted(basis))}
        for e in sorted(set(support).difference(basis)):
            # Without one member of the circuit that `e` closes, the set is independent again.
            swaps = (r for r in basis if self.is_independent([e, *(b for b in basis if b != r)]))
            spanning.add(tuple(sorted(swaps)))
        spans = ((np.flatnonzero(~self.addable(part)), len(part)) for part in sorted(spanning))
        return broken_rows((Row.at_most(*span) for span in spans), x)

    def relaxation(self, base: tuple[int, ...], candidates: Indices) -> Relaxation:
        def greedy(scores: Floats) -> tuple[Indices, Floats]:
            order = candidates[np.argsort(-scores, kind="stable")].tolist()
            basis = self._greedy_basis(order, base, self.most_picks)
            return whole(candidates.searchsorted(basis[len(base) :]))

        return greedy

    def _greedy_basis(
        self, order: Iterable[int], base: Sequence[int] = (), most: float = np.inf
    ) -> list[int]:
        basis = list(base)
        for e in order:
            if len(basis) >= most:
                break
            if self.is_independent([*basis, e]):
                basis.append(e)
        return basis


class Laminar(Matroid):
    """Budgets `(actions, limit)`, any two of them apart or one inside the other."""

    def __init__(self, size: int, budgets: Sequence[tuple[Sequence[int], int]]) -> None:
        self.size = _count(size, "the number of actions")
        self._budgets = [self._checked(number, *pair) for number, pair in enumerate(budgets, 1)]
        self._check_nesting()
        lengths = [len(members) for members, _ in self._budgets]
        self._members = np.concatenate([np.empty(0, np.intp), *(m for m, _ in self._budgets)])
        self._budget_of = np.repeat(np.arange(len(lengths)), lengths)
        self._limits = np.array([limit for _, limit in self._budgets], np.intp)

    def _checked(self, number: int, actions: Sequence[int], limit: int) -> tuple[Indices, int]:
        members = np.unique(actions)
        whole = members.dtype.kind in "iu"
        if members.size and not (whole and members[0] >= 0 and members[-1] < self.size):
            raise InputError(f"budget {number} must list action indices from 0 to {self.size - 1}")
        return members.astype(np.intp), min(_count(limit, "a limit"), len(members))

    def _check_nesting(self) -> None:
        innermost = np.zeros(self.size, np.intp)
        largest_first = sorted(enumerate(self._budgets, 1), key=lambda item: -len(item[1][0]))
        for number, (members, _) in largest_first:
            for other in np.unique(innermost[members]).tolist():
                if other and not np.isin(members, self._budgets[other - 1][0]).all():
                    raise InputError(
                        f"budgets {min(number, other)} and {max(number, other)} overlap, "
                        "but neither lies inside the other"
                    )
            innermost[members] = number

    def _room(self, chosen: Mask) -> Indices:
        used = np.bincount(self._budget_of[chosen[self._members]], minlength=len(self._limits))
        return self._limits - used

    def is_independent(self, selected: Sequence[int]) -> bool:
        return bool((self._room(_mask(self.size, selected)) >= 0).all())

    def addable(self, selected: Sequence[int]) -> Mask:
        blocked = _mask(self.size, selected)
        blocked[self._members[(self._room(blocked) <= 0)[self._budget_of]]] = True
        return ~blocked

    @cached_property
    def most_picks(self) -> int:
        return len(self._greedy((), np.arange(self.size), self.size)(np.zeros(self.size))[0])

    def rows(self) -> list[Row]:
        return [Row.at_most(*budget) for budget in self._budgets]

    def violated_rows(self, x: Floats) -> list[Row]:
        return broken_rows(self.rows(), x)

    def relaxation(self, base: tuple[int, ...], candidates: Indices) -> Relaxation:
        return self._greedy(base, candidates, self.most_picks - len(base))

    @cached_property
    def _budgets_of(self) -> list[list[int]]:
        budgets: list[list[int]] = [[] for _ in range(self.size)]
        for action, budget in zip(self._members.tolist(), self._budget_of.tolist(), strict=True):
            budgets[action].append(budget)
        return budgets

    def _greedy(self, base: tuple[int, ...], candidates: Indices, count: int) -> Relaxation:
        room, actions = self._room(_mask(self.size, base)).tolist(), candidates.tolist()

        def greedy(scores: Floats) -> tuple[Indices, Floats]:
            left, places = room.copy(), []
            for place in np.argsort(-scores, kind="stable").tolist():
                budgets = self._budgets_of[actions[place]]
                if all(map(left.__getitem__, budgets)):
                    places.append(place)
                    if len(places) == count:
                        break
                    for budget in budgets:
                        left[budget] -= 1
            return whole(places)

        return greedy

    def describe(self) -> dict[str, Any]:
        budgets = [[members.tolist(), limit] for members, limit in self._budgets]
        return {"type": "laminar", "size": self.size, "budgets": budgets}


class Cardinality(Laminar):
    """At most `limit` actions."""

    def __init__(self, size: int, limit: int) -> None:
        super().__init__(size, [(range(_count(size, "the number of actions")), limit)])

    def relaxation(self, base: tuple[int, ...], candidates: Indices) -> Relaxation:
        return lambda scores: whole(highest(scores, self.most_picks - len(base)))

    def describe(self) -> dict[str, Any]:
        return {"type": "cardinality", "size": self.size, "limit": self._budgets[0][1]}


class Partition(Laminar):
    """Action `e` is in `groups[e]`. `limits` is one number for every group, or one for each."""

    def __init__(self, groups: Sequence[Hashable], limits: int | Mapping[Hashable, int]) -> None:
        members: dict[Hashable, list[int]] = {}
        for e, group in enumerate(groups):
            members.setdefault(group, []).append(e)
        if not isinstance(limits, Mapping):
            limits = dict.fromkeys(members, _count(limits, "a limit"))
        for group in members:
            if group not in limits:
                raise InputError(f"group {group!r} has no limit")
        self._groups = _numbered([groups])[0]
        super().__init__(len(groups), [(members[group], limits[group]) for group in members])

    def describe(self) -> dict[str, Any]:
        return {"type": "partition", "groups": self._groups, "limits": self._limits.tolist()}


class Graphic(Matroid):
    """Each action is a link between two places, and the chosen links close no cycle."""

    def __init__(self, edges: Sequence[tuple[Hashable, Hashable]]) -> None:
        self._edges = _numbered(edges)
        for e, ends in enumerate(self._edges):
            if len(ends) != 2:
                raise InputError(f"the link of action {e} needs two ends, but has {len(ends)}")
        self.size = len(self._edges)
        self._ends = np.array(self._edges, np.intp).reshape(-1, 2)

    def _forest(self, selected: Iterable[int]) -> dict[int, int]:
        """The root of each place that is not one itself. There is one for each useful link."""
        parent: dict[int, int] = {}

        def root(place: int) -> int:
            while (above := parent.get(place, place)) != place:
                parent[place] = parent.get(above, above)
                place = parent[place]
            return place

        for e in selected:
            first, second = map(root, self._edges[e])
            if first != second:
                parent[first] = second
        return {place: root(place) for place in parent}

    def is_independent(self, selected: Sequence[int]) -> bool:
        return len(self._forest(selected)) == len(selected)

    def addable(self, selected: Sequence[int]) -> Mask:
        forest = self._forest(selected)
        roots = np.arange(2 * self.size)
        roots[list(forest)] = list(forest.values())
        return roots[self._ends[:, 0]] != roots[self._ends[:, 1]]

    def describe(self) -> dict[str, Any]:
        return {"type": "graphic", "edges": self._edges}


class Transversal(Matroid):
    """Each chosen action `e` needs a carrier of its own out of `carriers[e]`."""

    def __init__(self, carriers: Sequence[Sequence[Hashable]]) -> None:
        self._carriers = _numbered(carriers)
        self.size = len(self._carriers)
        self._able = np.array([c for able in self._carriers for c in able], np.intp)
        self._action_of = np.repeat(np.arange(self.size), list(map(len, self._carriers)))

    def _assign(self, e: int, load: dict[int, int]) -> bool:
        """Find `e` a carrier, passing others' loads along the shortest chain that frees one."""
        takes_from: dict[int, int | None] = dict.fromkeys(self._carriers[e])
        queue = list(takes_from)
        for carrier in queue:
            if carrier not in load:
                while (giver := takes_from[carrier]) is not None:
                    load[carrier], carrier = load[giver], giver
                load[carrier] = e
                return True
            for other in self._carriers[load[carrier]]:
                if other not in takes_from:
                    takes_from[other] = carrier
                    queue.append(other)
        return False

    def is_independent(self, selected: Sequence[int]) -> bool:
        load: dict[int, int] = {}
        return all(self._assign(e, load) for e in selected)

    def addable(self, selected: Sequence[int]) -> Mask:
        load: dict[int, int] = {}
        for e in selected:
            self._assign(e, load)
        # A carrier is stuck unless its load can pass to one that is not.
        stuck = set(load)
        while freed := {c for c in stuck if not stuck.issuperset(self._carriers[load[c]])}:
            stuck -= freed
        fits = _mask(self.size, self._action_of[~np.isin(self._able, list(stuck))])
        fits[list(selected)] = False
        return fits

    def describe(self) -> dict[str, Any]:
        return {"type": "transversal", "carriers": self._carriers}


class IndependenceTest(Matroid):
    """The user's own function of a sorted, non-empty list of action indices."""

    def __init__(self, size: int, test: Callable[[Sequence[int]], bool]) -> None:
        if not callable(test):
            raise InputError(f"an independence test is a function, not {type(test).__name__}")
        self.size = _count(size, "the number of actions")
        self.test = test

    def is_independent(self, selected: Sequence[int]) -> bool:
        if len(selected) == 0:
            return True
        try:
            outcome = self.test(sorted(map(int, selected)))
        except (Exception, SystemExit) as error:
            raise SelectionFailed(
                f"the independence test raised {describe_exception(error)}"
            ) from error
        if not isinstance(outcome, bool | np.bool_):
            raise SelectionFailed(
                f"the independence test must return True or False, not {type(outcome).__name__}"
            )
        return bool(outcome)


def matroid_from_description(
    description: Mapping[str, Any], test: Callable[[Sequence[int]], bool] | None = None
) -> Matroid:
    """The reverse of `describe`. A description of type `test` needs the `test` as well."""
    try:
        kind = description["type"]
        if kind == "cardinality":
            return Cardinality(description["size"], description["limit"])
        if kind == "partition":
            return Partition(description["groups"], dict(enumerate(description["limits"])))
        if kind == "laminar":
            return Laminar(description["size"], description["budgets"])
        if kind == "graphic":
            return Graphic(description["edges"])
        if kind == "transversal":
            return Transversal(description["carriers"])
        if kind == "test" and test is not None:
            return IndependenceTest(description["size"], test)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"the stored constraint is damaged: {describe_exception(error)}") from None
    raise InputError(f"cannot rebuild a constraint of type {kind!r}")


def _count(value: object, what: str) -> int:
    if (count := whole_number(value)) is None:
        raise InputError(f"{what} must be a whole number, 0 or more, not {value!r}")
    return count


def _mask(size: int, selected: Sequence[int] | Indices) -> Mask:
    chosen = np.zeros(size, np.bool_)
    chosen[np.asarray(selected, np.intp)] = True
    return chosen


def _numbered(lists: Iterable[Sequence[Hashable]]) -> list[list[int]]:
    """Labels as numbers in order of first use, because any hashable may be a label."""
    numbers: dict[Hashable, int] = {}
    numbered = []
    for labels in lists:
        if isinstance(labels, str) or not isinstance(labels, Iterable):
            raise InputError(f"expected a list of names, not {labels!r}")
        numbered.append([numbers.setdefault(label, len(numbers)) for label in labels])
    return numbered
