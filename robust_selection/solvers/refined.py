"""The default algorithm: start by Algorithm 1, search, bound, and serve the next worst.

| the agents' objectives | the search runs on | rounds after the first |
|---|---|---|
| all have models | the models | the first step of the bisection, and one to confirm |
| all have models, or look like a max or a sum | a guess, checked by asking | a few |
| any others | the team's answers | at most those of the `RoundBudget` |

The stages are the same whatever the criterion.
"""

import random
from collections.abc import Iterator

import numpy as np

from robust_selection.solvers.baselines import lazy_greedy
from robust_selection.solvers.bounds.choice import (
    bound_thoroughly,
    bound_without_asking,
    run_short_tree,
)
from robust_selection.solvers.bounds.covering import bound_by_covering
from robust_selection.solvers.confirmation.margin import keeps_previous, worth_replacing
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.fast import bisection
from robust_selection.solvers.search.covers import cheapest_cover
from robust_selection.solvers.search.guessing import guess_for_most, guessed_model
from robust_selection.solvers.search.leximin import serve_next_worst
from robust_selection.solvers.search.methods import NOBODY, Search
from robust_selection.solvers.search.shrinking import shrunk_set
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.team import NO_CANDIDATES, Query
from robust_selection.solvers.tuning import CHEAPEST, EFFORTS, OPENING

_Steps = Iterator[tuple[int, ...]]


def refined(state: SearchState) -> tuple[int, ...]:
    if state.constraint.usable.any():
        search = Search(state)
        run_pipeline(search)
        while state.settings.effort == "until_limit" and not state.is_settled:
            state.stopper.check()
            search.improve(EFFORTS.until_limit)
    return state.best.selected


def run_pipeline(search: Search) -> None:
    """It leaves the search with the model that the team has borne out, if any."""
    state = search.state
    spending, budget = state.spending, state.round_budget
    with spending.allowance(budget.unchanged if state.is_unchanged else np.inf):
        steps = open_with_replies(state)
        last_round = spending.rounds + _rounds(state, 1) - 1
        search.model = state.oracle.model
        if search.model:
            is_worthwhile = state.oracle.singles.size <= OPENING.largest_bisection
            is_cold = not state.previous and state.required is None
            _finish(state, steps if is_worthwhile and is_cold else iter(()), np.inf)
            if is_worthwhile and is_cold:
                _start_by_price(search)
            _search_and_bound(search)
        else:
            _search_without_models(search, steps, last_round)
        if not keeps_previous(state):
            # Where the minimum is settled early, the next worst have the rounds that are left.
            with spending.allowance(max(last_round - spending.rounds, budget.next_worst)):
                serve_next_worst(search)


def open_with_replies(state: SearchState) -> _Steps:
    """If all agents have models, check these on a step of the bisection. Returns the rest of it."""
    plain, spending = state.without_failures, state.spending
    batch = max(OPENING.batch_values // len(state.oracle.agents), OPENING.least_batch)
    batch = 1 if state.settings.lazy else batch
    steps = bisection(plain, batch)
    state.steps.clear()  # a second call goes through them again, from cached answers
    if not state.oracle.model and state.offered_models() == len(state.oracle.agents):
        # The limits must leave room for the round that confirms the result.
        rounds = min(OPENING.rounds, max(OPENING.values / state.oracle.singles.size, 1))
        rounds = min(rounds, spending.rounds_left - 1)
        sets = spending.evaluations_left - state.confirming_sets
        rounds = min(rounds, sets / (state.constraint.size + 1) - 1)
        with spending.allowance(0 if state.previous else rounds):
            next(steps, None)
        steps = steps if state.steps else bisection(plain, batch)
        if state.use_models():
            state.lower_ceilings()
    return steps


def _rounds(state: SearchState, share: float) -> float:
    total = state.round_budget.total(state.constraint.typical_picks)
    return share * total * state.settings.search_effort


def _finish(state: SearchState, steps: _Steps, rounds: float) -> None:
    """Go on with Algorithm 1. It knows no failures, so its sets are assured afterwards."""
    last: tuple[int, ...] = ()
    with state.spending.allowance(rounds):
        while not state.is_settled and (selected := next(steps, None)) is not None:
            last = selected
    if state.losses.failures and not state.is_settled:
        starts = dict.fromkeys([last, state.without_failures.best.selected])
        state.ask([Query(selected, NO_CANDIDATES) for selected in starts])


def _start_by_price(search: Search) -> None:
    """Algorithm 1 is blind to costs, and spends a budget on a few large actions.

    So bisect on its level again, by gain for the price, as the compiled search sizes its walks by
    the set that it starts from.
    """
    state = search.state
    if state.constraint.cost(()) is None or state.oracle.is_max.all() or not search.is_compiled:
        return
    low, high = state.best.value, state.bound
    for _ in range(OPENING.levels_by_price if state.oracle.submodular.all() else 0):
        level = (low + high) / 2
        selected, values = lazy_greedy(state.without_failures, level, (), state.prices.each)
        state.consider(state.evaluate(selected))
        low, high = (level, high) if state.criterion.worth(values) >= level else (low, level)


def _search_without_models(search: Search, steps: _Steps, last_round: float) -> None:
    state = search.state
    spending, budget = state.spending, state.round_budget
    search.model, missed = guess_for_most(state)
    _ask_about_guesses(search)
    with spending.allowance(_rounds(state, budget.first_step_share)):
        next(steps, None)
    if len(missed):  # whatever these report, the others get their own optimum
        search.improve(state.settings.search_effort, ignored=missed)
        search.model = None
    # A guess needs so few rounds that its proof may spare the rest of the bisection.
    if search.model:
        _search_and_bound(search)
    _finish(state, steps, last_round - spending.rounds - _rounds(state, 1 - budget.bisection_share))
    search.check_guess(state.best)
    if not search.model:
        kept = budget.next_worst * min(state.settings.search_effort, 1)
        with spending.allowance(last_round - spending.rounds - kept):
            bound_without_asking(state)
            _search_and_bound(search)


def _ask_about_guesses(search: Search) -> None:
    """Have whole sets evaluated in the second round, so that an early stop finds one."""
    state = search.state
    everyone = np.ones(len(state.oracle.agents), bool)
    guesses = (
        [search.model] if search.model else [guessed_model(state, m) for m in (everyone, ~everyone)]
    )
    start = state.previous.selected if state.previous else ()
    found = [Search(state, guess).run(start, EFFORTS.filling) for guess in guesses]
    state.ask([Query(selected, NO_CANDIDATES) for selected in found])


def _search_and_bound(search: Search) -> None:
    """A short search, a bound, and a longer search. It ends where the team contradicts a guess."""
    state, model = search.state, search.model
    oracle, budget, rng = state.oracle, state.round_budget, random.Random(state.settings.seed)
    first, second = (
        state.settings.search_effort * each
        for each in (EFFORTS.on_model if model else EFFORTS.by_asking)
    )
    # Their bound is a bisection down to the best set, so it waits for the longer search.
    are_max = bool(model and model.is_max.all())

    _start_from_above(search, rng)
    unsound = np.flatnonzero(~oracle.sound)[: state.criterion.outlier_agents]
    with state.spending.allowance(_rounds(state, budget.search_share)):
        search.improve(first, ignored=NOBODY if model else unsound)
    with state.spending.allowance(_rounds(state, budget.bound_share)):
        if search.model is model:
            _bound(search, are_max=are_max, is_last=False)
    if search.model is not model or not _is_worth_going_on(search):
        return

    before = state.best
    _start_from_above(search, rng)
    _try_for_a_cover(search, second)
    search.improve(second)
    with state.spending.allowance(_rounds(state, budget.bound_share)):
        if search.model is model and are_max:
            _bound(search, are_max=True, is_last=True)
        elif state.best is not before and not state.criterion.is_plain:
            bound_by_covering(state, proof_only=True)
    for _ in range(EFFORTS.retries if are_max and not state.previous else 0):
        is_doubtful = state.best.value < EFFORTS.doubtful * state.bound
        if is_doubtful and search.model and not (state.criterion.is_plain or search.is_compiled):
            search.improve(first + second)


def _bound(search: Search, *, are_max: bool, is_last: bool) -> None:
    state = search.state
    if not are_max or (is_last and state.oracle.model):
        bound_thoroughly(state)
    elif not bound_by_covering(state, proof_only=not is_last):
        search.model = None
    # A tree proves only what has few picks and actions, which needs no compiled search.
    if is_last == are_max and not search.is_compiled:
        run_short_tree(state)


def _start_from_above(search: Search, rng: random.Random) -> None:
    state = search.state
    if not (state.oracle.submodular.all() or state.is_settled or search.is_compiled):
        with state.spending.allowance(_rounds(state, state.round_budget.search_share)):
            state.consider(state.evaluate(shrunk_set(state, rng)))


def _try_for_a_cover(search: Search, effort: float) -> None:
    """Near a full cover, weights on targets close the last gaps that weights on agents leave."""
    state = search.state
    most = state.criterion.worth(state.ceilings)
    is_near = state.bound >= most * (1 - TIE) and state.best.value >= CHEAPEST.nearly_covered * most
    if is_near and state.required is None and not (state.is_settled or state.oracle.is_max.all()):
        found = cheapest_cover(state, state.best.selected, effort, 0, state.prices.highest)
        if found and state.constraint.is_independent(found):
            state.consider(state.evaluate(found))


def _is_worth_going_on(search: Search) -> bool:
    """Not if a longer search is unlikely to gain, or to replace the current set."""
    state = search.state
    bound = np.inf if state.upper_bound is None else state.upper_bound
    if state.is_settled or not search.model:
        return not state.is_settled and state.best.value < EFFORTS.near_enough * bound
    if state.previous is None:
        return True
    return not state.is_unchanged and bound > worth_replacing(state, state.previous.value)
