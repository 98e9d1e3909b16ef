"""Looks for sets on which a user's independence test breaks the rules of a matroid."""

import random
import time
from collections.abc import Sequence

from robust_selection.problem.constraint import Constraint
from robust_selection.problem.errors import SelectionFailed
from robust_selection.scenario.checks.spot_test import SpotTest, Subset

_TRIALS = 300
_MOST_ACTIONS = 64


class ConstraintTest(SpotTest):
    def __init__(self, constraint: Constraint, actions: Sequence[str]) -> None:
        super().__init__(actions)
        self._constraint = constraint
        self._outcomes: dict[frozenset[int], bool] = {}

    def run(self, rng: random.Random, deadline: float) -> None:
        most = min(len(self.actions), _MOST_ACTIONS)
        for trial in range(_TRIALS):
            pool = rng.sample(range(len(self.actions)), rng.randint(1, min(most, trial + 2)))
            first, second = self._filled(pool), self._filled(rng.sample(pool, len(pool)))
            for subset in (first, second, tuple(pool), tuple(pool[: rng.randint(2, 4)])):
                self._check_subsets(subset)
            self._check_exchange(*sorted((first, second), key=len))
            if time.monotonic() > deadline:
                return
        self.finished = True

    def _allows(self, subset: Subset) -> bool:
        self.sets += 1
        try:
            outcome = self._constraint.is_independent(subset)
        except SelectionFailed as error:
            raise self.finding("invalid", f"for {self.spell(subset)}, {error}", [subset]) from None
        if self._outcomes.setdefault(frozenset(subset), outcome) != outcome:
            text = f"not repeatable: it both allows and refuses {self.spell(subset)}"
            raise self.finding("not_repeatable", text, [subset])
        return outcome

    def _filled(self, order: Sequence[int]) -> Subset:
        chosen: Subset = ()
        for e in order:
            if self._allows((*chosen, e)):
                chosen = (*chosen, e)
        return chosen

    def _check_subsets(self, subset: Subset) -> None:
        for e in subset if self._allows(subset) else ():
            part = tuple(other for other in subset if other != e)
            if not self._allows(part):
                text = (
                    f"not a matroid: it allows {self.spell(subset)}, but refuses that set without "
                    f"{self.actions[e]}"
                )
                raise self.finding("not_hereditary", text, [subset, part])

    def _check_exchange(self, small: Subset, large: Subset) -> None:
        others = (e for e in large if e not in small)
        if len(small) < len(large) and not any(self._allows((*small, e)) for e in others):
            text = (
                f"not a matroid: it allows {self.spell(small)} and the larger {self.spell(large)}, "
                "but no action of the larger can join the smaller"
            )
            raise self.finding("no_exchange", text, [small, large])
