"""A constraint's linear rows, scaled so that costs of any size suit an LP or a MIP."""

import math
from collections.abc import Iterable

import numpy as np

from robust_selection.problem.constraint import Constraint, Row
from robust_selection.problem.entities import Floats, Indices


class LimitRows:
    """Every allowed set obeys them. They name only usable actions, whose costs are at most 1.

    Entry `k` says that `actions[k]` costs `costs[k]` in row `numbers[k]`.
    """

    def __init__(self, constraint: Constraint) -> None:
        self._usable = constraint.usable
        self._seen: set[tuple[bytes, bytes, float]] = set()
        self.numbers, self.actions = np.zeros(0, np.intp), np.zeros(0, np.intp)
        self.costs, self.limits = np.zeros(0), np.zeros(0)
        self.add(constraint.rows())

    def add(self, rows: Iterable[Row]) -> bool:
        """Whether any was new, and could be broken."""
        new = []
        for members, costs, limit in rows:
            counted = self._usable[members] & (costs > 0)
            members, costs = members[counted], costs[counted]
            key = members.tobytes(), costs.tobytes(), limit
            if costs.sum() > limit and key not in self._seen:
                self._seen.add(key)
                # Scaling by a power of two rounds nothing.
                exponent = math.frexp(np.nextafter(costs.max(), 0))[1]
                new.append(Row(members, np.ldexp(costs, -exponent), math.ldexp(limit, -exponent)))
        numbers = len(self.limits) + np.arange(len(new))
        self.numbers = np.append(self.numbers, numbers.repeat([len(row.members) for row in new]))
        self.actions = np.concatenate([self.actions, *(row.members for row in new)])
        self.costs = np.concatenate([self.costs, *(row.costs for row in new)])
        self.limits = np.append(self.limits, [row.limit for row in new])
        return bool(new)

    def loads(self, x: Floats) -> Floats:
        """What `x` takes of each row's limit, as a share."""
        taken = np.bincount(self.numbers, self.costs * x[self.actions], len(self.limits))
        return taken / self.limits

    def dense(self, numbers: Indices) -> Floats:
        """These rows, which are sorted, with a column for each action."""
        rows, wanted = np.zeros((len(numbers), len(self._usable))), np.isin(self.numbers, numbers)
        rows[numbers.searchsorted(self.numbers[wanted]), self.actions[wanted]] = self.costs[wanted]
        return rows
