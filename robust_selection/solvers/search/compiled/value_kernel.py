"""Every agent's value after every swap, kept up to date from the targets that a move touches.

The value after entrant `e` replaces the member in `slot` is the value now, plus the gain of `e`,
less the loss of `slot`, plus what `e` wins back of that loss. These are the three tables of the
fast interchange of Resende and Werneck (Annals of Operations Research, 2007), kept for each agent.

A view is an agent with some slots taken as failed. Without failures each agent has one view, and
with them one for each of its few worst losses.
"""

from typing import Any, NamedTuple

import numpy as np

from robust_selection.solvers.search.compiled.jit import compiled
from robust_selection.solvers.search.compiled.move_kernel import NONE, Walk

MAX, SUM, COVERAGE, DETECTION = range(4)
CHANCE_BITS = 30
_CERTAIN = 1 << CHANCE_BITS
_HALF = _CERTAIN >> 1


class Fleet(NamedTuple):
    """The models in whole numbers. A value is `empty + unit * number`."""

    kinds: Any  # by agent, as are the next six
    redundancies: Any
    empties: Any
    units: Any
    contents: Any  # at which it is content
    ceilings: Any
    target_starts: Any
    singles: Any  # by agent and action, the value of that action alone
    tables: int  # the number of agents that are MAX or SUM, which come first
    weights: Any  # by target
    starts: Any
    actions: Any  # by target, those that see it
    chances: Any
    flip_starts: Any
    flipped: Any  # by target, the actions that see either it or the one before, but not both
    flips: Any  # 1 if it, -1 if the one before
    cell_starts: Any  # by action and agent
    targets: Any  # by action and agent, those that it sees
    target_chances: Any
    holder_starts: Any
    views: int  # for each agent
    failures: int
    outliers: int


class Values(NamedTuple):
    holder_counts: Any  # by target
    holders: Any  # the slots that see each target
    holder_chances: Any
    failed: Any  # by view and slot; one more view serves for trials
    values: Any  # by view
    losses: Any  # by view and slot
    # By view with targets: a row of gains, then what is won back from each free slot. Those of
    # DETECTION have CHANCE_BITS more bits, so that nothing is rounded in adding them up.
    gains: Any
    touched: Any
    new_chances: Any
    live: Any
    deferred: Any
    carried: Any  # by row of gains
    carried_at: Any


@compiled
def exchange(
    fleet: Fleet, state: Values, walk: Walk, agent: int, slot: int, old: int, new: int
) -> bool:
    """In `slot`, `new` replaces `old`. Either may be NONE. False if it is nothing to the agent."""
    if fleet.kinds[agent] <= SUM:
        was, becomes = (
            old != NONE and fleet.singles[agent, old],
            new != NONE and fleet.singles[agent, new],
        )
        return was != becomes
    agents, now = len(fleet.kinds), walk.now[0]
    i = i_end = j = j_end = 0
    if old != NONE:
        i, i_end = (
            fleet.cell_starts[old * agents + agent],
            fleet.cell_starts[old * agents + agent + 1],
        )
    if new != NONE:
        j, j_end = (
            fleet.cell_starts[new * agents + agent],
            fleet.cell_starts[new * agents + agent + 1],
        )
    now.work -= 10 + 2 * (i_end - i + j_end - j)
    is_graded, count = fleet.kinds[agent] == DETECTION, 0
    while i < i_end or j < j_end:
        lost = fleet.targets[i] if i < i_end else len(fleet.weights)
        won = fleet.targets[j] if j < j_end else len(fleet.weights)
        chance = NONE if lost < won else fleet.target_chances[j] if is_graded else _CERTAIN
        state.touched[count], state.new_chances[count] = min(lost, won), chance
        count += lost != won or (is_graded and chance != fleet.target_chances[i])
        i, j = i + (lost <= won), j + (won <= lost)
    if not count:
        return False
    touched = state.touched[:count]
    for sign in (-1, 1):
        for view in range(agent * fleet.views, (agent + 1) * fleet.views):
            if not state.failed[view, slot]:
                post(fleet, state, now, agent, view, touched, sign, slot)
        if sign < 0:
            _rehold(fleet, state, touched, slot, is_graded)
    now.work -= 8 * count
    return True


@compiled
def _rehold(fleet: Fleet, state: Values, touched: Any, slot: int, is_graded: bool) -> None:
    """Holders stay in the order of their slots, so that rounded products depend on no route."""
    for index in range(len(touched)):
        target, chance = touched[index], state.new_chances[index]
        start = fleet.holder_starts[target]
        end = place = start + state.holder_counts[target]
        while place > start and state.holders[place - 1] >= slot:
            place -= 1
        if chance == NONE:
            for later in range(place, end - 1):
                state.holders[later] = state.holders[later + 1]
                if is_graded:
                    state.holder_chances[later] = state.holder_chances[later + 1]
            state.holder_counts[target] -= 1
            continue
        if place == end or state.holders[place] != slot:
            for later in range(end, place, -1):
                state.holders[later] = state.holders[later - 1]
                if is_graded:
                    state.holder_chances[later] = state.holder_chances[later - 1]
            state.holder_counts[target] += 1
        state.holders[place] = slot
        if is_graded:
            state.holder_chances[place] = chance


@compiled
def post(
    fleet: Fleet,
    state: Values,
    now: Any,
    agent: int,
    view: int,
    targets: Any,
    sign: int,
    changing: int,
) -> None:
    """Add these targets' part to the view's value, losses and gains, or with -1 take it away.

    A change of one slot takes the targets away and adds them again. What is sure to be added again
    is `deferred` meanwhile, so that a row of gains is gone through once, or not at all.

    Neighbouring targets are seen by nearly the same actions. So an amount for one target's actions
    is `carried` on to the next target, and only the few actions that differ are corrected.
    """
    has_gains = view < len(state.values) - 1
    gains = state.gains[view - fleet.tables * fleet.views if has_gains else 0]
    is_graded, redundancy = fleet.kinds[agent] == DETECTION, fleet.redundancies[agent]
    failed, losses, deferred = (
        state.failed[view],
        state.losses[view],
        state.deferred[view % fleet.views],
    )
    value, mark, work = 0, 0, 6 * len(targets)
    for index in range(len(targets)):
        target = targets[index]
        weight, start, count = fleet.weights[target], fleet.holder_starts[target], 0
        for place in range(start, start + state.holder_counts[target]):
            state.live[count] = place
            count += not failed[state.holders[place]]
        # `left` is what an action that is sure to see the target would gain.
        left = weight if count < redundancy else 0
        if is_graded:
            left = _undetected(state, weight, count, count)
            work += 2 * count * count
        value += weight - left if is_graded else weight * min(count, redundancy)
        for holder in range(NONE, count if is_graded or count <= redundancy else 0):
            row, amount, comes_again = 0, left, True
            if holder != NONE:
                slot = state.holders[state.live[holder]]
                amount = (_undetected(state, weight, count, holder) if is_graded else weight) - left
                losses[slot] += sign * (amount if is_graded else weight)
                row, comes_again = 1 + slot - now.first, is_graded and slot != changing
            if not has_gains or (holder != NONE and row < 1):
                continue
            if comes_again:
                if sign < 0:
                    deferred[mark] = amount
                amount, mark = amount - deferred[mark], mark + 1
            if not amount:
                continue
            into, amount = gains[row], sign * amount
            if is_graded:
                for entry in range(fleet.starts[target], fleet.starts[target + 1]):
                    into[fleet.actions[entry]] += amount * fleet.chances[entry]
                work += 10 + (fleet.starts[target + 1] - fleet.starts[target]) * 3 // 4
            else:
                carried, at = state.carried[row], state.carried_at[row]
                if carried:
                    first, last = fleet.flip_starts[at + 1], fleet.flip_starts[target + 1]
                    if last - first < fleet.starts[at + 1] - fleet.starts[at]:
                        for flip in range(first, last):
                            into[fleet.flipped[flip]] -= carried * fleet.flips[flip]
                    else:
                        first, last = fleet.starts[at], fleet.starts[at + 1]
                        for entry in range(first, last):
                            into[fleet.actions[entry]] += carried
                        carried = 0
                    work += 6 + (np.int64(last) - first) // 2
                state.carried[row], state.carried_at[row] = carried + amount, target
    for row in range(len(state.carried)):
        if state.carried[row]:
            at = state.carried_at[row]
            for entry in range(fleet.starts[at], fleet.starts[at + 1]):
                gains[row, fleet.actions[entry]] += state.carried[row]
            state.carried[row] = 0
    state.values[view] += sign * value
    now.work -= work


@compiled
def _undetected(state: Values, weight: int, count: int, without: int) -> int:
    for holder in range(count):
        if holder != without:
            weight = weight * (_CERTAIN - state.holder_chances[state.live[holder]]) + _HALF
            weight >>= CHANCE_BITS
    return weight


@compiled
def tally_table(fleet: Fleet, state: Values, walk: Walk, agent: int, view: int) -> None:
    """Work out the value and losses of an agent that is MAX or SUM."""
    now, losses = walk.now[0], state.losses[view]
    total = best = second = holder = 0
    for slot in range(len(losses)):
        member = walk.members[slot]
        value = 0 if member == NONE or state.failed[view, slot] else fleet.singles[agent, member]
        losses[slot] = value if fleet.kinds[agent] == SUM else 0
        total, second = total + value, max(second, min(best, value))
        if value > best:
            best, holder = value, slot
    if fleet.kinds[agent] == MAX:
        total, losses[holder] = best, best - second
    state.values[view] = total
    now.work -= 20 + 2 * len(losses)
