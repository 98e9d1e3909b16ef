"""Looks for sets on which an objective is not monotone, not submodular or not repeatable."""

import itertools
import random
import time
from collections.abc import Iterator, Sequence

import numpy as np

from robust_selection.problem.entities import Floats
from robust_selection.problem.objectives.base import (
    Objective,
    ObjectiveFailed,
    checked_evaluate,
    value_fault,
)
from robust_selection.scenario.checks.spot_test import SpotTest, Subset

_EXHAUSTIVE_UP_TO = 8
_CHAINS = 40
_CANDIDATES = 32
_ROUNDING = 1e-6  # of the values compared, which leaves room for single precision


class ObjectiveTest(SpotTest):
    """Follows the gains of some actions along chains of growing sets.

    Where lower is better, a gain is a fall in the value. An objective that declares
    `submodular = False` may have gains that grow.
    """

    def __init__(self, objective: Objective, agents: Sequence[str], actions: Sequence[str]) -> None:
        super().__init__(actions)
        self._objective = objective
        self._agents = agents
        self._sign = -1 if objective.sense == "min" else 1

    def run(self, rng: random.Random, deadline: float) -> None:
        for order, sizes, candidates in self._chains(rng):
            before = None
            for size in sizes:
                base = order[:size]
                values = self._values(base, candidates)
                self._check_monotone(base, candidates, values)
                if before is not None:
                    if self._objective.submodular:
                        self._check_submodular(order, candidates, before, (size, values))
                    if time.monotonic() > deadline:
                        return
                before = (size, values)
            base = order[: rng.choice(sizes)]
            self._check_repeatable(base, rng.choice(candidates))
        self.finished = True

    def _chains(self, rng: random.Random) -> Iterator[tuple[Subset, list[int], Subset]]:
        """An order of actions, the lengths at which to cut it, and other actions to add."""
        count = len(self.actions)
        # The first is short, so that even a slow objective is tested once.
        yield tuple(range(count - 1))[:1], sorted({0, min(1, count - 1)}), (count - 1,)
        if count <= _EXHAUSTIVE_UP_TO:
            for size in range(1, count):
                for base in itertools.combinations(range(count), size):
                    others = tuple(e for e in range(count) if e not in base)
                    for last in base:
                        order = (*(e for e in base if e != last), last)
                        yield order, [size - 1, size], others
            return
        for _ in range(_CHAINS):
            shuffled = rng.sample(range(count), count)
            split = min(_CANDIDATES, rng.randint(1, count // 2))
            order = tuple(shuffled[split:])
            # As many small sets as large ones, since most faults show among the first few picks.
            sizes = {0, 1, 2, len(order), *(int(2 ** rng.uniform(1, 8)) for _ in range(8))}
            yield (
                order,
                sorted(s for s in sizes if s <= len(order)),
                tuple(sorted(shuffled[:split])),
            )

    def _values(self, base: Subset, candidates: Subset) -> Floats:
        """A row for each agent: the value of the base, and then of the base with each candidate."""
        self.sets += 1 + len(candidates)
        query = tuple(sorted(base)), np.array(candidates, np.intp)
        try:
            value, extended, faults = checked_evaluate(self._objective, len(self._agents), *query)
        except ObjectiveFailed as failure:
            added = f", or that with one of {self.spell(candidates)}" if candidates else ""
            text = f"{failure} for {self.spell(base)}{added}"
            raise self.finding("invalid", text, [base], self._agents[0]) from None
        values = np.column_stack([value, extended])
        if faults:
            row, column = np.argwhere(~((values >= 0) & (values < np.inf)))[0]
            chosen = (*base, candidates[column - 1]) if column else base
            text = f"{value_fault(values[row, [column]])} for {self.spell(chosen)}"
            raise self.finding("invalid", text, [chosen], self._agents[row])
        return values

    def _gains(self, values: Floats) -> Floats:
        return self._sign * (values[:, 1:] - values[:, :1]) + 0.0  # no zero keeps a sign

    def _check_monotone(self, base: Subset, candidates: Subset, values: Floats) -> None:
        worsens = "lowers" if self._sign > 0 else "raises"
        for row, column in np.argwhere(self._gains(values) < -_ROUNDING * values[:, :1])[:1]:
            e, before, after = candidates[column], values[row, 0], values[row, column + 1]
            text = (
                f"not monotone: adding {self.actions[e]} to {self.spell(base)} {worsens} its "
                f"value from {before:.7g} to {after:.7g}"
            )
            raise self.finding("not_monotone", text, [base, (*base, e)], self._agents[row])

    def _check_submodular(
        self,
        order: Subset,
        candidates: Subset,
        small: tuple[int, Floats],
        large: tuple[int, Floats],
    ) -> None:
        (low, before), (high, after) = small, large
        growth = self._gains(after) - self._gains(before)
        largest = np.maximum(after[:, 1:], before[:, :1])
        for row, column in np.argwhere(growth > _ROUNDING * largest)[:1]:
            e = candidates[column]
            low_gain, high_gain = (self._gains(v)[row, column] for v in (before, after))
            # Halve the step until the two sets differ in one action, which is easier to follow.
            while high - low > 1:
                middle = (low + high) // 2
                gain = self._gains(self._values(order[:middle], (e,)))[row, 0]
                if gain - low_gain >= high_gain - gain:
                    high, high_gain = middle, gain
                else:
                    low, low_gain = middle, gain
            effect = f"adds {low_gain:.7g} to" if self._sign > 0 else f"saves {low_gain:.7g} on"
            text = (
                f"not submodular: {self.actions[e]} {effect} "
                f"{self.spell(order[:low])}, but {high_gain:.7g} once "
                f"{self.actions[order[low]]} is chosen too"
            )
            sets = [order[:low], (*order[:low], e), order[:high], (*order[:high], e)]
            raise self.finding("not_submodular", text, sets, self._agents[row])

    def _check_repeatable(self, base: Subset, e: int) -> None:
        first, second = self._values(base, (e,))[:, 1], self._values((*base, e), ())[:, 0]
        for row in np.flatnonzero(np.abs(first - second) > _ROUNDING * first)[:1]:
            text = (
                f"not repeatable: {self.spell((*base, e))} is worth {first[row]:.7g}, and then "
                f"{second[row]:.7g}"
            )
            raise self.finding("not_repeatable", text, [(*base, e)], self._agents[row])
