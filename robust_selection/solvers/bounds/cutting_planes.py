"""Kelley's cutting-plane method (1960) on submodular cuts, with Lagrangian bounds for its LP."""

import random

import numpy as np

from robust_selection.problem.entities import Floats
from robust_selection.solvers.bounds.cuts import Cuts, cached_cuts
from robust_selection.solvers.bounds.lagrangian import GRAINS, in_grains, lagrangian_bound
from robust_selection.solvers.criterion import target_above
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.team import Query, as_set

# The most coefficients, products and steps. The quick bound may follow a time limit or Ctrl-C, so
# it takes a few hundredths of a second; the thorough one takes up to half a second.
_QUICK_VALUES, _QUICK_WORK, _QUICK_STEPS = 500_000, 20_000_000, 50
_VALUES, _WORK, _STEPS = 4_000_000, 400_000_000, 150
_CUT_ROUNDS, _CUTS_PER_ROUND = 5, 8  # few, as the cuts of further bases come ever closer to these
_VALUES_PER_ROUND = 400_000  # 3 MB of replies
_STALLED = 0.997  # of the last bound: a smaller fall is not worth another round


def bound_from_memory(state: SearchState) -> None:
    """Tighten the bound in a moment, with no question and no check of the stopper."""
    if state.has_gap:
        bound_by_cuts(state, cached_cuts(state, _QUICK_VALUES), _QUICK_WORK, _QUICK_STEPS)


def bound_by_asking(state: SearchState) -> None:
    """Ask about sets drawn from the LP's solution, while that lowers the bound."""
    rng = random.Random(state.settings.seed)
    count = min(max(_VALUES_PER_ROUND // state.oracle.singles.size, 1), _CUTS_PER_ROUND)
    before = np.inf
    for rounds in range(_CUT_ROUNDS + 1):
        if not state.has_gap:
            return
        state.stopper.check()
        bound, usage = bound_by_cuts(state, cached_cuts(state, _VALUES))
        stalled = bound > _STALLED * before and (rounds > 1 or count == _CUTS_PER_ROUND)
        if stalled or state.oracle.additive.all() or rounds == _CUT_ROUNDS or not state.has_gap:
            return
        before = bound
        state.ask(drawn_queries(usage, state.constraint.typical_picks, count, rng))


def drawn_queries(usage: Floats, picks: int, count: int, rng: random.Random) -> list[Query]:
    """Bases of all sizes up to `picks`, drawn by each action's `usage`, with all other actions."""
    used, everything = np.flatnonzero(usage), np.arange(len(usage))
    queries = []
    for part in range(count):
        size = 1 + int(picks * (part + rng.random()) / count)
        luck = np.array([rng.random() for _ in used]) / usage[used]
        base = used[np.argsort(luck, kind="stable")[:size]]
        queries.append(Query(as_set(base), np.delete(everything, base)))
    return queries


def bound_by_cuts(
    state: SearchState, cuts: Cuts, work: int = _WORK, most_steps: int = _STEPS
) -> tuple[float, Floats]:
    """Declare the Lagrangian bound of these cuts. Returns it, with the LP's solution."""
    relaxation = state.constraint.relaxation((), np.arange(state.constraint.size))
    steps = min(max(work // max(cuts.gains.size, 1), 10), most_steps)
    value, top = state.best.value, state.bound
    if not len(cuts.offsets):
        return top, np.zeros(state.constraint.size)
    # The optimum is at most `top`, so no agent's value counts beyond it.
    rows = in_grains(np.minimum(cuts.gains, top - cuts.offsets).T, top)
    offsets = in_grains(cuts.offsets, top)
    found = lagrangian_bound(offsets, rows, relaxation, steps, value / top * GRAINS)
    bound = (found.bound + 1) / GRAINS * top
    state.declare_bound(bound)
    # To beat the best set, each cut must make up its whole deficit, and no more than that counts.
    target = target_above(state.best.value)
    if state.has_gap and len((short := cuts.below(target)).offsets):
        rows, enough = in_grains(short.shares(target).T, 1), GRAINS - 1
        if (
            lagrangian_bound(0 * short.offsets, rows, relaxation, steps // 2, enough).bound
            <= enough
        ):
            state.declare_bound(value)
    state.report()
    return bound, found.usage
