"""The default algorithm: Algorithm 1, swap search, a bound, and what is left for the next worst."""

import numpy as np

from robust_selection.solvers.bounds.branching import Branching
from robust_selection.solvers.bounds.covering import bound_by_covering
from robust_selection.solvers.bounds.cutting_planes import bound_by_asking, bound_from_memory
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.fast import bisection
from robust_selection.solvers.oracle.cache import take_columns
from robust_selection.solvers.search.predicted_moves import (
    MaxPredictor,
    Predictor,
    SumPredictor,
    fitting_predictor,
)
from robust_selection.solvers.search.queried_moves import QueriedMoves
from robust_selection.solvers.search.tabu import Moves, Solution, tabu_search
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.team import NO_CANDIDATES, Query

# How many steps without progress end a search. A model's step asks nothing; a team's, two rounds.
_GUESS_PATIENCE = 10
_MODEL_PATIENCE = 300, 1500
_TEAM_PATIENCE = 25, 30
_SMALL_PATIENCE = 100  # for the second search, where a step costs little
_SMALL = 5000  # agents times actions
_HEAVY_STEP = 20_000  # agents times picks, beyond which a sum model gets no second search
_NEAR_ENOUGH = 0.98  # of the bound, to spare the second search with the team
_LEFTOVER_PATIENCE = 30, 2  # on a model, and with the team
_LEFTOVER_LEVELS = 10, 3
_VALUES_PER_SWEEP = 10_000
_LEAST_BATCH = 32


def refined(state: SearchState) -> tuple[int, ...]:
    if not state.constraint.most_picks:
        return ()
    model = fitting_predictor(state)
    _guess(state, model)
    batch = max(_VALUES_PER_SWEEP // len(state.oracle.agents), _LEAST_BATCH)
    steps = bisection(state, 1 if state.settings.lazy else batch)
    next(steps, None)
    # A model needs so few rounds that its proof may spare the rest of the bisection.
    if model and not search_on_model(state, model):
        model = None
    while not state.proven and next(steps, None) is not None:
        pass
    if not model or not model.predicts(state.best):
        model = None
        search_with_team(state)
    serve_next_worst(state, model)
    return state.best.selected


def _guess(state: SearchState, model: Predictor | None) -> None:
    """Have whole sets evaluated in the second round, so that an early stop finds one."""
    queries = []
    for guess in [model] if model else [MaxPredictor(state), SumPredictor(state)]:
        start = guess.point(state.previous.selected if state.previous else ())
        found = tabu_search(state, guess, start, state.ceilings, _GUESS_PATIENCE)
        queries.append(Query(found.selected, NO_CANDIDATES))
    state.ask(queries)


def search_on_model(state: SearchState, model: Predictor) -> bool:
    """Raise the minimum and bound it. False as soon as the team contradicts the model."""
    for patience in _MODEL_PATIENCE:
        if state.proven:
            break
        found = _raise_minimum(state, model, model.point(state.best.selected), patience)
        if not model.predicts(state.evaluate(found.selected)):
            return False
        last = patience == _MODEL_PATIENCE[-1]
        if isinstance(model, MaxPredictor):
            if state.has_gap and not bound_by_covering(state, proof_only=not last):
                return False
        elif not last:
            bound_by_asking(state)
            Branching(state).run()
            if len(state.oracle.agents) * state.constraint.most_picks > _HEAVY_STEP:
                break
    return True


def search_with_team(state: SearchState) -> None:
    """Raise the minimum and bound it, for any objectives."""
    moves = QueriedMoves(state)
    bound_from_memory(state)
    _raise_minimum(state, moves, _best(state), _TEAM_PATIENCE[0])
    bound_by_asking(state)
    Branching(state).run()
    if state.upper_bound is None or state.best.value < _NEAR_ENOUGH * state.bound:
        patience = _SMALL_PATIENCE if state.oracle.singles.size <= _SMALL else _TEAM_PATIENCE[1]
        _raise_minimum(state, moves, _best(state), patience)


def serve_next_worst(state: SearchState, model: Predictor | None) -> None:
    """Hold the worst-off agents where they are and lift the next, level by level."""
    moves = model or QueriedMoves(state)
    point = _best(state)
    caps = state.ceilings
    held = np.zeros(len(caps), bool)
    for level in range(_LEFTOVER_LEVELS[not model]):
        if held.all():
            break
        worst = ~held & (point.values <= point.values[~held].min() * (1 + TIE))
        caps[worst] = point.values[worst]
        held |= worst | (point.values >= caps * (1 - TIE))
        patience = _LEFTOVER_PATIENCE[not model]
        # A minimum that is pinned by an agent's ceiling ended the search before the others' turn.
        if level == 0 and (caps >= state.ceilings * (1 - TIE))[worst].all():
            whole = (_MODEL_PATIENCE if model else _TEAM_PATIENCE)[-1]
            patience = whole if state.helpless[worst].all() else 4 * patience
        point = tabu_search(state, moves, point, caps, patience)
    state.consider(state.evaluate(point.selected))
    _fill(state)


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


def _raise_minimum(state: SearchState, moves: Moves, start: Solution, patience: int) -> Solution:
    enough = np.inf if state.upper_bound is None else state.bound * (1 - TIE)
    return tabu_search(state, moves, start, state.ceilings, patience, enough)


def _best(state: SearchState) -> Solution:
    return Solution(state.best.selected, state.best.values)
