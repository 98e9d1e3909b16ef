"""The one line that says why the robots do not all fit."""

import math
from collections.abc import Sequence

import numpy as np

from robust_selection.problem.capacity import Capacity
from robust_selection.problem.constraint import Constraint
from robust_selection.problem.entities import Floats
from robust_selection.problem.errors import InputError


class NoRoom(InputError):
    """No allowed set has room for all the robots."""


def most_room(capacity: Capacity, rules: Constraint) -> Floats:
    """The capacities of sites that hold no less than any allowed ones."""
    rooms, usable = np.array(capacity.capacities), np.flatnonzero(rules.usable)
    places, shares = rules.relaxation((), usable)(rooms[usable])
    return np.append(rooms[list(rules.installed)], rooms[usable[places]] * shares)


def shortage(capacity: Capacity, agents: Sequence[str], rooms: Floats, failures: int) -> str:
    """The demand and the capacity, where the sites have these `rooms`."""
    demand = math.fsum(map(capacity.demand_of, agents))
    room = np.sort(rooms)[: max(len(rooms) - failures, 0)].sum()
    line = f"the demand is {demand:g}, and the capacity is at most {room:g}"
    if failures:
        line += f" once {failures} of the sites may have failed"
    if demand > room:
        return line
    largest = max(agents, key=capacity.demand_of)
    if capacity.demand_of(largest) > max(capacity.capacities):
        return f"{line}, but {largest} alone needs {capacity.demand_of(largest):g} at one site"
    return f"{line}, but no robot's demand can be split between sites"
