"""The steps of the search for the cheapest set cover, with a weight on each row.

A step adds the action that gains most for its cost among those of a random short row. It then
drops the members that lose least for their cost, until the set is cheaper than the best cover.
Rows that stay short gain weight. This is the row weighting of Gao, Yao, Weise and Li (European
Journal of Operational Research, 2015), with costs and with rows that need several actions.

Where all costs are equal, one member leaves for each entrant. An entrant is then rated by the whole
swap, which finds far smaller covers of a floor than its gain alone.
"""

from typing import Any, NamedTuple

import numpy as np

from robust_selection.solvers.search.compiled.jit import compiled, entry_point
from robust_selection.solvers.search.compiled.move_kernel import NEVER, NONE, below

# For how many steps a leaver stays out, and an entrant in. Each step draws both, since with fixed
# or shorter times the walks on OR-Library's covers went round in circles. Whole swaps need less.
_LEAST_OUT, _MOST_OUT, _MOST_OUT_OF_SWAP, _MOST_IN = 2, 10, 3, 2
_ENTRANTS = 192  # rated in one step: of a longer row, evenly spaced ones
# After the actions, `regained` has a place for the short rows, and some for the rows that can spare
# any member: sums into one place would wait for each other.
_SPARE_PLACES = 4

_NOW = np.dtype(
    [
        ("step", "i8"),
        ("work", "i8"),  # what is left for this call, in units of about a nanosecond
        ("random", "i8"),
        ("members", "i8"),
        ("short", "i8"),  # the number of rows that lack an action
        ("cost", "i8"),
        ("best", "i8"),  # the cost of the best cover
        ("best_members", "i8"),
        ("has_cover", "i8"),
        ("enough", "i8"),  # a cover of this cost ends the search
        ("settled", "i8"),  # a member that entered before this step may leave
        ("pending", "i8"),  # the start's members that are yet to be added, from `best`
    ]
)


class CoverRows(NamedTuple):
    row_starts: Any
    actions: Any  # by row
    action_starts: Any
    rows: Any  # by action
    needs: Any  # by row
    costs: Any
    most_need: int
    is_even: bool  # whether every cost is 1


class CoverWalk(NamedTuple):
    now: Any  # one record
    members: Any
    best: Any
    is_member: Any
    moved: Any  # by action, the step at which it last came or went
    losses: Any  # by member, the weight of the rows that cannot spare it
    regained: Any  # by member, how much of that an entrant makes up for; all 0 between entrants
    touched: Any  # the members for which that is not 0
    counts: Any  # by row, of its members
    holders: Any  # those members, laid out as `actions` is
    places: Any  # by row, where in `regained` it counts
    weights: Any
    short: Any
    short_places: Any


def begin(
    sees: Any, needs: Any, costs: Any, start: tuple[int, ...], seed: int
) -> tuple[CoverRows, CoverWalk]:
    """The kernel's arguments, from a sparse matrix by row and action."""
    by_action, (count, size) = sees.tocsc(), sees.shape
    lists = sees.indptr, sees.indices, by_action.indptr, by_action.indices
    facts = needs.astype(np.int64), costs, int(needs.max(initial=1)), bool((costs == 1).all())
    rows = CoverRows._make([*(each.astype(np.uint32) for each in lists), *facts])
    now, members = np.zeros(1, _NOW), np.zeros(size, np.int64)
    now["random"], now["best"], now["short"] = 1 + seed * 7919 % 2147483646, NEVER, count
    best = members.copy()
    best[: len(start)], now["pending"] = start, len(start)
    return rows, CoverWalk(
        now=now,
        members=members,
        best=best,
        is_member=np.zeros(size, np.bool_),
        moved=np.full(size, -NEVER, np.int64),
        losses=np.zeros(size, np.int64),
        regained=np.zeros(size + 1 + _SPARE_PLACES, np.int64),
        touched=np.zeros(size + 2 + _SPARE_PLACES, np.uint32),
        counts=np.zeros(count, np.int64),
        holders=np.zeros(sees.nnz, np.uint32),
        places=np.full(count, size, np.uint32),
        weights=np.ones(count, np.int64),
        short=np.arange(count, dtype=np.int64),
        short_places=np.arange(count, dtype=np.int64),
    )


def best_of(walk: CoverWalk) -> list[int]:
    return walk.best[: walk.now[0]["best_members"]].tolist()


@entry_point
def advance(cover: CoverRows, walk: CoverWalk) -> None:
    now = walk.now[0]
    for index in range(now.pending):
        _move(cover, walk, walk.best[index], np.int64(1))
    now.pending = 0
    while now.work > 0 and now.best > now.enough:
        now.step += 1
        now.settled = now.step - below(now, _MOST_IN + 1)
        if now.short:
            _move(cover, walk, _best_entrant(cover, walk), np.int64(1))
        while now.members:
            if not now.short and now.cost < now.best:
                now.best, now.best_members, now.has_cover = now.cost, now.members, 1
                for index in range(now.members):
                    walk.best[index] = walk.members[index]
            if now.cost < now.best:
                break
            _move(cover, walk, _best_leaver(cover, walk), np.int64(-1))
        for place in range(now.short if now.has_cover else 0):
            row = walk.short[place]
            walk.weights[row] += 1
            for holder in range(cover.row_starts[row], cover.row_starts[row] + walk.counts[row]):
                walk.losses[walk.holders[holder]] += 1
        now.work -= 50 + 3 * now.short


@compiled
def _best_entrant(cover: CoverRows, walk: CoverWalk) -> int:
    """Not one that has just left, unless the row has no other. The longest out wins a tie."""
    now = walk.now[0]
    row = walk.short[below(now, now.short)]
    options = cover.actions[cover.row_starts[row] : cover.row_starts[row + 1]]
    least_loss = 0.0  # until there is a cover, no member leaves
    if now.has_cover and now.members:
        leaver = _best_leaver(cover, walk)
        least_loss = walk.losses[leaver] / cover.costs[leaver]
    most_out = _MOST_OUT_OF_SWAP if cover.is_even else _MOST_OUT
    rested = now.step - _LEAST_OUT - below(now, most_out - _LEAST_OUT + 1)
    count, offset = len(options), below(now, len(options))
    rated = min(count, _ENTRANTS + cover.needs[row])
    best, highest = NONE, -np.inf
    for index in range(rated):
        action: Any = np.int64(options[(offset + index * count // rated) % count])
        score = -np.inf
        if walk.is_member[action]:
            continue
        if walk.moved[action] <= rested:
            score = _rating(cover, walk, action, least_loss)
        is_older = score == highest and walk.moved[action] < walk.moved[best]
        if best == NONE or score > highest or is_older:
            best, highest = action, score
    return best


@compiled
def _rating(cover: CoverRows, walk: CoverWalk, action: int, least_loss: float) -> float:
    now, size, gain, touched = walk.now[0], len(cover.costs), 0, np.uint64(0)
    start, stop = cover.action_starts[action], cover.action_starts[action + 1]
    if not cover.is_even:
        for entry in range(start, stop):
            gain += walk.weights[cover.rows[entry]] * (walk.places[cover.rows[entry]] == size)
        now.work -= 10 + stop - start
        return gain / cover.costs[action] - least_loss
    for entry in range(start, stop):
        row = cover.rows[entry]
        walk.touched[touched] = member = walk.places[row]
        touched += np.uint64(walk.regained[member] == 0)
        walk.regained[member] += walk.weights[row]
    for entry in range(start, stop if cover.most_need > 1 else start):
        row = cover.rows[entry]
        for holder in range(1, walk.counts[row] if walk.places[row] < size else 0):
            walk.touched[touched] = member = walk.holders[cover.row_starts[row] + holder]
            touched += np.uint64(walk.regained[member] == 0)
            walk.regained[member] += walk.weights[row]
    gain = walk.regained[size]
    for index in range(touched):
        member = walk.touched[index]
        if member < size and walk.moved[member] < now.settled:
            least_loss = min(least_loss, walk.losses[member] - walk.regained[member])
        walk.regained[member] = 0
    now.work -= 20 + 3 * cover.most_need * (stop - start) + 4 * np.int64(touched)
    return gain - least_loss


@compiled
def _best_leaver(cover: CoverRows, walk: CoverWalk) -> int:
    """Not one that has just entered, unless all have. The longest in wins a tie."""
    now = walk.now[0]
    best, lowest = walk.members[below(now, now.members)], np.inf
    for member in walk.members[: now.members]:
        score = walk.losses[member] / cover.costs[member]
        is_older = score == lowest and walk.moved[member] < walk.moved[best]
        if walk.moved[member] < now.settled and (score < lowest or is_older):
            best, lowest = member, score
    now.work -= 3 * now.members
    return best


@compiled
def _move(cover: CoverRows, walk: CoverWalk, action: int, change: int) -> None:
    """Add the action, or with a `change` of -1 drop it."""
    now = walk.now[0]
    walk.is_member[action], walk.moved[action], walk.losses[action] = change > 0, now.step, 0
    place = now.members
    if change < 0:
        place = 0
        while walk.members[place] != action:
            place += 1
    now.members, now.cost = now.members + change, now.cost + change * cover.costs[action]
    walk.members[place] = action if change > 0 else walk.members[now.members]
    for entry in range(cover.action_starts[action], cover.action_starts[action + 1]):
        row = cover.rows[entry]
        start, weight, need = np.int64(cover.row_starts[row]), walk.weights[row], cover.needs[row]
        others = walk.counts[row] - (change < 0)  # its members but this one
        walk.counts[row] += change
        if change > 0:
            walk.holders[start + others] = action
            walk.losses[action] += weight * (others < need)
        else:
            holder = start
            while walk.holders[holder] != action:
                holder += 1
            walk.holders[holder] = walk.holders[start + others]
        for other in range(start, start + (others if others == need else 0)):
            walk.losses[walk.holders[other]] -= change * weight
        place = len(cover.costs) + (1 + row % _SPARE_PLACES) * (walk.counts[row] > need)
        walk.places[row] = walk.holders[start] if walk.counts[row] == need else place
        if others == need - 1:
            if change < 0:
                walk.short[now.short], walk.short_places[row] = row, now.short
            else:
                last = walk.short[now.short - 1]
                walk.short[walk.short_places[row]] = last
                walk.short_places[last] = walk.short_places[row]
            now.short -= change
    now.work -= (
        8 * (cover.action_starts[action + 1] - cover.action_starts[action]) + now.members // 2
    )
