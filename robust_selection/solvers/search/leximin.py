"""What the worst-off agents cannot use goes to the next worst: a heuristic for the leximin set."""

import math

import numpy as np

from robust_selection.problem.models import FleetModel
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.oracle.cache import take_columns
from robust_selection.solvers.search.guessing import is_compiled, search_on_model
from robust_selection.solvers.search.moves import Solution
from robust_selection.solvers.search.tabu import asking_plan, tabu_search
from robust_selection.solvers.state import SearchState

# Each level is a search, and holds more agents in place than the last, so that less can move.
_LEVELS, _SMALL_MODEL_LEVELS = 3, 10
_EFFORT = 0.03  # of a full search, for each level: it starts from a good set
_PATIENCE = 1  # rounds with the team, for each level: the best swap, or none
# Where a ceiling pins the minimum, the main search ended before the others had their turn.
_FIRST_TURN = 8
_ONLY_TURN = 32  # where no action helps the worst off, the main search never began


def serve_next_worst(state: SearchState, model: FleetModel | None) -> None:
    """Hold the worst-off agents where they are and lift the next, level by level."""
    if not state.serves_next_worst:
        return
    at = Solution(state.best.selected, state.best.values)
    caps = state.ceilings
    held = np.zeros(len(caps), bool)
    is_small = model and not is_compiled(state, model)
    for level in range(_SMALL_MODEL_LEVELS if is_small else _LEVELS):
        if held.all():
            break
        worst = ~held & (at.values <= at.values[~held].min() * (1 + TIE))
        caps[worst] = at.values[worst]
        held |= worst | (at.values >= caps * (1 - TIE))
        length = 1.0
        if level == 0 and (caps >= state.ceilings * (1 - TIE))[worst].all():
            length = _ONLY_TURN if state.helpless[worst].all() else _FIRST_TURN
        if model:
            found = search_on_model(state, model, at.selected, _EFFORT * length, caps=caps)
        else:
            patience = math.ceil(_PATIENCE * length) + 1
            found = tabu_search(state, state.ask, at, caps, asking_plan(state, patience))
        at = found if state.criterion.prefers(found.values, at.values) else at
    state.consider(state.evaluate(at.selected))
    fill(state)


def fill(state: SearchState) -> None:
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
