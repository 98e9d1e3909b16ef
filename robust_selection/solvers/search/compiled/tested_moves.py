"""Moves under a constraint that only Python can test: a forest, a matching or a user's own.

The kernel rates the moves, and they are tested here from the best down. Only sets that pass are
ever entered, so nothing is assumed but that the subsets of an allowed set are allowed.
"""

import random
from collections.abc import Sequence

import numpy as np

from robust_selection.problem.constraint import Constraint
from robust_selection.solvers.search.compiled.lane import Lane
from robust_selection.solvers.search.compiled.move_kernel import NONE
from robust_selection.solvers.stopping import Stopper

_STEP_WORK, _TEST_WORK = 100_000, 50_000  # in the kernels' units; a user's test may be slow
_ENTRANTS = 12  # the most that a step tries of the best, and again of others for an addition


class TestedMoves:
    def __init__(self, constraint: Constraint, stopper: Stopper, rng: random.Random) -> None:
        self._constraint, self._stopper, self._rng = constraint, stopper, rng
        self._tests = 0

    def advance(self, lane: Lane, work: int) -> None:
        """Like `Lane.advance`."""
        lane.now["pauses"] = 1
        while work > 0:
            step, self._tests = lane.now["step"].item(), 0
            lane.advance(work)
            if lane.now["step"] == step:
                return
            self._plan(lane)
            work = int(lane.now["work"]) - _STEP_WORK - _TEST_WORK * self._tests
        lane.advance()
        lane.now["work"] += work

    def _allows(self, actions: Sequence[int]) -> bool:
        self._stopper.check()
        self._tests += 1
        return self._constraint.is_independent(actions)

    def _plan(self, lane: Lane) -> None:
        walk, pool, first = lane.walk, lane.landscape.pool, lane.landscape.first_slot
        places = np.flatnonzero(walk.entrants[: lane.now["rated"]] != NONE)
        slots = first + np.flatnonzero(walk.members[first:] != NONE)
        members = dict(zip(slots.tolist(), pool[walk.members[slots]].tolist(), strict=True))
        ages, alone = walk.held[walk.entrants[places]], walk.alone[places]
        has_room = len(slots) < lane.landscape.slots
        if has_room:
            # Where the best do not fit, a lesser one may.
            helping = places[np.lexsort((ages, alone))][: np.sum(alone < lane.now["penalty"])]
            tried, rest = helping[:_ENTRANTS].tolist(), helping[_ENTRANTS:].tolist()
            tried += [rest.pop(self._below(len(rest))) for _ in range(min(_ENTRANTS, len(rest)))]
            for entrant in walk.entrants[tried].tolist():
                if self._allows([*members.values(), int(pool[entrant])]):
                    return lane.plan([entrant], [])
        free = slots[walk.held[walk.members[slots]] < lane.now["step"]]
        damages = walk.damage[np.ix_(free, places)]
        hopes = alone + (damages.min(axis=0) if len(free) else 0)
        best = np.inf
        for index in np.lexsort((ages, hopes))[:_ENTRANTS].tolist():
            if hopes[index] >= best:
                break
            entrant, base = int(walk.entrants[places[index]]), int(alone[index])
            by_damage = sorted(zip(damages[:, index].tolist(), free.tolist(), strict=True))
            leaving = self._exits(int(pool[entrant]), members, by_damage, best - base, has_room)
            if leaving is not None and (score := base + sum(cost for cost, _ in leaving)) < best:
                best = score
                lane.plan([entrant], [slot for _, slot in leaving])
        return None

    def _exits(
        self,
        action: int,
        members: dict[int, int],
        by_damage: list[tuple[int, int]],
        bar: float,
        has_room: bool,
    ) -> list[tuple[int, int]] | None:
        """Which of the `(damage, slot)` make way for the action, or None if none do below `bar`."""

        def fits_without(leaving: Sequence[tuple[int, int]]) -> bool:
            gone = {slot for _, slot in leaving}
            return self._allows([*(e for slot, e in members.items() if slot not in gone), action])

        # The least harmful members go until it fits, and those that need not have gone come back.
        affordable = [pair for pair in by_damage if pair[0] < bar]
        if affordable and fits_without(affordable[:1]):
            return affordable[:1]
        if not (affordable or has_room) or not fits_without(affordable):
            return None
        leaving: list[tuple[int, int]] = []
        while affordable and not (leaving and fits_without(leaving)):
            low, high = 0, len(affordable)
            while high - low > 1:
                middle = (low + high) // 2
                fits = fits_without(leaving + affordable[:middle])
                low, high = (low, middle) if fits else (middle, high)
            leaving.append(affordable[low])
            affordable = affordable[:low]
        return leaving

    def _below(self, count: int) -> int:
        # Only `random()` is promised to give the same numbers in every version of Python.
        return int(self._rng.random() * count)
