"""A lane: one kernel's state, in which one walk follows another."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from robust_selection.problem.budget import Budget
from robust_selection.problem.constraint import Constraint, Row, mask_of
from robust_selection.problem.entities import Indices
from robust_selection.problem.matroids import Laminar
from robust_selection.problem.recorded_tests import is_users_own
from robust_selection.problem.spacing import Spacing
from robust_selection.solvers.search.compiled.move_kernel import COUNTERS, NONE, RuleArrays, Walk
from robust_selection.solvers.search.compiled.task import SearchTask

_COST_BITS = 60  # rounding each cost up then takes far less than a budget's own allowance


class Pace(NamedTuple):
    """How a kind of search spends its work."""

    steps: float  # in all, at an effort of 1
    work: float  # the same in the kernels' units; whichever runs out first ends the search
    lanes: int  # at an effort of 1; each should have time for several walks
    fresh: float  # the share of walks that start from nothing, not from near the best set
    # The rest are for tabu search.
    patience: int = 0  # steps without a gain that end a walk
    steps_out: int = 0  # these two are explained in COUNTERS
    steps_in: int = 0
    kicked: float = 0.0  # the largest share of the best set that a walk from near it replaces


class Landscape(ABC):
    """The arrays that all lanes share. Kernels number the actions by their place in `pool`."""

    kernel: Any
    pace: Pace
    is_whole = True  # whether the pool holds every action of any use
    trusts_agreement = False  # whether the search may end once enough walks find the same set
    most_lanes = 16  # more would each do too little

    def __init__(self, task: SearchTask, pool: Indices, first_slot: int, slots: int) -> None:
        self.pool, self.first_slot, self.slots = pool, first_slot, slots
        self.size = task.model.size
        self.limits, self._room = _limits(task, pool, slots)

    @abstractmethod
    def lane(self) -> "Lane":
        """With no member. A move may be pending."""

    def walk(self, damage: Any) -> Walk:
        """`damage` has a row for each slot and a column for each entrant that a step may rate."""
        slots, entrants = damage.shape
        now = np.zeros(1, COUNTERS)
        now["first"] = now["top"] = self.first_slot
        for name in ("patience", "steps_out", "steps_in"):
            now[name] = getattr(self.pace, name)
        lengths = {"members": slots, "best": slots, "slots": len(self.pool), "held": len(self.pool)}
        lengths |= dict.fromkeys(("entrants", "alone", "least"), entrants)
        lengths |= dict.fromkeys(("entering", "leaving", "trial"), slots + 1)
        arrays = {name: np.full(length, NONE, np.int64) for name, length in lengths.items()}
        return Walk(now=now, room=self._room.copy(), damage=damage, excess=0 * self._room, **arrays)


class Lane:
    """`arrays` go to the kernel before the limits and the walk."""

    def __init__(self, landscape: Landscape, arrays: tuple[Any, ...], walk: Walk) -> None:
        self.landscape, self.walk, self.now = landscape, walk, walk.now[0]
        self.arguments = (*arrays, landscape.limits, walk)

    def advance(self, work: int = 0) -> None:
        """Make the pending move, and go on for so much work. `now["work"]` is what is left."""
        self.now["work"] = work
        self.landscape.kernel(*self.arguments)

    def plan(self, entering: Sequence[int] | Indices, leaving: Sequence[int] | Indices) -> None:
        self.walk.entering[: len(entering)], self.now["entering"] = entering, len(entering)
        self.walk.leaving[: len(leaving)], self.now["leaving"] = leaving, len(leaving)

    def restart(self, selected: Sequence[int], kicks: int) -> None:
        """Begin a walk at this allowed set, whose first `kicks` entrants are random."""
        walk, first = self.walk, self.landscape.first_slot
        is_wanted = mask_of(self.landscape.size, selected)[self.landscape.pool]
        wanted, members = np.flatnonzero(is_wanted), walk.members[first:]
        leaving = first + np.flatnonzero((members != NONE) & ~is_wanted[members])
        self.plan(wanted[walk.slots[wanted] == NONE], leaving)
        self.now["level"], self.now["last_gain"] = -np.inf, self.now["step"]
        self.now["kicks"] = kicks
        self.advance()
        walk.held[:] = NONE

    def actions(self, by_slot: Any) -> tuple[int, ...]:
        members = by_slot[self.landscape.first_slot :]
        return tuple(sorted(self.landscape.pool[members[members != NONE]].tolist()))

    @property
    def has_stalled(self) -> bool:
        return bool(self.now["step"] - self.now["last_gain"] >= self.now["patience"])


def kernels_know(constraint: Constraint) -> bool:
    known = Laminar | Budget | Spacing
    return all(isinstance(part, known) and not is_users_own(part) for part in constraint.parts)


def starts_of(counts: Any) -> Any:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.uint32)


def _limits(task: SearchTask, pool: Indices, slots: int) -> tuple[RuleArrays, Any]:
    """And the room in each row."""
    parts = task.constraint.parts if kernels_know(task.constraint) else ()
    everything = np.arange(task.model.size)
    budgets = [_whole_costs(part) for part in parts if isinstance(part, Budget)]
    counts = [row for part in parts if isinstance(part, Laminar) for row in part.rows()]
    slots = min([slots, *(int(row.limit) for row in counts if len(row.members) == len(everything))])
    counts = [row for row in counts if row.limit < min(slots, len(row.members))]
    rows = [*budgets, Row.at_most(everything, slots), *counts]
    place_of = np.full(len(everything), NONE)
    place_of[pool] = np.where(task.usable[pool], np.arange(len(pool)), NONE)
    places = place_of[np.concatenate([row.members for row in rows])]
    numbers = np.repeat(np.arange(len(rows)), [len(row.members) for row in rows])
    costs = np.concatenate([row.costs.astype(np.int64) for row in rows])
    order = np.argsort(places, kind="stable")[np.count_nonzero(places == NONE) :]
    prices = budgets[0].costs[pool] if budgets else np.zeros(len(pool))
    spacings = [part for part in parts if isinstance(part, Spacing)]
    limits = RuleArrays(
        starts=starts_of(np.bincount(places[order], minlength=len(pool))),
        rows=numbers[order].astype(np.uint32),
        costs=costs[order],
        places=np.array([part.positions[pool] for part in spacings]).reshape(
            len(spacings), len(pool), 2
        ),
        squared_reaches=np.array([part.reach * part.reach for part in spacings], np.float64),
        budget=0 if budgets else NONE,
        prices=prices.astype(np.int64),
    )
    return limits, np.array([int(row.limit) for row in rows], np.int64)


def _whole_costs(budget: Budget) -> Row:
    shift = _COST_BITS - math.frexp(budget.capacity)[1]
    costs = np.ceil(np.ldexp(np.minimum(budget.costs, budget.capacity), shift))
    return Row(np.arange(budget.size), costs, math.floor(math.ldexp(budget.capacity, shift)))
