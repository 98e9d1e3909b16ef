"""The cheapest set that has a required value.

Each step holds the rules to a lower cost, and asks the usual searches and bounds whether a set
within it has that value. So it serves every objective, rule and criterion that they do.

1. A greedy set, or searches with ever more picks, reach the value.
2. A bisection with the bounds alone shows which costs are too low.
3. A bisection with short searches lowers the cost.
4. The whole algorithm runs just below that cost, until it fails or shows that it must.
"""

from collections.abc import Sequence

import numpy as np

from robust_selection.problem.constraint import Constraint
from robust_selection.solvers.baselines import lazy_greedy
from robust_selection.solvers.bounds.choice import bound_thoroughly
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.prices import unpriced, with_count
from robust_selection.solvers.refined import open_with_replies
from robust_selection.solvers.search.covers import cheapest_cover
from robust_selection.solvers.search.guessing import guess_for_most
from robust_selection.solvers.search.methods import Search
from robust_selection.solvers.search.waste import drop_waste
from robust_selection.solvers.state import Evaluated, SearchState, Solver
from robust_selection.solvers.team import NO_CANDIDATES, Query, as_set
from robust_selection.solvers.tuning import CHEAPEST


def cheapest_set(state: SearchState, algorithm: Solver) -> tuple[int, ...]:
    """By `refined` or `exact`. Where no set is found to have the value, the best by value."""
    if state.constraint.usable.any() and not (state.meets(state.best) and not state.best.selected):
        _Descent(state, algorithm).run()
    return state.best.selected


def least_limit_set(state: SearchState, algorithm: Solver) -> tuple[int, ...]:
    """For the algorithms that stay as defined: their own set, at the least limit found to do."""
    prices = state.prices

    def run(limit: float) -> tuple[Evaluated, SearchState]:
        inner = state.within(prices.within(limit))
        inner.notes, inner.required = [], None
        inner.best = inner.from_replies((), inner.oracle.first_values)
        return state.evaluate(algorithm(inner)), inner

    if state.meets(nothing := state.evaluate(())):
        return nothing.selected
    low, limit = 0.0, min(prices.each.min(where=prices.each > 0, initial=np.inf), prices.highest)
    found, inner = run(limit)
    while not state.meets(found) and limit < prices.highest:
        low, limit = limit, min(2 * limit, prices.highest)
        found, inner = run(limit)
    for _ in range(CHEAPEST.bisections if state.meets(found) else 0):
        if (limit := _halfway(state, low, prices.cost(found.selected))) is None:
            break
        trial = run(limit)
        low, (found, inner) = (low, trial) if state.meets(trial[0]) else (limit, (found, inner))
    state.consider(found)
    state.steps += inner.steps
    for note in inner.notes:
        state.note(note)
    _raise_cost_bound(state)
    return found.selected


def _halfway(state: SearchState, low: float, cost: float) -> float | None:
    """A limit above `low` that allows only cheaper sets, if there is one."""
    prices = state.prices
    middle = max(prices.at_most((low + cost) / 2), prices.above(low))
    return middle if low < middle <= prices.below(cost) * (1 + TIE) else None


def _raise_cost_bound(state: SearchState) -> None:
    prices, high = state.prices, state.prices.cost(state.best.selected)
    low = 0.0
    for _ in range(CHEAPEST.bound_bisections if state.meets(state.best) else 0):
        limit = _halfway(state, low, high)
        if limit is None or state.upper_bound is None:
            return
        inner = state.within(prices.within(limit))
        bound_thoroughly(inner)
        if inner.is_out_of_reach:
            state.declare_cost_bound(prices.above(low := limit))
        else:
            high = limit


class _Descent:
    def __init__(self, state: SearchState, algorithm: Solver) -> None:
        self._state, self._algorithm = state, algorithm
        open_with_replies(state)
        guess, missed = (state.oracle.model, ()) if state.oracle.model else guess_for_most(state)
        self._model = None if len(missed) else guess

    def run(self) -> None:
        state = self._state
        if state.is_unchanged and state.previous and state.meets(state.previous):
            _raise_cost_bound(state)
            return
        self._reach()
        if not state.meets(state.best):
            self._do_the_best()
        drop_waste(state)
        if state.meets(state.best):
            _raise_cost_bound(state)
            self._descend()

    def _reach(self) -> None:
        state, previous = self._state, self._state.previous
        assert state.required is not None
        if not (previous and state.meets(previous)):
            start = previous.selected if previous else ()
            plain = state.without_failures
            greedy = lazy_greedy(plain, state.required, start, state.prices.each)[0]
            state.consider(state.evaluate(greedy))
        rules, picks = unpriced(state.constraint), len(state.best.selected)
        is_submodular, before = bool(state.oracle.submodular.all()), None
        # Where more picks brought a submodular fleet nothing, yet more will not either.
        while not (self._is_saturated or (is_submodular and state.best is before)):
            picks, before = 2 * picks + state.losses.failures + 1, state.best
            if picks >= rules.most_picks or not state.prices.is_sum:
                break
            self._try(with_count(rules, picks), is_short=is_submodular)
        self._rules = rules
        if picks < rules.most_picks and state.prices.is_sum and state.settings.algorithm != "exact":
            self._rules = with_count(rules, picks)

    @property
    def _is_saturated(self) -> bool:
        """Whether the best set has the required value, or each agent has all that it can get."""
        state = self._state
        needs = np.minimum(state.ceilings * (1 - TIE), state.required or 0)
        return state.meets(state.best) or bool((state.best.values >= needs).all())

    def _do_the_best(self) -> None:
        """Seek the required value in earnest, and failing that the highest."""
        state = self._state
        if not (self._is_saturated or state.is_out_of_reach):
            self._try(self._rules, is_short=False)
        if not self._is_saturated:
            inner = self._started(self._rules)
            inner.required = None
            state.consider(state.evaluate(self._algorithm(inner)))
            if (
                inner.upper_bound is not None
                and self._rules.most_picks == state.constraint.most_picks
            ):
                state.declare_bound(inner.bound)
        if not state.meets(state.best):
            self._cover_what_can_be()

    def _cover_what_can_be(self) -> None:
        """The cheapest set that gives each agent the required value, or all that it can get."""
        state, best = self._state, self._state.best
        found = cheapest_cover(state, best.selected, state.settings.search_effort, seed=0)
        if found and state.constraint.is_independent(found):
            cover = state.evaluate(found)
            needs = np.minimum(best.values * (1 - TIE), state.required or 0)
            if (cover.values >= needs).all() and not state.meets(state.best):
                state.best = cover

    def _descend(self) -> None:
        state, prices = self._state, self._state.prices
        low = prices.below(state.cost_bound or 0.0)
        for _ in range(CHEAPEST.bisections):
            cost = prices.cost(state.best.selected)
            limit = _halfway(state, max(low, 0.0), cost)
            if limit is None or limit >= min(prices.below(cost), CHEAPEST.near * cost):
                break
            self._try(prices.within(limit), is_short=True)
            low = limit if prices.cost(state.best.selected) > limit else low
        cost = np.inf
        while (
            (before := cost) > (cost := prices.cost(state.best.selected)) > (state.cost_bound or 0)
        ):
            assert before > cost
            if self._try(prices.within(prices.below(cost)), is_short=False).is_out_of_reach:
                state.declare_cost_bound(cost)

    def _try(self, constraint: Constraint, *, is_short: bool) -> SearchState:
        """Search under tighter rules. The state hears of every set that is found."""
        state, inner = self._state, self._started(constraint)
        if is_short and constraint.usable.any():
            search, budget = Search(inner, self._model), inner.round_budget
            with state.spending.allowance(
                budget.search_share * budget.total(constraint.typical_picks)
            ):
                search.improve(CHEAPEST.short_effort * state.settings.search_effort)
            self._model = search.model
        elif not inner.is_settled:
            inner.consider(inner.evaluate(self._algorithm(inner)))
        if state.meets(inner.best):
            drop_waste(state)
        return inner

    def _started(self, constraint: Constraint) -> SearchState:
        """From the best set, less the members that it misses least for their cost."""
        state, inner = self._state, self._state.within(constraint)
        members: Sequence[int] = state.best.selected
        if not constraint.is_independent(members):
            capped = np.minimum(state.best.values, state.required or 0)
            others = [Query(as_set(set(members) - {each}), NO_CANDIDATES) for each in members]
            losses = [np.maximum(capped - answer.base, 0).sum() for answer in state.ask(others)]
            with np.errstate(all="ignore"):
                worths = np.nan_to_num(np.array(losses) / state.prices.each[list(members)])
            members = constraint.filled(members[at] for at in np.argsort(-worths, kind="stable"))
        inner.consider(inner.evaluate(members))
        return inner
