"""Algorithm 1 of Liu and Williams: bisection on gamma around a threshold greedy."""

import math
from collections.abc import Iterator

import numpy as np

from robust_selection.problem.entities import Floats
from robust_selection.solvers.inquiry import NO_CANDIDATES, Inquiry, as_set
from robust_selection.solvers.result import BisectionStep
from robust_selection.solvers.team import Query

RELATIVE_EPSILON = 1e-3
# A gain this far below a threshold, relative to the first, still passes it.
_ROUNDING = 1e-12
_INDICES_PER_ROUND = 250_000


def fast(inquiry: Inquiry) -> tuple[int, ...]:
    selected = bisect(inquiry, 1 if inquiry.settings.lazy else inquiry.matroid.size)
    return selected


def bisect(inquiry: Inquiry, batch: int) -> tuple[int, ...]:
    """The set of Algorithm 1. See `threshold_greedy` for `batch`."""
    settings = inquiry.settings
    lower, upper = 0.0, float(inquiry.whole.min())
    epsilon = settings.epsilon or RELATIVE_EPSILON * upper
    curvature = _Curvature(inquiry)
    chosen: tuple[int, ...] = ()
    while upper - lower > epsilon:
        gamma = (upper + lower) / 2
        if not lower < gamma < upper:  # epsilon is finer than floating point
            break
        *_, (selected, values) = threshold_greedy(inquiry, gamma, batch)
        reached = float(np.minimum(values, gamma).mean())
        needed = gamma / (1 + curvature.at(gamma) + settings.delta)
        accepted = reached >= needed * (1 - _ROUNDING)
        inquiry.steps.append(
            BisectionStep(lower, upper, gamma, reached, float(values.min()), accepted)
        )
        if accepted:
            lower, chosen = gamma, selected
        else:
            upper = gamma
    return chosen


def threshold_greedy(
    inquiry: Inquiry, gamma: float, batch: int
) -> Iterator[tuple[tuple[int, ...], Floats]]:
    """The empty set and each set after it, with the agents' values."""
    delta = inquiry.settings.delta
    selected: tuple[int, ...] = ()
    values = inquiry.empty
    yield selected, values
    alone = surrogate(inquiry.singles, gamma)
    first = alone.max(initial=0)
    if first <= 0:
        return
    gains = alone - surrogate(values[:, None], gamma)
    step = math.log1p(delta)
    last_sweep = math.floor(-math.log(delta) / step + _ROUNDING)
    sweep, position = 0.0, -1
    while True:
        candidates = np.flatnonzero(inquiry.matroid.addable(selected))
        reached = surrogate(values[:, None], gamma)
        if values.min() >= gamma:
            return
        fresh = np.zeros(len(candidates), bool) | (not selected)
        wanted = batch
        if batch >= inquiry.matroid.size and len(candidates):
            answer = inquiry.extend(selected, candidates)
            gains[candidates] = surrogate(answer.extended, gamma) - reached
            fresh[:] = True
        while True:
            share = np.maximum(gains[candidates] / first, 0) + _ROUNDING
            sweeps = np.maximum(np.ceil(-np.log(share) / step), sweep + (candidates < position))
            order = np.argsort(sweeps, kind="stable")[: np.count_nonzero(sweeps <= last_sweep)]
            if not len(order):
                return
            if fresh[order[0]]:
                break
            stale = np.sort(order[~fresh[order]][:wanted])
            answer = inquiry.extend(selected, candidates[stale])
            gains[candidates[stale]] = surrogate(answer.extended, gamma) - reached
            fresh[stale] = True
            wanted *= 2
        sweep, position = sweeps[order[0]], int(candidates[order[0]])
        values = inquiry.extend(selected, candidates[order[:1]]).extended[:, 0]
        selected = as_set((*selected, position))
        yield selected, values


def surrogate(values: Floats, gamma: float) -> Floats:
    """The paper's `f` for each column, to the same bit however many columns there are."""
    return np.minimum(values, gamma, order="F").sum(axis=0) / len(values)


class _Curvature:
    """The setting, or the curvature of the surrogate as the paper defines it."""

    def __init__(self, inquiry: Inquiry) -> None:
        self._inquiry = inquiry
        self._without = np.zeros((len(inquiry.agents), 0))  # h_i(V - a) for the first actions

    def at(self, gamma: float) -> float:
        inquiry = self._inquiry
        if not isinstance(inquiry.settings.curvature, str):
            return inquiry.settings.curvature
        alone = surrogate(inquiry.singles, gamma)
        whole = surrogate(inquiry.whole[:, None], gamma)
        while True:
            asked = self._without.shape[1]
            counted = alone[:asked] > 0
            shares = (whole - surrogate(self._without, gamma))[counted] / alone[:asked][counted]
            least = float(shares.min(initial=1))
            # One action that adds nothing to all the others settles it.
            if least <= 0 or asked == inquiry.matroid.size:
                return 1 - max(least, 0)
            self._ask_more(asked)

    def _ask_more(self, start: int) -> None:
        size = self._inquiry.matroid.size
        everything = tuple(range(size))
        left_out = everything[start : start + max(1, _INDICES_PER_ROUND // size)]
        queries = [Query(everything[:a] + everything[a + 1 :], NO_CANDIDATES) for a in left_out]
        columns = [answer.base for answer in self._inquiry.ask(queries)]
        self._without = np.column_stack([self._without, *columns])
