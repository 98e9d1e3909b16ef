"""Where a search stands: the best feasible set so far, and the lowest bound."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from robust_selection.problem.constraint import Constraint
from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.solvers.criterion import TIE, Criterion
from robust_selection.solvers.oracle.cache import CachedAnswer, column_blocks, take_columns
from robust_selection.solvers.oracle.oracle import Oracle
from robust_selection.solvers.oracle.spending import Spending
from robust_selection.solvers.result import BisectionStep
from robust_selection.solvers.team import NO_CANDIDATES, Answer, Query, as_set

_WATCHED_AGENTS = 16  # a column's minimum is sought among so many of the worst off first
BOUND_SLACK = 1e-5  # ten times the audit's noise: a set further above the bound disproves it


@dataclass(frozen=True, eq=False)
class Evaluated:
    """A set with each agent's value for it, in the run's units and as the agents gave them."""

    selected: tuple[int, ...]
    values: Floats
    raw: Floats
    value: float  # to the fleet


class SearchState:
    """One attempt at a selection, for the oracle's agents.

    A solver is a function that takes a state and returns a feasible set. It lets `Stopped` and
    `AgentsLost` pass: the run then ends with `best`, or starts again for the survivors.

    `bound` is the lowest declared so far; `upper_bound` says whether it can be trusted.
    `previous` is the set to start from, if there is one and it is still feasible.
    `best` is the best feasible set that any answer has shown, so solvers ask through the state.
    """

    def __init__(
        self, oracle: Oracle, constraint: Constraint, criterion: Criterion, spending: Spending
    ) -> None:
        self.oracle = oracle
        self.constraint = constraint
        self.criterion = criterion
        self.spending = spending
        self.settings = spending.settings
        self.stopper = spending.stopper
        self.notes: list[str] = []
        self.steps: list[BisectionStep] = []
        self.previous: Evaluated | None = None
        self.is_unchanged = False  # since the run that chose `previous`, by the first round
        self.is_constraint_sound = True
        self.serves_next_worst = True  # a sweep wants the value alone
        self._ceilings = oracle.whole
        self.bound = criterion.worth(self._ceilings)
        self.best = self.evaluated((), oracle.first_round[0].values)

    def take_cached_answers(self) -> None:
        """Start from the best feasible set that the oracle has seen. It may raise `Stopped`."""
        for cached in self.oracle.cached():
            self._offer(cached)

    def lower_ceilings(self) -> None:
        """No agent gains more than the usable actions do one by one. It may raise `Stopped`."""
        oracle, usable = self.oracle, self.constraint.usable
        if not usable.all() and oracle.has_all_singles:
            self._ceilings = oracle.whole.copy()
            for rows in column_blocks(oracle.size, len(oracle.agents)):
                gains = np.maximum(oracle.singles[rows][:, usable] - oracle.empty[rows, None], 0)
                most = oracle.empty[rows] + gains.sum(axis=1)
                self._ceilings[rows] = np.minimum(oracle.whole[rows], most)
            self.declare_bound(self.criterion.worth(self._ceilings))

    def offered_models(self) -> int:
        """How many agents offer a model, if the settings and the limits leave room to use any."""
        affordable = min(self.spending.rounds_left, self.spending.evaluations_left) >= 1
        wanted = self.settings.models and (affordable or self.oracle.model)
        return len(self.oracle.shared.of(self.oracle.agents)) if wanted else 0

    def use_models(self) -> bool:
        """Let the oracle answer from models, if it can. The run then confirms its result."""
        return self.offered_models() == len(self.oracle.agents) and self.oracle.use_models()

    def ask(self, queries: Sequence[Query]) -> list[Answer]:
        """The oracle's answers, in one round or none. Bases need not be feasible."""
        if self.oracle.model:
            self.stopper.check()
        answers = self.oracle.ask(queries, self._offer)
        self.report()
        return answers

    def extend(self, base: Iterable[int], candidates: Indices = NO_CANDIDATES) -> Answer:
        """`ask` for one base, given in any order, and sorted candidates."""
        return self.ask([Query(as_set(base), candidates)])[0]

    def evaluate(self, actions: Iterable[int]) -> Evaluated:
        """One set's values. This costs a round only if no cached answer shows them."""
        selected = as_set(actions)
        if selected == self.best.selected:
            return self.best
        raw = self.oracle.raw_values(selected, self._offer)
        self.report()
        return self.evaluated(selected, raw)

    def declare_bound(self, bound: float) -> None:
        """No feasible set is worth more, provided that all objectives are sound."""
        self.bound = min(self.bound, float(bound))

    @property
    def ceilings(self) -> Floats:
        """For each agent, a value that no feasible set exceeds."""
        ceilings = self._ceilings.copy()
        ceilings[list(self.oracle.faults)] = np.inf
        return ceilings

    @property
    def helpless(self) -> Mask:
        """The agents that no feasible action helps."""
        return self.ceilings <= self.oracle.empty * (1 + TIE)

    @property
    def upper_bound(self) -> float | None:
        """None once a reply has contradicted what the bound rests on."""
        value = self.best.value
        if not self._is_bound_sound or value * (1 - BOUND_SLACK) > self.bound:
            return None
        return value if value >= self.bound * (1 - TIE) else self.bound

    @property
    def _is_bound_sound(self) -> bool:
        return self.is_constraint_sound and not self.oracle.faults

    @property
    def enough(self) -> float:
        """A search can end once it has a set of this worth."""
        return np.inf if self.upper_bound is None else self.bound * (1 - TIE)

    @property
    def proven(self) -> bool:
        """Whether no feasible set is worth more than `best`."""
        return self.proves(self.best)

    @property
    def has_gap(self) -> bool:
        """Whether there is a bound, and it lies above `best`."""
        return self.upper_bound is not None and not self.proven

    def proves(self, evaluated: Evaluated) -> bool:
        bound = self.upper_bound
        return bound is not None and evaluated.value >= bound * (1 - TIE)

    def note(self, text: str) -> None:
        """Tell the user something, in a full sentence."""
        if text not in self.notes:
            self.notes.append(text)

    def report(self) -> None:
        self.spending.report(self.best.value, self.upper_bound)

    def evaluated(self, selected: tuple[int, ...], raw: Floats) -> Evaluated:
        raw = raw.copy()  # a column would keep its whole answer alive
        values = self.oracle.scaled(raw)
        return Evaluated(selected, values, raw, self.criterion.worth(values))

    def consider(self, feasible: Evaluated) -> None:
        if self.criterion.prefers(feasible.values, self.best.values):
            self.best = feasible

    def _offer(self, answer: CachedAnswer) -> None:
        """Keep the base, or its best feasible extension, if it beats `best`."""
        floor = self.best.value * (1 - TIE)
        extended, values = self.oracle.scaled(answer.extended), self.oracle.scaled(answer.values)
        worths = self._leading_worths(extended, values, np.ones(extended.shape[1], bool))
        contends = max(self.criterion.worth(values), worths.max(initial=-np.inf)) >= floor
        if not contends or not self.constraint.is_independent(answer.base):
            return
        self.consider(self.evaluated(answer.base, answer.values))
        if worths.max(initial=-np.inf) < floor:
            return
        # A user's test is slow, and the best column nearly always fits.
        column = _best_column(extended, worths)
        if not self.constraint.fitting(answer.base, answer.candidates[[column]])[0]:
            feasible = worths >= floor
            feasible[feasible] = self.constraint.fitting(answer.base, answer.candidates[feasible])
            worths = self._leading_worths(extended, values, feasible)
            if worths.max() < floor:
                return
            column = _best_column(extended, worths)
        selected = as_set((*answer.base, answer.candidates[column]))
        self.consider(self.evaluated(selected, answer.extended[:, column]))

    def _leading_worths(self, extended: Floats, values: Floats, among: Mask) -> Floats:
        """The worth of each column, of which only the highest `among` these are sure to be exact.

        The agents with the lowest `values` nearly always settle it, so most others are never read.
        """
        worths_of = self.criterion.worths
        count = _WATCHED_AGENTS + self.criterion.outlier_agents
        if len(values) <= 8 * count or not among.any():
            return np.where(among, worths_of(extended), -np.inf)
        watched = np.argpartition(values, count)[:count]
        worths = np.where(among, worths_of(extended.T[:, watched].T), -np.inf)
        rivals = np.flatnonzero(worths >= worths_of(extended[:, worths.argmax()]))
        for block in column_blocks(len(values), len(rivals)):
            worths[rivals[block]] = worths_of(take_columns(extended, rivals[block]))
        return worths


def _best_column(extended: Floats, worths: Floats) -> int:
    """Of the columns of the highest worth, the one with the highest sum."""
    tied = np.flatnonzero(worths == worths.max())
    sums = (extended if len(tied) == len(worths) else take_columns(extended, tied)).sum(axis=0)
    return int(tied[sums.argmax()])
