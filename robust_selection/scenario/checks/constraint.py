"""The spot test that every run makes of a user's constraint, for longer and with names."""

import random
import time
from collections.abc import Sequence

from robust_selection.problem.constraint import Constraint
from robust_selection.problem.constraint_check import ConstraintCheck, ConstraintFault
from robust_selection.problem.errors import SelectionFailed
from robust_selection.problem.matroids import IndependenceTest
from robust_selection.scenario.checks.spot_test import SpotTest

_MOST_CALLS = 10_000  # far more than a run spends, and under a second if each is quick


class ConstraintTest(SpotTest):
    def __init__(self, part: Constraint, actions: Sequence[str]) -> None:
        super().__init__(actions)
        self._part = part

    def run(self, rng: random.Random, deadline: float) -> None:
        watched = IndependenceTest(self._part.size, self._allows, self._part.is_matroid)
        try:
            for _ in ConstraintCheck(watched, rng.getrandbits(32)).trials():
                if self.sets >= _MOST_CALLS:
                    break
                if time.monotonic() > deadline:
                    return
        except ConstraintFault as fault:
            sets = list(dict.fromkeys((fault.first, fault.second)))
            raise self.finding(fault.kind, fault.sentence(self.spell), sets) from None
        except SelectionFailed as error:
            text = f"for {self.spell(self._last)}, {error.__cause__}"
            raise self.finding("invalid", text, [self._last]) from None
        self.finished = True

    def _allows(self, subset: Sequence[int]) -> bool:
        self.sets += 1
        self._last = tuple(subset)
        return self._part.is_independent(subset)
