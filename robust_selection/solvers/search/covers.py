"""The search for a cheap set cover. `compiled.cheapest_kernel` has the method."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from robust_selection.solvers.bounds.set_cover import SetCover
from robust_selection.solvers.search import compiled
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.team import as_set
from robust_selection.solvers.tuning import CHEAPEST

_WORK_PER_CHECK = 20_000_000  # of the stopper: about 30 ms
_COST_BITS = 40  # of the dearest action, so that a sum of a million still fits
# The last walk on each problem, after its set. To go on with it saves learning the weights again.
_WALKS: WeakKeyDictionary[SetCover, tuple[tuple[int, ...], Any]] = WeakKeyDictionary()


def cheapest_cover(
    state: SearchState, start: tuple[int, ...], effort: float, seed: int, enough: float = 0.0
) -> tuple[int, ...] | None:
    """It knows no rule but the cost, and ends at a cover that costs no more than `enough`.

    None if the problem is no cover, or one too small to wait for Numba.
    """
    is_large = state.oracle.size >= CHEAPEST.least_cover_actions and state.prices.is_sum
    cover = state.outermost.cover if is_large else None
    if not (cover and cover.sees.nnz >= CHEAPEST.least_cover_entries):
        return None
    if reason := compiled.why_unavailable():
        state.note(reason)
        return None
    from robust_selection.solvers.search.compiled.cheapest_kernel import advance, begin, best_of
    from robust_selection.solvers.search.compiled.jit import prepare

    prices = state.prices.each
    # What is free is taken at once.
    free = (prices == 0) & (cover.sees.getnnz(axis=0) > 0)
    is_even = len(np.unique(prices[prices > 0])) == 1
    unit = prices.max() if is_even else state.prices.step or prices.max() / 2**_COST_BITS
    found, arguments = _WALKS.get(cover, (None, None))
    if arguments is None or found != start:
        needs = cover.needs - (cover.sees @ free.astype(float)).astype(np.intp)
        sees = cover.sees[np.flatnonzero(needs > 0)].multiply(~free[None]).tocsr()
        sees.eliminate_zeros()
        costs = np.maximum(np.rint(prices / unit), 1).astype(np.int64)
        paid = tuple(action for action in start if prices[action])
        arguments = begin(sees, needs[needs > 0], costs, paid, state.settings.seed + seed)
    prepare(advance, arguments, state.stopper)
    rows, walk = arguments

    def best() -> tuple[int, ...]:
        return as_set((*best_of(walk), *np.flatnonzero(free)))

    now = walk.now[0]
    now["enough"] = min(max(enough, state.outermost.cost_bound or 0) / unit * (1 + 1e-12), 2**62)
    allowed, spent, last_gain = effort * CHEAPEST.cover_search_work, 0.0, 0.0
    while now["best"] > now["enough"] and len(rows.needs):
        if spent >= min(last_gain + allowed, CHEAPEST.renewals * allowed) and now["has_cover"]:
            break
        state.stopper.check()
        before, now["work"] = now["best"], int(min(_WORK_PER_CHECK, max(allowed / 4, 1e5)))
        spent += now["work"]
        advance(*arguments)
        if now["best"] < before:
            last_gain = spent
            _keep(state, best())
    _WALKS[cover] = best(), arguments
    return best()


def _keep(state: SearchState, cover: tuple[int, ...]) -> None:
    """A stop must not lose what was found."""
    state = state.outermost
    if state.required is not None and state.constraint.is_independent(cover):
        state.consider(state.evaluate(cover))
