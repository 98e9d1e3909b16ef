"""The steps of the search for the cheapest set cover, with a weight on each row.

A step adds the action that gains most for its cost among those of a random short row. It then
drops the members that lose least for their cost, until the set is cheaper than the best cover.
Rows that stay short gain weight. This is the row weighting of Gao, Yao, Weise and Li (European
Journal of Operational Research, 2015), with costs and with rows that need several actions.
"""

from typing import Any, NamedTuple

import numpy as np

from robust_selection.solvers.search.compiled.jit import compiled, entry_point
from robust_selection.solvers.search.compiled.move_kernel import NEVER, NONE, below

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


class CoverWalk(NamedTuple):
    now: Any  # one record
    members: Any
    best: Any
    is_member: Any
    moved: Any  # by action, the step at which it last came or went
    losses: Any  # by member, the weight of the rows that cannot spare it
    gains: Any  # by action; all 0 between steps
    counts: Any  # by row, of its members
    holders: Any  # those members, laid out as `actions` is
    weights: Any
    short: Any
    short_places: Any


def begin(
    sees: Any, needs: Any, costs: Any, start: tuple[int, ...], seed: int
) -> tuple[CoverRows, CoverWalk]:
    """The kernel's arguments, from a sparse matrix by row and action."""
    by_action, (count, size) = sees.tocsc(), sees.shape
    lists = sees.indptr, sees.indices, by_action.indptr, by_action.indices
    rows = CoverRows._make(
        [*(each.astype(np.uint32) for each in lists), needs.astype(np.int64), costs]
    )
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
        gains=np.zeros(size, np.int64),
        counts=np.zeros(count, np.int64),
        holders=np.zeros(sees.nnz, np.uint32),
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
        entrant = np.int64(NONE)
        if now.short:
            entrant = _best_entrant(cover, walk)
            _move(cover, walk, entrant, np.int64(1))
        while now.members:
            if not now.short and now.cost < now.best:
                now.best, now.best_members, now.has_cover = now.cost, now.members, 1
                for index in range(now.members):
                    walk.best[index] = walk.members[index]
            if now.cost < now.best:
                break
            _move(cover, walk, _best_leaver(cover, walk, entrant), np.int64(-1))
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
    # The gains are summed from the short rows or from the options, whichever reads less.
    from_rows = 0
    for place in range(now.short):
        from_rows += 2 * (
            cover.row_starts[walk.short[place] + 1] - cover.row_starts[walk.short[place]]
        )
    by_rows = from_rows < len(options) * (len(cover.rows) // len(cover.costs) + 1) * 2
    for sign in range(2):
        for place in range(now.short if by_rows else 0):
            short = walk.short[place]
            change = -walk.weights[short] if sign else walk.weights[short]
            for entry in range(cover.row_starts[short], cover.row_starts[short + 1]):
                walk.gains[cover.actions[entry]] += change
        if sign:
            break
        best, highest, tenure = np.int64(NONE), -np.inf, 2 + below(now, 3)
        for index in range(len(options)):
            action = options[index]
            gain = walk.gains[action]
            if not by_rows:
                for entry in range(cover.action_starts[action], cover.action_starts[action + 1]):
                    other = cover.rows[entry]
                    gain += walk.weights[other] * (walk.counts[other] < cover.needs[other])
                now.work -= 2 * (cover.action_starts[action + 1] - cover.action_starts[action])
            score = gain / cover.costs[action] if walk.moved[action] + tenure <= now.step else 0.0
            is_older = score == highest and walk.moved[action] < walk.moved[best]
            if not walk.is_member[action] and (score > highest or is_older):
                best, highest = np.int64(action), score
    now.work -= 4 * len(options) + (from_rows if by_rows else now.short)
    return int(best)


@compiled
def _best_leaver(cover: CoverRows, walk: CoverWalk, entrant: int) -> int:
    """Not the entrant, unless it is alone. The longest in wins a tie."""
    now = walk.now[0]
    best, lowest = walk.members[0], np.inf
    for index in range(now.members):
        member = walk.members[index]
        score = walk.losses[member] / cover.costs[member]
        is_older = score == lowest and walk.moved[member] < walk.moved[best]
        if member != entrant and (score < lowest or is_older):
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
