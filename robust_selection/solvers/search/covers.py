"""The search for a cheap set cover. `compiled.cheapest_kernel` has the method."""

import numpy as np

from robust_selection.solvers.search import compiled
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.tuning import CHEAPEST

_WORK_PER_CHECK = 20_000_000  # of the stopper: about 30 ms
_COST_BITS = 40  # of the dearest action, so that a sum of a million still fits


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
    unit = state.prices.step or prices.max() / 2**_COST_BITS
    # What is free is taken at once.
    free = (prices == 0) & (cover.sees.getnnz(axis=0) > 0)
    needs = cover.needs - (cover.sees @ free.astype(float)).astype(np.intp)
    sees = cover.sees[np.flatnonzero(needs > 0)].multiply(~free[None]).tocsr()
    sees.eliminate_zeros()
    costs = np.maximum(np.rint(prices / unit), 1).astype(np.int64)
    start = tuple(action for action in start if prices[action])
    arguments = begin(sees, needs[needs > 0], costs, start, state.settings.seed + seed)
    prepare(advance, arguments, state.stopper)
    now = arguments[-1].now[0]
    now["enough"] = min(max(enough, state.outermost.cost_bound or 0) / unit * (1 + 1e-12), 2**62)
    allowed = effort * CHEAPEST.cover_search_work
    spent, last_gain, is_even = 0.0, 0.0, len(np.unique(costs[~free])) == 1
    while now["best"] > now["enough"] and len(needs[needs > 0]):
        if spent >= min(last_gain + allowed, CHEAPEST.renewals * allowed) and now["has_cover"]:
            break
        state.stopper.check()
        before, now["work"] = now["best"], int(min(_WORK_PER_CHECK, max(allowed / 4, 1e5)))
        spent += now["work"]
        now["rates_swaps"] = is_even and not now["rates_swaps"]
        advance(*arguments)
        if now["best"] < before:
            last_gain = spent
            _keep(state, (*best_of(arguments[-1]), *np.flatnonzero(free).tolist()))
    return tuple(sorted((*best_of(arguments[-1]), *np.flatnonzero(free).tolist())))


def _keep(state: SearchState, cover: tuple[int, ...]) -> None:
    """A stop must not lose what was found."""
    state = state.outermost
    if state.required is not None and state.constraint.is_independent(cover):
        state.consider(state.evaluate(cover))
