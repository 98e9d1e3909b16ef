"""The steps of the search for any mix of models.

Each agent has a target a little above the best level so far. A step rates every swap at once by the
weighted shortfall that it leaves, and agents that stay short gain weight, as in the breakout method
(Morris, AAAI 1993).
"""

from typing import Any, NamedTuple

import numpy as np

from robust_selection.solvers.search.compiled.failure_kernel import WorstLosses, follow_worst
from robust_selection.solvers.search.compiled.jit import compiled, entry_point
from robust_selection.solvers.search.compiled.move_kernel import (
    NEVER,
    NONE,
    RuleArrays,
    Walk,
    below,
    choose,
    is_over,
    keep_best,
    reseat,
)
from robust_selection.solvers.search.compiled.value_kernel import (
    CHANCE_BITS,
    DETECTION,
    MAX,
    SUM,
    Fleet,
    Values,
    exchange,
    post,
    tally_table,
)

# A shortfall is cut to 22 bits and scaled to 30, so that the weights and the sum have 32 left.
_SHORTFALL_BITS, _PENALTY_BITS = 22, 30
_HEAVIEST = 1 << 14
_ABOVE = 1 + 1e-10  # more than the rounding of the models' numbers


class Goals(NamedTuple):
    """By agent."""

    is_stale: Any
    assured: Any
    floors: Any  # a set that reaches these beats the walk's best
    targets: Any
    weights: Any
    is_aside: Any
    ranks: Any
    nothing: Any  # by action


@entry_point
def advance(
    fleet: Fleet, state: Values, losses: WorstLosses, goals: Goals, limits: RuleArrays, walk: Walk
) -> None:
    """Make the pending move, and more until the walk `is_over` or pauses."""
    now = walk.now[0]
    if not now.has_begun:
        now.has_begun = True
        for view in range(fleet.tables * fleet.views, len(state.values) - 1):
            agent = view // fleet.views
            first, last = fleet.target_starts[agent], fleet.target_starts[agent + 1]
            targets = losses.every_target[first:last]
            post(fleet, state, now, agent, view, targets, np.int64(1), np.int64(NONE))
    while True:
        for index in range(max(now.entering, now.leaving)):
            slot, old, new = reseat(limits, walk, index)
            for agent in range(len(fleet.kinds)):
                goals.is_stale[agent] |= exchange(fleet, state, walk, agent, slot, old, new)
        now.entering = now.leaving = 0
        for agent in range(len(fleet.kinds)):
            if goals.is_stale[agent]:
                if fleet.failures:
                    goals.assured[agent] = follow_worst(fleet, state, losses, walk, agent)
                for view in range(fleet.views if fleet.kinds[agent] <= SUM else 0):
                    tally_table(fleet, state, walk, agent, agent * fleet.views + view)
                if not fleet.failures:
                    goals.assured[agent] = state.values[agent]
                goals.is_stale[agent] = False
        _judge(fleet, goals, walk)
        if is_over(now):
            return
        now.step += 1
        _rate(fleet, state, losses, goals, walk)
        if now.pauses:
            return
        choose(limits, walk)


@compiled
def _judge(fleet: Fleet, goals: Goals, walk: Walk) -> None:
    """Keep the set if it is the walk's best, and settle the targets, weights and outliers."""
    now, agents, short = walk.now[0], len(fleet.kinds), 0
    for agent in range(agents):
        assured = goals.assured[agent]
        short += assured < goals.floors[agent]
        value = fleet.empties[agent] + fleet.units[agent] * assured
        goals.ranks[agent] = value if assured < fleet.contents[agent] else np.inf
    if short <= fleet.outliers or now.level == -np.inf:
        keep_best(walk, _set_aside(goals, fleet.outliers))
        for agent in range(agents):
            unit, most = (
                fleet.units[agent],
                min(fleet.contents[agent], 2 * fleet.ceilings[agent] + 1),
            )
            level = (now.level - fleet.empties[agent]) / unit
            goal = max(level, (now.goal - fleet.empties[agent]) / unit)
            goals.floors[agent] = min(int(max(-1.0, min(level * _ABOVE + 1, most))), most)
            target = int(max(-1.0, min(goal * (1 + now.aim), most)))
            goals.targets[agent] = max(target, goals.floors[agent])
    heaviest = 0
    for agent in range(agents):
        is_short = goals.assured[agent] < goals.floors[agent]
        goals.weights[agent] += is_short and not goals.is_aside[agent] and not now.kicks
        heaviest = max(heaviest, goals.weights[agent])
        target = max(goals.targets[agent], 1)
        goals.ranks[agent] = goals.weights[agent] * (goals.assured[agent] - target) / target
        if goals.floors[agent] > fleet.ceilings[agent]:
            goals.ranks[agent] = -np.inf
    for agent in range(agents if heaviest > _HEAVIEST else 0):
        goals.weights[agent] = (goals.weights[agent] + 1) // 2
    # The outliers are those that weigh most on the penalty, so stubborn agents get their turn.
    _set_aside(goals, fleet.outliers)
    now.work -= 100 + agents * (10 + 2 * fleet.outliers)


@compiled
def _set_aside(goals: Goals, count: int) -> float:
    """Mark so many agents of the lowest `ranks`, and give the next lowest."""
    for agent in range(len(goals.ranks)):
        goals.is_aside[agent] = False
    lowest = np.inf
    for rank in range(count + 1):
        lowest, found = np.inf, NONE
        for agent in range(len(goals.ranks)):
            if not goals.is_aside[agent] and goals.ranks[agent] < lowest:
                lowest, found = goals.ranks[agent], agent
        if rank < count and found != NONE:
            goals.is_aside[found] = True
    return lowest


@compiled
def _rate(fleet: Fleet, state: Values, losses: WorstLosses, goals: Goals, walk: Walk) -> None:
    now, size = walk.now[0], np.uint64(len(walk.slots))
    alone, before, now.penalty = walk.alone, walk.least, 0
    for action in range(size):
        alone[action] = 0
    for slot in range(now.first, now.top):
        damage = walk.damage[slot]
        for action in range(size):
            damage[action] = 0
    rows = 2 * (now.top - now.first + 4)
    for view in range(0 if now.kicks else len(state.values) - 1):
        agent = view // fleet.views
        if goals.is_aside[agent] or not losses.is_active[view]:
            continue
        target, value, shift = goals.targets[agent], state.values[view], 0
        while target >> shift >> _SHORTFALL_BITS > 0:
            shift += 1
        weight = goals.weights[agent] * ((1 << _PENALTY_BITS) // max(target >> shift, 1))
        is_table, is_max = fleet.kinds[agent] <= SUM, fleet.kinds[agent] == MAX
        own = state.gains[0 if is_table else view - fleet.tables * fleet.views]
        gains = fleet.singles[agent] if is_table else own[0]
        finer = CHANCE_BITS if fleet.kinds[agent] == DETECTION else 0
        lack, earlier = max(target - value, 0), goals.nothing
        penalty = (lack >> shift) * weight
        if lack:
            now.penalty, earlier, rows = now.penalty + penalty, before, rows + 1
            # The gain of a MAX agent is the entrant's whole value.
            need = target if is_max else lack
            for action in range(size):
                left = min(max(need - (gains[action] >> finer), 0), lack)
                before[action] = (left >> shift) * weight
                alone[action] += before[action]
        for slot in range(now.first, now.top):
            damage, lack = walk.damage[slot], target - value + state.losses[view, slot]
            if state.failed[view, slot]:  # and so would the entrant that takes its place
                for action in range(size if penalty else np.uint64(0)):
                    damage[action] += penalty - earlier[action]
            elif lack > 0 and state.losses[view, slot]:
                back = goals.nothing if is_table else own[1 + slot - now.first]
                need, rows = target if is_max else lack, rows + 1
                for action in range(size):
                    left = min(max(need - ((gains[action] + back[action]) >> finer), 0), lack)
                    damage[action] += (left >> shift) * weight - earlier[action]
        now.work -= 30 + now.top
    now.work -= rows * (20 + len(walk.slots) // 3)
    _list_entrants(walk)


@compiled
def _list_entrants(walk: Walk) -> None:
    now, size = walk.now[0], len(walk.slots)
    drawn = below(now, size) if now.kicks else NONE
    for action in range(size):
        is_free = walk.slots[action] == NONE and walk.held[action] < now.step
        walk.entrants[action] = action if is_free and (drawn < 0 or drawn == action) else NONE
        walk.least[action] = NEVER
    for slot in range(now.first, now.top):
        damage = walk.damage[slot]
        for place in range(np.uint64(size if walk.members[slot] != NONE else 0)):
            walk.least[place] = min(walk.least[place], damage[place])
    now.rated, now.kicks = size, max(now.kicks - 1, 0)
