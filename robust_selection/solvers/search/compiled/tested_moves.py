"""Moves under a constraint that only Python can test: a forest, a matching or a user's own.

The kernel rates the moves, and they are tested here from the best down. Only sets that pass are
ever entered, so nothing is assumed but that the subsets of an allowed set are allowed.

A user's test often hides a budget, under which a lesser action that leaves room is the better one.
So each action gets a price, which the verdicts correct until allowed sets cost at most 1: the
passive-aggressive rule of Crammer, Dekel, Keshet, Shalev-Shwartz and Singer (JMLR, 2006), with
smaller corrections for the better known. Prices only order the moves.
"""

import math
import random
from collections.abc import Sequence

import numpy as np

from robust_selection.problem.constraint import Constraint
from robust_selection.problem.entities import Floats
from robust_selection.solvers.search.compiled.lane import Lane
from robust_selection.solvers.search.compiled.move_kernel import NONE
from robust_selection.solvers.stopping import Stopper

# In the kernels' units. An effort of 1 ends after at most 48,000 tests without a gain.
TESTED_WORK, _STEP_WORK, _TEST_WORK = 1.2e9, 100_000, 25_000
_ENTRANTS = 12  # the most that a step tries of the best, and again of others for an addition
_MARGIN = 0.1  # of a typical price, by which a corrected set lies on its side of 1

_Exit = tuple[float, int]  # the damage, and the slot


class TestedMoves:
    def __init__(self, constraint: Constraint, stopper: Stopper, rng: random.Random) -> None:
        self._constraint, self._stopper, self._rng = constraint, stopper, rng
        self._tests = 0
        self._typical = 1 / max(1, constraint.typical_picks)
        self._prices, self._doubts = (
            np.full(constraint.size, self._typical),
            np.ones(constraint.size),
        )

    def advance(self, lane: Lane, work: int) -> None:
        """Like `Lane.advance`."""
        lane.now["pauses"] = 1
        while work > 0:
            step, self._tests = lane.now["step"].item(), 0
            lane.advance(work)
            if lane.now["step"] == step:
                return
            work = int(lane.now["work"])
            if lane.now["entering"]:
                self._confirm(lane)
            else:
                self._plan(lane)
                work -= _STEP_WORK + _TEST_WORK * self._tests
        lane.advance()
        lane.now["work"] += work

    def _allows(self, actions: list[int]) -> bool:
        self._stopper.check()
        self._tests += 1
        is_allowed = self._constraint.is_independent(actions)
        if not self._constraint.is_matroid:
            excess = math.fsum(self._prices[actions].tolist()) - 1
            if (excess > 0) == is_allowed:
                doubts = self._doubts[actions]
                shares = doubts / math.fsum(doubts.tolist())
                error = excess + self._typical * (_MARGIN if is_allowed else -_MARGIN)
                self._prices[actions] = np.maximum(self._prices[actions] - error * shares, 0)
                self._doubts[actions] = doubts * (1 - shares / 2) + 1e-3
        return is_allowed

    def _confirm(self, lane: Lane) -> None:
        """Annealing makes its own move, unless this withdraws it. It counts the work itself."""
        members = lane.walk.members.copy()
        members[lane.walk.leaving[: lane.now["leaving"]]] = NONE
        entrant = int(lane.landscape.pool[lane.walk.entering[0]])
        if not self._allows([*lane.actions(members), entrant]):
            lane.plan([], [])

    def _plan(self, lane: Lane) -> None:
        walk, pool, first = lane.walk, lane.landscape.pool, lane.landscape.first_slot
        places = np.flatnonzero(walk.entrants[: lane.now["rated"]] != NONE)
        if not len(places):
            return
        slots = first + np.flatnonzero(walk.members[first:] != NONE)
        entrants, present = walk.entrants[places], pool[walk.members[slots]]
        members = dict(zip(slots.tolist(), present.tolist(), strict=True))
        damages, worth = walk.damage[np.ix_(slots, places)], 0.0
        if not self._constraint.is_matroid:  # as in `move_kernel`
            own = damages[:, walk.alone[places].argmax()]
            worth = lane.now["thrift"] * self._rng.random() * max(int(own.sum()), 0)
        alone = walk.alone[places] + worth * self._prices[pool[entrants]]
        has_room = len(slots) < lane.landscape.slots
        if has_room:
            order = np.lexsort((walk.held[entrants], alone))
            helping = entrants[order[walk.alone[places[order]] < lane.now["penalty"]]].tolist()
            for entrant in self._worth_adding(helping):
                if self._allows([*members.values(), int(pool[entrant])]):
                    lane.plan([entrant], [])
                    return
        is_free = walk.held[walk.members[slots]] < lane.now["step"]
        net: Floats = (damages - worth * self._prices[present, None])[is_free]
        hopes, best = alone + (net.min(axis=0) if len(net) else 0), np.inf
        for index in np.lexsort((walk.held[entrants], hopes))[:_ENTRANTS].tolist():
            if hopes[index] >= best:
                break
            options = sorted(zip(net[:, index].tolist(), slots[is_free].tolist(), strict=True))
            options = [option for option in options if alone[index] + option[0] < best]
            leaving = self._exits(int(pool[entrants[index]]), members, options, has_room)
            if leaving is None:
                continue
            if (score := alone[index] + math.fsum(damage for damage, _ in leaving)) < best:
                best = score
                lane.plan([entrants[index]], [slot for _, slot in leaving])

    def _worth_adding(self, helping: list[int]) -> list[int]:
        """The best, and since a lesser one may fit where they do not, some others at random."""
        tried, rest = helping[:_ENTRANTS], helping[_ENTRANTS:]
        for _ in range(min(_ENTRANTS, len(rest))):
            # Only `random()` is promised to give the same numbers in every version of Python.
            tried.append(rest.pop(int(self._rng.random() * len(rest))))
        return tried

    def _exits(
        self, action: int, members: dict[int, int], options: list[_Exit], has_room: bool
    ) -> list[_Exit] | None:
        """The least harmful of the sorted `options` that make way for the action, if any do."""

        def fits_without(leaving: Sequence[_Exit]) -> bool:
            gone = {slot for _, slot in leaving}
            return self._allows([*(e for slot, e in members.items() if slot not in gone), action])

        if options and fits_without(options[:1]):
            return options[:1]
        if not (options or has_room) or not fits_without(options):
            return None
        # Bisection finds the most harmful that must go, and then the next among those before it.
        leaving: list[_Exit] = []
        while options and not (leaving and fits_without(leaving)):
            low, high = 0, len(options)
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (
                    (low, middle) if fits_without(leaving + options[:middle]) else (middle, high)
                )
            leaving.append(options[low])
            options = options[:low]
        return leaving
