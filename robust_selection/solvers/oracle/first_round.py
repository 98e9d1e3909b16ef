"""The first round, which is the same for every algorithm."""

from collections.abc import Sequence

import numpy as np

from robust_selection.problem.matroids import Matroid
from robust_selection.solvers.oracle.cache import CachedAnswer
from robust_selection.solvers.oracle.limits import Limits
from robust_selection.solvers.state import NO_CANDIDATES, SearchState, as_set
from robust_selection.solvers.team import Answer, Query


class FirstRound:
    """Asks once about the empty set, each single action, all actions and the previous set."""

    def __init__(self, limits: Limits, matroid: Matroid, previous: Sequence[int] | None) -> None:
        self._limits = limits
        self._matroid = matroid
        self._had_previous = previous is not None
        self._previous = None if previous is None else _if_feasible(previous, matroid)
        bases = [tuple(range(matroid.size))] + ([self._previous] if self._previous else [])
        affordable = matroid.size
        if limits.settings.max_evaluations is not None:
            others = 1 + len({base for base in bases if len(base) > 1})
            affordable = min(affordable, max(limits.settings.max_evaluations - others, 0))
        self.is_whole = affordable == matroid.size  # no solver can start otherwise
        self._queries = [Query((), np.arange(affordable, dtype=np.intp))]
        self._queries += [Query(base, NO_CANDIDATES) for base in bases]
        self._agents: tuple[str, ...] = ()
        self._answers: list[Answer] = []

    def state(self) -> SearchState:
        """A fresh start for the agents that the team has now."""
        agents = tuple(self._limits.team.agents)
        if not self._answers:
            self._answers = self._limits.ask(self._queries)
        else:
            row_of = {name: row for row, name in enumerate(self._agents)}
            rows = [row_of[name] for name in agents]
            self._answers = [
                Answer(a.base[rows], np.asfortranarray(a.extended[rows])) for a in self._answers
            ]
        self._agents = agents
        singles = CachedAnswer.of(self._queries[0], self._answers[0])
        state = SearchState(self._limits, self._matroid, agents, singles, self._answers[1].base)
        if self._previous is not None:
            values = self._answers[2 if self._previous else 0].base
            state.previous = state.evaluated(self._previous, values)
            state.consider(state.previous)
        elif self._had_previous:
            state.note("The previous set is no longer feasible, so it was not considered.")
        state.report()
        return state


def _if_feasible(actions: Sequence[int], matroid: Matroid) -> tuple[int, ...] | None:
    selected = as_set(set(actions))
    exist = all(0 <= action < matroid.size for action in selected)
    return selected if exist and matroid.is_independent(selected) else None
