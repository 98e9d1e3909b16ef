"""The algorithms that ours are compared with. None of them has a guarantee for the minimum."""

import numpy as np

from robust_selection.problem.constraint import highest
from robust_selection.problem.entities import Floats, Indices
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.fast import RELATIVE_EPSILON, surrogate
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.team import Query, as_set

_FIRST_BATCH = 32  # with the team: fewer would save few sets and cost many rounds
_VALUES_PER_BLOCK = 2**16  # on a model: they stay in the processor's cache until they are added


def greedy(state: SearchState) -> tuple[int, ...]:
    """The best team mean: what a fleet would choose with no thought for its worst-off robot."""
    state.use_models()
    return lazy_greedy(state, np.inf)[0]


def saturate(state: SearchState) -> tuple[int, ...]:
    """Krause et al.'s SATURATE, kept within the constraint that the original may exceed.

    It bisects on the level to which a greedy set lifts every agent, and returns the best set met.
    """
    lower, upper = 0.0, state.criterion.worth(state.oracle.whole)
    epsilon = state.settings.epsilon or RELATIVE_EPSILON * upper
    best: tuple[int, ...] = ()
    best_values = state.oracle.empty
    while upper - lower > epsilon and lower < (level := (lower + upper) / 2) < upper:
        selected, values = lazy_greedy(state, level)
        lower, upper = (level, upper) if state.criterion.worth(values) >= level else (lower, level)
        if state.criterion.prefers(values, best_values):
            best, best_values = selected, values
    return best


def ratio(state: SearchState) -> tuple[int, ...]:
    """Hou and Clark's method, reconstructed from the one sentence that the paper gives it.

    Each agent's gains count as shares of its best feasible gain. The action whose smallest share
    is largest is added; a tie goes to the larger sum of shares, and then to the first action.
    """
    selected: tuple[int, ...] = ()
    while len(candidates := np.flatnonzero(state.constraint.addable(selected))):
        answer = state.extend(selected, candidates)
        gains = answer.extended - answer.base[:, None]
        most = gains.max(axis=1)
        hopeful = most > 0
        if not hopeful.any():
            break
        shares = gains[hopeful] / most[hopeful, None]
        least = shares.min(axis=0)
        tied = np.flatnonzero(least == least.max())
        selected = as_set((*selected, candidates[tied[shares[:, tied].sum(axis=0).argmax()]]))
    return selected


def ram(state: SearchState) -> tuple[int, ...]:
    """RAM, the resilient greedy of Tzoumas, Jadbabaie and Pappas.

    It takes the best single actions as bait, one for each failure, and then a greedy set that
    counts on none of them. It needs one submodular function, and is given SATURATE's: the mean of
    the values up to a level. The level is bisected, and the set that assures most is returned.
    """
    lower, upper = 0.0, state.criterion.worth(state.oracle.whole)
    epsilon = state.settings.epsilon or RELATIVE_EPSILON * upper
    best = state.evaluate(())
    while upper - lower > epsilon and lower < (level := (lower + upper) / 2) < upper:
        found = state.evaluate(_bait_and_greedy(state, level))
        state.consider(found)
        lower, upper = (level, upper) if found.value >= level else (lower, level)
        if not best.selected or state.criterion.prefers(found.values, best.values):
            best = found
    return best.selected


def _bait_and_greedy(state: SearchState, level: float) -> list[int]:
    constraint, oracle = state.constraint, state.oracle
    counted = set(state.losses.installed)  # what the greedy part builds on
    selected: list[int] = []
    alone: Floats = surrogate(oracle.singles, level)
    for _ in range(state.losses.failures):
        open_ = constraint.addable(selected).copy()
        open_[list(counted)] = True
        if not open_.any():
            break
        bait = int(np.where(open_, alone, -np.inf).argmax())
        selected += [] if bait in counted else [bait]
        counted.discard(bait)
    while len(candidates := np.flatnonzero(constraint.addable(selected))):
        state.stopper.check()
        (answer,) = oracle.ask([Query(as_set(counted), candidates)])
        reached = surrogate(answer.extended, level)
        if reached.max() <= surrogate(answer.base[:, None], level)[0]:
            break
        selected.append(int(candidates[reached.argmax()]))
        counted.add(selected[-1])
    return selected


def lazy_greedy(
    state: SearchState, cap: float, start: tuple[int, ...] = (), prices: Floats | None = None
) -> tuple[tuple[int, ...], Floats]:
    """The greedy set for the mean of the values up to `cap`, and the agents' values for it.

    Minoux's method: gains only shrink, so an action is asked about again only while its old gain
    could still win. Where an objective is monotone only, any could. With `prices`, a gain
    counts for its price (Wolsey, 1982).
    """
    selected, values = start, state.evaluate(start).values if start else state.oracle.empty
    divisors = np.ones(state.oracle.size)
    if prices is not None and prices.any():
        divisors = np.maximum(prices / prices.max(), TIE)
    gains = surrogate(state.oracle.singles, cap) - surrogate(state.oracle.empty[:, None], cap)
    gains /= divisors
    while values.min() < cap:
        reached = surrogate(values[:, None], cap)
        if selected and not state.oracle.submodular.all():
            gains[:] = np.inf
        gains[~state.constraint.addable(selected)] = 0
        fresh = np.full(len(gains), not selected)
        batch = max(_VALUES_PER_BLOCK // len(values), 1) if state.oracle.model else _FIRST_BATCH
        batch = batch if state.oracle.submodular.all() else len(gains)
        while gains.max(initial=0) > 0 and not fresh[gains.argmax()]:
            rivals = np.flatnonzero(~fresh & (gains > 0) & (gains >= gains[fresh].max(initial=0)))
            stale = np.sort(rivals[highest(gains[rivals], batch)])
            gained = surrogate(_extended(state, selected, stale), cap) - reached
            gains[stale] = gained / divisors[stale]
            fresh[stale] = True
            batch *= 1 if state.oracle.model else 4
        if gains.max(initial=0) <= 0:
            break
        action = int(gains.argmax())
        values = _extended(state, selected, np.array([action]))[:, 0]
        selected = as_set((*selected, action))
    return selected, values


def _extended(state: SearchState, selected: tuple[int, ...], candidates: Indices) -> Floats:
    """A model's values are not worth caching, so they go round the oracle."""
    if state.oracle.model is None:
        return state.extend(selected, candidates).extended
    state.stopper.check()
    return state.oracle.model.evaluate(selected, candidates)[1]
