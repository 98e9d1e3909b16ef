"""Row and column dominance in a set-cover problem (Toregas and ReVelle, 1973), with costs."""

import numpy as np
from scipy import sparse

from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.solvers.stopping import Stopper

_BLOCK = 128  # sets compared at once, in the processor's cache
_MOST_LIMITS = 2000  # under more rows than this, as of a spacing, hardly an action is dominated


def undominated(
    meets: Mask, costs: sparse.csr_matrix, actions: Indices, rows: Indices, stopper: Stopper
) -> tuple[Indices, Indices]:
    """The actions and rows that are left when those that others make needless are dropped.

    `meets` is indexed by action and row, and `costs` by limit and action. A row is needless if
    whatever meets another meets it. An action is, if another misses no more rows and costs no
    more in any limit.
    """
    table = meets[actions][:, rows]
    needed = _minimal(table.T, np.zeros((0, len(rows))), stopper)
    if costs.shape[0] > _MOST_LIMITS:
        return actions, rows[needed]
    paid = costs[:, actions].toarray()
    # Only a dropped row can make another action needless, and the other way round.
    while True:
        rows, table = rows[needed], table[:, needed]
        dearest = paid.max(axis=1, initial=0, keepdims=True)
        uneven = paid[((paid > 0) & (paid < dearest)).any(axis=1)]
        kept = _minimal(np.hstack([~table, paid.T > 0]), uneven, stopper)
        if len(kept) == len(actions):
            return actions, rows
        actions, table, paid = actions[kept], table[kept], paid[:, kept]
        needed = _minimal(table.T, np.zeros((0, len(rows))), stopper)
        if len(needed) == len(rows):
            return actions, rows


def _minimal(sets: Mask, costs: Floats, stopper: Stopper) -> Indices:
    """The sets that contain no other which is as cheap in each row of costs. Of equals, one."""
    order = np.lexsort([*costs, sets.sum(axis=1)])
    # As bits, since a product of matrices would wake the BLAS, whose idle threads then spin.
    packed = np.packbits(sets, axis=1)[order]
    words = np.zeros((len(sets), packed.shape[1] // 8 + 1), np.uint64)
    words.view(np.uint8)[:, : packed.shape[1]] = packed
    words, kept = np.ascontiguousarray(words.T), np.ones(len(sets), np.bool_)
    for start in range(0, len(sets), _BLOCK):
        stopper.check()
        block = slice(start, start + _BLOCK)
        others = np.flatnonzero(kept[: block.stop])
        lacking = ~words[0, block, None] & words[0, others]
        for word in words[1:]:
            lacking |= ~word[block, None] & word[others]
        contains = lacking == 0
        for row in costs[:, order]:
            contains &= row[block, None] >= row[others]
        # Each set contains itself, so it is minimal if that is the first one it contains.
        kept[block] = others[contains.argmax(axis=1)] == np.arange(len(sets))[block]
    return np.sort(order[kept])
