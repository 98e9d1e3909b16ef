"""A limit on what the chosen actions cost together: a knapsack constraint."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robust_selection.problem.constraint import (
    Constraint,
    Relaxation,
    Row,
    checked_amount,
    lowest_of,
    per_action,
    whole,
)
from robust_selection.problem.entities import Floats, Indices, Mask

_COST_ROUNDING = 1e-14  # so that 0.1 + 0.2 fits in 0.3, while a cent shows in a trillion


class Budget(Constraint):
    """The `costs` of the chosen actions add up to at most `limit`.

    `costs` lists a number for each action, or maps each action's name to one.
    """

    rows_are_complete = True

    def __init__(self, costs: ArrayLike | Mapping[str, float], limit: float) -> None:
        listed, self.action_names = per_action(costs)
        pairs = zip(self.action_names or range(len(listed)), listed, strict=True)
        self.costs = np.array(
            [checked_amount(cost, f"the cost of action {e}") for e, cost in pairs]
        )
        self.size = len(self.costs)
        self.limit = checked_amount(limit, "a budget's limit")
        self.capacity = self.limit * (1 + _COST_ROUNDING)

    def cost(self, selected: Sequence[int]) -> float:
        return math.fsum(self.costs[list(selected)].tolist())

    def is_independent(self, selected: Sequence[int]) -> bool:
        return self.cost(selected) <= self.capacity

    def addable(self, selected: Sequence[int]) -> Mask:
        totals = self.cost(selected) + self.costs
        fits = totals <= self.capacity
        # Two roundings may fall on the other side of the limit than the exact sum's one.
        close = np.flatnonzero(np.abs(totals - self.capacity) <= np.spacing(self.capacity))
        fits[close] = self._tested(selected, close)
        fits[list(selected)] = False
        return fits

    @cached_property
    def most_picks(self) -> int:
        return len(self._running_costs(np.sort(self.costs), self.capacity))

    def why_unusable(self, action: int) -> str:
        return f"costs {self.costs[action]:g}, more than the whole budget of {self.limit:g}"

    def violations(self, selected: Sequence[int], names: Sequence[str]) -> list[str]:
        if self.is_independent(selected):
            return []
        return [
            f"The set costs {self.cost(selected):,.12g}, over the budget of {self.limit:,.12g}."
        ]

    def rows(self) -> list[Row]:
        return [*super().rows(), Row(np.arange(self.size), self.costs, self.capacity)]

    def relaxation(self, base: tuple[int, ...], candidates: Indices) -> Relaxation:
        """Dantzig's fractional knapsack, or the highest scores where their count binds sooner."""
        affordable = np.flatnonzero(self.addable(base)[candidates])
        costs = self.costs[candidates[affordable]]
        # The margin covers the rounding of the running sums below.
        left = max(self.capacity * (1 + 1e-11) - self.cost(base), 0.0)
        count = len(self._running_costs(np.sort(costs), left))

        def by_ratio(scores: Floats) -> tuple[Indices, Floats]:
            with np.errstate(all="ignore"):
                ratios = np.where(costs > 0, scores[affordable] / costs, np.inf)
            order = np.argsort(-ratios, kind="stable")
            spent = self._running_costs(costs[order], left)
            places, shares = whole(affordable[order[: len(spent) + 1]])
            if len(places) > len(spent):
                shares[-1] = (left - (spent[-1] if len(spent) else 0)) / costs[order[len(spent)]]
            return places, shares

        def by_count(scores: Floats) -> tuple[Indices, Floats]:
            return whole(affordable[np.argsort(-scores[affordable], kind="stable")[:count]])

        return lowest_of([by_count, by_ratio])

    def describe(self) -> dict[str, Any]:
        return {"type": "budget", "costs": self.costs.tolist(), "limit": self.limit}

    @staticmethod
    def _running_costs(costs: Floats, room: float) -> Floats:
        """The running sums of the costs, for as long as they fit."""
        totals = np.cumsum(costs)
        return totals[: totals.searchsorted(room * (1 + 1e-12), "right")]
