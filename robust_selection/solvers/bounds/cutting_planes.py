"""Upper bounds on the optimum from the team's answers.

Every answer is a cut: `h_i(T) <= h_i(S) + sum of gain_i(e | S) over e in T`, for any `T`.
"""

import random

import numpy as np

from robust_selection.problem.entities import Floats
from robust_selection.solvers.bounds.lagrangian import GRAINS, in_grains, lagrangian_bound
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.oracle.cache import CachedAnswer
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.team import Query, as_set

_QUICK_VALUES, _QUICK_WORK = 500_000, 20_000_000
_THOROUGH_VALUES, _THOROUGH_WORK = 4_000_000, 400_000_000
_MOST_CUTS = 4000
_CUT_ROUNDS = 5
_CUTS_PER_ROUND = 8
_VALUES_PER_ROUND = 400_000


def bound_from_memory(state: SearchState) -> None:
    """Tighten the bound in a moment, with no question and no check of the stopper."""
    if state.has_gap:
        _bound_by_cuts(state, _QUICK_VALUES, _QUICK_WORK, 50)


def bound_by_asking(state: SearchState) -> None:
    """Cutting planes: ask about sets drawn from the LP's solution, while that lowers the bound."""
    rng = random.Random(state.settings.seed)
    count = min(max(_VALUES_PER_ROUND // state.oracle.singles.size, 1), _CUTS_PER_ROUND)
    everything = np.arange(state.constraint.size)
    before = np.inf
    for rounds in range(_CUT_ROUNDS + 1):
        if not state.has_gap:
            return
        state.stopper.check()
        bound, usage = _bound_by_cuts(state, _THOROUGH_VALUES, _THOROUGH_WORK, 150)
        stalled = bound > 0.997 * before and (rounds > 1 or count == _CUTS_PER_ROUND)
        if stalled or state.oracle.additive.all() or rounds == _CUT_ROUNDS or not state.has_gap:
            return
        before = bound
        used = np.flatnonzero(usage)
        queries = []
        for share in range(count):
            size = 1 + int(state.constraint.most_picks * (share + rng.random()) / count)
            luck = np.array([rng.random() for _ in used]) / usage[used]
            base = used[np.argsort(luck, kind="stable")[:size]]
            queries.append(Query(as_set(base), np.delete(everything, base)))
        state.ask(queries)


def _bound_by_cuts(
    state: SearchState, most_values: int, work: int, most_steps: int
) -> tuple[float, Floats]:
    """Declare the bound of the remembered cuts. Returns it, with the LP's solution."""
    offsets, gains = _cuts(state, most_values)
    complete = state.constraint.relaxation((), np.arange(state.constraint.size))
    steps = min(max(work // max(gains.size, 1), 10), most_steps)
    value, top, slack = state.best.value, state.bound, state.constraint.most_picks + 1
    if not len(offsets):
        return top, np.zeros(state.constraint.size)
    # The optimum is at most `top`, so no agent's value counts beyond it.
    rows = in_grains(np.minimum(gains, (top - offsets)[:, None]), top)
    found = lagrangian_bound(in_grains(offsets, top), rows, complete, steps, value / top * GRAINS)
    bound = (found.bound + slack) / GRAINS * top
    state.declare_bound(bound)
    # To beat the best set, each cut must make up its whole shortfall, and no more than that counts.
    shortfalls = value * (1 + TIE / 2) - offsets
    short = (shortfalls > 0) | (offsets == 0)
    if state.has_gap and short.any():
        needed = shortfalls[short, None]
        shares = gains.T.compress(short, axis=1).T
        shares = np.minimum(shares, needed, out=shares) / needed if value else shares > 0
        rows = in_grains(shares.astype(float, copy=False), 1)
        enough = GRAINS - slack
        if (
            lagrangian_bound(np.zeros(len(rows)), rows, complete, steps // 2, enough).bound
            <= enough
        ):
            state.declare_bound(value)
    state.report()
    return bound, found.usage


def _cuts(state: SearchState, most_values: int) -> tuple[Floats, Floats]:
    """The offsets and gains of the cuts that are lowest for an average set."""
    size, agents = state.constraint.size, len(state.oracle.agents)
    answers: list[CachedAnswer] = []
    heights = []
    for raw in state.oracle.cached():
        if len(raw.candidates) >= size / 4 and not (raw.base and state.oracle.additive.all()):
            extended = state.oracle.scaled(raw.extended) if raw.base else state.oracle.singles
            known = CachedAnswer(
                raw.base, state.oracle.scaled(raw.values), raw.candidates, extended
            )
            height = known.values + state.constraint.most_picks * (
                known.extended.mean(axis=1) - known.values
            )
            heights.append(np.where(known.values < state.bound, height, np.inf))
            answers.append(known)
            if len(answers) * agents * size >= 4 * most_values:
                break
    ranked = np.concatenate(heights)
    lowest = np.argsort(ranked, kind="stable")[: min(max(most_values // size, 10), _MOST_CUTS)]
    lowest = np.sort(lowest[ranked[lowest] < np.inf])
    offsets, by_action = np.empty(len(lowest)), np.empty((size, len(lowest)))
    for number, known in enumerate(answers):
        part = slice(*lowest.searchsorted([number * agents, (number + 1) * agents]))
        rows = lowest[part] % agents
        offsets[part] = known.values[rows]
        gains = known.extended.T.take(rows, axis=1)
        gains -= offsets[part]
        by_action[known.candidates, part] = gains
        # An action that was not asked about gains at most what it gains alone.
        unasked = np.flatnonzero(~known.holds(np.arange(size)))
        by_action[unasked, part] = (
            state.oracle.singles.T[unasked[:, None], rows] - state.oracle.empty[rows]
        )
        by_action[list(known.base), part] = 0
    return offsets, by_action.T
