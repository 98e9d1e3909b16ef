"""What a set costs: the sum under the first budget, or else its count."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from robust_selection.problem.budget import Budget
from robust_selection.problem.constraint import LARGEST, Constraint
from robust_selection.problem.entities import Action, Floats
from robust_selection.problem.errors import InputError
from robust_selection.problem.matroids import Cardinality
from robust_selection.problem.numbers import finite_number
from robust_selection.problem.site_rules import Rules

_MOST_DECIMALS = 4
_NEAR = 1e-6  # of a step, or of a cost where there is no step: what still counts as the same


class Prices:
    """It also makes the rules that hold a set to a lower cost."""

    is_sum = True  # whether a set costs what its actions do, one by one

    def __init__(self, constraint: Constraint) -> None:
        self.constraint = constraint
        self._budget = next((p for p in constraint.parts if p.cost(()) is not None), None)

    @cached_property
    def each(self) -> Floats:
        if type(self._budget) is Budget:
            return self._budget.costs
        return np.array([self.cost([action]) for action in range(self.constraint.size)], float)

    def cost(self, selected: Sequence[int]) -> float:
        cost = self.constraint.cost(selected)
        return len(selected) if cost is None else cost

    @cached_property
    def step(self) -> float:
        """Every cost is a multiple of it. 0 if they have no such unit."""
        for scale in (10**decimals for decimals in range(_MOST_DECIMALS + 1)):
            whole = np.rint(self.each * scale)
            if whole.sum() < 2**50 and (whole / scale == self.each).all():
                return math.gcd(*whole.astype(np.int64).tolist()) / scale or 1.0
        return 0.0

    def at_most(self, limit: float) -> float:
        """The highest cost within the limit that a set could have."""
        return math.floor(limit / self.step + _NEAR) * self.step if self.step else limit

    def below(self, cost: float) -> float:
        """The highest limit that allows only cheaper sets. It is negative below 0."""
        if not self.step:
            return cost * (1 - _NEAR) if cost else -1.0
        return (math.ceil(cost / self.step - _NEAR) - 1) * self.step

    def above(self, limit: float) -> float:
        """No set that breaks the limit costs less."""
        return round(self.at_most(limit) + self.step, _MOST_DECIMALS) if self.step else limit

    @cached_property
    def highest(self) -> float:
        """No allowed set costs more."""
        dearest = np.sort(self.each[self.constraint.usable])[::-1][: self.constraint.most_picks]
        return min(math.fsum(dearest.tolist()), getattr(self._budget, "limit", math.inf))

    def unspent(self, selected: Sequence[int]) -> float | None:
        """What the set leaves of the budget, or else of a count that is below all the actions."""
        if self._budget is not None:
            limit = getattr(self._budget, "limit", LARGEST)
            left = float(f"{limit - self.cost(selected):.12g}")
            return None if limit >= LARGEST else max(left, 0.0)
        counts = [part.most_picks for part in self.constraint.parts if type(part) is Cardinality]
        limit = min(counts, default=self.constraint.size)
        return max(limit - len(selected), 0) if limit < self.constraint.size else None

    def within(self, limit: float) -> Constraint:
        """The rules, with this limit on the cost. It must be no higher than `highest`."""
        if self._budget is None:
            return with_count(self.constraint, int(self.at_most(limit)))
        return _replacing(self.constraint, self._budget, Budget(self.each, limit))


def with_count(constraint: Constraint, count: int) -> Constraint:
    """The rules, with a limit on the count that is no higher than any they have."""
    counts = (part for part in constraint.parts if type(part) is Cardinality)
    return _replacing(constraint, next(counts, None), Cardinality(constraint.size, count))


def _replacing(constraint: Constraint, old: Constraint | None, new: Constraint) -> Constraint:
    if type(old) is not type(new):
        return Rules([new, constraint])
    return constraint.with_parts([new if part is old else part for part in constraint.parts])


def priced(
    constraint: Constraint, actions: Sequence[Action], places: Mapping[str, str] | None = None
) -> Constraint:
    """Where actions have a `cost` and no budget says so, add one that limits nothing.

    The costs then reach the solver, a bag and a replay as the rules do. `places` says where each
    action was given.
    """
    if constraint.cost(()) is not None or not any("cost" in each.attributes for each in actions):
        return constraint
    rules = Rules([constraint])
    exempt = {*rules.installed, *rules.forbidden, *rules.failed}
    costs = []
    for index, action in enumerate(actions):
        cost = finite_number(action.attributes.get("cost", 0 if index in exempt else None))
        if cost is None or cost < 0:
            raise InputError(
                f"{(places or {}).get(action.name, 'actions')}: {action.name} needs a cost of 0 or "
                "more, since the target goes by the costs that actions have"
            )
        costs.append(cost)
    return Rules([Budget(costs, LARGEST), constraint])


def unpriced(constraint: Constraint) -> Constraint:
    """The reverse of `priced`. It allows the same sets, and the searches know it better."""
    parts = [p for p in constraint.parts if type(p) is not Budget or p.limit < LARGEST]
    return constraint.with_parts(parts) if 0 < len(parts) < len(constraint.parts) else constraint
