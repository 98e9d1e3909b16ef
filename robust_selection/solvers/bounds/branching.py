"""Best-first branch and bound (Land and Doig, 1960), with a Lagrangian bound at each node.

A branch fixes some actions and allows some others. The team's answer about the fixed ones bounds
all that the branch holds, and the highest bound of an open branch bounds the optimum. Where
actions overlap, gains measured at each node are far sharper than any fixed list of cuts.
"""

import heapq
import sys
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count

import numpy as np

from robust_selection.problem.constraint import Row
from robust_selection.problem.entities import Floats, Indices
from robust_selection.solvers.bounds.lagrangian import (
    GRAINS,
    LagrangianBound,
    in_grains,
    lagrangian_bound,
)
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.team import Query, as_set

_ROUNDS = 24  # of a short search: on a slow link, rounds are what a selection costs
_TRIAL_ROUNDS = 6  # by then the branches must bound better than the state did before
_SETS, _VALUES = 12_000, 1_000_000  # a short search asks no more than the swaps before it
_BASES_PER_ROUND = 12  # more would be spent on branches that the first few make needless
_MOST_BASES_PER_ROUND = 64  # in a full search, where none is needless
_STEPS = 12  # a branch starts from its parent's weights, so few are needed
_ROUNDING = 1e-11  # more than a running sum of costs can be off by
_MOST_HELD = 20_000_000  # values in open branches (160 MB), beyond which it goes depth first


@dataclass(order=True)
class _Branch:
    priority: tuple[float, int]
    fixed: tuple[int, ...] = field(compare=False)
    allowed: Indices = field(compare=False)
    weights: Floats | None = field(compare=False)
    answer: tuple[Floats, Floats] | None = field(compare=False)  # a column for each of `allowed`

    @property
    def bound(self) -> float:
        return -self.priority[0]


class Branching:
    def __init__(self, state: SearchState) -> None:
        self._state = state
        self._open: list[_Branch] = []
        self._deep: list[_Branch] = []  # a stack, for those that the heap has no room for
        self._serial = count()
        self._sets = 0
        self.bound = self._above_bound()  # the tree's own, which may lie above the state's
        self._push(self.bound, (), np.flatnonzero(state.constraint.usable), None, None)

    def run(self) -> None:
        """A short search, which ends early if it does not lower the bound."""
        state = self._state
        affordable = min(_SETS, _VALUES // len(state.oracle.agents))
        if not state.has_gap or state.constraint.size * _BASES_PER_ROUND > affordable:
            return
        before = state.bound
        for rounds in range(_ROUNDS):
            waiting = self._split_until_waiting(_BASES_PER_ROUND)
            in_vain = rounds >= _TRIAL_ROUNDS and self.bound > before
            if in_vain or self._sets > affordable or not state.has_gap:
                break
            self._answer(waiting)
        state.report()

    def advance(self, rounds: int) -> None:
        """Go on with a full search. Given enough rounds, it proves the optimum."""
        bases = min(max(_VALUES // self._state.oracle.singles.size, 1), _MOST_BASES_PER_ROUND)
        for _ in range(rounds):
            waiting = self._split_until_waiting(bases)
            if not self._state.has_gap:
                return
            self._answer(waiting)

    def _split_until_waiting(self, count: int) -> list[_Branch]:
        """Split branches until `count` need an answer. Returns these, and declares the bound."""
        state = self._state
        state.stopper.check()
        waiting: list[_Branch] = []
        for _ in range(4 * count):
            if not (self._open or self._deep) or len(waiting) == count:
                break
            branch = self._deep.pop() if self._deep else heapq.heappop(self._open)
            if branch.bound <= self._to_beat():
                continue
            if branch.answer:
                self._split(branch, *branch.answer)
            else:
                waiting.append(branch)
        bound = max((branch.bound for branch in waiting + self._deep + self._open[:1]), default=0.0)
        self.bound = max(bound, state.best.value)
        state.declare_bound(self.bound)
        return waiting

    def _answer(self, waiting: list[_Branch]) -> None:
        state = self._state
        asked = []
        for branch in waiting:
            if state.oracle.additive.all():
                gained = (state.oracle.singles.T[list(branch.fixed)] - state.oracle.empty).sum(
                    axis=0
                )
                extended = state.oracle.singles[:, branch.allowed] + gained[:, None]
                branch.answer = state.oracle.empty + gained, extended
                if extended.min(axis=0).max() <= self._to_beat():
                    continue
            asked.append(branch)
            self._sets += len(branch.allowed)
        answers = state.ask([Query(branch.fixed, branch.allowed) for branch in asked])
        for branch, answer in zip(asked, answers, strict=True):
            branch.answer = answer.base, answer.extended
        for branch in waiting:
            # With room for one more action, the answer has shown every set of the branch.
            if len(branch.fixed) + 1 < state.constraint.most_picks:
                self._keep(branch)

    def _split(self, branch: _Branch, values: Floats, extended: Floats) -> None:
        state = self._state
        top = min(branch.bound, self._above_bound())
        gains = in_grains(np.minimum(extended, top) - values[:, None], top)
        relaxation = state.constraint.relaxation(branch.fixed, branch.allowed)
        enough = self._to_beat() / top * GRAINS - 1
        steps = _STEPS if branch.weights is not None else 5 * _STEPS
        found = lagrangian_bound(
            in_grains(values, top), gains, relaxation, steps, enough, branch.weights
        )
        if found.bound <= enough or not len(found.heaviest):
            return
        bound = min((found.bound + 1) / GRAINS * top, top)
        kept = self._bounds_if_chosen(branch, found) > enough
        place = found.heaviest[found.scores[found.heaviest].argmax()]
        action, kept[place] = int(branch.allowed[place]), False
        others = branch.allowed[kept]
        fixed = as_set((*branch.fixed, action))
        fitting = others[state.constraint.fitting(fixed, others)]
        self._push(bound, fixed, fitting, found.weights, None)
        self._push(bound, branch.fixed, others, found.weights, (values, extended[:, kept]))

    def _bounds_if_chosen(self, branch: _Branch, found: LagrangianBound) -> Floats:
        """For each allowed action, a bound on the branch's sets that hold it."""
        scores = found.scores
        if self._state.constraint.is_matroid:
            # It takes the place of one of the best, which is no lower than the weakest.
            return found.bound + scores - scores[found.heaviest].min()
        # Elsewhere it may push out nothing, or many. What it leaves of a limit is a knapsack.
        others = np.full(len(scores), np.inf)
        for _, all_costs, limit in self._overall_limits:
            costs = all_costs[branch.allowed]
            left = limit * (1 + _ROUNDING) - all_costs[list(branch.fixed)].sum()
            others = np.minimum(others, _knapsack(scores, costs, left - costs))
        return found.offset + scores + others

    @cached_property
    def _overall_limits(self) -> list[Row]:
        everything = np.arange(self._state.constraint.size)
        return [r for r in self._state.constraint.rows() if np.array_equal(r.members, everything)]

    def _push(
        self,
        bound: float,
        fixed: tuple[int, ...],
        allowed: Indices,
        weights: Floats | None,
        answer: tuple[Floats, Floats] | None,
    ) -> None:
        if len(allowed):
            self._keep(_Branch((-bound, next(self._serial)), fixed, allowed, weights, answer))

    def _keep(self, branch: _Branch) -> None:
        if len(self._open) * self._state.oracle.singles.size < _MOST_HELD:
            heapq.heappush(self._open, branch)
        else:
            self._deep.append(branch)

    def _above_bound(self) -> float:
        """Cutting values off at the known bound itself would hide the order of the branches."""
        return min(2 * self._state.bound, sys.float_info.max)

    def _to_beat(self) -> float:
        return self._state.best.value * (1 + TIE / 2)


def _knapsack(scores: Floats, costs: Floats, limits: Floats) -> Floats:
    """The highest score within each limit, if actions may be split (Dantzig, 1957)."""
    unit = max(costs.max(), limits.max()) or 1.0
    costs = costs / unit
    paid = np.flatnonzero(costs > _ROUNDING)  # the others count as free, to keep ratios finite
    order = paid[np.argsort(-scores[paid] / costs[paid], kind="stable")]
    spent, won = (np.append(0, np.cumsum(each[order])) for each in (costs, scores))
    return np.delete(scores, paid).sum() + np.interp(limits / unit, spent, won)
