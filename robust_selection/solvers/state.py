"""Where a search stands: the best feasible set so far, and the lowest bound."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robust_selection.problem.constraint import Constraint
from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.problem.models import FleetModel
from robust_selection.solvers.bounds.set_cover import SetCover, set_cover
from robust_selection.solvers.criterion import TIE, Criterion, target_above
from robust_selection.solvers.losses import AfterLoss, PossibleLosses, check_assurable, evaluations
from robust_selection.solvers.oracle.cache import CachedAnswer
from robust_selection.solvers.oracle.oracle import Oracle
from robust_selection.solvers.oracle.spending import Spending
from robust_selection.solvers.prices import Prices
from robust_selection.solvers.result import BisectionStep
from robust_selection.solvers.team import NO_CANDIDATES, Answer, Query, as_set
from robust_selection.solvers.tuning import HARD_ROUNDS, PLAIN_ROUNDS

BOUND_SLACK = 1e-5  # ten times the audit's noise: a set further above the bound disproves it


@dataclass(frozen=True, eq=False)
class Evaluated:
    """A set, and what each agent keeps of it after the loss that hurts that agent most."""

    selected: tuple[int, ...]
    values: Floats  # in the run's units
    raw: Floats  # as the agents gave them
    intact: Floats  # the same with nothing lost
    value: float  # to the fleet


class SearchState:
    """One attempt at a selection, for the oracle's agents. Its values are those of its criterion.

    A solver is a function that takes a state and returns a feasible set. It lets `Stopped` and
    `AgentsLost` pass: the run then ends with `best`, or starts again for the survivors.

    `best` is the best feasible set that any answer has shown, so solvers ask through the state.
    `previous` is the set to start from, if there is one and it is still feasible.
    `required` is None, or the value that is sought. A search then ends at a set that has it or at
    a bound below it, and of the sets that have it, the cheapest is the best.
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
        self.losses = PossibleLosses.of(criterion.failed_actions, constraint)
        is_plain = criterion.is_plain and oracle.submodular.all()
        self.round_budget = PLAIN_ROUNDS if is_plain else HARD_ROUNDS
        self.notes: list[str] = []
        self.steps: list[BisectionStep] = []
        self.previous: Evaluated | None = None
        self.required = self.settings.target
        self.prices = Prices(constraint)
        self.is_unchanged = False  # since the run that chose `previous`, by the first round
        self.is_constraint_sound = True
        self.serves_next_worst = True  # a sweep wants the value alone
        self.outermost = self  # whose best set and bound are the run's
        self._cost_bound = 0.0
        self._ceilings = oracle.whole
        self._known_faults = len(oracle.faults)
        self._bound = criterion.worth(self.ceilings)
        self.best = self.from_replies((), oracle.first_values)

    @cached_property
    def without_failures(self) -> "SearchState":
        """For the algorithms that know of none. With installed actions, it costs a round."""
        if not self.losses.failures:
            return self
        oracle = self.oracle.with_installed(self.losses.installed)
        criterion = replace(self.criterion, failed_actions=0)
        plain = SearchState(oracle, self.constraint, criterion, self.spending)
        plain.notes, plain.steps, plain.previous = self.notes, self.steps, self.previous
        plain.outermost, plain.required = self.outermost, None
        return plain

    def within(self, constraint: Constraint) -> "SearchState":
        """For rules that allow only sets that these do. Its best sets are considered here too."""
        inner = SearchState(self.oracle, constraint, self.criterion, self.spending)
        inner.notes, inner.outermost, inner.required = self.notes, self.outermost, self.required
        inner.is_constraint_sound, inner.serves_next_worst = self.is_constraint_sound, False
        inner.lower_ceilings()
        return inner

    @property
    def cover(self) -> SetCover | None:
        """The required value as a set cover, or with none all that each agent can get."""
        oracle = self.oracle
        is_possible = oracle.model and oracle.submodular.all() and not self.criterion.outlier_agents
        return self._cover if is_possible else None

    @cached_property
    def _cover(self) -> SetCover | None:
        level = np.inf if self.required is None else self.required
        return set_cover(self.oracle, self.constraint, self.losses, level)

    @property
    def required_cover(self) -> SetCover | None:
        """One whose rows every set with the required value meets."""
        cover = None if self.required is None else self.outermost.cover
        return cover if cover and cover.is_necessary else None

    # Asking

    @property
    def confirming_sets(self) -> int:
        """About how many sets the agents must evaluate to confirm one."""
        if not self.losses.failures:
            return 1
        working = self.constraint.typical_picks + len(self.losses.installed)
        return 1 + math.comb(working, self.losses.failures)

    def offered_models(self) -> int:
        """How many agents offer a model, if the settings and the limits leave room to use any."""
        spending = self.spending
        affordable = spending.rounds_left >= 1 and spending.evaluations_left >= self.confirming_sets
        wanted = self.settings.models and (affordable or self.oracle.model)
        return len(self.oracle.shared.of(self.oracle.agents)) if wanted else 0

    def use_models(self) -> bool:
        """Let the oracle answer from models, if it can. The run then confirms its result."""
        return self.offered_models() == len(self.oracle.agents) and self.oracle.use_models()

    def ask(self, queries: Sequence[Query]) -> list[Answer]:
        """Each agent's assured values, in one round or none. Bases need not be feasible."""
        if self.losses.failures:
            tables = (self.oracle.scaled(found.worst) for found in self.after_losses(queries))
            return [Answer(table[:, 0], table[:, 1:]) for table in tables]
        if self.oracle.model:
            self.stopper.check()
        answers = self.oracle.ask(queries, self._offer)
        self.report()
        return answers

    def ask_assured_and_intact(self, queries: Sequence[Query]) -> list[tuple[Floats, Floats]]:
        """Two tables in the agents' own units, with a column for the base and each candidate."""
        if self.losses.failures:
            return [(found.worst, found.intact) for found in self.after_losses(queries)]
        answers = self.ask_intact(queries, raw=True) if queries else []
        return [(np.column_stack([each.base, each.extended]),) * 2 for each in answers]

    def ask_intact(self, queries: Sequence[Query], *, raw: bool = False) -> list[Answer]:
        """The values with nothing lost, on which bounds rest. `raw` ones are not scaled."""
        self.stopper.check()
        if self.oracle.model and not raw:
            return evaluations(self.oracle.model, queries)
        return self.oracle.ask(queries, None if self.losses.failures else self._offer, raw=raw)

    def after_losses(
        self, queries: Sequence[Query], model: FleetModel | None = None, level: float = 0.0
    ) -> list[AfterLoss]:
        """In the agents' own units. The sets that a given `model` values are not considered."""
        oracle, losses = self.oracle, self.losses
        caps = level * (np.ones(len(oracle.agents)) if oracle.scales is None else oracle.scales)
        if answering := model or oracle.model:
            all_found = losses.on_model(answering, queries, caps, self.stopper.check)
        else:
            all_found = losses.by_asking(lambda q: self.ask_intact(q, raw=True), queries, caps)
        for query, found in () if model else zip(queries, all_found, strict=True):
            worst = CachedAnswer(
                query.base, found.worst[:, 0], query.candidates, found.worst[:, 1:]
            )
            self._offer(worst, found.intact)
        self.report()
        return all_found

    def extend(self, base: Iterable[int], candidates: Indices = NO_CANDIDATES) -> Answer:
        """`ask` for one base, given in any order, and sorted candidates."""
        return self.ask([Query(as_set(base), candidates)])[0]

    def evaluate(self, actions: Iterable[int]) -> Evaluated:
        """One set's values. This costs a round only if no cached answer shows them."""
        selected = as_set(actions)
        if selected == self.best.selected:
            return self.best
        if self.losses.failures:
            (found,) = self.after_losses([Query(selected, NO_CANDIDATES)])
            return self.evaluated(selected, found.worst[:, 0], found.intact[:, 0])
        raw = self.oracle.raw_values(selected, self._offer)
        self.report()
        return self.evaluated(selected, raw)

    def values_by(self, model: FleetModel | None, selected: tuple[int, ...]) -> Floats:
        """One set's assured values by a model, which may be a guess, or else by `evaluate`."""
        if not model:
            return self.evaluate(selected).values
        if not self.losses.failures:
            return model.evaluate(selected, NO_CANDIDATES)[0]
        (found,) = self.after_losses([Query(selected, NO_CANDIDATES)], model)
        return self.oracle.scaled(found.worst[:, 0])

    def from_replies(
        self, selected: tuple[int, ...], replies: Mapping[tuple[int, ...], Floats]
    ) -> Evaluated:
        """`replies` has the agents' own values of each of `losses.sets_to_assure`."""
        intact, *others = (replies[base] for base in self.losses.sets_to_assure(selected))
        return self.evaluated(selected, np.min(others or [intact], axis=0), intact)

    def evaluated(
        self, selected: tuple[int, ...], raw: Floats, intact: Floats | None = None
    ) -> Evaluated:
        raw = raw.copy()  # a column would keep its whole answer alive
        values = self.oracle.scaled(raw)
        intact = raw if intact is None else intact.copy()
        return Evaluated(selected, values, raw, intact, self.criterion.worth(values))

    # The best set

    def meets(self, evaluated: Evaluated) -> bool:
        return self.required is not None and evaluated.value >= self.required

    def consider(self, feasible: Evaluated) -> None:
        best, cost = self.best, self.prices.cost
        if (
            self.meets(feasible)
            and self.meets(best)
            and cost(feasible.selected) != cost(best.selected)
        ):
            is_better = cost(feasible.selected) < cost(best.selected)
        else:
            is_better = self.criterion.prefers(feasible.values, best.values)
        if is_better:
            self.best = feasible
            if self.outermost is not self and self.outermost.criterion == self.criterion:
                self.outermost.consider(feasible)

    def take_cached_answers(self) -> None:
        """Start from the best feasible set that the oracle has seen. It may raise `Stopped`."""
        for cached in () if self.losses.failures else self.oracle.cached():
            self._offer(cached)

    def _offer(self, answer: CachedAnswer, intact: Floats | None = None) -> None:
        """Keep the base, or its best feasible extension, if it beats `best`.

        `intact` has a column for the base and then one for each candidate.
        """
        floor = self.best.value * (1 - TIE)
        floor = floor if self.required is None else min(floor, self.required)
        values, extended = self.oracle.scaled(answer.values), self.oracle.scaled(answer.extended)
        scaled = CachedAnswer(answer.base, values, answer.candidates, extended)
        for column in self.criterion.contenders(scaled, self.constraint, floor):
            selected = as_set((*answer.base, *answer.candidates[max(column - 1, 0) : column]))
            raw = answer.extended[:, column - 1] if column else answer.values
            self.consider(
                self.evaluated(selected, raw, None if intact is None else intact[:, column])
            )

    # The bound

    @property
    def ceilings(self) -> Floats:
        """For each agent, a value that no feasible set exceeds."""
        return np.where(self.oracle.sound, self._ceilings, np.inf)

    def lower_ceilings(self) -> None:
        """By what the rules and the failures leave to each agent. It may raise `Stopped`."""
        constraint, losses = self.constraint, self.losses
        # The rules may allow far more actions than a required value takes.
        if losses.failures and self.required is None:
            check_assurable(constraint.typical_picks + len(losses.installed), losses.failures)
        if not constraint.usable.any() and losses.failures:
            self.declare_ceilings(self.best.values)
        elif self.oracle.has_all_singles and (losses.failures or not constraint.usable.all()):
            self.declare_ceilings(losses.ceilings(self.oracle, constraint))

    def declare_ceilings(self, ceilings: Floats) -> None:
        self._ceilings = np.minimum(self._ceilings, ceilings)
        self.declare_bound(self.criterion.worth(self.ceilings))

    @property
    def helpless(self) -> Mask:
        """The agents that no feasible action helps."""
        return self.ceilings <= self.oracle.empty * (1 + TIE)

    @property
    def bound(self) -> float:
        """The lowest declared so far. `upper_bound` says whether it can be trusted."""
        if self._known_faults != len(self.oracle.faults):
            # It may have rested on an agent that has since contradicted itself.
            self._known_faults = len(self.oracle.faults)
            self._bound, self._cost_bound = self.criterion.worth(self.ceilings), 0.0
            self.spending.withdraw_bounds()
        return self._bound

    def declare_bound(self, bound: float) -> None:
        """No feasible set is worth more, provided that the sound agents are what they seem."""
        self._bound = min(self.bound, float(bound))

    def below(self, target: float) -> float:
        """The bound that follows if no feasible set is worth so much."""
        value = self.best.value
        return value if target <= target_above(value) else math.nextafter(target, 0)

    @property
    def upper_bound(self) -> float | None:
        """None once replies have contradicted what the bound rests on."""
        value, bound = self.best.value, self.bound
        is_sound = self.is_constraint_sound and self._known_faults <= self.criterion.outlier_agents
        if not is_sound or bound == np.inf or value * (1 - BOUND_SLACK) > bound:
            return None
        return value if value >= bound * (1 - TIE) else bound

    @property
    def cost_bound(self) -> float | None:
        """No feasible set that has the required value costs less."""
        if self.upper_bound is None:
            return None
        is_beaten = self.meets(self.best) and self.prices.cost(
            self.best.selected
        ) < self._cost_bound * (1 - TIE)
        return None if is_beaten else self._cost_bound

    def declare_cost_bound(self, cost: float) -> None:
        if self.upper_bound is not None:
            self._cost_bound = max(self._cost_bound, cost)

    def proves(self, evaluated: Evaluated) -> bool:
        """Whether no feasible set is worth more."""
        bound = self.upper_bound
        return bound is not None and evaluated.value >= bound * (1 - TIE)

    @property
    def next_target(self) -> float:
        """The least value that is still of interest."""
        return max(target_above(self.best.value), self.required or 0)

    @property
    def enough(self) -> float:
        """A search can end once it has a set of this worth."""
        most = np.inf if self.upper_bound is None else self.bound * (1 - TIE)
        return min(most, self.required or np.inf)

    @property
    def is_out_of_reach(self) -> bool:
        """Whether no feasible set has the `required` value."""
        return self.upper_bound is not None and self.upper_bound < (self.required or 0)

    @property
    def is_settled(self) -> bool:
        """Whether there is nothing left to seek."""
        return self.meets(self.best) or self.is_out_of_reach or self.proves(self.best)

    @property
    def has_gap(self) -> bool:
        """Whether there is a bound, and a lower one would be of use."""
        return self.upper_bound is not None and not self.is_settled

    # Telling the user

    def note(self, text: str) -> None:
        """In a full sentence."""
        if text not in self.notes:
            self.notes.append(text)

    def report(self) -> None:
        self.spending.report(self.outermost.best.value, self.outermost.upper_bound)


Solver = Callable[[SearchState], Sequence[int]]
