"""What the worst-off agents cannot use goes to the next worst, and last to the outliers.

It is a heuristic for the leximin set.
"""

import numpy as np

from robust_selection.problem.constraint import highest
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.oracle.cache import take_columns
from robust_selection.solvers.search.methods import Search
from robust_selection.solvers.search.waste import drop_waste
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.team import Query
from robust_selection.solvers.tuning import NEXT_WORST


def serve_next_worst(search: Search) -> None:
    state = search.state
    if not state.serves_next_worst:
        return
    _lift_level_by_level(search)
    _fill(state)
    for _ in state.best.selected if state.criterion.outlier_agents else ():
        if not _swap_for_outliers(state):
            break
    if state.losses.failures:
        _fill_for_nothing_lost(state)


def leave_no_waste(state: SearchState) -> None:
    """Drop what nobody needs, and spend what that frees on whoever can use it."""
    while True:
        before = state.best
        drop_waste(state)
        if state.best is before or not state.serves_next_worst:
            return
        before = state.best
        _fill(state)
        if state.best is before:
            return


def _lift_level_by_level(search: Search) -> None:
    """Hold the worst-off agents where they are, and lift the next."""
    state, tuning = search.state, NEXT_WORST
    selected, values, caps = state.best.selected, state.best.values, state.ceilings
    outliers = state.criterion.outliers(values)
    held = np.isin(np.arange(len(caps)), outliers)
    is_small = search.model and state.criterion.is_plain and not search.is_compiled
    for level in range(tuning.small_model_levels if is_small else tuning.levels):
        worst = ~held & (values <= values.min(where=~held, initial=np.inf) * (1 + TIE))
        pinned, effort = worst & (values >= caps * (1 - TIE)), tuning.effort
        if level == 0 and pinned.any():
            worst = pinned
            effort = tuning.only_effort if state.helpless[worst].any() else tuning.pinned_effort
        caps[worst] = values[worst]
        held |= values >= caps * (1 - TIE)
        if held.all():
            break
        found = search.run(selected, effort * state.settings.search_effort, caps, outliers)
        if state.criterion.prefers(found_values := state.values_by(search.model, found), values):
            selected, values = found, found_values
    state.consider(state.evaluate(selected))


def _fill(state: SearchState) -> None:
    """Add actions while there is room, each for the worst-off agent that can still gain."""
    while (state.best.values < state.ceilings * (1 - TIE)).any():
        best = state.best
        room = np.flatnonzero(state.constraint.addable(best.selected))
        if not len(room):
            return
        extended = state.extend(best.selected, room).extended
        helps = extended > best.values[:, None] * (1 + TIE)
        if not helps.any():
            return
        options = np.flatnonzero(helps[np.where(helps.any(axis=1), best.values, np.inf).argmin()])
        ranked = np.sort(take_columns(extended, options), axis=0)
        fairest = options[np.lexsort(ranked[::-1])[-1]]
        state.consider(state.evaluate((*best.selected, room[fairest])))
        if state.best is best:
            return


def _swap_for_outliers(state: SearchState) -> bool:
    """Make a swap that helps an outlier and harms no other agent, if there is one."""
    best, constraint = state.best, state.constraint
    outliers = state.criterion.outliers(best.values)
    alone = np.where(constraint.usable, state.oracle.singles[outliers], -1)
    liked = [e for row in alone for e in highest(row, NEXT_WORST.outliers_actions)]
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


def _fill_for_nothing_lost(state: SearchState) -> None:
    """Room that can raise no assured value may still help while nothing has failed."""
    best = state.best
    if state.constraint.addable(best.selected).any():
        plain = state.without_failures
        plain.best = plain.evaluated(best.selected, best.intact)
        _fill(plain)
        filled = state.evaluate(plain.best.selected)
        if not state.criterion.prefers(state.best.values, filled.values):
            state.best = filled
