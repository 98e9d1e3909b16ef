"""A spot test of what the bounds assume of a user's own constraint.

Every subset of an allowed set must be allowed and, in a declared matroid, a smaller allowed set
must be able to take an action of a larger one. A few actions are tested in full. The same seed
makes the same calls on every machine.
"""

import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

from robust_selection.problem.constraint import Constraint

Subset = tuple[int, ...]

_EXHAUSTIVE_UP_TO = 9  # 512 sets, which is about what a run spends on sampling
_LARGEST_POOL = 128  # enough to fill a set of 50 picks and have actions left to refuse
_RIVALS = 32  # tried against one set: a few of them conflict with it under most spacings
_DROPPED = 6  # of a large set's members: each costs a call


@dataclass
class ConstraintFault(Exception):
    """The test allows `first`, and `second` shows that it breaks the rule `kind`."""

    kind: Literal["not_hereditary", "no_exchange", "not_repeatable"]
    first: Subset
    second: Subset

    def sentence(self, spell: Callable[[Subset], str]) -> str:
        first, second = spell(self.first), spell(self.second)
        if self.kind == "not_repeatable":
            return f"not repeatable: it both allows and refuses {first}"
        if self.kind == "not_hereditary":
            return f"not closed under subsets: it allows {first}, but refuses its part {second}"
        return (
            f"not a matroid: it allows {first} and the larger {second}, "
            "but no action of the larger can join the smaller"
        )


class ConstraintCheck:
    def __init__(self, part: Constraint, seed: int) -> None:
        self.calls = 0
        self._part = part
        self._rng = random.Random(seed)
        self._outcomes: dict[Subset, bool] = {}
        self._unfinished = self.trials()

    def run(self, most_calls: int) -> None:
        """Raises the first `ConstraintFault` that about so many calls of the test in all show."""
        for _ in self._unfinished:
            if self.calls >= most_calls and self._part.size > _EXHAUSTIVE_UP_TO:
                return

    def trials(self) -> Iterator[None]:
        """Yields after each short trial. It ends only if all sets could be tested."""
        size = self._part.size
        if size <= _EXHAUSTIVE_UP_TO:
            yield from self._test_all()
            return
        while True:
            # As many small pools as large ones, since most faults show among a few actions.
            count = round(3 * (min(size, _LARGEST_POOL) / 3) ** self._rng.random())
            pool = self._shuffled(range(size))[:count]
            first, second = self._filled(pool), self._filled(self._shuffled(pool))
            for subset in (first, second, pool, pool[: 2 + int(3 * self._rng.random())]):
                self._check_subsets(subset, _DROPPED)
            if self._part.is_matroid:
                self._check_exchange(*sorted((first, second), key=len))
                self._check_two_for_one(first[: 1 + int(2 * len(first) * self._rng.random())])
            yield

    def check_around(self, subset: Subset) -> None:
        """Test an allowed set's parts and, in a matroid, hold it to the largest seen so far."""
        self._check_subsets(subset)
        if self._part.is_matroid:
            seen = [other for other, allowed in self._outcomes.items() if allowed]
            other = max(seen, key=len, default=())
            self._check_exchange(*sorted((subset, other), key=len))
            # Within the two together, both must grow to the same size.
            grown = self._filled(other, subset), self._filled(subset, other)
            self._check_exchange(*sorted(grown, key=len))

    def _check_subsets(self, subset: Subset, most: int | None = None) -> None:
        for e in self._shuffled(subset)[:most] if self._allows(subset) else ():
            part = tuple(other for other in subset if other != e)
            if not self._allows(part):
                raise ConstraintFault("not_hereditary", subset, part)

    def _test_all(self) -> Iterator[None]:
        actions = range(self._part.size)
        smaller: list[Subset] = [()]
        for count in range(1, len(actions) + 1):
            allowed = list(filter(self._allows, combinations(actions, count)))
            for subset in allowed:
                for part in combinations(subset, count - 1):
                    if part and not self._outcomes[part]:
                        raise ConstraintFault("not_hereditary", subset, part)
            for small in smaller if self._part.is_matroid else ():
                grown = ((e, tuple(sorted((*small, e)))) for e in actions if e not in small)
                fitting = {e for e, subset in grown if self._outcomes[subset]}
                for large in filter(fitting.isdisjoint, allowed):
                    raise ConstraintFault("no_exchange", small, large)
            for subset in combinations(actions, count) if count < 3 else allowed[:_DROPPED]:
                self._allows(subset)
            smaller = allowed
            yield

    def _allows(self, subset: Subset) -> bool:
        self.calls += 1
        outcome = self._part.is_independent(subset)
        if self._outcomes.setdefault(tuple(sorted(subset)), outcome) != outcome:
            raise ConstraintFault("not_repeatable", subset, subset)
        return outcome

    def _shuffled(self, actions: Sequence[int]) -> Subset:
        # Only `random()` is promised to give the same numbers in every version of Python.
        return tuple(sorted(actions, key=lambda _: self._rng.random()))

    def _filled(self, order: Subset, chosen: Subset = ()) -> Subset:
        for e in order:
            if e not in chosen and self._allows((*chosen, e)):
                chosen = (*chosen, e)
        return chosen

    def _check_two_for_one(self, subset: Subset) -> None:
        """In a matroid, no two actions that a set refuses can take the place of one member."""
        others = [e for e in self._shuffled(range(self._part.size)) if e not in subset][:_RIVALS]
        refused = tuple(e for e in others if not self._allows((*subset, e)))
        self._check_exchange(subset, self._filled(refused, self._shuffled(subset)[1:]))

    def _check_exchange(self, small: Subset, large: Subset) -> None:
        others = (e for e in large if e not in small)
        if len(small) < len(large) and not any(self._allows((*small, e)) for e in others):
            raise ConstraintFault("no_exchange", small, large)
