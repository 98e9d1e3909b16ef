"""The default algorithm: Algorithm 1, tabu search, a bound, and what is left for the next worst.

| the agents' objectives | the search runs on | rounds after the first |
|---|---|---|
| all have models | the models | the first step of the bisection, and one to confirm |
| all have models, or look like a max or a sum | a guess, checked by asking | a few |
| any others | the team's answers | at most `round_budget` |
"""

from collections.abc import Iterator
from itertools import count

import numpy as np

from robust_selection.problem.models import FleetModel
from robust_selection.problem.recorded_tests import is_undeclared
from robust_selection.solvers.bounds.branching import Branching
from robust_selection.solvers.bounds.covering import bound_by_covering, max_type_by_model
from robust_selection.solvers.bounds.cutting_planes import bound_by_asking, bound_from_memory
from robust_selection.solvers.bounds.linear import bound_by_model
from robust_selection.solvers.confirmation.margin import worth_replacing
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.fast import bisection
from robust_selection.solvers.search.guessing import (
    guessed_model,
    is_compiled,
    predicts,
    search_on_model,
)
from robust_selection.solvers.search.leximin import serve_next_worst
from robust_selection.solvers.search.tabu import search_by_asking
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.team import NO_CANDIDATES, Query

_OPENING_ROUNDS = 12  # of real replies before models take over: a second on a slow link
_OPENING_VALUES = 20_000_000  # each pick reads all single values: a fifth of a second
# Agents times actions. Beyond it, the later steps would take longer than the search they start.
LARGEST_BISECTION = 500_000
_ROUNDS = 78  # without models: 8 s on a link with a round trip of 100 ms
_ROUNDS_PER_PICK, _FREE_PICKS = 12, 8  # more picks need more rounds, to fill a set and swap it
UNCHANGED_ROUNDS = 8  # the last run searched this very problem
_LEFTOVER_ROUNDS = 6  # two for each level
_GUESS_EFFORT = 0.02  # just enough to fill a set
FIRST_EFFORT = 0.2  # a short search first, so that a proof can spare a small problem the rest
# Shares of the round budget. The bisection only gives a start, so the search gets the most. What
# a stage leaves, and the rest, goes to a second search and to the next worst.
_FIRST_STEP_SHARE = 0.25  # for the bisection's first step, which gives a whole set
_BISECTION_SHARE = 0.28  # by when the bisection must end, counted from the start
_SEARCH_SHARE, _BOUND_SHARE = 0.35, 0.25
_PATIENCE_SHARE = 1 / 6  # about half of the search's share, so that one gain can still renew it
_NEAR_ENOUGH = 0.995  # of the bound, to spare a second search with the team
_VALUES_PER_SWEEP = 10_000  # a lazy batch of so few values costs no more than its round
_LEAST_BATCH = 32  # fewer would save few sets and cost many rounds
FURTHER_EFFORT = 2.0  # of each search until the limit: long enough that its set-up is a small part

_Steps = Iterator[tuple[int, ...]]


def refined(state: SearchState) -> tuple[int, ...]:
    if not state.constraint.usable.any():
        return ()
    steps = open_with_replies(state)
    model = state.oracle.model
    if model:
        if state.oracle.singles.size <= LARGEST_BISECTION and not state.previous:
            _finish(state, steps)
        _search_and_bound(state, model)
        if not _keeps_previous(state):
            serve_next_worst(state, model)
    else:
        with state.spending.allowance(UNCHANGED_ROUNDS if state.is_unchanged else np.inf):
            model = _search_without_models(state, steps)
    if state.settings.effort == "until_limit" and state.settings.algorithm == "refined":
        _search_until_stopped(state, model)
    return state.best.selected


def open_with_replies(state: SearchState) -> _Steps:
    """If all agents have models, check these on a step of the bisection. Returns the rest of it."""
    batch = max(_VALUES_PER_SWEEP // len(state.oracle.agents), _LEAST_BATCH)
    batch = 1 if state.settings.lazy else batch
    steps, spending = bisection(state, batch), state.spending
    state.steps.clear()  # a second call goes through them again, from cached answers
    if not state.oracle.model and state.offered_models() == len(state.oracle.agents):
        # The limits must leave room for the round that confirms the result.
        rounds = min(_OPENING_ROUNDS, max(_OPENING_VALUES / state.oracle.singles.size, 1))
        rounds = min(rounds, spending.rounds_left - 1)
        rounds = min(rounds, (spending.evaluations_left - 1) / (state.constraint.size + 1) - 1)
        with spending.allowance(0 if state.previous else rounds):
            next(steps, None)
        steps = steps if state.steps else bisection(state, batch)
        state.use_models()
    return steps


def _keeps_previous(state: SearchState) -> bool:
    """Whether the margin is sure to keep the current set, whatever the next worst could gain."""
    previous, best = state.previous, state.best
    if previous is None or (best.values >= state.ceilings * (1 - TIE))[best.values.argmin()]:
        return False
    return 0 < best.value <= worth_replacing(state, previous.value)


def _finish(state: SearchState, steps: _Steps) -> None:
    while not state.proven and next(steps, None) is not None:
        pass


def _search_without_models(state: SearchState, steps: _Steps) -> FleetModel | None:
    """Returns the guess, if the team bore it out."""
    spending, budget = state.spending, round_budget(state)
    last_round = spending.rounds + budget - 1
    model = guessed_model(state)
    _ask_about_guesses(state, model)
    with spending.allowance(_FIRST_STEP_SHARE * budget):
        next(steps, None)
    # A guess needs so few rounds that its proof may spare the rest of the bisection.
    if model and not _search_and_bound(state, model):
        model = None
    with spending.allowance(last_round - spending.rounds - (1 - _BISECTION_SHARE) * budget):
        _finish(state, steps)
    if not model or not predicts(model, state.best):
        model = None
        with spending.allowance(last_round - spending.rounds - _LEFTOVER_ROUNDS):
            _search_with_team(state, budget)
    # Where the minimum is settled early, the next worst have the rounds that are left.
    with spending.allowance(max(last_round - spending.rounds, _LEFTOVER_ROUNDS)):
        serve_next_worst(state, model)
    return model


def round_budget(state: SearchState, rounds: int = _ROUNDS) -> float:
    """For a search with no models, which at the usual effort has so many `rounds` for few picks."""
    more = _ROUNDS_PER_PICK * max(state.constraint.typical_picks - _FREE_PICKS, 0)
    return (rounds + more) * state.settings.search_effort


def _ask_about_guesses(state: SearchState, model: FleetModel | None) -> None:
    """Have whole sets evaluated in the second round, so that an early stop finds one."""
    everyone = np.ones(len(state.oracle.agents), bool)
    kinds = () if model else (everyone, ~everyone)
    guesses = [model, *(guessed_model(state, as_max) for as_max in kinds)]
    start = state.previous.selected if state.previous else ()
    found = [search_on_model(state, guess, start, _GUESS_EFFORT) for guess in guesses if guess]
    state.ask([Query(solution.selected, NO_CANDIDATES) for solution in found])


def _search_and_bound(state: SearchState, model: FleetModel) -> bool:
    """Raise the fleet's value and bound it. False as soon as the team contradicts the model."""
    is_own = model is state.oracle.model
    are_max = (max_type_by_model(state) if is_own else state.oracle.max_type).all()
    for seed, effort in enumerate((FIRST_EFFORT, 1 - FIRST_EFFORT)):
        if state.proven or (seed and _is_settled(state)):
            break
        effort *= state.settings.search_effort
        found = search_on_model(state, model, state.best.selected, effort, seed=seed)
        evaluated = state.evaluate(found.selected)
        state.consider(evaluated)
        if not predicts(model, evaluated):
            return False
        is_first = seed == 0
        if not are_max:
            if is_first:
                (bound_by_model if is_own else bound_by_asking)(state)
                # It proves only what has few picks and actions, which needs no compiled search.
                if not (is_own and is_compiled(state, model)):
                    Branching(state).run()
        elif is_own and not is_first:
            bound_by_model(state)
        elif state.has_gap and not bound_by_covering(state, proof_only=is_first):
            return False
    # Of a user's undeclared test, only branching learns anything.
    if are_max and any(map(is_undeclared, state.constraint.parts)):
        Branching(state).run()
    return True


def _is_settled(state: SearchState) -> bool:
    """Whether a longer search is unlikely to replace the current set, or is sure not to."""
    if state.previous is None:
        return False
    needed = worth_replacing(state, state.previous.value)
    return state.is_unchanged or (state.upper_bound or np.inf) <= needed


def _search_with_team(state: SearchState, budget: float) -> None:
    patience = max(round(_PATIENCE_SHARE * budget), 2)
    bound_from_memory(state)
    with state.spending.allowance(_SEARCH_SHARE * budget):
        search_by_asking(state, patience)
    with state.spending.allowance(_BOUND_SHARE * budget):
        bound_by_asking(state)
        Branching(state).run()
    if state.upper_bound is None or state.best.value < _NEAR_ENOUGH * state.bound:
        search_by_asking(state, 2 * patience, 1)


def _search_until_stopped(state: SearchState, model: FleetModel | None) -> None:
    for seed in count(2):
        if state.proven:
            return
        state.stopper.check()
        if model:
            found = search_on_model(state, model, state.best.selected, FURTHER_EFFORT, seed=seed)
            state.consider(state.evaluate(found.selected))
        else:
            search_by_asking(state, round(round_budget(state)), seed)
