"""An agent's worst losses of members, found by enumeration, and the views that follow them.

The worst loss is not submodular, but the value after any one loss is. So each of an agent's worst
losses stands in for it as an agent of its own.
"""

from typing import Any, NamedTuple

import numpy as np

from robust_selection.solvers.search.compiled.jit import compiled
from robust_selection.solvers.search.compiled.move_kernel import NEVER, NONE, Walk
from robust_selection.solvers.search.compiled.value_kernel import (
    SUM,
    Fleet,
    Values,
    list_touched,
    post,
    tally_table,
)

# Each covers all last failures at once. So many are all that there are for 3 failures among 64
# members that serve one agent, or 4 among 24, and they keep a step under a second.
_MOST_TRIALS = 2000


class WorstLosses(NamedTuple):
    every_target: Any
    is_active: Any  # by view
    order: Any  # the slots that serve the agent, best first
    picks: Any  # places in `order`
    worst_values: Any  # rising
    worst_slots: Any  # by loss and failure
    taken_by: Any  # by loss, its view


@compiled
def follow_worst(fleet: Fleet, state: Values, losses: WorstLosses, walk: Walk, agent: int) -> int:
    """Point the agent's views at its worst losses, and give the value after the very worst."""
    count, size = _enumerate(fleet, state, losses, walk, agent)
    views = range(agent * fleet.views, (agent + 1) * fleet.views)
    wanted = state.failed[len(state.values) - 1]
    for view in views:
        losses.is_active[view] = False
    # First the views that are right already, since changing one costs as much as a move.
    for may_change in (False, True):
        for loss in range(count):
            if may_change and losses.taken_by[loss] != NONE:
                continue
            losses.taken_by[loss] = NONE
            for index in range(size):
                wanted[losses.worst_slots[loss, index]] = True
            for view in views:
                if losses.is_active[view] or losses.taken_by[loss] != NONE:
                    continue
                differs = False
                for slot in range(len(wanted)):
                    if wanted[slot] != state.failed[view, slot]:
                        differs = not may_change
                        if may_change:
                            _toggle(fleet, state, walk, agent, view, slot)
                if not differs:
                    losses.is_active[view], losses.taken_by[loss] = True, view
            for index in range(size):
                wanted[losses.worst_slots[loss, index]] = False
    return losses.worst_values[0]


@compiled
def _toggle(fleet: Fleet, state: Values, walk: Walk, agent: int, view: int, slot: int) -> None:
    member, nothing = walk.members[slot], np.int64(NONE)
    old, new = (nothing, member) if state.failed[view, slot] else (member, nothing)
    count = list_touched(fleet, state, walk.now[0], agent, old, new)
    for sign in (-1, 1):
        if count:
            post(fleet, state, walk.now[0], agent, view, state.touched[:count], sign, slot)
        state.failed[view, slot] ^= sign < 0


@compiled
def _enumerate(
    fleet: Fleet, state: Values, losses: WorstLosses, walk: Walk, agent: int
) -> tuple[int, int]:
    """Fill `worst_values` and `worst_slots`. Gives the number of losses, and of slots in each."""
    order, picks, singles, serving = losses.order, losses.picks, fleet.singles[agent], 0
    for slot in range(walk.now[0].top):
        if walk.members[slot] != NONE and singles[walk.members[slot]]:
            place, serving = serving, serving + 1
            while place and singles[walk.members[order[place - 1]]] < singles[walk.members[slot]]:
                order[place], place = order[place - 1], place - 1
            order[place] = slot
    is_table = fleet.kinds[agent] <= SUM
    if is_table:  # its best members are those that it misses most
        serving = min(serving, fleet.failures + 1)
    size, trial, count = min(fleet.failures, serving), len(state.values) - 1, 0
    for loss in range(fleet.views):
        losses.worst_values[loss] = NEVER if size else 0
    for index in range(size):
        picks[index] = index
    for _ in range(_MOST_TRIALS if size else 0):
        for index in range(size - 1):
            state.failed[trial, order[picks[index]]] = True
        if is_table:
            tally_table(fleet, state, walk, agent, trial)
        else:
            state.values[trial] = 0
            for slot in range(len(walk.members)):
                state.losses[trial, slot] = 0
            targets = losses.every_target[
                fleet.target_starts[agent] : fleet.target_starts[agent + 1]
            ]
            post(fleet, state, walk.now[0], agent, trial, targets, np.int64(1), np.int64(NONE))
        for index in range(size - 1):
            state.failed[trial, order[picks[index]]] = False
        for last in range(picks[size - 2] + 1 if size > 1 else 0, serving):
            picks[size - 1] = last
            _rank(losses, state.values[trial] - state.losses[trial, order[last]], size)
            count += 1
        # The next choice of all but the last, using worse members only when it must.
        index = 0
        while index < size - 2 and picks[index] + 1 == picks[index + 1]:
            picks[index], index = index, index + 1
        picks[index] += 1
        if size == 1 or picks[size - 2] >= serving - 1:
            break
    return max(1, min(count, fleet.views)), size


@compiled
def _rank(losses: WorstLosses, value: int, size: int) -> None:
    place = len(losses.worst_values) - 1
    if value >= losses.worst_values[place]:
        return
    while place and value < losses.worst_values[place - 1]:
        losses.worst_values[place] = losses.worst_values[place - 1]
        for index in range(size):
            losses.worst_slots[place, index] = losses.worst_slots[place - 1, index]
        place -= 1
    losses.worst_values[place] = value
    for index in range(size):
        losses.worst_slots[place, index] = losses.order[losses.picks[index]]
