"""Moves for swap search whose worth is predicted from the single actions, with no question.

Many objectives are the best, or the sum, of their single actions' values. A model only proposes:
the team evaluates every set before it can become the answer.
"""

from abc import ABC, abstractmethod

import numpy as np

from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.problem.matroids import IndependenceTest
from robust_selection.solvers.oracle.audit import NOISE
from robust_selection.solvers.search.tabu import Goal, Solution
from robust_selection.solvers.state import Evaluated, SearchState
from robust_selection.solvers.team import as_set

_MOST_ENTRANTS = 128
_LEAST_ENTRANTS = 16
_VALUES_PER_STEP = 30_000


class Predictor(ABC):
    def __init__(self, state: SearchState) -> None:
        self._state = state
        self._empty = state.oracle.empty
        self._rows = state.oracle.singles.T
        self._usable = state.constraint.usable

    @abstractmethod
    def point(self, selected: tuple[int, ...]) -> Solution:
        """The set with its predicted values."""

    @abstractmethod
    def _shortlist(self, point: Solution, goal: Goal, entrants: Mask) -> Indices:
        """The actions worth trying at this step."""

    @abstractmethod
    def _costs(self, point: Solution, goal: Goal, entrants: Indices) -> Floats:
        """Whole numbers: a row for each member that leaves, and a last row for when none does."""

    def predicts(self, evaluated: Evaluated) -> bool:
        predicted = self.point(evaluated.selected).values
        return bool((np.abs(predicted - evaluated.values) <= NOISE * predicted).all())

    def move(self, point: Solution, goal: Goal) -> Solution | None:
        constraint = self._state.constraint
        entrants = self._shortlist(point, goal, goal.entrants(point, self._usable))
        if not len(entrants):
            return None
        costs = self._costs(point, goal, entrants)
        held = np.flatnonzero(~goal.leavers(point))
        costs[held] = np.where(costs[held] > 0, np.inf, 0)
        # Adding wins a tie with swapping.
        costs[-1] += -0.5 if len(point.selected) < self._state.constraint.most_picks else np.inf
        while (least := costs.min()) < np.inf:
            place, column = divmod(goal.pick(np.flatnonzero(costs == least)), len(entrants))
            kept = point.selected[:place] + point.selected[place + 1 :]
            selected = as_set((*kept, entrants[column]))
            if constraint.is_independent(selected):
                return self.point(selected)
            costs[place, column] = np.inf
            if not isinstance(
                constraint, IndependenceTest
            ):  # there it costs a call for each action
                costs[place, ~constraint.addable(kept)[entrants]] = np.inf
        return None


class MaxPredictor(Predictor):
    """Each agent gets the value of its best action. No monotone objective gives less."""

    _floors: Floats | None = None

    def point(self, selected: tuple[int, ...]) -> Solution:
        best = self._rows.take(selected, axis=0).max(axis=0) if selected else self._empty
        return Solution(selected, np.maximum(best, self._empty))

    def _shortlist(self, point: Solution, goal: Goal, entrants: Mask) -> Indices:
        agent = goal.pick(np.flatnonzero(point.values < goal.floors))
        serving = np.flatnonzero(entrants & (self._rows[:, agent] >= goal.floors[agent]))
        stride = 1 + len(serving) // _MOST_ENTRANTS
        return serving[goal.pick(range(stride)) :: stride]

    def _costs(self, point: Solution, goal: Goal, entrants: Indices) -> Floats:
        serves = self._serving(np.array(point.selected, np.intp), goal)
        servers = serves.sum(axis=0) + (self._empty >= goal.floors)
        at_risk = np.flatnonzero(servers <= 1)
        unserved = np.vstack([serves, np.zeros_like(servers, bool)]) == servers
        losses = unserved[:, at_risk] * goal.weights[at_risk]
        rescues = self._serving(entrants, goal)[:, at_risk]
        reached = np.flatnonzero(rescues.any(axis=0))
        return losses.sum(axis=1)[:, None] - losses[:, reached] @ rescues[:, reached].T

    def _serving(self, actions: Indices, goal: Goal) -> Mask:
        """Which agents each action lifts to their floors. It is kept until the floors change."""
        if self._floors is not goal.floors:
            self._floors = goal.floors
            self._known = np.zeros(len(self._rows), bool)
            self._serves = np.empty(self._rows.shape, bool)
        new = actions[~self._known[actions]]
        if len(new):
            self._serves[new] = self._rows[new] >= goal.floors
            self._known[new] = True
        return self._serves[actions]


class SumPredictor(Predictor):
    """Each agent gets the sum of its actions' gains. No submodular objective gives more."""

    def point(self, selected: tuple[int, ...]) -> Solution:
        gains = self._rows[list(selected)] - self._empty
        return Solution(selected, self._empty + gains.sum(axis=0))

    def _shortlist(self, point: Solution, goal: Goal, entrants: Mask) -> Indices:
        count = _VALUES_PER_STEP // ((len(point.selected) + 1) * len(point.values))
        return goal.promising(point, np.flatnonzero(entrants), max(count, _LEAST_ENTRANTS))

    def _costs(self, point: Solution, goal: Goal, entrants: Indices) -> Floats:
        without = point.values - np.vstack([self._rows[list(point.selected)], self._empty])
        at_risk = np.flatnonzero(without.min(axis=0) < goal.targets)
        gained = self._rows.take(entrants, axis=0).take(at_risk, axis=1)
        return goal.shortfall(without.take(at_risk, axis=1)[:, None, :] + gained, at_risk)


def fitting_predictor(state: SearchState) -> Predictor | None:
    """The model that predicts the value of all actions together, for every agent."""
    if state.oracle.max_type.all():
        return MaxPredictor(state)
    return SumPredictor(state) if state.oracle.additive.all() else None
