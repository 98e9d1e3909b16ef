"""Choosing the best allowed move of a tabu search (Glover, 1989), once all have been rated.

A move brings one action in, and takes out the members that must go for it: none, one, or under a
budget or a spacing several. Room that a move leaves is filled by the next ones, which makes a
one-for-many swap. Members sit in numbered slots, and an entrant takes the first leaver's.
"""

from typing import Any, NamedTuple

import numpy as np

from robust_selection.solvers.search.compiled.jit import compiled

NEVER = 1 << 62  # above any penalty and any step
NONE = -1

COUNTERS = np.dtype(
    [
        ("level", "f8"),  # of the walk's best set
        ("goal", "f8"),  # the best level that any walk is known to have reached
        ("aim", "f8"),  # how far above its level a walk's targets lie, relatively
        ("thrift", "f8"),  # the most that unspent budget is worth, relative to spent
        ("step", "i8"),
        ("last_gain", "i8"),  # the step that found the best set
        ("patience", "i8"),  # after so many steps without a gain, the walk has stalled
        ("work", "i8"),  # what is left for this call, in units of about a nanosecond
        ("random", "i8"),
        ("kicks", "i8"),  # how many of the next entrants are drawn at random
        ("steps_out", "i8"),  # a leaver stays out for up to so many steps
        ("steps_in", "i8"),
        ("first", "i8"),  # the first slot whose member may leave
        ("top", "i8"),  # no slot from here on is filled
        ("rated", "i8"),  # the number of entrants
        ("idlest", "i8"),  # the entrant that helps least, and so shows what each member is worth
        ("penalty", "i8"),  # of the set as it is
        ("entering", "i8"),  # the number of actions that the next move brings in
        ("leaving", "i8"),
        ("has_begun", "i8"),
        ("pauses", "i8"),  # whether Python chooses the moves
    ]
)


class RuleArrays(NamedTuple):
    """Counts and budgets as rows of whole costs, listed for each action, and spacings."""

    starts: Any
    rows: Any
    costs: Any
    places: Any  # by spacing, action and axis
    squared_reaches: Any
    budget: int  # the first row whose costs differ, or NONE
    prices: Any  # each action's cost in that row


class Walk(NamedTuple):
    """The state that is common to both kinds of search."""

    now: Any  # one record of COUNTERS
    members: Any  # by slot, or NONE
    best: Any
    slots: Any  # by action, or NONE
    held: Any  # by action, the step until which it stays in or out
    room: Any  # by row
    entrants: Any  # actions, or NONE
    alone: Any  # by entrant, the penalty once it is added
    damage: Any  # by slot and entrant, the further penalty if that member then leaves
    least: Any  # by entrant, its least damage
    entering: Any
    leaving: Any  # slots
    trial: Any
    excess: Any  # by row; all 0 between uses


@compiled
def below(now: Any, count: int) -> int:
    """A random number, by the generator of Park and Miller with the multiplier 48271."""
    now.random = now.random * 48271 % 2147483647
    return now.random * count // 2147483647


@compiled
def is_over(now: Any) -> bool:
    return now.work <= 0 or now.step - now.last_gain >= now.patience or now.level == np.inf


@compiled
def reseat(limits: RuleArrays, walk: Walk, index: int) -> tuple[int, int, int]:
    """Carry out one part of the move. Gives the slot, its old member and its new one."""
    now = walk.now[0]
    new = walk.entering[index] if index < now.entering else NONE
    slot = walk.leaving[index] if index < now.leaving else now.first
    while index >= now.leaving and walk.members[slot] != NONE:
        slot += 1
    old = walk.members[slot]
    if old != NONE:
        walk.slots[old] = NONE
        walk.held[old] = now.step + 1 + below(now, now.steps_out)
        for entry in range(limits.starts[old], limits.starts[old + 1]):
            walk.room[limits.rows[entry]] += limits.costs[entry]
    if new != NONE:
        walk.slots[new] = slot
        walk.held[new] = now.step + below(now, now.steps_in + 1)
        for entry in range(limits.starts[new], limits.starts[new + 1]):
            walk.room[limits.rows[entry]] -= limits.costs[entry]
    walk.members[slot] = new
    now.top = max(now.top, slot + 1)
    while now.top > now.first and walk.members[now.top - 1] == NONE:
        now.top -= 1
    return slot, old, new


@compiled
def keep_best(walk: Walk, level: float) -> None:
    now = walk.now[0]
    now.level, now.last_gain = level, now.step
    for slot in range(len(walk.members)):
        walk.best[slot] = walk.members[slot]


@compiled
def choose(limits: RuleArrays, walk: Walk) -> None:
    """An addition that helps goes before any swap. Of equal entrants, the longest out wins."""
    now = walk.now[0]
    now.idlest = 0
    for place in range(now.rated if limits.budget != NONE else 0):
        if walk.alone[place] > walk.alone[now.idlest]:
            now.idlest = place
    worth, most_credit = _worth_of_budget(limits, walk)
    best, oldest, is_adding = NEVER, NEVER, False
    for place in range(now.rated):
        action, has_room = walk.entrants[place], True
        if action == NONE:
            continue
        for entry in range(limits.starts[action], limits.starts[action + 1]):
            has_room &= limits.costs[entry] <= walk.room[limits.rows[entry]]
        may_add = has_room and walk.alone[place] < now.penalty
        bar = NEVER if may_add and not is_adding else best + (walk.held[action] < oldest)
        hope = walk.alone[place] + (0 if has_room else walk.least[place]) - most_credit
        if hope >= bar or (is_adding and not may_add):
            continue
        score, count = _exits(limits, walk, place, worth, bar + most_credit)
        adds = may_add and count == 0
        is_better = score < best + (walk.held[action] < oldest) if adds == is_adding else adds
        if is_better and score < NEVER:
            best, oldest, is_adding = score, walk.held[action], adds
            walk.entering[0], now.entering, now.leaving = action, 1, count
            for index in range(count):
                walk.leaving[index] = walk.trial[index]
    now.work -= 4 * now.rated


@compiled
def _worth_of_budget(limits: RuleArrays, walk: Walk) -> tuple[float, int]:
    """The penalty that a unit of unspent budget stands for, and the most that any move can earn.

    Without it no move would take a cheaper action to make room for more. It is a random share of
    what the members achieve for their price, since no one value suits all problems.
    """
    now = walk.now[0]
    if limits.budget == NONE or not now.rated:
        return 0.0, 0
    damage, spent, dearest = 0, 1, 0
    for slot in range(now.first, now.top):
        if walk.members[slot] != NONE:
            price = limits.prices[walk.members[slot]]
            damage, spent, dearest = (
                damage + walk.damage[slot, now.idlest],
                spent + price,
                max(dearest, price),
            )
    worth = now.thrift * below(now, 64) / 64 * max(damage, 0) / (spent + walk.room[limits.budget])
    return worth, int(worth * (walk.room[limits.budget] + dearest)) + 1


@compiled
def _damage(walk: Walk, slot: int, place: int, others: int) -> int:
    """Of a member that leaves for an entrant, after so many others.

    A large entrant may make up for each member alone, but not for several. So the later ones count
    at least what they are worth without it.
    """
    damage = walk.damage[slot, place]
    return max(damage, walk.damage[slot, walk.now[0].idlest]) if others else damage


@compiled
def _exits(limits: RuleArrays, walk: Walk, place: int, worth: float, bar: int) -> tuple[int, int]:
    """The score of an entrant with the members that best make way, whose slots go in `trial`.

    Those too near it must go. After them either one member makes all the room that is lacking, or
    the one that harms least for the room it makes goes first. Several members' damage is taken to
    add up. The score is NEVER if only held members could make way, or none below `bar`.
    """
    now, action = walk.now[0], walk.entrants[place]
    total, count, spare = walk.alone[place], 0, -limits.prices[action]
    for slot in range(now.first, now.top if len(limits.places) else 0):
        member, is_near = walk.members[slot], False
        for spacing in range(len(limits.places) if member != NONE else 0):
            x = limits.places[spacing, member, 0] - limits.places[spacing, action, 0]
            y = limits.places[spacing, member, 1] - limits.places[spacing, action, 1]
            is_near |= x * x + y * y < limits.squared_reaches[spacing]
        if is_near:
            if walk.held[member] >= now.step:
                return NEVER, 0
            walk.trial[count], count, total = slot, count + 1, total + walk.damage[slot, place]
    own = range(limits.starts[action], limits.starts[action + 1])
    for entry in own:
        walk.excess[limits.rows[entry]] = limits.costs[entry] - walk.room[limits.rows[entry]]
    if limits.budget != NONE:
        spare += walk.room[limits.budget]
    best, best_count, best_last, counted = NEVER, 0, NONE, 0
    while total < bar:
        for index in range(counted, count):
            member = walk.members[walk.trial[index]]
            spare += limits.prices[member]
            walk.slots[member] = NONE  # until the end, to mark it as gone
            for entry in range(limits.starts[member], limits.starts[member + 1]):
                if walk.excess[limits.rows[entry]] > 0:
                    walk.excess[limits.rows[entry]] -= limits.costs[entry]
        counted, broken = count, 0
        for entry in own:
            broken += walk.excess[limits.rows[entry]] > 0
        if not broken:
            best, best_count = total - int(worth * spare), count
            break
        partial, lowest, oldest = NONE, np.inf, NEVER
        for slot in range(now.first, now.top):
            member, mended, relief = walk.members[slot], 0, 0.0
            if member == NONE or total + walk.damage[slot, place] >= bar:
                continue
            if walk.held[member] >= now.step or walk.slots[member] == NONE:
                continue
            for entry in range(limits.starts[member], limits.starts[member + 1]):
                excess = walk.excess[limits.rows[entry]]
                if excess > 0:
                    mended += limits.costs[entry] >= excess
                    relief += min(limits.costs[entry], excess) / excess
            damage, left = _damage(walk, slot, place, count), spare + limits.prices[member]
            if mended == broken:
                score = total + damage - int(worth * left)
                if score < best or (score == best and walk.held[member] < oldest):
                    best, best_count, best_last, oldest = score, count, slot, walk.held[member]
            elif relief > 0 and damage < lowest * relief:
                partial, lowest = slot, damage / relief
        now.work -= 3 * now.top
        if partial == NONE:
            break
        walk.trial[count], count, total = (
            partial,
            count + 1,
            total + _damage(walk, partial, place, count),
        )
    for index in range(counted):
        walk.slots[walk.members[walk.trial[index]]] = walk.trial[index]
    for entry in own:
        walk.excess[limits.rows[entry]] = 0
    if best_last != NONE:
        walk.trial[best_count], best_count = best_last, best_count + 1
    return best, best_count
