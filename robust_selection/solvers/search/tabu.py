"""Tabu search (Glover, 1989) over any objectives, with several walks that share each round."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from robust_selection.problem.entities import Floats
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.losses import evaluations
from robust_selection.solvers.search.goal import Goal
from robust_selection.solvers.search.moves import Solution, Step, TabuWalk
from robust_selection.solvers.search.request import SearchRequest
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.team import NO_CANDIDATES, Answer, Query
from robust_selection.solvers.tuning import TABU

_ROUNDS_PER_CHECK = 8  # on a model they take milliseconds; the team's rounds check for themselves


def general_search(state: SearchState, request: SearchRequest) -> tuple[int, ...]:
    """The `SearchMethod` for any objectives, on a model or by asking the team."""
    return _TabuSearch(state, request).run()


@dataclass(frozen=True)
class _TabuPlan:
    """A search ends after `patience` rounds that lift nobody, and a walk restarts after `stall`."""

    patience: int
    stall: int
    breadth: int
    walks: int = 1


def _plan(state: SearchState, request: SearchRequest) -> _TabuPlan:
    """With failures a step costs many bases, which leaves time for fewer steps or fewer walks."""
    picks, failures, model = state.constraint.typical_picks, state.losses.failures, request.model
    working, excess = picks + len(state.losses.installed), 1.0
    if failures and not (model and model.are_tables):
        excess = max(math.comb(working, failures + 1) / TABU.bases_per_step, 1.0)
    if model:
        values_per_swap = len(state.oracle.agents) * (1 if excess == 1 else working)
        breadth = max(TABU.values_per_step // values_per_swap, TABU.least_breadth)
        stall = 30 + 4 * picks  # a few turnovers of the whole set
        return _TabuPlan(math.ceil(TABU.model_patience * request.effort / excess), stall, breadth)
    budget = state.round_budget
    patience = budget.patience_share * budget.total(picks) * request.effort / math.sqrt(excess)
    swaps = state.constraint.size * max(picks, 1)
    sets = swaps if swaps <= TABU.asked_breadth else TABU.asked_breadth // 2
    walks = max(int(min(TABU.asked_sets // sets, TABU.most_walks) / excess), 1)
    return _TabuPlan(max(round(patience), 2), 10 + 2 * picks, TABU.asked_breadth, walks)


class _Ratings:
    """The values that the walks go by.

    A worst loss gives no slope where several actions must be added to lift it. So below the level
    that has been reached, the typical loss and the value with nothing lost count as well. Such
    ratings are too high, but stay below that level.
    """

    def __init__(self, state: SearchState, request: SearchRequest) -> None:
        self._state, self._request = state, request
        self._level = 0.0
        if state.losses.failures:
            # Where nothing is assured yet, the least gain that an action brings gives the slope.
            gains = state.oracle.singles.max(axis=1, initial=0) - state.oracle.empty
            self._level = 1e-3 * np.where(gains > 0, gains, state.oracle.whole).min(
                where=state.oracle.whole > 0, initial=1e300
            )

    def of(self, selected: tuple[int, ...]) -> Floats:
        if self._state.losses.failures:
            return self.ask([Query(selected, NO_CANDIDATES)])[0].base
        return self._request.counted(self._state.values_by(self._request.model, selected))

    def ask(self, queries: Sequence[Query]) -> list[Answer]:
        state, model, counted = self._state, self._request.model, self._request.counted
        if state.losses.failures:
            answers = self._with_slope(queries)
        else:
            answers = evaluations(model, queries) if model else state.ask(queries)
        return [Answer(counted(answer.base), counted(answer.extended)) for answer in answers]

    def raise_level(self, selected: tuple[int, ...]) -> None:
        state, request = self._state, self._request
        if state.losses.failures:
            values = request.counted(state.values_by(request.model, selected))
            if not request.criterion.outlier_agents:
                values = np.where(values < request.caps * (1 - TIE), values, np.inf)
            if (reached := request.criterion.worth(values)) < np.inf:
                self._level = max(self._level, reached)

    def _with_slope(self, queries: Sequence[Query]) -> list[Answer]:
        state, level, answers = self._state, self._level, []
        losses, scaled = state.losses, state.oracle.scaled
        all_found = state.after_losses(queries, self._request.model, level)
        for query, found in zip(queries, all_found, strict=True):
            worst = scaled(found.worst)
            sizes = len(query.base) + len(losses.installed) + (np.arange(worst.shape[1]) > 0)
            spared = np.minimum(sizes / (losses.failures + 1), 1)
            others = scaled(found.typical) + spared * np.minimum(scaled(found.intact), level)
            values = np.where(worst < level, np.maximum(worst, (2 * worst + others) / 4), worst)
            answers.append(Answer(values[:, 0], values[:, 1:]))
        return answers


class _TabuSearch:
    def __init__(self, state: SearchState, request: SearchRequest) -> None:
        self._state, self._request = state, request
        self._plan = plan = _plan(state, request)
        self._goal = Goal(state.oracle, request.criterion, request.caps)
        self._ratings = _Ratings(state, request)
        self._ratings.raise_level(request.start)
        self._best = Solution(request.start, self._ratings.of(request.start))
        self._level = -1.0
        self._round = self._last_progress = 0
        self._walks = [self._walk(number) for number in range(plan.walks)]

    def run(self) -> tuple[int, ...]:
        state, plan, request = self._state, self._plan, self._request
        self._consider(self._best)
        last_round = TABU.longest * plan.patience + 2 * state.constraint.typical_picks
        wanted = [next(walk) for walk in self._walks] if self._level < np.inf else []
        while self._level < np.inf and request.criterion.worth(self._best.values) < request.enough:
            if self._round >= min(self._last_progress + plan.patience, last_round):
                break
            self._round += 1
            if self._round % _ROUNDS_PER_CHECK == 1:
                state.stopper.check()
            answers = iter(self._ratings.ask([query for queries in wanted for query in queries]))
            wanted = [
                walk.send(list(islice(answers, len(queries))))
                for walk, queries in zip(self._walks, wanted, strict=True)
            ]
        return self._best.selected

    def _walk(self, number: int) -> Step:
        """It never ends, and yields at least once in each step."""
        plan = self._plan
        seed = f"{self._state.settings.seed} {self._request.seed} {plan.patience} {number}"
        walk = TabuWalk(self._state, self._goal, self._best, plan.breadth, seed)
        restart_at = 0 if number else plan.stall
        while True:
            began, size = self._round, len(walk.at.selected)
            if self._level < np.inf and self._round >= restart_at:
                restart_at = self._round + plan.stall
                yield from walk.restart(self._best)
            elif self._level < np.inf:
                yield from walk.step()
            if self._consider(walk.at):
                restart_at = self._round + plan.stall
            elif len(walk.at.selected) > max(size, len(self._best.selected) - 1) and not number:
                self._last_progress += 1  # filling up is not searching
            if self._round == began:
                yield []

    def _consider(self, solution: Solution) -> bool:
        """True if it raises the level."""
        goal, prefers = self._goal, self._request.criterion.prefers
        is_first = self._level < 0
        if is_first or goal.is_met(solution.values) or prefers(solution.values, self._best.values):
            self._best = solution
            if (level := float(goal.level(solution.values))) > self._level:
                self._level, self._last_progress = level, self._round
                if level < np.inf:
                    goal.aim_above(level)
                self._ratings.raise_level(solution.selected)
                self._request.on_better(solution.selected)
                return True
        return False
