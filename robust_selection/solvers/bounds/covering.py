"""An upper bound for agents that value only their best action, for whom cuts are weak.

It bisects on the level of a set-cover relaxation, as for the p-center problem (Minieka, 1970).
"""

import numpy as np

from robust_selection.problem.constraint import Relaxation
from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.problem.models import MaxModel
from robust_selection.solvers.bounds.lagrangian import lagrangian_bound
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.team import NO_CANDIDATES, Ask, Query, ask_in_rounds

_LEVEL_BISECTIONS = 7  # they leave under 1% of the values in the first gap
_MOST_LEVELS = 4096  # a sample of the values, far finer than the bisection
_STEPS = 300, 150  # for the first level, and for those that start from the last one's weights
_BELOW_ONE = 1 - 1e-9  # far enough for the rounding of a mean
_MOST_SPARSE = 0.3  # the share of entries above which a dense product is the quicker
_LARGEST_DENSE = 300_000  # smaller products take less time than importing SciPy


def bound_by_covering(state: SearchState, *, proof_only: bool) -> bool:
    """For agents that seem to value only their best action. False if the team shows otherwise.

    To pass a level, each agent needs an action that passes it alone. The lowest level at which no
    feasible set has one for each is sought with no question. The agents that show it are then
    asked about all their lesser actions together: every feasible set leaves one of them with no
    more than that, so the bound rests on their replies and not on the guess.
    """
    oracle = state.oracle
    relaxation = state.constraint.relaxation((), np.arange(state.constraint.size))
    lowest = state.best.value * (1 + TIE / 2)
    table = _Table(oracle.singles, lowest)
    levels = np.append(lowest, [] if proof_only else table.levels(state.bound))
    low, high, place = 0, len(levels), 0
    weights, refuted = np.ones(len(oracle.agents)), None
    for attempt in range(1 + _LEVEL_BISECTIONS):
        state.stopper.check()
        level = float(levels[place])
        short = np.flatnonzero(oracle.empty <= level)
        rows = table.passing(level, short)
        found = lagrangian_bound(
            np.zeros(len(short)),
            rows,
            relaxation,
            _STEPS[bool(attempt)],
            _BELOW_ONE,
            weights[short],
        )
        weights[short] = found.weights
        if found.bound <= _BELOW_ONE:
            refuted, high = (level, short, rows, found.weights), int(levels.searchsorted(level))
        else:
            low = int(levels.searchsorted(level, "right"))
        if low >= high:
            break
        place = (low + high) // 2
    if refuted is None:
        return True
    level, short, rows, weights = refuted
    reached = level
    if not max_type_by_model(state).all():
        agents = short[_witnesses(rows, weights, relaxation)]
        reached = values_without_passing(state.ask, agents, oracle.singles > level).max()
    state.declare_bound(reached)
    state.report()
    return bool(reached <= level * (1 + TIE))


def max_type_by_model(state: SearchState) -> Mask:
    """The agents whose models say that they value only their best action."""
    model = state.oracle.model
    if not model:
        return np.zeros(len(state.oracle.agents), np.bool_)
    return np.array([isinstance(each, MaxModel) for each in model.agent_models])


def values_without_passing(ask: Ask, agents: Indices, passing: Mask) -> Floats:
    """Ask what each of `agents` gets from all actions together but those that pass for it.

    `passing` has a row for each agent of the fleet. This confirms that an agent is of max type.
    """
    lesser = (tuple(np.flatnonzero(~passing[agent]).tolist()) for agent in agents)
    answers = ask_in_rounds(ask, (Query(base, NO_CANDIDATES) for base in lesser), len(passing))
    return np.array([answer.base[agent] for answer, agent in zip(answers, agents, strict=True)])


def _witnesses(rows: Floats, weights: Floats, relaxation: Relaxation) -> Indices:
    """Few rows that no feasible set covers, given weights that show it for all. Each is a query."""
    heaviest = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
    count = max(len(heaviest) // 16, 2)
    while count < len(heaviest):
        few = np.sort(heaviest[:count])
        found = lagrangian_bound(
            np.zeros(count), rows[few], relaxation, 40, _BELOW_ONE, weights[few]
        )
        if found.bound <= _BELOW_ONE:
            return few[found.weights > 0]
        count *= 2
    return np.sort(heaviest)


class _Table:
    """The single actions' values above the `lowest` level. In a large table they are few."""

    def __init__(self, singles: Floats, lowest: float) -> None:
        above = lowest < singles.T
        self._singles, self._values, self._sparse = singles, singles.T[above], None
        if above.size > _LARGEST_DENSE and len(self._values) < _MOST_SPARSE * above.size:
            from scipy.sparse import csc_matrix

            starts = np.append(0, np.cumsum(np.count_nonzero(above, axis=1)))
            agents = np.flatnonzero(above) % len(singles)
            self._sparse = csc_matrix((self._values, agents, starts), singles.shape)

    def levels(self, bound: float) -> Floats:
        """Sorted, so that a bisection halves the number of values, however they are spread."""
        values = self._values[self._values < bound]
        return np.sort(values[:: 1 + len(values) // _MOST_LEVELS])

    def passing(self, level: float, agents: Indices) -> Floats:
        """For these agents, 1 where an action alone passes the level. It may be sparse."""
        table = self._singles if self._sparse is None else self._sparse
        return (table > level)[agents if len(agents) < table.shape[0] else slice(None)].astype(
            float
        )
