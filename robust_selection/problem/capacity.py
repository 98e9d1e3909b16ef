"""Sites that fill up: each robot uses one, and a site's demands add up to at most its capacity."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from robust_selection.problem.constraint import Constraint, Row, checked_amount, mask_of
from robust_selection.problem.entities import Agent, Mask
from robust_selection.problem.errors import InputError

_UNITS = 10**9  # in a demand of 1, so that 0.1 + 0.2 fits in 0.3


@dataclass(eq=False)
class Capacity(Constraint):
    """It rules out no set by itself. It is a part of the rules so that it goes wherever they go.

    `demands` are by agent, and 1 for any other. `held` has the site that each agent uses now.
    """

    capacities: Sequence[float]
    demands: Mapping[str, Any] = field(default_factory=dict)
    held: Mapping[str, int] = field(default_factory=dict)

    rows_are_complete = True

    def __post_init__(self) -> None:
        self.capacities = [checked_amount(each, "a capacity") for each in self.capacities]
        self.size = len(self.capacities)
        if not all(type(site) is int and 0 <= site < self.size for site in self.held.values()):
            raise InputError("an agent holds a site that does not exist")

    def is_independent(self, selected: Sequence[int]) -> bool:
        return True

    def addable(self, selected: Sequence[int]) -> Mask:
        return np.logical_not(mask_of(self.size, selected))

    def rows(self) -> list[Row]:
        return []

    def describe(self) -> dict[str, Any]:
        amounts = {"capacities": list(self.capacities), "demands": dict(self.demands)}
        return {"type": "capacity", **amounts, "held": dict(self.held)}

    def demand_of(self, agent: str) -> float:
        """Checked only now, since a live robot may give anything."""
        return checked_amount(self.demands.get(agent, 1), f"the demand of {agent}")

    def in_units(self, agents: Sequence[str]) -> tuple[list[int], list[int]]:
        """The demands and the capacities as the least whole numbers that fit in the same ways."""
        demands = [round(self.demand_of(name) * _UNITS) for name in agents]
        unit, total = math.gcd(*demands) or 1, sum(demands)
        capacities = [min(round(each * _UNITS), total) // unit for each in self.capacities]
        return [demand // unit for demand in demands], capacities

    def overfilled(self, assignment: Mapping[str, int]) -> list[int]:
        """The sites that this would ask too much of."""
        demands, room = self.in_units(list(assignment))
        for demand, site in zip(demands, assignment.values(), strict=True):
            room[site] -= demand
        return [site for site, left in enumerate(room) if left < 0]


def capacity_of(constraint: Constraint) -> Capacity | None:
    return next((part for part in constraint.parts if isinstance(part, Capacity)), None)


def without_capacity(constraint: Constraint) -> Constraint:
    return constraint.with_parts([p for p in constraint.parts if not isinstance(p, Capacity)])


def for_fleet(
    constraint: Constraint, agents: Iterable[Agent], held: Mapping[str, int] | None = None
) -> Constraint:
    """With the demands that these agents give for themselves, and the sites that they now hold."""
    if (capacity := capacity_of(constraint)) is None:
        return constraint
    given = {a.name: a.attributes["demand"] for a in agents if "demand" in a.attributes}
    now = replace(capacity, demands={**capacity.demands, **given}, held=held or {})
    return constraint.with_parts([now if part is capacity else part for part in constraint.parts])
