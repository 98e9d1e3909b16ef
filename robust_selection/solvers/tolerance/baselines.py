"""The algorithms that do not search for assured values, and RAM, which plans for failures alone."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from robust_selection.problem.entities import Floats
from robust_selection.problem.errors import Stopped
from robust_selection.solvers.fast import RELATIVE_EPSILON, surrogate
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.team import Query, as_set
from robust_selection.solvers.tolerance.state import FailureState


def as_if_nothing_fails(
    solver: Callable[[SearchState], Sequence[int]], state: FailureState
) -> Sequence[int]:
    """Run a plain algorithm, and keep a round in hand to assure its best set if it is stopped."""
    name = state.settings.algorithm
    state.note(
        f"The algorithm {name} does not plan for failed actions. Its set is judged after the worst "
        "loss all the same; refined plans for it."
    )
    plain, stop = state.plain, Stopped("round limit")
    try:
        with state.spending.allowance(state.spending.rounds_left - 1):
            return solver(plain)
    except Stopped as other:
        stop = other
    with suppress(Stopped), state.stopper.overtime():
        state.consider(state.evaluate(plain.best.selected))
    raise stop


def assure_quick_set(state: FailureState) -> None:
    """For a run that was stopped with no set: one from the single actions, assured in one round.

    The agent that would be worst off if it valued only its best action takes its best that fits.
    """
    constraint, singles = state.constraint, state.oracle.singles
    if not state.oracle.has_all_singles:
        return
    selected: list[int] = []
    helps = singles > state.oracle.empty[:, None]
    while len(selected) < constraint.typical_picks:
        useful = helps & constraint.addable(selected)
        if not len(agents := np.flatnonzero(useful.any(axis=1))):
            break
        held = singles[:, list(state.losses.working(selected))][agents]
        counted = state.losses.failures + 1
        best_held = np.sort(np.pad(held, ((0, 0), (counted, 0))), axis=1)[:, -counted:]
        agent = agents[np.lexsort(best_held.T[::-1])[0]]
        selected.append(int(np.where(useful[agent], singles[agent], -np.inf).argmax()))
    found = state.evaluate(selected)
    if not state.criterion.prefers(state.best.values, found.values):
        state.best = found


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
    failures = state.settings.failed_actions
    counted = set(constraint.installed if failures else ())  # what the greedy part builds on
    selected: list[int] = []
    alone: Floats = surrogate(oracle.singles, level)
    for _ in range(failures):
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
