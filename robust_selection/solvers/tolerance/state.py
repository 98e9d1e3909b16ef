"""Where a search stands that sets outliers aside, and one that plans for failed actions too."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from robust_selection.problem.constraint import Constraint
from robust_selection.problem.entities import Floats, Mask
from robust_selection.problem.models import FleetModel, MaxModel, Model
from robust_selection.solvers.criterion import Criterion, target_above
from robust_selection.solvers.losses import (
    AfterLoss,
    PossibleLosses,
    check_assurable,
    evaluations,
)
from robust_selection.solvers.oracle.cache import CachedAnswer, column_blocks
from robust_selection.solvers.oracle.oracle import FirstRound, Oracle
from robust_selection.solvers.oracle.spending import Spending
from robust_selection.solvers.state import Evaluated, SearchState
from robust_selection.solvers.team import NO_CANDIDATES, Answer, Query, WrappedTeam, as_set


class OutlierState(SearchState):
    """Its bound rests on no agent whose replies contradict each other, if they can be set aside."""

    def __init__(
        self, oracle: Oracle, constraint: Constraint, criterion: Criterion, spending: Spending
    ) -> None:
        super().__init__(oracle, constraint, criterion, spending)
        self.losses = PossibleLosses(0, ())
        self._known_faults = 0

    @property
    def plain(self) -> SearchState:
        """For the algorithms that know of no failures."""
        return self

    @property
    def sound(self) -> Mask:
        return np.isfinite(self.ceilings)

    @property
    def _is_bound_sound(self) -> bool:
        self._heed_faults()
        is_covered = self._known_faults <= self.criterion.outlier_agents
        return self.is_constraint_sound and is_covered and self.bound < np.inf

    def lower_ceilings(self) -> None:
        super().lower_ceilings()
        self.bound = self.criterion.worth(self.ceilings)  # those of the sound agents alone

    def declare_bound(self, bound: float) -> None:
        self._heed_faults()
        super().declare_bound(bound)

    def declare_refuted(self, target: float) -> None:
        """No feasible set is worth so much."""
        value = self.best.value
        self.declare_bound(value if target <= target_above(value) else target)

    def ask_plainly(self, queries: Sequence[Query], *, raw: bool = False) -> list[Answer]:
        """The oracle's answers, whose sets are not taken for results."""
        self.stopper.check()
        if self.oracle.model and not raw:
            return evaluations(self.oracle.model, lambda: None, queries)
        return self.oracle.ask(queries, raw=raw)

    def judged(
        self, queries: Sequence[Query], model: FleetModel | None, level: float
    ) -> list[Answer]:
        """What a search goes by: the values by the `model`, or else by the team.

        Below `level` they may be too high, but stay below it.
        """
        return evaluations(model, lambda: None, queries) if model else self.ask(queries)

    def _heed_faults(self) -> None:
        """A bound may have rested on an agent that has since contradicted itself."""
        if self._known_faults != len(self.oracle.faults):
            self._known_faults = len(self.oracle.faults)
            self.bound = self.criterion.worth(self.ceilings)
            self.spending.withdraw_bounds()


class FailureState(OutlierState):
    """Its values are those assured after the worst loss. `intact` has those with nothing lost.

    Installed actions can fail too, so its oracle does not add them to any set.
    """

    def __init__(
        self, oracle: Oracle, constraint: Constraint, criterion: Criterion, spending: Spending
    ) -> None:
        super().__init__(oracle, constraint, criterion, spending)
        # With more failures than actions, nothing is left either.
        self.losses = PossibleLosses(
            min(spending.settings.failed_actions, oracle.size), constraint.installed
        )
        self.intact: dict[tuple[int, ...], Floats] = {}  # in the agents' own units
        self.best = self.assured_by((), {each.base: each.values for each in oracle.first_round})

    @cached_property
    def plain(self) -> SearchState:
        """Where there are installed actions, making it costs a round."""
        oracle = self.oracle
        if installed := self.constraint.installed:
            first_round = FirstRound(_Cached(oracle), oracle.size, [], None, installed)
            oracle = first_round.oracle(normalize=self.settings.normalize)
        return _NothingLost(oracle, self)

    def offered_models(self) -> int:
        """None count unless the limits leave room to confirm a set after every loss."""
        working = self.constraint.typical_picks + len(self.losses.installed)
        has_room = self.spending.evaluations_left > math.comb(working, self.losses.failures)
        return super().offered_models() if has_room or self.oracle.model else 0

    def take_cached_answers(self) -> None:
        """They show no assured value."""

    def lower_ceilings(self) -> None:
        """An agent keeps no more than all actions but its best ones add up to."""
        oracle, failures = self.oracle, self.losses.failures
        installed = list(self.losses.installed)
        check_assurable(self.constraint.typical_picks + len(installed), failures)
        if not oracle.has_all_singles:
            return
        actions = np.union1d(np.flatnonzero(self.constraint.usable), installed).astype(np.intp)
        can_survive = self.constraint.most_picks + len(installed) > failures
        self._ceilings = oracle.whole.copy()
        models = oracle.model.agent_models if oracle.model else ()
        is_max = np.array([isinstance(model, MaxModel) for model in models] or [False])
        for rows in column_blocks(max(len(actions), 1), len(oracle.agents)):
            gains = np.maximum(oracle.singles[rows][:, actions] - oracle.empty[rows, None], 0)
            kept = max(len(actions) - failures, 0) if can_survive else 0
            lesser = np.partition(gains, kept - 1, axis=1)[:, :kept] if kept else gains[:, :0]
            rest = lesser.sum(axis=1)
            if models:
                rest = np.where(is_max[rows], lesser.max(axis=1, initial=0), rest)
            self._ceilings[rows] = np.minimum(oracle.whole[rows], oracle.empty[rows] + rest)
        self.declare_bound(self.criterion.worth(self.ceilings))

    def ask(self, queries: Sequence[Query]) -> list[Answer]:
        return self.judged(queries, None, 0.0)

    def evaluate(self, actions: Iterable[int]) -> Evaluated:
        selected = as_set(actions)
        if selected == self.best.selected:
            return self.best
        (found,) = self._after_losses([Query(selected, NO_CANDIDATES)], self.oracle.model, 0.0)
        self.intact[selected] = found.intact[:, 0].copy()
        return self.evaluated(selected, found.worst[:, 0])

    def assured_by(
        self, selected: tuple[int, ...], values_of: Mapping[tuple[int, ...], Floats]
    ) -> Evaluated:
        """From the agents' own values of each of `losses.sets_to_assure`."""
        working, *remainders = self.losses.sets_to_assure(selected)
        self.intact[selected] = values_of[working]
        return self.evaluated(selected, np.min([values_of[s] for s in remainders or [working]], 0))

    def judged(
        self, queries: Sequence[Query], model: FleetModel | None, level: float
    ) -> list[Answer]:
        """A worst loss gives a search no slope where several actions must be added to lift it.

        So below `level`, the typical loss and the value with nothing lost count as well.
        """
        answers, scaled = [], self.oracle.scaled
        all_found = self._after_losses(queries, model or self.oracle.model, level, keep=not model)
        for query, found in zip(queries, all_found, strict=True):
            values = scaled(found.worst)
            if level:
                sizes = (
                    len(query.base) + len(self.losses.installed) + (np.arange(values.shape[1]) > 0)
                )
                spared = np.minimum(sizes / (self.losses.failures + 1), 1)
                others = scaled(found.typical) + spared * np.minimum(scaled(found.intact), level)
                values = np.where(
                    values < level, np.maximum(values, (2 * values + others) / 4), values
                )
            answers.append(Answer(values[:, 0], values[:, 1:]))
        return answers

    def _after_losses(
        self, queries: Sequence[Query], model: FleetModel | None, level: float, *, keep: bool = True
    ) -> list[AfterLoss]:
        """In the agents' own units. With `keep`, the best feasible set among them is considered."""
        caps = level * (
            np.ones(len(self.oracle.agents)) if self.oracle.scales is None else self.oracle.scales
        )
        if model:
            all_found = self.losses.on_model(model, queries, caps, self.stopper.check)
        else:
            all_found = self.losses.by_asking(
                lambda q: self.ask_plainly(q, raw=True), queries, caps
            )
        for query, found in zip(queries, all_found, strict=True) if keep else ():
            before, worst = self.best, found.worst
            self._offer(CachedAnswer(query.base, worst[:, 0], query.candidates, worst[:, 1:]))
            if self.best is not before:
                added = list(set(self.best.selected).difference(query.base))
                column = 1 + int(query.candidates.searchsorted(added[0])) if added else 0
                self.intact[self.best.selected] = found.intact[:, column].copy()
        self.report()
        return all_found


def intact_values(state: SearchState, evaluated: Evaluated) -> Floats:
    """The agents' own values of a set that the state has evaluated, with nothing lost."""
    return state.intact[evaluated.selected] if isinstance(state, FailureState) else evaluated.raw


class _NothingLost(SearchState):
    """The plain problem. Its sets are not assured, so the run's progress never shows them."""

    def __init__(self, oracle: Oracle, outer: FailureState) -> None:
        super().__init__(oracle, outer.constraint, outer.criterion, outer.spending)
        self.notes, self.steps, self.previous = outer.notes, outer.steps, outer.previous
        self._outer = outer

    def report(self) -> None:
        self._outer.report()


class _Cached(WrappedTeam):
    """An oracle as a team, which offers no models: the oracle answers from them itself."""

    def __init__(self, oracle: Oracle) -> None:
        super().__init__(oracle.team)
        self._oracle = oracle

    def ask(self, queries: Sequence[Query]) -> list[Answer]:
        return self._oracle.ask(queries, raw=True)

    def models(self) -> Mapping[str, Model]:
        return {}
