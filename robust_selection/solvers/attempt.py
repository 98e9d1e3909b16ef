"""Running a solver to a confirmed set, from the start again whenever agents are lost."""

import json
import zlib
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np

from robust_selection.problem.constraint import Constraint
from robust_selection.problem.entities import Floats
from robust_selection.problem.errors import SelectionFailed, Stopped
from robust_selection.solvers.bounds.cutting_planes import bound_from_memory
from robust_selection.solvers.confirmation.last_rounds import (
    Dependence,
    confirmed,
    from_replies,
    may_ask_more,
    most_depended_on,
    unless_lucky,
)
from robust_selection.solvers.confirmation.margin import keep_previous
from robust_selection.solvers.criterion import Criterion
from robust_selection.solvers.losses import PossibleLosses
from robust_selection.solvers.oracle.oracle import FirstRound, Oracle
from robust_selection.solvers.oracle.shared_models import ModelsDropped
from robust_selection.solvers.oracle.spending import Spending
from robust_selection.solvers.own_constraint import OwnConstraint
from robust_selection.solvers.state import Evaluated, SearchState
from robust_selection.solvers.team import AgentsLost, as_set
from robust_selection.solvers.tolerance.baselines import assure_quick_set
from robust_selection.solvers.tolerance.bound import lower_the_bound
from robust_selection.solvers.tolerance.state import FailureState, OutlierState, intact_values

Solver = Callable[[SearchState], Sequence[int]]

_SELF_BOUNDING = ("refined", "exact")  # where failures or outliers are planned for


@dataclass(frozen=True, eq=False)
class Ending:
    """The last attempt's state, and its set with the agents' own values."""

    state: SearchState
    chosen: Evaluated
    stopped: str | None  # what ended it early
    noisy: list[int]  # the agents whose replies differed for one set
    critical: Dependence | None

    @property
    def is_cut_short(self) -> bool:
        """The time limit is the normal end of a search that was to go on until then."""
        is_awaited = self.state.settings.effort == "until_limit" and self.stopped != "interrupted"
        return bool(self.stopped) and not is_awaited


class _Void(NamedTuple):
    """The best set of an attempt that lost agents."""

    agents: tuple[str, ...]
    best: Evaluated
    intact: Floats


class Attempts:
    """Any number of runs with one first round and, while no agent is lost, one oracle.

    `previous` is the current set, which the first round asks about if `constraint` allows it.
    """

    def __init__(
        self, spending: Spending, constraint: Constraint, previous: Sequence[int] | None
    ) -> None:
        self._spending = spending
        self._has_previous = previous is not None
        self._previous = None if previous is None else _if_feasible(previous, constraint)
        bases, installed = [self._previous] if self._previous else [], constraint.installed
        if failures := spending.settings.failed_actions:
            losses, installed = PossibleLosses(failures, installed), ()
            bases = [base for each in ((), *bases) for base in losses.sets_to_assure(each) if base]
        most_sets = spending.settings.max_evaluations
        if most_sets is not None and failures:  # these may be none of the singles that it affords
            most_sets -= len({base for base in bases if len(base) == 1})
        self._first_round = FirstRound(spending, constraint.size, bases, most_sets, installed)
        self._oracle: Oracle | None = None

    def oracle(self) -> Oracle:
        """For the agents that still answer. The first call asks the first round."""
        spending = self._spending
        while not self._oracle or self._oracle.agents != spending.agents:
            if not spending.agents:
                reasons = "; ".join(f"{name}: {why}" for name, why in spending.excluded.items())
                raise SelectionFailed(f"no agent is left ({reasons})" if reasons else "no agents")
            with suppress(AgentsLost):
                self._oracle = self._first_round.oracle(normalize=spending.settings.normalize)
        return self._oracle

    def until_done(
        self, solver: Solver, own: OwnConstraint, previous_fingerprint: str | None
    ) -> Ending:
        # The best sets of void attempts count only if a limit ends the run: otherwise the survivors
        # get just what they would have got alone.
        void: list[_Void] = []
        while True:
            state = self._new_state(own.constraint, previous_fingerprint)
            try:
                chosen, stopped = _attempt(solver, state, own)
                if stopped:
                    for earlier in void:
                        _salvage(earlier, state)
                    chosen = state.best
                return _ending(state, keep_previous(state, chosen), stopped)
            except AgentsLost as loss:
                if isinstance(loss, ModelsDropped):
                    self._spending.withdraw_bounds()
                self._oracle = None
                best = state.best
                void.append(_Void(state.oracle.agents, best, intact_values(state, best)))

    def _new_state(self, constraint: Constraint, previous_fingerprint: str | None) -> SearchState:
        oracle, settings = self.oracle(), self._spending.settings
        outliers = min(settings.outlier_agents, len(oracle.agents) - 1)
        kind = OutlierState if settings.outlier_agents else SearchState
        kind = FailureState if settings.failed_actions else kind
        state = kind(oracle, constraint, Criterion(outliers), self._spending)
        if outliers < settings.outlier_agents:
            state.note(f"Too few agents are left to set {settings.outlier_agents} aside.")
        if self._previous is not None:
            replies = {answer.base: answer.values for answer in oracle.first_round}
            state.previous = from_replies(state, self._previous, replies)
            state.consider(state.previous)
            if previous_fingerprint:
                state.is_unchanged = previous_fingerprint == fingerprint(state, state.previous)
        elif self._has_previous:
            state.note("The previous set is no longer feasible, so it was not considered.")
        return state


def _attempt(
    solver: Solver, state: SearchState, own: OwnConstraint
) -> tuple[Evaluated, str | None]:
    try:
        state.take_cached_answers()
        own.spot_test()
        state.is_constraint_sound = not own.fault
        state.lower_ceilings()
        state.report()
        if not state.oracle.has_all_singles:
            raise Stopped("evaluation limit")
        chosen = _solved(solver, state)
        if not (isinstance(state, OutlierState) and state.settings.algorithm in _SELF_BOUNDING):
            _bound_without_asking(state)
        own.test_answer(chosen.selected)
        state.is_constraint_sound = not own.fault
    except Stopped as stop:
        own.close()
        state.is_constraint_sound = not own.fault
        if isinstance(state, FailureState) and not (state.best.selected or state.previous):
            with suppress(Stopped), state.stopper.overtime():
                assure_quick_set(state)
        with suppress(Stopped):
            if state.oracle.has_all_singles:
                _bound_without_asking(state)
        return state.best, str(stop)
    return chosen, None


def _solved(solver: Solver, state: SearchState) -> Evaluated:
    """A round is kept in hand to tell a gain over the previous set from luck."""
    left = state.spending.rounds_left
    is_kept = state.previous and left > 1 and may_ask_more(state.settings)
    with state.spending.allowance(left - 1 if is_kept else np.inf):
        return state.evaluate(solver(state))
    raise Stopped("round limit")


def _ending(state: SearchState, chosen: Evaluated, stopped: str | None) -> Ending:
    noisy, critical = list[int](), None
    try:
        # A replay cannot tell an interrupt from a time limit, so both are followed by this round.
        with state.spending.overtime() if stopped else nullcontext():
            chosen, noisy = unless_lucky(state, chosen)
        critical = most_depended_on(state, chosen, may_ask=not stopped)
    except Stopped as stop:
        stopped = str(stop)
    if not stopped:
        # A last check that changes nothing, so that a replay told to stop at it runs to the end.
        with suppress(Stopped):
            state.stopper.check()
    return Ending(state, confirmed(state, chosen), stopped, noisy, critical)


def _bound_without_asking(state: SearchState) -> None:
    if isinstance(state, OutlierState):
        lower_the_bound(state, may_ask=False)
    else:
        bound_from_memory(state)


def _salvage(void: _Void, state: SearchState) -> None:
    row_of = {name: row for row, name in enumerate(void.agents)}
    rows = [row_of[name] for name in state.oracle.agents]
    if isinstance(state, FailureState):
        state.intact[void.best.selected] = void.intact[rows]
    state.consider(state.evaluated(void.best.selected, void.best.raw[rows]))


def fingerprint(state: SearchState, chosen: Evaluated) -> str:
    """A checksum of all that a run's first round shows of its problem, and of its set."""
    singles, everything, *_ = state.oracle.first_round
    # An agent's own `h(S)` and the solver's `h((S - e) + e)` may differ in the last bits.
    values = [f"{value:.9g}" for value in chosen.raw.tolist()]
    facts = [state.oracle.agents, state.constraint.describe(), asdict(state.settings)]
    checksum = zlib.crc32(json.dumps([*facts, chosen.selected, values]).encode())
    for array in (singles.values, singles.extended.T, everything.values):
        checksum = zlib.crc32(np.ascontiguousarray(array, "<f8").reshape(-1).data, checksum)
    return f"{checksum:08x}"


def _if_feasible(actions: Sequence[int], constraint: Constraint) -> tuple[int, ...] | None:
    selected = as_set(set(actions))
    exist = all(0 <= action < constraint.size for action in selected)
    with suppress(Stopped):
        return selected if exist and constraint.is_independent(selected) else None
    return None
