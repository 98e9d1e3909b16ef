"""An upper bound for agents that value only their best action, for whom cuts are weak.

It bisects on the level of a set-cover relaxation, as for the p-center problem (Minieka, 1970).
"""

import math

import numpy as np

from robust_selection.problem.constraint import Relaxation
from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.problem.models import MaxModel
from robust_selection.solvers.bounds.lagrangian import lagrangian_bound
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.team import NO_CANDIDATES, Query

_LEVEL_BISECTIONS = 7  # they leave under 1% of the first gap
_BELOW_ONE = 1 - 1e-9  # far enough for the rounding of a mean
_LARGEST_DENSE = 300_000  # smaller products take less time than importing SciPy


def bound_by_covering(state: SearchState, *, proof_only: bool) -> bool:
    """For agents that seem to value only their best action. False if the team shows otherwise.

    To pass a level, each agent needs an action that passes it alone. The lowest level at which no
    feasible set has one for each is sought with no question. The agents that show it are then
    asked about all their lesser actions together: every feasible set leaves one of them with no
    more than that, so the bound rests on their replies and not on the guess.
    """
    singles = state.oracle.singles
    complete = state.constraint.relaxation((), np.arange(state.constraint.size))
    low, high = state.best.value, state.bound
    level, weights, refuted = low, np.ones(len(singles)), None
    for attempt in range(1 if proof_only else 1 + _LEVEL_BISECTIONS):
        state.stopper.check()
        passes = singles > level * (1 + TIE / 2)
        short = np.flatnonzero(state.oracle.empty <= level * (1 + TIE / 2))
        rows = _as_rows(passes if len(short) == len(passes) else passes[short])
        steps = 150 if attempt else 300
        found = lagrangian_bound(
            np.zeros(len(short)), rows, complete, steps, _BELOW_ONE, weights[short]
        )
        weights[short] = found.weights
        if found.bound <= _BELOW_ONE:
            refuted = passes, short, rows, found.weights
            high = max(singles.T[~passes.T].max(initial=0), state.oracle.empty[short].max())
        else:
            low = singles.T[passes.T].min(initial=high)
        if low >= high * (1 - TIE):
            break
        level = math.sqrt(low) * math.sqrt(high)
    if refuted is None:
        return True
    passes, short, rows, weights = refuted
    reached = high
    if not known_max_type(state).all():
        agents = short[_witnesses(rows, weights, complete)]
        reached = values_without(state, agents, passes[agents]).max()
    state.declare_bound(reached)
    state.report()
    return bool(reached <= high * (1 + TIE))


def known_max_type(state: SearchState) -> Mask:
    """The agents whose models say that they value only their best action."""
    model = state.oracle.model
    if not model:
        return np.zeros(len(state.oracle.agents), np.bool_)
    return np.array([isinstance(each, MaxModel) for each in model.agent_models])


def values_without(state: SearchState, agents: Indices, left_out: Mask) -> Floats:
    """Ask what each agent gets from all actions together but those in its row of `left_out`."""
    queries = (Query(tuple(np.flatnonzero(~row).tolist()), NO_CANDIDATES) for row in left_out)
    answers = zip(state.ask_in_rounds(queries), agents, strict=True)
    return np.array([answer.base[agent] for answer, agent in answers])


def _witnesses(rows: Floats, weights: Floats, complete: Relaxation) -> Indices:
    """Few rows that no feasible set covers, given weights that show it for all. Each is a query."""
    heaviest = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
    count = max(len(heaviest) // 16, 2)
    while count < len(heaviest):
        few = np.sort(heaviest[:count])
        found = lagrangian_bound(np.zeros(count), rows[few], complete, 40, _BELOW_ONE, weights[few])
        if found.bound <= _BELOW_ONE:
            return few[found.weights > 0]
        count *= 2
    return np.sort(heaviest)


def _as_rows(passes: Mask) -> Floats:
    if passes.size <= _LARGEST_DENSE or passes.mean() > 0.2:
        return passes.astype(float)
    from scipy.sparse import csr_matrix

    return csr_matrix(passes.T, dtype=float).T
