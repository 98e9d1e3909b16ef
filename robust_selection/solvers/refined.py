"""The default algorithm: Algorithm 1, swap search, a bound, and what is left for the next worst."""

import numpy as np

from robust_selection.solvers.bounds.branching import Branching
from robust_selection.solvers.bounds.covering import bound_by_covering
from robust_selection.solvers.bounds.cutting_planes import bound_by_asking, bound_from_memory
from robust_selection.solvers.fast import bisection
from robust_selection.solvers.oracle.cache import take_columns
from robust_selection.solvers.search.predicted_moves import MaxModel, Model, SumModel, fitting_model
from robust_selection.solvers.search.queried_moves import AskedMoves
from robust_selection.solvers.search.tabu import Moves, Point, climb
from robust_selection.solvers.state import NO_CANDIDATES, TIE, Inquiry
from robust_selection.solvers.team import Query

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


def refined(inquiry: Inquiry) -> tuple[int, ...]:
    if not inquiry.rank:
        return ()
    model = fitting_model(inquiry)
    _guess(inquiry, model)
    batch = max(_VALUES_PER_SWEEP // len(inquiry.agents), _LEAST_BATCH)
    steps = bisection(inquiry, 1 if inquiry.settings.lazy else batch)
    next(steps, None)
    # A model needs so few rounds that its proof may spare the rest of the bisection.
    if model and not search_on_model(inquiry, model):
        model = None
    while not inquiry.proven and next(steps, None) is not None:
        pass
    if not model or not model.predicts(inquiry.best):
        model = None
        search_with_team(inquiry)
    serve_next_worst(inquiry, model)
    return inquiry.best.selected


def _guess(inquiry: Inquiry, model: Model | None) -> None:
    """Have whole sets evaluated in the second round, so that an early stop finds one."""
    queries = []
    for guess in [model] if model else [MaxModel(inquiry), SumModel(inquiry)]:
        start = guess.point(inquiry.previous.selected if inquiry.previous else ())
        found = climb(inquiry, guess, start, inquiry.ceilings, _GUESS_PATIENCE)
        queries.append(Query(found.selected, NO_CANDIDATES))
    inquiry.ask(queries)


def search_on_model(inquiry: Inquiry, model: Model) -> bool:
    """Raise the minimum and bound it. False as soon as the team contradicts the model."""
    for patience in _MODEL_PATIENCE:
        if inquiry.proven:
            break
        found = _raise_minimum(inquiry, model, model.point(inquiry.best.selected), patience)
        if not model.predicts(inquiry.evaluate(found.selected)):
            return False
        last = patience == _MODEL_PATIENCE[-1]
        if isinstance(model, MaxModel):
            if inquiry.has_gap and not bound_by_covering(inquiry, proof_only=not last):
                return False
        elif not last:
            bound_by_asking(inquiry)
            Branching(inquiry).run()
            if len(inquiry.agents) * inquiry.rank > _HEAVY_STEP:
                break
    return True


def search_with_team(inquiry: Inquiry) -> None:
    """Raise the minimum and bound it, for any objectives."""
    moves = AskedMoves(inquiry)
    bound_from_memory(inquiry)
    _raise_minimum(inquiry, moves, _best(inquiry), _TEAM_PATIENCE[0])
    bound_by_asking(inquiry)
    Branching(inquiry).run()
    if inquiry.upper_bound is None or inquiry.best.value < _NEAR_ENOUGH * inquiry.bound:
        patience = _SMALL_PATIENCE if inquiry.singles.size <= _SMALL else _TEAM_PATIENCE[1]
        _raise_minimum(inquiry, moves, _best(inquiry), patience)


def serve_next_worst(inquiry: Inquiry, model: Model | None) -> None:
    """Hold the worst-off agents where they are and lift the next, level by level."""
    moves = model or AskedMoves(inquiry)
    point = _best(inquiry)
    caps = inquiry.ceilings
    held = np.zeros(len(caps), bool)
    for level in range(_LEFTOVER_LEVELS[not model]):
        if held.all():
            break
        worst = ~held & (point.values <= point.values[~held].min() * (1 + TIE))
        caps[worst] = point.values[worst]
        held |= worst | (point.values >= caps * (1 - TIE))
        patience = _LEFTOVER_PATIENCE[not model]
        # A minimum that is pinned by an agent's ceiling ended the search before the others' turn.
        if level == 0 and (caps >= inquiry.ceilings * (1 - TIE))[worst].all():
            whole = (_MODEL_PATIENCE if model else _TEAM_PATIENCE)[-1]
            patience = whole if inquiry.helpless[worst].all() else 4 * patience
        point = climb(inquiry, moves, point, caps, patience)
    inquiry.consider(inquiry.evaluate(point.selected))
    _fill(inquiry)


def _fill(inquiry: Inquiry) -> None:
    """Add actions while there is room, each for the worst-off agent that can still gain."""
    while (inquiry.best.values < inquiry.ceilings * (1 - TIE)).any():
        best = inquiry.best
        room = np.flatnonzero(inquiry.matroid.addable(best.selected))
        if not len(room):
            return
        extended = inquiry.extend(best.selected, room).extended
        helps = extended > best.values[:, None] * (1 + TIE)
        if not helps.any():
            return
        options = np.flatnonzero(helps[np.where(helps.any(axis=1), best.values, np.inf).argmin()])
        ranked = np.sort(take_columns(extended, options), axis=0)
        fairest = options[np.lexsort(ranked[::-1])[-1]]
        inquiry.consider(inquiry.evaluate((*best.selected, room[fairest])))
        if inquiry.best is best:
            return


def _raise_minimum(inquiry: Inquiry, moves: Moves, start: Point, patience: int) -> Point:
    enough = np.inf if inquiry.upper_bound is None else inquiry.bound * (1 - TIE)
    return climb(inquiry, moves, start, inquiry.ceilings, patience, enough)


def _best(inquiry: Inquiry) -> Point:
    return Point(inquiry.best.selected, inquiry.best.values)
