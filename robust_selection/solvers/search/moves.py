"""One walk of the tabu search (Glover, 1989): additions, swaps, and one action for several.

A walk yields the queries of each round and is sent their answers, so several can share a round.
"""

import random
from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from robust_selection.problem.budget import Budget
from robust_selection.problem.entities import Floats, Indices
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.search.goal import Goal
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.team import NO_CANDIDATES, Answer, Query, as_set
from robust_selection.solvers.tuning import TABU


@dataclass(frozen=True, eq=False)
class Solution:
    selected: tuple[int, ...]
    values: Floats


Step = Generator[list[Query], list[Answer], None]


class TabuWalk:
    """It tries all swaps if they are no more than `breadth`, in one round.

    Otherwise the single actions' values choose some to probe, a round shows which of them would
    help most if added, and a second tries only those against each member.
    """

    def __init__(
        self, state: SearchState, goal: Goal, start: Solution, breadth: int, seed: str
    ) -> None:
        self.at = start
        self._constraint = state.constraint
        self._goal = goal
        self._is_submodular = state.oracle.submodular.all()
        self._breadth = breadth
        self._rng = random.Random(seed)
        self._steps = 0
        self._weights = np.ones(len(start.values))
        self._held_until = np.zeros(state.constraint.size, np.intp)
        self._losses = np.full(state.constraint.size, np.inf)  # of each member, when last asked
        budgets = [part for part in state.constraint.parts if isinstance(part, Budget)]
        shares = [budget.costs / budget.limit for budget in budgets if budget.limit]
        self._costs = np.maximum(sum(shares), TIE) if shares else np.ones(state.constraint.size)
        self._is_thrifty = bool(shares) and self._pick((0, 1)) == 1

    def step(self) -> Step:
        """Move to the best set one move away that is not tabu, even if it is worse."""
        self._steps += 1
        if not (yield from self._add()):
            yield from self._swap()
        self._weights += self.at.values < self._goal.floors

    def restart(self, best: Solution) -> Step:
        """Go on from a random part of the best set, with a random action and fresh weights."""
        first = self._pick(np.flatnonzero(self._constraint.usable))
        kept = self._shuffled(e for e in best.selected if e != first)
        kept = kept[: self._pick(range(len(kept) + 1))]
        selected = as_set(self._constraint.filled(kept, [first]))
        (answer,) = yield [Query(selected, NO_CANDIDATES)]
        self._weights = np.array([self._pick((1, 2, 3)) for _ in self._weights], float)
        self._is_thrifty = self._costs.min() < self._costs.max() and not self._is_thrifty
        self.at = best
        self._move_to(Solution(selected, answer.base))

    def _add(self) -> Generator[list[Query], list[Answer], bool]:
        goal, at = self._goal, self.at
        if len(at.selected) >= self._constraint.most_picks:
            return False
        free = self._free()
        room = free[self._constraint.fitting(at.selected, free)]
        if not len(room):
            return False
        probed = self._probed(room, max(TABU.probed, self._breadth))
        (answer,) = yield [Query(at.selected, probed)]
        values = answer.extended.T
        gains = goal.shortfall(at.values, self._weights) - goal.shortfall(values, self._weights)
        # An action that gains nothing now may be what a later one needs.
        if self._is_submodular and gains.max() <= 0 and not goal.is_met(values).any():
            return False
        row = self._best(values, -gains / self._costs[probed] if self._is_thrifty else -gains)
        self._move_to(Solution(as_set((*at.selected, probed[row])), values[row].copy()))
        return True

    def _swap(self) -> Step:
        goal, at, weights = self._goal, self.at, self._weights
        leavers = [e for e in at.selected if self._held_until[e] < self._steps] or at.selected
        entrants = self._free()
        if not len(entrants) or not leavers:
            return
        count = len(entrants)
        if len(entrants) * len(leavers) > self._breadth:
            entrants = self._probed(entrants, TABU.probed)
            (answer,) = yield [Query(at.selected, entrants)]
            after = goal.shortfall(answer.extended.T, weights)
            entrants = entrants[np.argsort(after, kind="stable")]
            count = max(min(self._breadth, TABU.probed) // len(leavers), TABU.least_entrants)
        elif not self._constraint.is_matroid:
            entrants = np.array(self._shuffled(entrants.tolist()), np.intp)
        queries, unfit = [], np.ones(len(entrants), bool)
        for leaver in leavers:
            kept = tuple(e for e in at.selected if e != leaver)
            fits = self._constraint.fitting(kept, entrants)
            queries.append(Query(kept, np.sort(entrants[fits][:count])))
            unfit &= ~fits
        if not self._constraint.is_matroid:
            queries += map(self._making_room, entrants[unfit][: TABU.forced].tolist())
        if any(len(query.candidates) for query in queries):
            answers = yield queries
            bases = np.array([answer.base for answer in answers[: len(leavers)]])
            losses = goal.shortfall(bases, weights) - goal.shortfall(at.values, weights)
            self._losses[list(leavers)] = losses / self._costs[list(leavers)]
            self._choose(queries, answers, self._losses[list(leavers)].min())

    def _probed(self, candidates: Indices, count: int) -> Indices:
        """The most promising, or any if an action alone tells nothing of its worth in a set."""
        if self._is_submodular:
            return self._goal.promising(self.at.values, self._weights, candidates, count)
        return np.sort(np.array(self._shuffled(candidates.tolist())[:count], np.intp))

    def _making_room(self, entrant: int) -> Query:
        """Members leave until the entrant fits: those that are missed least for their cost."""
        members = sorted(self._shuffled(self.at.selected), key=lambda e: -self._losses[e])
        kept = self._constraint.filled(members, [entrant])[1:]
        return Query(as_set(kept), np.array([entrant], np.intp))

    def _choose(self, queries: list[Query], answers: list[Answer], price: float) -> None:
        """`price` is what the budget that a move frees would be worth elsewhere."""
        values = np.concatenate([answer.extended.T for answer in answers])
        scores = self._goal.shortfall(values, self._weights)
        if self._is_thrifty:
            spent = [self._costs[list(q.base)].sum() + self._costs[q.candidates] for q in queries]
            scores += np.rint(price * np.concatenate(spent))
        row = self._best(values, scores)
        ends = np.cumsum([len(query.candidates) for query in queries])
        place = int(ends.searchsorted(row, "right"))
        selected = as_set((*queries[place].base, queries[place].candidates[row - ends[place]]))
        self._move_to(Solution(selected, values[row].copy()))

    def _best(self, values: Floats, scores: Floats) -> int:
        """The row that beats the best set by most or, if none does, that has the lowest score."""
        rows = np.flatnonzero(self._goal.is_met(values))
        if not len(rows):
            return self._pick(np.flatnonzero(scores == scores.min()))
        levels = self._goal.level(values[rows])
        return self._pick(rows[levels >= levels.max() * (1 - TIE)])

    def _free(self) -> Indices:
        """The usable actions outside the set that did not just leave it, unless all did."""
        outside = self._constraint.usable.copy()
        outside[list(self.at.selected)] = False
        rested = outside & (self._held_until < self._steps)
        return np.flatnonzero(rested if rested.any() else outside)

    def _move_to(self, after: Solution) -> None:
        for action in sorted(set(self.at.selected).difference(after.selected)):
            self._held_until[action] = self._steps + self._pick(TABU.steps_out)
        for action in sorted(set(after.selected).difference(self.at.selected)):
            self._held_until[action] = self._steps + self._pick(TABU.steps_in)
            self._losses[action] = np.inf
        self.at = after

    # Only `random()` is promised to give the same numbers in every version of Python.
    def _pick(self, options: Indices | Sequence[int]) -> int:
        return int(options[int(self._rng.random() * len(options))])

    def _shuffled(self, actions: Iterable[int]) -> list[int]:
        return sorted(actions, key=lambda _: self._rng.random())
