"""Running a solver to a confirmed set, from the start again whenever agents are lost."""

import json
import random
import zlib
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import asdict, dataclass

import numpy as np

from robust_selection.problem.activity import doing
from robust_selection.problem.capacity import capacity_of
from robust_selection.problem.constraint import Constraint
from robust_selection.problem.errors import Stopped
from robust_selection.problem.recorded_tests import is_users_own
from robust_selection.solvers.bounds.choice import bound_without_asking
from robust_selection.solvers.confirmation.last_rounds import (
    Dependence,
    confirmed,
    may_ask_more,
    most_depended_on,
    unless_lucky,
)
from robust_selection.solvers.confirmation.margin import keep_previous
from robust_selection.solvers.criterion import Criterion
from robust_selection.solvers.losses import PossibleLosses, is_assurable
from robust_selection.solvers.oracle.oracle import FirstRound, Oracle
from robust_selection.solvers.oracle.shared_models import ModelsDropped
from robust_selection.solvers.oracle.spending import Spending
from robust_selection.solvers.own_constraint import OwnConstraint
from robust_selection.solvers.search.waste import drop_waste
from robust_selection.solvers.settings import GIVEN, Settings
from robust_selection.solvers.state import Evaluated, SearchState, Solver
from robust_selection.solvers.team import AgentsLost, as_set

_STOPGAPS, _STOPGAP_PICKS = 4, 200  # sets, and their members in all
_ACTIONS_PER_STOPGAP = 50  # so that they add little to a first round that is itself short


@dataclass(frozen=True, eq=False)
class FinalSet:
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
        failures = spending.settings.failed_actions
        losses = PossibleLosses.of(failures, constraint)
        sets = [(), self._previous] if self._previous else [()]
        bases = [base for each in sets for base in losses.sets_to_assure(each) if base]
        self._stopgaps = [] if self._previous else _stopgaps(constraint, spending.settings)
        bases += self._stopgaps
        installed = () if failures else constraint.installed
        most_sets = spending.settings.max_evaluations
        if most_sets is not None and failures:  # these may be none of the singles that it affords
            most_sets -= len({base for base in bases if len(base) == 1})
        self._first_round = FirstRound(spending, constraint.size, bases, most_sets, installed)
        self._oracle: Oracle | None = None

    def oracle(self) -> Oracle:
        """For the agents that still answer. The first call asks the first round."""
        spending = self._spending
        while not self._oracle or self._oracle.agents != spending.agents:
            spending.require_agents()
            with suppress(AgentsLost), doing("asking the first round"):
                self._oracle = self._first_round.oracle(normalize=spending.settings.normalize)
        return self._oracle

    def until_done(
        self, solver: Solver, own: OwnConstraint, previous_fingerprint: str | None
    ) -> FinalSet:
        # The best sets of void attempts count only if a limit ends the run: otherwise the survivors
        # get just what they would have got alone.
        void: list[tuple[tuple[str, ...], Evaluated]] = []
        while True:
            state = self._new_state(own.constraint, previous_fingerprint)
            try:
                chosen, stopped = _attempt(solver, state, own, self._stopgaps)
                if stopped:
                    for earlier in void:
                        _salvage(*earlier, state)
                    chosen = state.best
                return _final_set(state, keep_previous(state, chosen), stopped)
            except AgentsLost as loss:
                if isinstance(loss, ModelsDropped):
                    self._spending.withdraw_bounds()
                self._oracle = None
                void.append((state.oracle.agents, state.best))

    def _new_state(self, constraint: Constraint, previous_fingerprint: str | None) -> SearchState:
        oracle, settings = self.oracle(), self._spending.settings
        outliers = min(settings.outlier_agents, len(oracle.agents) - 1)
        criterion = Criterion(settings.failed_actions, outliers)
        state = SearchState(oracle, constraint, criterion, self._spending)
        if outliers < settings.outlier_agents:
            state.note(f"Too few agents are left to set {settings.outlier_agents} aside.")
        if self._previous is not None:
            state.previous = state.from_replies(self._previous, oracle.first_values)
            state.consider(state.previous)
            if previous_fingerprint:
                state.is_unchanged = previous_fingerprint == fingerprint(state, state.previous)
        elif self._has_previous:
            state.note("The previous set is no longer feasible, so it was not considered.")
        return state


def _attempt(
    solver: Solver, state: SearchState, own: OwnConstraint, stopgaps: Sequence[tuple[int, ...]]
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
        if state.criterion.is_plain or not state.settings.is_thorough:
            bound_without_asking(state)
        if state.settings.algorithm != GIVEN:  # which need not be allowed
            own.test_answer(chosen.selected)
        state.is_constraint_sound = not own.fault
    except Stopped as stop:
        own.close()
        state.is_constraint_sound = not own.fault
        for selected in () if own.fault else stopgaps:
            if state.constraint.is_independent(selected):  # a sweep changes the constraint
                state.consider(state.from_replies(selected, state.oracle.first_values))
        if state.losses.failures and not (state.best.selected or state.previous):
            with suppress(Stopped), state.stopper.overtime():
                _assure_quick_set(state)
        if state.oracle.model and state.settings.is_thorough:
            with suppress(Stopped), state.stopper.overtime():
                drop_waste(state)
        with suppress(Stopped):
            if state.oracle.has_all_singles:
                bound_without_asking(state)
        return state.best, str(stop)
    return chosen, None


def _solved(solver: Solver, state: SearchState) -> Evaluated:
    """A round is kept in hand to tell a gain over the previous set from luck."""
    left = state.spending.rounds_left
    is_kept = state.previous and left > 1 and may_ask_more(state.settings)
    with state.spending.allowance(left - 1 if is_kept else np.inf):
        return state.evaluate(solver(state))
    raise Stopped("round limit")


def _final_set(state: SearchState, chosen: Evaluated, stopped: str | None) -> FinalSet:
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
    return FinalSet(state, confirmed(state, chosen), stopped, noisy, critical)


def _stopgaps(constraint: Constraint, settings: Settings) -> list[tuple[int, ...]]:
    """Full sets drawn at random, for a first round that may take all the time that there is."""
    if not (settings.time_limit and settings.is_thorough) or settings.max_evaluations:
        return []
    if settings.target is not None or capacity_of(constraint):
        return []  # a higher value does not then make a better plan
    if settings.failed_actions or any(map(is_users_own, constraint.parts)):
        return []  # assuring them, or testing them, could itself take long
    rng, sets = random.Random(settings.seed), set()
    affordable = max(1, _STOPGAP_PICKS // max(1, constraint.typical_picks))
    for _ in range(min(_STOPGAPS, affordable, constraint.size // _ACTIONS_PER_STOPGAP)):
        selected: list[int] = []
        while len(selected) < _STOPGAP_PICKS and (fits := constraint.addable(selected)).any():
            room = np.flatnonzero(fits)
            selected.append(int(room[int(rng.random() * len(room))]))
        sets.add(as_set(selected))
    return sorted(each for each in sets if len(each) > 1)


def _assure_quick_set(state: SearchState) -> None:
    """For a run that was stopped with no set: one from the single actions, assured in one round.

    The agent that would be worst off if it valued only its best action takes its best that fits.
    """
    constraint, singles = state.constraint, state.oracle.singles
    if not state.oracle.has_all_singles:
        return
    selected: list[int] = []
    helps = singles > state.oracle.empty[:, None]
    most = (state.losses.failures + 1) * len(singles)  # each agent then has its best actions
    while len(selected) < min(constraint.typical_picks, most) and is_assurable(
        len(selected) + 1 + len(state.losses.installed), state.losses.failures
    ):
        useful = helps & constraint.addable(selected)
        if not len(agents := np.flatnonzero(useful.any(axis=1))):
            break
        held = singles[:, list(state.losses.working(selected))][agents]
        counted = state.losses.failures + 1
        best_held = np.sort(np.pad(held, ((0, 0), (counted, 0))), axis=1)[:, -counted:]
        agent = agents[np.lexsort(best_held.T[::-1])[0]]
        selected.append(int(np.where(useful[agent], singles[agent], -np.inf).argmax()))
    found = state.evaluate(selected)
    if not state.criterion.prefers(state.best.values, found.values):
        state.best = found


def _salvage(agents: Sequence[str], best: Evaluated, state: SearchState) -> None:
    """Consider the best set of an attempt for these agents, of whom some were lost."""
    row_of = {name: row for row, name in enumerate(agents)}
    rows = [row_of[name] for name in state.oracle.agents]
    state.consider(state.evaluated(best.selected, best.raw[rows], best.intact[rows]))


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
