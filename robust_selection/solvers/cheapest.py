"""The cheapest set that has a required value.

Each step holds the rules to a lower cost, and asks the usual searches and bounds whether a set
within it has that value. So it serves every objective, rule and criterion that they do.

1. A greedy set, or searches with ever more picks, reach the value.
2. A bisection with the bounds alone shows which costs are too low.
3. A bisection with short searches lowers the cost.
4. The whole algorithm runs just below that cost, until it fails or shows that it must.
5. Where models make it free of rounds, a short search gets the most value for that cost.
"""

from collections.abc import Sequence

import numpy as np

from robust_selection.problem.constraint import Constraint
from robust_selection.solvers.baselines import lazy_greedy
from robust_selection.solvers.bounds.choice import bound_thoroughly
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.prices import unpriced, with_count
from robust_selection.solvers.refined import open_with_replies, run_pipeline
from robust_selection.solvers.search.covers import cheapest_cover
from robust_selection.solvers.search.guessing import whole_model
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
        if state.meets(trial[0]):
            found, inner = trial
        else:
            low = limit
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
            low = limit
            state.declare_cost_bound(prices.above(limit))
        else:
            high = limit


class _Descent:
    def __init__(self, state: SearchState, algorithm: Solver) -> None:
        assert state.required is not None
        self._state, self._algorithm, self._required = state, algorithm, state.required
        open_with_replies(state)
        self._model = whole_model(state)

    def run(self) -> None:
        state = self._state
        if state.is_unchanged and state.settings.algorithm != "exact":
            _raise_cost_bound(state)
            return
        rules = self._reach()
        if not state.meets(state.best):
            self._do_the_best(rules)
        drop_waste(state)
        if state.meets(state.best):
            _raise_cost_bound(state)
            self._bisect()
            self._descend()
            self._get_most_for_the_cost()

    def _get_most_for_the_cost(self) -> None:
        state, prices = self._state, self._state.prices
        if state.oracle.model and state.best.selected and not state.proves(state.best):
            inner = self._started(prices.within(prices.cost(state.best.selected)))
            inner.required = None
            self._search_briefly(inner)
            drop_waste(state)

    def _reach(self) -> Constraint:
        """At any cost. Returns the rules, with a limit on the count beyond which nothing helped."""
        state, previous = self._state, self._state.previous
        start, rules = previous.selected if previous else (), unpriced(state.constraint)
        if not (previous and state.meets(previous)):
            start, _ = lazy_greedy(state.without_failures, self._required, start, state.prices.each)
            state.consider(state.evaluate(start))
        picks = len(start)
        while not self._is_saturated and state.prices.is_sum:
            picks, before = 2 * picks + state.losses.failures + 1, state.best
            if picks >= rules.most_picks:
                break
            inner = self._started(with_count(rules, picks))
            inner.required = None if inner.is_out_of_reach else inner.required
            if not state.oracle.submodular.all():
                run_pipeline(Search(inner))
                continue
            self._search_briefly(inner)
            # Where more picks brought a submodular fleet nothing, yet more will not either.
            if state.best is before:
                return rules if state.settings.algorithm == "exact" else inner.constraint
        return rules

    @property
    def _is_saturated(self) -> bool:
        """Whether the best set has the required value, or each agent has all that it can get."""
        state = self._state
        needs = np.minimum(state.ceilings * (1 - TIE), self._required)
        return state.meets(state.best) or bool((state.best.values >= needs).all())

    def _do_the_best(self, rules: Constraint) -> None:
        """Seek the required value in earnest, and failing that the highest."""
        state = self._state
        self._cover_what_can_be()
        for required in (self._required, None):
            if self._is_saturated:
                return
            inner = self._started(rules)
            inner.required = required
            self._solve(inner)
            if inner.upper_bound is not None and rules.most_picks >= state.constraint.most_picks:
                state.declare_bound(inner.bound)

    def _cover_what_can_be(self) -> None:
        """The cheapest set that gives each agent the required value, or all that it can get."""
        state = self._state
        found = cheapest_cover(state, state.best.selected, state.settings.search_effort, seed=0)
        if found and state.constraint.is_independent(found):
            cover = state.evaluate(found)
            state.consider(cover)
            if not state.meets(state.best):
                state.best = cover
                state.declare_ceilings(
                    np.where(cover.values < self._required, cover.values, np.inf)
                )

    def _bisect(self) -> None:
        state, prices = self._state, self._state.prices
        low = max(prices.below(state.cost_bound or 0), 0)
        for _ in range(CHEAPEST.bisections):
            cost = prices.cost(state.best.selected)
            limit = _halfway(state, low, cost)
            if limit is None or limit >= min(prices.below(cost), CHEAPEST.near * cost):
                return
            self._search_briefly(self._started(prices.within(limit)))
            drop_waste(state)
            if prices.cost(state.best.selected) > limit:
                low = limit

    def _descend(self) -> None:
        state, prices = self._state, self._state.prices
        cost = prices.cost(state.best.selected)
        while cost > (state.cost_bound or 0):
            inner = self._started(prices.within(prices.below(cost)))
            self._solve(inner)
            if inner.is_out_of_reach:
                state.declare_cost_bound(cost)
            drop_waste(state)
            if prices.cost(state.best.selected) >= cost:
                return
            cost = prices.cost(state.best.selected)

    def _solve(self, inner: SearchState) -> None:
        if not inner.is_settled:
            inner.consider(inner.evaluate(self._algorithm(inner)))

    def _search_briefly(self, inner: SearchState) -> None:
        search, budget = Search(inner, self._model), inner.round_budget
        rounds = budget.search_share * budget.total(inner.constraint.typical_picks)
        if inner.constraint.usable.any():
            with inner.spending.allowance(rounds):
                search.improve(CHEAPEST.short_effort * inner.settings.search_effort)
        self._model = search.model

    def _started(self, constraint: Constraint) -> SearchState:
        """A state for tighter rules, at the best set less the members that pay least."""
        state, inner = self._state, self._state.within(constraint)
        members: Sequence[int] = state.best.selected
        if not constraint.is_independent(members):
            capped = np.minimum(state.best.values, self._required)
            others = [Query(as_set(set(members) - {each}), NO_CANDIDATES) for each in members]
            losses = [np.maximum(capped - answer.base, 0).sum() for answer in state.ask(others)]
            with np.errstate(all="ignore"):
                worths = np.nan_to_num(np.array(losses) / state.prices.each[list(members)])
            members = constraint.filled(members[at] for at in np.argsort(-worths, kind="stable"))
        inner.consider(inner.evaluate(members))
        return inner
