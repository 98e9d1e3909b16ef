"""Tabu search (Glover, 1989) over any objectives, with several walks that share each round."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from robust_selection.problem.entities import Floats
from robust_selection.solvers.search.goal import Goal
from robust_selection.solvers.search.moves import Solution, Step, TabuWalk
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.team import Ask

OnBetter = Callable[[tuple[int, ...]], None]

# Asking the team, the values are the cost, and a walk with fewer swaps a step needs more rounds.
_ASKED_BREADTH = 800
_ASKED_SETS_PER_ROUND = 2400  # three walks at full breadth: about 20 kB from each agent
_MOST_WALKS = 6  # each adds to the size of a round, but takes no further step for it
_ROUNDS_PER_CHECK = 8  # on a model they take milliseconds; the team's rounds check for themselves
_LONGEST = 4  # times the patience: so that a search that only creeps upwards ends too


@dataclass(frozen=True)
class TabuPlan:
    """A search ends after `patience` rounds that lift nobody, and a walk restarts after `stall`."""

    patience: int
    stall: int
    breadth: int
    walks: int = 1
    seed: int = 0  # another one makes a later search take other paths


def search_by_asking(state: SearchState, patience: int, seed: int = 0) -> None:
    """Improve `state.best` with the team's answers, or until it reaches the bound."""
    start = Solution(state.best.selected, state.best.values)
    tabu_search(
        state, state.ask, start, state.ceilings, asking_plan(state, patience, seed), state.enough
    )


def asking_plan(state: SearchState, patience: int, seed: int = 0) -> TabuPlan:
    """As many walks as fill a round with the team."""
    picks = state.constraint.typical_picks
    swaps = state.constraint.size * max(picks, 1)
    sets = swaps if swaps <= _ASKED_BREADTH else _ASKED_BREADTH // 2
    walks = min(_ASKED_SETS_PER_ROUND // sets, _MOST_WALKS)
    return TabuPlan(patience, 10 + 2 * picks, _ASKED_BREADTH, walks, seed)


def tabu_search(
    state: SearchState,
    ask: Ask,
    start: Solution,
    caps: Floats,
    plan: TabuPlan,
    enough: float = np.inf,
    on_better: OnBetter = lambda _: None,
) -> Solution:
    """The best set met, by the values that `ask` gives. An agent needs no more than its cap."""
    return _Search(state, start, caps, plan, on_better).run(ask, enough)


class _Search:
    def __init__(
        self, state: SearchState, start: Solution, caps: Floats, plan: TabuPlan, on_better: OnBetter
    ) -> None:
        self._on_better = on_better
        self._state = state
        self._plan = plan
        self._goal = Goal(state, caps)
        self._best = start
        self._level = -1.0
        self._round = self._last_progress = 0
        self._walks = [self._walk(number) for number in range(plan.walks)]

    def run(self, ask: Ask, enough: float) -> Solution:
        state, plan = self._state, self._plan
        self._consider(self._best)
        last_round = _LONGEST * plan.patience + 2 * state.constraint.typical_picks
        wanted = [next(walk) for walk in self._walks] if self._level < np.inf else []
        while self._level < np.inf and state.criterion.worth(self._best.values) < enough:
            if self._round >= min(self._last_progress + plan.patience, last_round):
                break
            self._round += 1
            if self._round % _ROUNDS_PER_CHECK == 1:
                state.stopper.check()
            answers = iter(ask([query for queries in wanted for query in queries]))
            wanted = [
                walk.send(list(islice(answers, len(queries))))
                for walk, queries in zip(self._walks, wanted, strict=True)
            ]
        return self._best

    def _walk(self, number: int) -> Step:
        """It never ends, and yields at least once in each step."""
        plan = self._plan
        seed = f"{self._state.settings.seed} {plan.seed} {plan.patience} {number}"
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
        goal, prefers = self._goal, self._state.criterion.prefers
        is_first = self._level < 0
        if is_first or goal.is_met(solution.values) or prefers(solution.values, self._best.values):
            self._best = solution
            if (level := float(goal.level(solution.values))) > self._level:
                self._level, self._last_progress = level, self._round
                if level < np.inf:
                    goal.aim_above(level)
                self._on_better(solution.selected)
                return True
        return False
