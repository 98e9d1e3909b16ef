"""Matroids (limits on counts, forests of links, carriers), and the user's own test."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from robust_selection.problem.cameras import site_name
from robust_selection.problem.constraint import (
    Constraint,
    Relaxation,
    Row,
    broken_rows,
    checked_count,
    highest,
    mask_of,
    per_action,
    whole,
)
from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.problem.errors import InputError, SelectionFailed, describe_exception
from robust_selection.problem.text import listed


class Matroid(Constraint):
    """A constraint under which a smaller allowed set can always take an action of a larger one.

    A subclass sets `size` and writes `is_independent`, and so declares that it is a matroid.
    """

    is_matroid = True


class Laminar(Matroid):
    """Budgets `(actions, limit)`, any two of them apart or one inside the other.

    `size` is the number of actions. Each of `budgets` allows at most `limit` of its `actions`,
    which are indices.
    """

    rows_are_complete = True

    def __init__(self, size: int, budgets: Sequence[tuple[Sequence[int], int]]) -> None:
        self.size = checked_count(size, "the number of actions")
        self._budgets = [self._checked(number, *pair) for number, pair in enumerate(budgets, 1)]
        self._check_nesting()
        lengths = [len(members) for members, _ in self._budgets]
        self._members = np.concatenate([np.empty(0, np.intp), *(m for m, _ in self._budgets)])
        self._budget_of = np.repeat(np.arange(len(lengths)), lengths)
        self._limits = np.array([limit for _, limit in self._budgets], np.intp)

    def _checked(self, number: int, actions: Sequence[int], limit: int) -> tuple[Indices, int]:
        members = np.unique(list(actions))
        whole = members.dtype.kind in "iu"
        if members.size and not (whole and members[0] >= 0 and members[-1] < self.size):
            raise InputError(f"budget {number} must list action indices from 0 to {self.size - 1}")
        return members.astype(np.intp), min(checked_count(limit, "a limit"), len(members))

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
        return bool((self._room(mask_of(self.size, selected)) >= 0).all())

    def addable(self, selected: Sequence[int]) -> Mask:
        blocked = mask_of(self.size, selected)
        blocked[self._members[(self._room(blocked) <= 0)[self._budget_of]]] = True
        return ~blocked

    @cached_property
    def typical_picks(self) -> int:
        return len(self._greedy((), np.arange(self.size), self.size)(np.zeros(self.size))[0])

    def violations(self, selected: Sequence[int], names: Sequence[str]) -> list[str]:
        sentences = []
        for members, limit in self._budgets:
            if len(chosen := np.intersect1d(members, selected).astype(np.intp)) > limit:
                which, sites = [names[e] for e in chosen], {site_name(names[e]) for e in members}
                whose = f" of one group ({listed(which, 10)})"
                if len(sites) == 1 and len(members) > 1:
                    whose = f" headings of the site {sites.pop()} ({listed(which, 10)})"
                elif len(members) == self.size:
                    whose = " actions"
                sentences.append(f"The set has {len(chosen)}{whose}, over the limit of {limit}.")
        return sentences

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
        room, actions = self._room(mask_of(self.size, base)).tolist(), candidates.tolist()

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
    """At most `limit` of the `size` actions."""

    def __init__(self, size: int, limit: int) -> None:
        super().__init__(size, [(range(checked_count(size, "the number of actions")), limit)])

    @cached_property
    def typical_picks(self) -> int:
        return self._budgets[0][1]

    def relaxation(self, base: tuple[int, ...], candidates: Indices) -> Relaxation:
        return lambda scores: whole(highest(scores, self.most_picks - len(base)))

    def describe(self) -> dict[str, Any]:
        return {"type": "cardinality", "size": self.size, "limit": self._budgets[0][1]}


class Partition(Laminar):
    """Action `e` is in `groups[e]`. `limits` is one number for every group, or one for each.

    `groups` may also map each action's name to its group, and `limits` maps groups to numbers.
    """

    def __init__(
        self,
        groups: Sequence[Hashable] | Mapping[str, Hashable],
        limits: int | Mapping[Hashable, int],
    ) -> None:
        groups, self.action_names = per_action(groups)
        self._groups = _numbered([groups])[0]
        members: dict[Hashable, list[int]] = {}
        for e, group in enumerate(groups):
            members.setdefault(group, []).append(e)
        if not isinstance(limits, Mapping):
            limits = dict.fromkeys(members, checked_count(limits, "a limit"))
        for group in members:
            if group not in limits:
                raise InputError(f"group {group!r} has no limit")
        super().__init__(len(groups), [(members[group], limits[group]) for group in members])

    def describe(self) -> dict[str, Any]:
        return {"type": "partition", "groups": self._groups, "limits": self._limits.tolist()}


class IndependenceTest(Constraint):
    """The user's own `test` of a sorted, non-empty list of indices of the `size` actions.

    It must allow every subset of a set that it allows. With `matroid=True` it must describe a
    matroid, and bounds are then far tighter.
    """

    def __init__(
        self, size: int, test: Callable[[Sequence[int]], bool], matroid: bool = False
    ) -> None:
        if not callable(test):
            raise InputError(f"an independence test is a function, not {type(test).__name__}")
        if not isinstance(matroid, bool):
            raise InputError(f"matroid must be true or false, not {matroid!r:.60}")
        self.size = checked_count(size, "the number of actions")
        self.test = test
        self.is_matroid = matroid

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

    def fitting(self, selected: Sequence[int], candidates: Indices) -> Mask:
        return self._tested(selected, candidates)


class Graphic(Matroid):
    """Each action is a link between two places, and the chosen links close no cycle.

    `edges` lists the two places of each action, or maps each action's name to them.
    """

    def __init__(
        self, edges: Sequence[Sequence[Hashable]] | Mapping[str, Sequence[Hashable]]
    ) -> None:
        edges, self.action_names = per_action(edges)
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

    def __init__(
        self, carriers: Sequence[Sequence[Hashable]] | Mapping[str, Sequence[Hashable]]
    ) -> None:
        carriers, self.action_names = per_action(carriers)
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
        fits = mask_of(self.size, self._action_of[~np.isin(self._able, list(stuck))])
        fits[list(selected)] = False
        return fits

    def describe(self) -> dict[str, Any]:
        return {"type": "transversal", "carriers": self._carriers}


def _numbered(lists: Iterable[Sequence[Hashable]]) -> list[list[int]]:
    """Labels as numbers in order of first use, because any hashable may be a label."""
    numbers: dict[Hashable, int] = {}
    numbered = []
    for labels in lists:
        if isinstance(labels, str) or not isinstance(labels, Iterable):
            raise InputError(f"expected a list of names, not {labels!r}")
        try:
            numbered.append([numbers.setdefault(label, len(numbers)) for label in labels])
        except TypeError:
            raise InputError(f"expected names, not {labels!r:.60}") from None
    return numbered
