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
_MIRRORED_FROM = 16  # actions of a row that take as long to add as one target takes to post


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
    edges: Any  # by action and agent, where each run of the targets that it sees starts and stops
    chance_starts: Any  # by action and agent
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
    now, is_graded = walk.now[0], fleet.kinds[agent] == DETECTION
    count = list_touched(fleet, state, now, agent, old, new)
    if not count:
        return False
    touched = state.touched[:count]
    for sign in (-1, 1):
        for view in range(agent * fleet.views, (agent + 1) * fleet.views):
            if not state.failed[view, slot]:
                post(fleet, state, now, agent, view, touched, sign, slot)
        if sign < 0:
            _rehold(fleet, state, touched, slot, is_graded)
    now.work -= 6 * count
    return True


@compiled
def list_touched(fleet: Fleet, state: Values, now: Any, agent: int, old: int, new: int) -> int:
    """Fill `touched` with the targets that the two actions serve differently, and count them."""
    i = i_end = j = j_end = entry = 0
    if old != NONE:
        cell = old * len(fleet.kinds) + agent
        i, i_end = fleet.cell_starts[cell], fleet.cell_starts[cell + 1]
    if new != NONE:
        cell = new * len(fleet.kinds) + agent
        j, j_end = fleet.cell_starts[cell], fleet.cell_starts[cell + 1]
        entry = fleet.chance_starts[cell]
    now.work -= 10 + 3 * (i_end - i + j_end - j)
    is_graded, count, start = fleet.kinds[agent] == DETECTION, 0, 0
    while i < i_end or j < j_end:
        old_edge = fleet.edges[i] if i < i_end else len(fleet.weights) + 1
        new_edge = fleet.edges[j] if j < j_end else len(fleet.weights) + 1
        # An odd place in the edges is within a run.
        stop, was_seen, is_seen = min(old_edge, new_edge), i & 1, j & 1
        for target in range(start, stop if was_seen != is_seen or (is_graded and is_seen) else 0):
            chance = NONE
            if is_seen:
                chance, entry = fleet.target_chances[entry] if is_graded else _CERTAIN, entry + 1
            state.touched[count], state.new_chances[count], count = target, chance, count + 1
        start, i, j = stop, i + (old_edge == stop), j + (new_edge == stop)
    now.work -= count
    return count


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
    """Bring a view up to date for a change of one slot: call it with -1 before, and 1 after.

    With no slot `changing`, 1 adds these targets to a view that lacks them. Only the view for
    trials, which has no gains, may then have members.
    """
    if fleet.kinds[agent] == DETECTION:
        _post_chances(fleet, state, now, view, targets, sign, changing)
    elif sign < 0 or changing == NONE:
        _post_sightings(fleet, state, now, agent, view, targets, changing)


@compiled
def _post_sightings(
    fleet: Fleet, state: Values, now: Any, agent: int, view: int, targets: Any, changing: int
) -> None:
    """Each target gains or loses the sighting of that slot, as `new_chances` says.

    Neighbouring targets are seen by nearly the same actions. So an amount for one target's actions
    is `carried` on to the next target, and only the few actions that differ are corrected.
    """
    has_gains = view < len(state.values) - 1
    gains = state.gains[view - fleet.tables * fleet.views if has_gains else 0]
    redundancy, failed, losses = fleet.redundancies[agent], state.failed[view], state.losses[view]
    rows, value, work = state.live, 0, 6 * len(targets)
    # The changing slot's row moves against row 0. With many targets it is quicker to copy that.
    own, size = gains[max(1 + changing - now.first, 0)], np.uint64(gains.shape[1])
    is_mirrored = has_gains and changing >= now.first and _MIRRORED_FROM * len(targets) > len(own)
    for action in range(size if is_mirrored else np.uint64(0)):
        own[action] += gains[0, action]
    for index in range(len(targets)):
        target, others = targets[index], 0
        start, amount = fleet.holder_starts[target], fleet.weights[target]
        for place in range(start, start + state.holder_counts[target]):
            slot = state.holders[place]
            rows[others] = slot
            others += slot != changing and not failed[slot]
        # The rows of gains that change are those of the slots `rows[:count]`, and perhaps row 0.
        count, first = others, 0
        if changing == NONE:
            value += amount * min(others, redundancy)
            for holder in range(others if others <= redundancy else 0):
                losses[rows[holder]] += amount
            first, amount = NONE, -amount
        elif others > redundancy:
            continue
        elif others == redundancy:  # without this slot, the target needs each of the others
            amount = amount if state.new_chances[index] == NONE else -amount
            for holder in range(others):
                losses[rows[holder]] += amount
        else:
            amount = -amount if state.new_chances[index] == NONE else amount
            value += amount
            if others + 1 < redundancy:
                continue
            rows[others], count, first = changing, others + (not is_mirrored), NONE
        for holder in range(first, count if has_gains else first):
            row = 0 if holder == NONE else 1 + np.int64(rows[holder]) - now.first
            if holder != NONE and row < 1:
                continue
            into, carried, at = gains[row], state.carried[row], state.carried_at[row]
            if carried:
                begin, end = fleet.flip_starts[at + 1], fleet.flip_starts[target + 1]
                if end - begin < fleet.starts[at + 1] - fleet.starts[at]:
                    for flip in range(begin, end):
                        into[fleet.flipped[flip]] -= carried * fleet.flips[flip]
                else:
                    begin, end = fleet.starts[at], fleet.starts[at + 1]
                    for entry in range(begin, end):
                        into[fleet.actions[entry]] += carried
                    carried = 0
                work += 6 + (np.int64(end) - begin) // 2
            state.carried[row] = carried + (-amount if holder == NONE else amount)
            state.carried_at[row] = target
    for row in range(len(state.carried)):
        if state.carried[row]:
            at = state.carried_at[row]
            for entry in range(fleet.starts[at], fleet.starts[at + 1]):
                gains[row, fleet.actions[entry]] += state.carried[row]
            state.carried[row] = 0
    for action in range(size if is_mirrored else np.uint64(0)):
        own[action] -= gains[0, action]
    if changing != NONE:
        losses[changing] += value
    state.values[view] += value
    now.work -= work


@compiled
def _post_chances(
    fleet: Fleet, state: Values, now: Any, view: int, targets: Any, sign: int, changing: int
) -> None:
    """Add these targets' part to the view's value, losses and gains, or with -1 take it away.

    What is sure to be added again is `deferred` meanwhile, so that a row of gains is gone through
    once, or not at all.
    """
    has_gains = view < len(state.values) - 1
    gains = state.gains[view - fleet.tables * fleet.views if has_gains else 0]
    failed, losses = state.failed[view], state.losses[view]
    deferred = state.deferred[view % fleet.views]
    value, mark, work = 0, 0, 6 * len(targets)
    for index in range(len(targets)):
        target = targets[index]
        weight, start, count = fleet.weights[target], fleet.holder_starts[target], 0
        for place in range(start, start + state.holder_counts[target]):
            state.live[count] = place
            count += not failed[state.holders[place]]
        # What an action that is sure to detect the target would gain.
        left = _undetected(state, weight, count, count)
        value, work = value + weight - left, work + 2 * count * count
        for holder in range(NONE, count):
            row, amount, comes_again = 0, left, True
            if holder != NONE:
                slot = state.holders[state.live[holder]]
                amount = _undetected(state, weight, count, holder) - left
                losses[slot] += sign * amount
                row, comes_again = 1 + slot - now.first, slot != changing
            if not has_gains or (holder != NONE and row < 1):
                continue
            if comes_again:
                if sign < 0:
                    deferred[mark] = amount
                amount, mark = amount - deferred[mark], mark + 1
            if amount:
                into, amount = gains[row], sign * amount
                for entry in range(fleet.starts[target], fleet.starts[target + 1]):
                    into[fleet.actions[entry]] += amount * fleet.chances[entry]
                work += 10 + (fleet.starts[target + 1] - fleet.starts[target]) * 3 // 4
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
