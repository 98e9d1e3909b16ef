"""The steps of simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983), for monotone models.

A step draws one move and rates it by a soft minimum of the agents' values. Unfinished work earns
some credit, which gives a slope where the values are flat: a target's first anchors, a chain that
nears a robot, a site that serves until one more fails. While it is hot, a walk goes by a sample of
each agent's targets. After that the sample only screens the moves.
"""

from typing import Any, NamedTuple

import numpy as np

from robust_selection.solvers.search.compiled.jit import compiled, entry_point
from robust_selection.solvers.search.compiled.move_kernel import (
    NONE,
    RuleArrays,
    Walk,
    below,
    keep_best,
    reseat,
)
from robust_selection.solvers.search.compiled.sums_kernel import Parts, Sums, worth

# A temperature is the share by which a move that is typically taken may lower the soft minimum.
_HOTTEST, _COOLING = 0.03, 0.78  # it ends at a tenth of that
_COOL = 0.65  # the share of a walk after which all targets count
_CREDIT, _FADING = 0.3, 0.7  # for unfinished work, and the share of it that goes during a walk
_FLOOR = 0.02  # of the scale, added to each value so that one of 0 does not drown the others
_SCREEN = 0.005  # by which a move may look too bad on the sample, and still be tried on all
_CONTENT = 0.05  # the step up for an agent that reaches its cap
_NEARBY = 70  # in 100 entrants are drawn near the member that they replace
_MOVES_PER_MEMBER = 8
_LASTING = 0.6  # of their penalty, the least that the agents not yet rated are expected to keep
_RARELY = 15  # in 100
_TEST_WORK = 30_000  # of a pause, in which Python tests a move

SCHEDULE = np.dtype(
    [
        ("progress", "f8"),  # from 0 to 1
        ("per_step", "f8"),
        ("per_work", "f8"),
        ("depth", "i8"),  # 1 if only the samples are rated, else 2; 0 before the first rating
        ("unlinked", "i8"),  # of the set as it is
    ]
)


class Givens(NamedTuple):
    """What does not change during a search."""

    contents: Any  # by agent, the value at which it is content
    nearness: Any  # by agent and action, the credit for a linked site that is no help yet
    entrants: Any  # the actions worth drawing
    neighbours: Any  # by action, the nearest of those
    links: Any  # as in a `LinkGraph`
    max_hops: int  # 0 with no backhaul
    scale: float
    failures: int
    outliers: int


class Trial(NamedTuple):
    """Where there are two rows, the first is of the set as it is and the second of the move."""

    schedule: Any  # one record
    members: Any  # by slot, after the move
    working: Any  # by row and slot; a third row holds what a loss leaves
    values: Any  # by row and part
    credits: Any
    hops: Any  # by slot, and in a second row the queue of a search by breadth
    order: Any  # slots
    picks: Any  # places in `order`
    penalties: Any  # by agent, of the set as it is
    largest: Any  # the outliers' penalties


@entry_point
def advance(
    parts: Parts, state: Sums, givens: Givens, trial: Trial, rules: RuleArrays, walk: Walk
) -> None:
    """Make the pending move, and more until the walk is over, or pauses at a move to be tested."""
    now, schedule = walk.now[0], trial.schedule[0]
    while True:
        has_moved, work = now.entering or now.leaving, now.work
        for index in range(max(now.entering, now.leaving)):
            reseat(rules, walk, index)
        now.entering = now.leaving = 0
        depth = 1 if schedule.progress < _COOL else 2
        is_fresh = schedule.depth != depth
        if is_fresh:
            schedule.depth = depth
            for slot in range(len(walk.members)):
                trial.members[slot] = walk.members[slot]
            _link(givens, trial, now, np.int64(1))
            _is_taken(parts, state, givens, trial, now, is_fresh)
        if has_moved or is_fresh:
            _settle(givens, trial, walk)
        if now.work <= 0 or schedule.progress >= 1 or now.level == np.inf:
            return
        now.step += 1
        count = _draw(givens, trial, rules, walk)
        if count != NONE:
            _link(givens, trial, now, np.int64(1))
            is_linked = _unlinked(trial, now) <= schedule.unlinked
            if is_linked and _is_taken(parts, state, givens, trial, now, np.bool_(False)):
                now.entering, now.leaving = 1, count
        now.work -= 60 + 4 * len(walk.members) + _TEST_WORK * now.pauses * now.entering
        schedule.progress += max(schedule.per_step, schedule.per_work * (work - now.work))
        if now.pauses and now.entering:
            return


@compiled
def _settle(givens: Givens, trial: Trial, walk: Walk) -> None:
    """Take the move's values for those of the set, and keep it if it is the walk's best."""
    now, schedule, agents = walk.now[0], trial.schedule[0], len(givens.contents)
    for slot in range(len(walk.members)):
        trial.working[0, slot] = trial.working[1, slot]
    for part in range(schedule.depth * agents):
        trial.values[0, part], trial.credits[0, part] = (
            trial.values[1, part],
            trial.credits[1, part],
        )
    schedule.unlinked, level = _unlinked(trial, now), np.inf
    for place in range(givens.outliers):
        trial.largest[place] = -np.inf
    for agent in range(agents):
        value = trial.values[0, (schedule.depth - 1) * agents + agent]
        rank = value if value < givens.contents[agent] else np.inf
        level = min(level, -_unless_outlier(trial.largest, -rank))
    if schedule.depth == 1:
        schedule.progress = _COOL if level == np.inf else schedule.progress
    elif level > now.level:
        keep_best(walk, level)


@compiled
def _unless_outlier(largest: Any, number: float) -> float:
    """Keep it if it is among the `largest` so far, and give the one that is not."""
    for place in range(len(largest)):
        if number > largest[place]:
            number, largest[place] = largest[place], number
    return number


@compiled
def _draw(givens: Givens, trial: Trial, rules: RuleArrays, walk: Walk) -> int:
    """Draw an entrant and those who make way for it. Gives their number, or NONE for no move."""
    now, members, count = walk.now[0], trial.members, 0
    for slot in range(len(members)):
        members[slot] = walk.members[slot]
    # Several moves in a row replace one member, which then stays out of the sums meanwhile.
    aimed = now.first + now.step // _MOVES_PER_MEMBER % max(now.top - now.first, 1)
    if members[aimed] != NONE and below(now, 100) < _NEARBY:
        reach = 1 + below(now, givens.neighbours.shape[1])
        action = givens.neighbours[members[aimed], below(now, reach)]
    else:
        action = givens.entrants[below(now, len(givens.entrants))]
    if walk.slots[action] != NONE:
        return NONE
    for slot in range(now.first, now.top):
        member, must_go = members[slot], False
        if now.pauses:  # mostly one goes, but there may be room, or a budget that wants more
            is_rare = below(now, 100 if slot == aimed else 100 * now.top) < _RARELY
            must_go = not is_rare if slot == aimed else is_rare
        for spacing in range(len(rules.places) if member != NONE else 0):
            x = rules.places[spacing, member, 0] - rules.places[spacing, action, 0]
            y = rules.places[spacing, member, 1] - rules.places[spacing, action, 1]
            must_go |= x * x + y * y < rules.squared_reaches[spacing]
        if must_go and member != NONE:
            walk.leaving[count], count, members[slot] = slot, count + 1, NONE
    # The narrowest rows come last, and a member that leaves one of them makes room in the others.
    first, last = np.int64(rules.starts[action]), np.int64(rules.starts[action + 1]) - 1
    for entry in range(last, first - 1, -1):
        row, slot = rules.rows[entry], aimed
        lack = rules.costs[entry] - walk.room[row]
        for index in range(count):
            lack -= _cost(rules, walk.members[walk.leaving[index]], row)
        for _ in range(now.top - now.first):
            cost = _cost(rules, members[slot], row) if lack > 0 and members[slot] != NONE else 0
            if cost:
                walk.leaving[count], count, members[slot], lack = slot, count + 1, NONE, lack - cost
            slot = slot + 1 if slot + 1 < now.top else now.first
        if lack > 0:
            return NONE
    slot = walk.leaving[0] if count else now.first
    while members[slot] != NONE:
        slot += 1
    members[slot] = walk.entering[0] = action
    return count


@compiled
def _cost(rules: RuleArrays, action: int, row: int) -> int:
    for entry in range(rules.starts[action], rules.starts[action + 1]):
        if rules.rows[entry] == row:
            return rules.costs[entry]
    return 0


@compiled
def _link(givens: Givens, trial: Trial, now: Any, row: int) -> None:
    """Fill this row of `working` with the `members` that link to the base."""
    working, members, queue = trial.working[row], trial.members, trial.hops[1]
    for slot in range(len(members)):
        working[slot] = NONE if givens.max_hops else members[slot]
    source, hops, taken, found = len(givens.links) - 1, 0, 0, 0
    while givens.max_hops:
        for slot in range(len(members) if hops < givens.max_hops else 0):
            action = members[slot]
            is_open = action != NONE and working[slot] == NONE
            if is_open and givens.links[source, action >> 3] >> (action & 7) & 1:
                working[slot], trial.hops[0, slot] = action, hops + 1
                queue[found], found = slot, found + 1
        now.work -= 2 * len(members)
        if taken == found:
            return
        source, hops, taken = members[queue[taken]], trial.hops[0, queue[taken]], taken + 1


@compiled
def _unlinked(trial: Trial, now: Any) -> int:
    count = 0
    for slot in range(now.first, len(trial.members)):
        count += trial.members[slot] != trial.working[1, slot]
    return count


@compiled
def _is_taken(
    parts: Parts, state: Sums, givens: Givens, trial: Trial, now: Any, is_fresh: bool
) -> bool:
    """Rate the move, until it is all but sure to be refused. A fresh set is always taken."""
    schedule, agents = trial.schedule[0], len(givens.contents)
    share = _CREDIT * (1 - _FADING * schedule.progress)
    finest, level = (schedule.depth - 1) * agents, max(now.goal, now.level, 0.0)
    values, credits, before = trial.values, trial.credits, 0.0
    for place in range(givens.outliers):
        trial.largest[place] = 0
    for agent in range(agents):
        value, credit = values[0, finest + agent], share * credits[0, finest + agent]
        own_penalty = _penalty(givens, agent, value, credit, level)
        trial.penalties[agent] = _unless_outlier(trial.largest, own_penalty)
        before += trial.penalties[agent]
    # Eight times the eighth root, less eight, stands for a logarithm, whose last bits would vary.
    luck = 8 * (np.sqrt(np.sqrt(np.sqrt(2**30 / (1 + below(now, 2**30))))) - 1)
    cooling = (1 + _COOLING * schedule.progress) * (1 + _COOLING * schedule.progress)
    allowed = before * _steep(1 + luck * _HOTTEST / (cooling * cooling))
    for depth in range(schedule.depth):
        most, penalty = allowed * _steep(1 + _SCREEN * (schedule.depth - 1 - depth)), 0.0
        to_come = before
        for place in range(givens.outliers):
            trial.largest[place] = 0
        for agent in range(agents):
            part, own = depth * agents + agent, finest + agent
            values[1, part], credits[1, part] = values[0, part], credits[0, part]
            if is_fresh or _is_touched(parts, givens, trial, agent):
                _assure(parts, state, givens, trial, now, agent, part)
            value = values[1, part] + (values[0, own] - values[0, part])
            credit = share * (credits[1, part] + (credits[0, own] - credits[0, part]))
            penalty += _unless_outlier(trial.largest, _penalty(givens, agent, value, credit, level))
            to_come -= trial.penalties[agent]
            if penalty + _LASTING * to_come > most and not is_fresh:
                return False
    return True


@compiled
def _steep(x: float) -> float:
    """The 16th power. The soft minimum is the mean by that power of the values' reciprocals."""
    for _ in range(4):
        x *= x
    return x


@compiled
def _penalty(givens: Givens, agent: int, value: float, credit: float, level: float) -> float:
    """An agent whose cap lies below the level counts as if it lay at the level."""
    content = givens.contents[agent]
    standing = min(value + credit, content) + max(level - content, 0)
    standing *= 1 + _CONTENT * (value >= content)
    return _steep(1 / (max(standing, 0) / givens.scale + _FLOOR))


@compiled
def _is_touched(parts: Parts, givens: Givens, trial: Trial, agent: int) -> bool:
    for slot in range(len(trial.members)):
        old, new = trial.working[0, slot], trial.working[1, slot]
        for action in (old, new):
            if old != new and action != NONE and (givens.max_hops or parts.singles[agent, action]):
                return True
    return False


@compiled
def _assure(
    parts: Parts, state: Sums, givens: Givens, trial: Trial, now: Any, agent: int, part: int
) -> None:
    """The move's value after the worst loss. Its credit is for the mean over the losses."""
    order, picks, count, nearness = trial.order, trial.picks, 0, 0.0
    for slot in range(len(trial.members)):
        action = trial.working[1, slot]
        if action != NONE and (givens.max_hops or parts.singles[agent, action]):
            order[count], count = slot, count + 1
            nearness = max(nearness, givens.nearness[agent, action])
    size = min(givens.failures, count)
    for index in range(size):
        picks[index] = index
    worst, total, losses, row = np.inf, 0.0, 0, 2 if size else 1
    while True:
        if size:
            for index in range(size):
                trial.members[order[picks[index]]] = NONE
            _link(givens, trial, now, row)
            for index in range(size):
                trial.members[order[picks[index]]] = trial.working[1, order[picks[index]]]
        value, begun = worth(parts, state, now, agent, part, trial.working[row])
        worst, total, losses = min(worst, value), total + value + begun, losses + 1
        index = size - 1
        while index >= 0 and picks[index] == count - size + index:
            index -= 1
        if index < 0:
            break
        picks[index] += 1
        for later in range(index + 1, size):
            picks[later] = picks[later - 1] + 1
    trial.values[1, part] = worst
    trial.credits[1, part] = total / losses - worst + nearness
