"""Tabu search over swaps, which weighs each agent by how long it has been left short."""

import random
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.solvers.bounds.lagrangian import weighted_sums
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.state import SearchState

# Shortfalls are whole numbers of this part of what an agent needs. Their weighted sums are then
# exact in any order, so neither the units nor the machine can change which move wins.
_GRAINS = 2.0**20
_ABOVE_ZERO = 1e-300
_AIM = 0.03  # how far above the best so far the targets lie
_STEPS_OUT = range(2, 9)  # for how long an action that left, or entered, is held there
_STEPS_IN = range(1, 3)
_STEPS_PER_CHECK = 16
_EVERYONE = slice(None)


@dataclass(frozen=True, eq=False)
class Solution:
    selected: tuple[int, ...]
    values: Floats


class Goal:
    """What a move is judged by. An agent at its cap is content, whatever the others reach."""

    def __init__(self, state: SearchState, caps: Floats, rng: random.Random) -> None:
        self.weights = np.ones(len(caps))
        self.floors = caps  # a set that reaches all of these beats the best so far
        self.step = 0
        self._state = state
        self._caps = caps
        self._content = caps * (1 - TIE)
        self.targets = caps  # a little above the floors, which gives the search a slope
        self._grains = np.ones(len(caps))
        self._rng = rng
        self._held_until = np.zeros(state.constraint.size, np.intp)

    def level(self, values: Floats) -> Floats:
        """The lowest value of an agent below its cap, for each row of `values`."""
        return np.where(values < self._content, values, np.inf).min(axis=-1)

    def aim_above(self, level: float) -> None:
        floor = max(level * (1 + TIE), _ABOVE_ZERO)
        self.floors = np.minimum(self._content, floor)
        slope = _AIM * np.maximum(level - self._state.oracle.empty, 0)
        self.targets = np.minimum(self._caps, floor + slope)
        needs = np.maximum(self.targets - self._state.oracle.empty, self.targets / _GRAINS)
        self._grains = np.maximum(needs, _ABOVE_ZERO) / _GRAINS

    def shortfall(self, values: Floats, agents: Indices | slice = _EVERYONE) -> Floats:
        """The weighted shortfall of each row of `values`, whose columns are these agents."""
        targets = self.targets[agents]
        short = np.minimum(values, targets)
        np.subtract(targets, short, out=short)
        short /= self._grains[agents]
        return weighted_sums(self.weights[agents], np.rint(short, out=short).T).T

    def promising(self, point: Solution, candidates: Indices, count: int) -> Indices:
        """The candidates that would help most, if each added all that it gives alone."""
        if len(candidates) <= count:
            return candidates
        state = self._state
        short = np.flatnonzero(point.values < self.targets)
        short = short[np.argsort(-self.weights[short], kind="stable")[:64]]
        hoped = state.oracle.singles.T[:, short] + (point.values - state.oracle.empty)[short]
        order = np.argsort(self.shortfall(hoped, short)[candidates], kind="stable")
        return np.sort(candidates[order[:count]])

    def entrants(self, point: Solution, usable: Mask) -> Mask:
        """The usable actions outside the set that did not just leave it."""
        free = usable & (self._held_until < self.step)
        free[list(point.selected)] = False
        return free

    def leavers(self, point: Solution) -> Mask:
        """Which members may leave: those that did not just enter, unless all did."""
        free = self._held_until[list(point.selected)] < self.step
        return free if free.any() else ~free

    def moved(self, before: Solution, after: Solution) -> None:
        for action in set(before.selected).difference(after.selected):
            self._held_until[action] = self.step + self.pick(_STEPS_OUT)
        for action in set(after.selected).difference(before.selected):
            self._held_until[action] = self.step + self.pick(_STEPS_IN)

    def pick(self, options: Indices | Sequence[int]) -> int:
        # Only `random()` is promised to give the same numbers in every version of Python.
        return int(options[int(self._rng.random() * len(options))])


class Moves(Protocol):
    def move(self, point: Solution, goal: Goal) -> Solution | None:
        """The best set one addition or swap away, or None if no move is open at this step."""


def tabu_search(
    state: SearchState,
    moves: Moves,
    start: Solution,
    caps: Floats,
    patience: int,
    enough: float = np.inf,
) -> Solution:
    """The fairest set met until `patience` steps in a row lift nobody, or all have `enough`."""
    rng = random.Random(f"{state.settings.seed} {patience}")
    goal = Goal(state, caps, rng)
    best = point = start
    level, deadline, last_step = -1.0, 0, 4 * patience + 2 * state.constraint.most_picks
    while (
        state.criterion.worth(best.values) < enough
        and (reached := float(goal.level(best.values))) < np.inf
    ):
        if reached > level:
            level, deadline = reached, goal.step + patience
            goal.aim_above(level)
        if goal.step >= min(deadline, last_step):
            break
        goal.step += 1
        if goal.step % _STEPS_PER_CHECK == 0:
            state.stopper.check()
        after = moves.move(point, goal)
        if after:
            goal.moved(point, after)
            deadline += len(after.selected) - len(point.selected)  # filling up is not searching
            point = after
            if (
                state.criterion.prefers(point.values, best.values)
                or (point.values >= goal.floors).all()
            ):
                best = point
        goal.weights += point.values < goal.floors
    return best
