"""How many evaluations the paper's two methods would make if carried out literally.

Literally, every pass evaluates each action outside the set, nothing is remembered, and
nothing ends early. Making millions of evaluations only to count them would take hours, so the
count is worked out from the sweep in which each action is taken.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from robust_selection.problem.constraint import Constraint
from robust_selection.problem.entities import Floats, Indices
from robust_selection.solvers.result import Result
from robust_selection.solvers.settings import Settings
from robust_selection.solvers.team import Query, Team

_ROUNDING = 1e-12

# For a set: the actions that it can take, its agents' values, and those with each such action.
_Options = Callable[[tuple[int, ...]], tuple[Indices, Floats, Floats]]


def literal_evaluations(
    result: Result, team: Team, constraint: Constraint, settings: Settings
) -> int | None:
    """None for an algorithm or a problem that is not the paper's, or a run that was cut short."""
    differs = settings.sense == "min" or settings.failed_actions or settings.outlier_agents
    if result.stopped or differs or constraint.installed:
        return None
    if result.algorithm == "ratio":
        selected = list(result.indices)
        while (room := constraint.addable(selected)).any():
            selected.append(int(room.argmax()))
        return sum(constraint.size - picks for picks in range(len(selected)))
    if result.algorithm != "fast":
        return None
    everything = np.arange(constraint.size)
    singles, whole = team.ask(
        [Query((), everything), Query(tuple(range(constraint.size)), everything[:0])]
    )
    scales = np.where(settings.normalize & (whole.base > 0), whole.base, 1)[:, None]

    @cache
    def options(selected: tuple[int, ...]) -> tuple[Indices, Floats, Floats]:
        actions = np.flatnonzero(constraint.addable(selected))
        answer = team.ask([Query(selected, actions)])[0]
        return actions, answer.base[:, None] / scales, answer.extended / scales

    count = 1  # h(V)
    for step in result.steps:
        first = np.minimum(singles.extended / scales, step.gamma).sum(axis=0).max(initial=0)
        count += constraint.size + _sweeps_cost(
            options, constraint.size, step.gamma, first, settings.delta
        )
    return count


def _sweeps_cost(options: _Options, size: int, gamma: float, first: float, delta: float) -> int:
    step = math.log1p(delta)
    sweeps = math.floor(-math.log(delta) / step + _ROUNDING) + 1
    count = sweeps * size
    selected: tuple[int, ...] = ()
    sweep, action = 0, -1
    while first > 0:
        actions, before, after = options(selected)
        gains = (np.minimum(after, gamma) - np.minimum(before, gamma)).sum(axis=0)
        passes = np.ceil(-np.log(np.maximum(gains / first, 0) + _ROUNDING) / step)
        turns = np.maximum(passes, sweep + (actions < action))
        if turns.min(initial=sweeps) >= sweeps:
            break
        sweep, action = int(turns.min()), int(actions[turns.argmin()])
        selected = tuple(sorted((*selected, action)))
        count -= sweeps - 1 - sweep  # later sweeps leave it out
    return count
