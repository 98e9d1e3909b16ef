"""Moves for swap search whose worth only the team knows."""

import numpy as np

from robust_selection.problem.entities import Indices
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.search.tabu import Goal, Solution
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.team import Query, as_set

_PROBED = 200
_SWAPS = 150
_LEAST_ENTRANTS = 4


class QueriedMoves:
    """A funnel, because asking about every swap would cost picks times actions sets a step.

    The single actions' values choose the candidates to probe, the probe shows which of them would
    help most if added, and only those are tried against each member.
    """

    def __init__(self, state: SearchState) -> None:
        self._state = state
        self._usable = state.constraint.usable

    def move(self, point: Solution, goal: Goal) -> Solution | None:
        state = self._state
        room = np.flatnonzero(state.constraint.addable(point.selected))
        if len(room):
            probed = goal.promising(point, room, _PROBED)
            added = self._best([Query(point.selected, probed)], goal)
            if goal.shortfall(added.values) < goal.shortfall(point.values):
                return added
        probed = goal.promising(point, np.flatnonzero(goal.entrants(point, self._usable)), _PROBED)
        leavers = np.flatnonzero(goal.leavers(point)).tolist()
        if not len(probed) or not leavers:
            return None
        count = max(_SWAPS // len(leavers), _LEAST_ENTRANTS)
        if len(probed) > 2 * count:
            after = goal.shortfall(state.extend(point.selected, probed).extended.T)
            probed = probed[np.argsort(after, kind="stable")]
        else:
            count = len(probed)
        queries = []
        for place in leavers:
            kept = point.selected[:place] + point.selected[place + 1 :]
            entrants = probed[state.constraint.addable(kept)[probed]][:count]
            if len(entrants):
                queries.append(Query(kept, np.sort(entrants)))
        return self._best(queries, goal) if queries else None

    def _best(self, queries: list[Query], goal: Goal) -> Solution:
        values = np.concatenate([answer.extended.T for answer in self._state.ask(queries)])
        options: Indices = np.flatnonzero((values >= goal.floors).all(axis=1))
        if len(options):
            levels = goal.level(values[options])
            options = options[levels >= levels.max() * (1 - TIE)]
        else:
            costs = goal.shortfall(values)
            options = np.flatnonzero(costs == costs.min())
        row = goal.pick(options)
        moves = [(query.base, action) for query in queries for action in query.candidates.tolist()]
        base, action = moves[row]
        return Solution(as_set((*base, action)), values[row].copy())
