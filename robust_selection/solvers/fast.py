"""Algorithm 1 of Liu and Williams: bisection on gamma around a threshold greedy."""

import math
from collections.abc import Iterator

import numpy as np

from robust_selection.problem.entities import Floats
from robust_selection.solvers.confirmation.notes import named
from robust_selection.solvers.oracle.cache import column_blocks
from robust_selection.solvers.result import BisectionStep
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.team import NO_CANDIDATES, Query, as_set

RELATIVE_EPSILON = 1e-3  # of the range, which ten steps of the bisection then settle
# In a round: 2 MB of queries. Recordings of `fast` fix it, so `ask_in_rounds` is not used.
_CURVATURE_INDICES = 250_000
# A gain this far below a threshold, relative to the first, still passes it.
_ROUNDING = 1e-12
# A pick starts with this part of the batch that the last grew to, so that a batch can shrink again.
_RESTART = 4


def fast(state: SearchState) -> tuple[int, ...]:
    *_, chosen = (), *bisection(state, 1 if state.settings.lazy else state.constraint.size)
    _explain_if_worthless(state, chosen)
    return chosen


def bisection(state: SearchState, batch: int) -> Iterator[tuple[int, ...]]:
    """The set that Algorithm 1 holds after each step. See `threshold_greedy` for `batch`.

    A set only gains by growing, so a lazy step ends as soon as it passes the acceptance test.
    The last accepted set, which is the algorithm's answer, is then completed and comes last.
    """
    settings = state.settings
    lower, upper = 0.0, state.criterion.worth(state.oracle.whole)
    epsilon = settings.epsilon or RELATIVE_EPSILON * upper
    curvature = _Curvature(state)
    if not state.oracle.submodular.all():  # old gains then bound nothing
        batch = state.constraint.size
    lazy = batch < state.constraint.size
    chosen: tuple[int, ...] = ()
    # The second test ends it where epsilon is finer than floating point.
    while upper - lower > epsilon and lower < (gamma := (upper + lower) / 2) < upper:
        state.stopper.check()
        needed = gamma / (1 + curvature.at(gamma) + settings.delta) * (1 - _ROUNDING)
        selected, values = threshold_greedy(state, gamma, batch, needed if lazy else np.inf)
        reached = float(surrogate(values[:, None], gamma)[0])
        accepted = bool(reached >= needed)
        state.steps.append(
            BisectionStep(lower, upper, gamma, reached, state.criterion.worth(values), accepted)
        )
        if accepted:
            lower, chosen = gamma, selected
        else:
            upper = gamma
        yield chosen
    if lazy and lower > 0:
        yield threshold_greedy(state, lower, batch)[0]


def threshold_greedy(
    state: SearchState, gamma: float, batch: int, enough: float = np.inf
) -> tuple[tuple[int, ...], Floats]:
    """The set that the sweeps build for this gamma, and the agents' values for it.

    Sweeps that admit nothing are skipped: the next action is the one whose sweep comes first. With
    a `batch` below the number of actions it is lazy. Old gains then stand in as upper bounds, and
    only the first in line are asked about again: at least `batch`, and twice as many each time.
    """
    selected: tuple[int, ...] = ()
    values = state.oracle.empty
    lazy = batch < state.constraint.size
    old_gains = state.oracle.singles - values[:, None] if lazy else None
    alone = surrogate(state.oracle.singles, gamma)
    first = alone.max(initial=0)
    gains = alone - surrogate(values[:, None], gamma)
    step = math.log1p(state.settings.delta)
    last_sweep = -math.log(state.settings.delta) / step
    sweep, position, wanted = 0.0, -1, batch
    while first > 0 and values.min() < gamma:
        reached = surrogate(values[:, None], gamma)[0]
        candidates = np.flatnonzero(state.constraint.addable(selected))
        if reached >= enough or not len(candidates):
            break
        if selected and old_gains is not None:
            gains = surrogate(old_gains, np.maximum(gamma - values, 0)[:, None])
        stale = np.full(len(candidates), bool(selected))
        asked = np.flatnonzero(stale & (not lazy))
        wanted = max(batch, wanted // _RESTART)
        while True:
            if len(asked):
                extended = state.extend(selected, candidates[asked]).extended
                gains[candidates[asked]] = surrogate(extended, gamma) - reached
                stale[asked] = False
                if old_gains is not None:
                    old_gains[:, candidates[asked]] = extended - values[:, None]
            share = np.maximum(gains[candidates] / first, 0) + _ROUNDING
            sweeps = np.maximum(np.ceil(-np.log(share) / step), sweep + (candidates < position))
            line = np.argsort(sweeps, kind="stable")[: np.count_nonzero(sweeps <= last_sweep)]
            if not len(line):
                return selected, values
            if not stale[line[0]]:
                break
            asked = np.sort(line[: stale[line].argmin() or None][:wanted])
            wanted = max(2 * len(asked), wanted)
        sweep, position = sweeps[line[0]], int(candidates[line[0]])
        values = state.extend(selected, candidates[line[:1]]).extended[:, 0].copy()
        selected = as_set((*selected, position))
    return selected, values


def surrogate(values: Floats, gamma: float | Floats) -> Floats:
    """The paper's `f` for each column, to the same bit however many columns there are."""
    if np.ndim(gamma) == 0 and gamma == np.inf:
        return np.asfortranarray(values).sum(axis=0) / len(values)
    totals = np.empty(values.shape[1])
    for block in column_blocks(*values.shape):
        np.minimum(values[:, block], gamma, order="F").sum(axis=0, out=totals[block])
    return totals / len(values)


class _Curvature:
    """The setting, or the curvature of the surrogate as the paper defines it."""

    def __init__(self, state: SearchState) -> None:
        self._state = state
        self._without: list[Floats] = []  # h_i(V - a) for the first few actions

    def at(self, gamma: float) -> float:
        state = self._state
        if not isinstance(state.settings.curvature, str):
            return state.settings.curvature
        alone = surrogate(state.oracle.singles, gamma)
        whole = surrogate(state.oracle.whole[:, None], gamma)[0]
        least = 1.0
        for action in range(state.constraint.size):
            if action == len(self._without):
                self._ask_next()
            if alone[action] > 0:
                lost = whole - surrogate(self._without[action][:, None], gamma)[0]
                least = min(least, float(lost / alone[action]))
            if least <= 0:  # an action that adds nothing to all the others settles it
                return 1.0
        return 1 - least

    def _ask_next(self) -> None:
        size, done = self._state.constraint.size, len(self._without)
        everything = tuple(range(size))
        left_out = everything[done : done + max(_CURVATURE_INDICES // size, 1)]
        queries = [Query(everything[:a] + everything[a + 1 :], NO_CANDIDATES) for a in left_out]
        self._without += [answer.base for answer in self._state.ask(queries)]


def _explain_if_worthless(state: SearchState, chosen: tuple[int, ...]) -> None:
    if not state.constraint.most_picks:
        return
    values, upper = state.evaluate(chosen).values, state.oracle.whole.min()
    if upper == 0:
        why = f"even all actions together are worth 0 to {named(state, state.oracle.whole == 0)}"
    elif not state.steps:
        why = f"epsilon is not below the whole range of its bisection, 0 to {upper:g}"
    elif not state.oracle.submodular.all() and not any(step.accepted for step in state.steps):
        why = "it adds one action at a time, and these count only together; use refined"
    elif not any(step.accepted for step in state.steps):
        why = "no step of its bisection passed the acceptance test; try a smaller epsilon"
    elif not chosen and values.min() >= max(s.gamma for s in state.steps if s.accepted):
        why = "every agent reaches its highest gamma with no action"
    elif not chosen:
        why = "no feasible action gains as much as its last threshold, delta times the best action"
    elif values.min() == 0:
        state.note(
            f"Algorithm 1 left {named(state, values == 0)} with nothing, because its acceptance "
            "test judges the agents' mean and not their minimum. The algorithm refined goes on "
            "from there."
        )
        return
    else:
        return
    state.note(f"Algorithm 1 chose nothing, because {why}.")
