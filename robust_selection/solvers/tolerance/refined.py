"""`refined` for assured values: Algorithm 1 for a start, tabu search, a bound, and a short tree."""

import numpy as np

from robust_selection.solvers.bounds.tree import Tree
from robust_selection.solvers.criterion import TIE, target_above
from robust_selection.solvers.refined import (
    FIRST_EFFORT,
    FURTHER_EFFORT,
    LARGEST_BISECTION,
    UNCHANGED_ROUNDS,
    open_with_replies,
    round_budget,
)
from robust_selection.solvers.search.guessing import guessed_model, is_compiled
from robust_selection.solvers.search.methods import Search, guess_for_most
from robust_selection.solvers.team import NO_CANDIDATES, Query
from robust_selection.solvers.tolerance.bound import lower_the_bound
from robust_selection.solvers.tolerance.leftover import serve_the_rest
from robust_selection.solvers.tolerance.state import OutlierState

_BISECTION_ROUNDS, _ROUNDS, _LEFTOVER_ROUNDS = 16, 100, 12  # with no models: 13 s on a slow link
_SEARCH_SHARE = 0.4  # of the rounds, for each of the two searches; the tree has the rest
# Where agents value only their best action, bounds are so tight that a wider gap suggests a poor
# set, and the general search is quick enough to try again.
_DOUBTFUL, _RETRIES = 0.98, 2
_TREE_ROUNDS = 20  # it goes one pick deeper in each, and then takes a few to finish
_TREE_NODES = 100  # a problem too large for so many is unlikely to be settled
_TREE_QUERIES, _TREE_VALUES = 4000, 600_000  # enough to settle 20 actions, in about a second


def refined(state: OutlierState) -> tuple[int, ...]:
    if not state.constraint.usable.any():
        return ()
    search = Search(state, None)
    with state.spending.allowance(UNCHANGED_ROUNDS if state.is_unchanged else np.inf):
        search = raise_assured_value(state)
        with state.spending.allowance(_LEFTOVER_ROUNDS):
            serve_the_rest(search)
    while state.settings.effort == "until_limit" and not state.proven:
        state.stopper.check()
        search.improve(FURTHER_EFFORT)
    return state.best.selected


def raise_assured_value(state: OutlierState) -> Search:
    """Returns the search, whose model the team has borne out."""
    spending, effort = state.spending, state.settings.search_effort
    rounds = _SEARCH_SHARE * round_budget(state, _ROUNDS)
    search = _open(state)
    if not state.oracle.model and search.model is None:
        search.model, missed = guess_for_most(state)
        if len(missed):  # whatever these report, the others get their own optimum
            search.improve(effort, missed)
            search.model = None
    if search.model:
        search.improve(FIRST_EFFORT * effort)
    if not search.model:
        unsound = np.flatnonzero(~state.sound)[: state.criterion.outlier_agents]
        with spending.allowance(rounds):
            search.improve(effort / 2, unsound)
    with spending.allowance(_TREE_ROUNDS):
        lower_the_bound(state)
        if state.oracle.singles.size * _TREE_NODES <= _TREE_VALUES:
            Tree(state).search(_TREE_QUERIES * effort, _TREE_VALUES * effort)
    value = state.best.value
    if search.model and not state.is_unchanged:
        search.improve((1 - FIRST_EFFORT) * effort)
    if not search.model:
        with spending.allowance(rounds):
            search.improve(effort)
    if search.model and state.oracle.max_type.all() and not is_compiled(state, search.model):
        for _ in range(0 if state.previous else _RETRIES):
            if state.best.value < _DOUBTFUL * state.bound:
                search.improve(effort)
    if state.best.value > value * (1 + TIE):
        with spending.allowance(2):
            lower_the_bound(state, floor=target_above(state.best.value))
    return search


def _open(state: OutlierState) -> Search:
    """Assure a first whole set, so that an early stop finds one, and then those of Algorithm 1."""
    oracle = state.oracle
    guess, missed = guess_for_most(state)
    search = Search(state, None if len(missed) else guess)
    # With models, only a time limit can fall before the search proper, as Numba may be compiling.
    can_wait = state.offered_models() == len(oracle.agents) and not state.settings.time_limit
    if not (can_wait or oracle.model or state.previous):
        first = Search(state, guess or guessed_model(state, oracle.max_type))
        state.consider(state.evaluate(first.first_set()))
    steps = open_with_replies(state.plain)
    if state.use_models():
        state.lower_ceilings()
        search.model = oracle.model
    last: tuple[int, ...] = ()
    is_worthwhile = not state.previous and oracle.singles.size <= LARGEST_BISECTION
    with state.spending.allowance(_BISECTION_ROUNDS):
        for selected in steps if is_worthwhile else ():
            last = selected
    starts = dict.fromkeys([last, state.plain.best.selected])
    state.ask([Query(selected, NO_CANDIDATES) for selected in starts])
    return search
