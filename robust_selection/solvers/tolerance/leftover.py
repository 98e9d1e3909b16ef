"""What the assured value leaves over goes to the next worst agents, and then to the outliers.

It is the leximin heuristic of `search.leftover`, but keeps the outliers out of every level.
"""

import numpy as np

from robust_selection.problem.constraint import highest
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.search.leximin import fill
from robust_selection.solvers.search.methods import Search
from robust_selection.solvers.team import Query
from robust_selection.solvers.tolerance.state import FailureState, OutlierState

_LEVELS = 3  # each is a search, with more agents held in place than the last
_EFFORT = 0.04  # of a full search, for each level: it starts from a good set
_PINNED_EFFORT = 0.5  # where a ceiling pins the value, the others have not had their turn
_OUTLIERS_ACTIONS = 32  # of each outlier's best, to try in the place of each member


def serve_the_rest(search: Search) -> None:
    state = search.state
    if not state.serves_next_worst:
        return
    _serve_next_worst(search)
    fill(state)
    for _ in state.best.selected:
        if not _swap_for_outliers(state):
            break
    if isinstance(state, FailureState):
        _fill_for_nothing_lost(state)


def _serve_next_worst(search: Search) -> None:
    """Hold the worst-off agents where they are and lift the next, level by level."""
    state = search.state
    caps = state.ceilings
    outliers = state.criterion.outliers(state.best.values)
    held = np.isin(np.arange(len(caps)), outliers)
    for level in range(_LEVELS):
        values = state.best.values
        if held.all():
            return
        worst = ~held & (values <= values[~held].min() * (1 + TIE))
        pinned = worst & (values >= caps * (1 - TIE))
        worst, is_pinned = pinned if pinned.any() else worst, level == 0 and pinned.any()
        caps[worst] = values[worst]
        held |= worst | (values >= caps * (1 - TIE))
        effort = (_PINNED_EFFORT if is_pinned else _EFFORT) * state.settings.search_effort
        if not held.all():
            found = search.run(state.best.selected, effort, caps, outliers)
            state.consider(state.evaluate(found.selected))


def _swap_for_outliers(state: OutlierState) -> bool:
    """Make a swap that helps an outlier and harms no other agent, if there is one."""
    best, constraint = state.best, state.constraint
    outliers = state.criterion.outliers(best.values)
    alone = np.where(constraint.usable, state.oracle.singles[outliers], -1)
    liked = [e for row in alone for e in highest(row, _OUTLIERS_ACTIONS)]
    entrants = np.setdiff1d(liked, best.selected).astype(np.intp)
    bases = [tuple(e for e in best.selected if e != leaver) for leaver in best.selected]
    queries = [Query(base, entrants[constraint.fitting(base, entrants)]) for base in bases]
    queries = [query for query in queries if len(query.candidates)]
    if not queries:
        return False
    values = np.hstack([answer.extended for answer in state.ask(queries)])
    column = np.lexsort(state.criterion.ranked(values)[::-1])[-1]
    if state.criterion.prefers(values[:, column], state.best.values):
        swaps = [(*query.base, e) for query in queries for e in query.candidates]
        state.consider(state.evaluate(swaps[column]))
    return state.best is not best


def _fill_for_nothing_lost(state: FailureState) -> None:
    """Room that can raise no assured value may still help while nothing has failed."""
    selected = state.best.selected
    if state.constraint.addable(selected).any():
        plain = state.plain
        plain.best = plain.evaluated(selected, state.intact[selected])
        fill(plain)
        filled = state.evaluate(plain.best.selected)
        if not state.criterion.prefers(state.best.values, filled.values):
            state.best = filled
