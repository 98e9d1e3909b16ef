"""Algorithm 1 of Liu and Williams: bisection on gamma around a threshold greedy."""

import math
from collections.abc import Iterator

import numpy as np

from robust_selection.problem.entities import Floats
from robust_selection.solvers.inquiry import NO_CANDIDATES, Inquiry, as_set, in_rounds
from robust_selection.solvers.result import BisectionStep
from robust_selection.solvers.team import Query
from robust_selection.solvers.verdict import named

RELATIVE_EPSILON = 1e-3
# A gain this far below a threshold, relative to the first, still passes it.
_ROUNDING = 1e-12


def fast(inquiry: Inquiry) -> tuple[int, ...]:
    chosen: tuple[int, ...] = ()
    for step, selected in bisection(inquiry, 1 if inquiry.settings.lazy else inquiry.matroid.size):
        if step.accepted:
            chosen = selected
    _explain_if_worthless(inquiry, chosen)
    return chosen


def bisection(inquiry: Inquiry, batch: int) -> Iterator[tuple[BisectionStep, tuple[int, ...]]]:
    """Each step of Algorithm 1 with its set. See `threshold_greedy` for `batch`."""
    settings = inquiry.settings
    lower, upper = 0.0, float(inquiry.whole.min())
    epsilon = settings.epsilon or RELATIVE_EPSILON * upper
    curvature = _Curvature(inquiry)
    while upper - lower > epsilon:
        gamma = (upper + lower) / 2
        if not lower < gamma < upper:  # epsilon is finer than floating point
            return
        inquiry.stopper.check()
        selected, values = threshold_greedy(inquiry, gamma, batch)
        reached = float(np.minimum(values, gamma).mean())
        needed = gamma / (1 + curvature.at(gamma) + settings.delta)
        accepted = reached >= needed * (1 - _ROUNDING)
        step = BisectionStep(lower, upper, gamma, reached, float(values.min()), accepted)
        inquiry.steps.append(step)
        yield step, selected
        lower, upper = (gamma, upper) if accepted else (lower, gamma)


def threshold_greedy(inquiry: Inquiry, gamma: float, batch: int) -> tuple[tuple[int, ...], Floats]:
    """The set that the sweeps build for this gamma, and the agents' values for it.

    Sweeps that admit nothing are skipped: the next action is the one whose sweep comes first. With
    a `batch` below the number of actions it is lazy. Old gains then stand in as upper bounds, and
    only the first in line are asked about again, `batch` of them and then twice as many each time.
    """
    selected: tuple[int, ...] = ()
    values = inquiry.empty
    alone = surrogate(inquiry.singles, gamma)
    first = alone.max(initial=0)
    gains = alone - surrogate(values[:, None], gamma)
    step = math.log1p(inquiry.settings.delta)
    last_sweep = -math.log(inquiry.settings.delta) / step
    sweep, position = 0.0, -1
    while first > 0 and values.min() < gamma:
        candidates = np.flatnonzero(inquiry.matroid.addable(selected))
        reached = surrogate(values[:, None], gamma)
        stale = np.full(len(candidates), bool(selected))
        asked, wanted = np.flatnonzero(stale & (batch >= inquiry.matroid.size)), batch
        while True:
            if len(asked):
                extended = inquiry.extend(selected, candidates[asked]).extended
                gains[candidates[asked]] = surrogate(extended, gamma) - reached
                stale[asked] = False
            share = np.maximum(gains[candidates] / first, 0) + _ROUNDING
            sweeps = np.maximum(np.ceil(-np.log(share) / step), sweep + (candidates < position))
            line = np.argsort(sweeps, kind="stable")[: np.count_nonzero(sweeps <= last_sweep)]
            if not len(line):
                return selected, values
            if not stale[line[0]]:
                break
            ahead = line[: stale[line].argmin() or None]
            asked, wanted = np.sort(ahead[:wanted]), 2 * wanted
        sweep, position = sweeps[line[0]], int(candidates[line[0]])
        values = inquiry.extend(selected, candidates[line[:1]]).extended[:, 0]
        selected = as_set((*selected, position))
    return selected, values


def surrogate(values: Floats, gamma: float) -> Floats:
    """The paper's `f` for each column, to the same bit however many columns there are."""
    return np.minimum(values, gamma, order="F").sum(axis=0) / len(values)


class _Curvature:
    """The setting, or the curvature of the surrogate as the paper defines it."""

    def __init__(self, inquiry: Inquiry) -> None:
        self._inquiry = inquiry
        everything = tuple(range(inquiry.matroid.size))
        self._answers = in_rounds(
            inquiry,
            (Query(everything[:a] + everything[a + 1 :], NO_CANDIDATES) for a in everything),
        )
        self._without: list[Floats] = []  # h_i(V - a) for the first few actions

    def at(self, gamma: float) -> float:
        inquiry = self._inquiry
        if not isinstance(inquiry.settings.curvature, str):
            return inquiry.settings.curvature
        alone = surrogate(inquiry.singles, gamma)
        whole = surrogate(inquiry.whole[:, None], gamma)[0]
        least = 1.0
        for action in range(inquiry.matroid.size):
            if action == len(self._without):
                self._without.append(next(self._answers).base)
            if alone[action] > 0:
                lost = whole - surrogate(self._without[action][:, None], gamma)[0]
                least = min(least, float(lost / alone[action]))
            if least <= 0:  # an action that adds nothing to all the others settles it
                return 1.0
        return 1 - least


def _explain_if_worthless(inquiry: Inquiry, chosen: tuple[int, ...]) -> None:
    if not inquiry.rank:
        return
    values, upper = inquiry.evaluate(chosen).values, inquiry.whole.min()
    if upper == 0:
        why = f"even all actions together are worth 0 to {named(inquiry, inquiry.whole == 0)}"
    elif not inquiry.steps:
        why = f"epsilon is not below the whole range of its bisection, 0 to {upper:g}"
    elif not any(step.accepted for step in inquiry.steps):
        why = "no step of its bisection passed the acceptance test; try a smaller epsilon"
    elif not chosen and values.min() >= max(s.gamma for s in inquiry.steps if s.accepted):
        why = "every agent reaches its highest gamma with no action"
    elif not chosen:
        why = "no feasible action gains as much as its last threshold, delta times the best action"
    elif values.min() == 0:
        inquiry.note(
            f"Algorithm 1 left {named(inquiry, values == 0)} with nothing, because its acceptance "
            "test judges the agents' mean and not their minimum. The algorithm refined goes on "
            "from there."
        )
        return
    else:
        return
    inquiry.note(f"Algorithm 1 chose nothing, because {why}.")
