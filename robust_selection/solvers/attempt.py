"""Running a solver to a confirmed set, from the start again whenever agents are lost."""

import json
import random
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict

import numpy as np

from robust_selection.problem.constraint import Constraint
from robust_selection.problem.errors import SelectionFailed, Stopped
from robust_selection.solvers.bounds.cutting_planes import bound_from_memory
from robust_selection.solvers.conclusion import keep_previous
from robust_selection.solvers.criterion import Criterion
from robust_selection.solvers.oracle.limits import Limits
from robust_selection.solvers.oracle.oracle import FirstRound
from robust_selection.solvers.oracle.shared_models import ModelsDropped
from robust_selection.solvers.own_constraint import OwnConstraint
from robust_selection.solvers.state import Evaluated, SearchState
from robust_selection.solvers.team import NO_CANDIDATES, AgentsLost, Query, as_set

Solver = Callable[[SearchState], Sequence[int]]

_CONFIRMED_SWAPS = 128  # with the set itself, a reply of one network packet
_CONFIRMED_MEMBERS = 4  # each is a base of its own, which an agent must work out


def attempt_until_done(
    solver: Solver,
    limits: Limits,
    own: OwnConstraint,
    previous: Sequence[int] | None,
    previous_fingerprint: str | None,
) -> tuple[SearchState, Evaluated, str | None]:
    """The last attempt's state, its set with the agents' own values, and what stopped it early."""
    constraint, settings = own.constraint, limits.settings
    start = None if previous is None else _if_feasible(previous, constraint)
    bases = [start] if start else []
    first_round = FirstRound(
        limits, constraint.size, bases, settings.max_evaluations, constraint.installed
    )
    # The best sets of void attempts count only if a limit ends the run: otherwise the survivors
    # get just what they would have got alone.
    salvaged: list[tuple[tuple[int, ...], dict[str, float]]] = []
    while True:
        if not limits.agents:
            reasons = "; ".join(f"{name}: {why}" for name, why in limits.excluded.items())
            raise SelectionFailed(f"no agent is left ({reasons})" if reasons else "no agents")
        try:
            oracle = first_round.oracle(normalize=settings.normalize)
        except AgentsLost:
            continue
        state = SearchState(oracle, constraint, Criterion(), limits)
        if start is not None:
            state.previous = state.evaluated(start, oracle.first_round[2 if start else 0].values)
            state.consider(state.previous)
            if previous_fingerprint:
                state.is_unchanged = previous_fingerprint == fingerprint(state, state.previous)
        elif previous is not None:
            state.note("The previous set is no longer feasible, so it was not considered.")
        try:
            chosen, stopped = _attempt(solver, state, own)
            if stopped:
                for selected, raw in salvaged:
                    state.consider(
                        state.evaluated(selected, np.array([raw[a] for a in oracle.agents]))
                    )
                chosen = state.best
            return state, _confirmed(state, keep_previous(state, chosen)), stopped
        except AgentsLost as loss:
            if isinstance(loss, ModelsDropped):
                limits.withdraw_bounds()
            best = state.best
            salvaged.append((best.selected, dict(zip(oracle.agents, best.raw, strict=True))))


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
        chosen = state.evaluate(solver(state))
        bound_from_memory(state)
        own.test_answer(chosen.selected)
        state.is_constraint_sound = not own.fault
    except Stopped as stop:
        own.close()
        with suppress(Stopped):
            if state.oracle.has_all_singles:
                bound_from_memory(state)
        return state.best, str(stop)
    # A last check that changes nothing, so that a replay told to stop at it runs to the end.
    with suppress(Stopped):
        state.stopper.check()
    return chosen, None


def _confirmed(state: SearchState, chosen: Evaluated) -> Evaluated:
    """With the agents' own values, where models may have given them. Some swaps are checked too."""
    if not state.oracle.shared.were_used:
        return chosen
    selected = chosen.selected
    queries = [Query(selected, NO_CANDIDATES)]
    if state.oracle.model and state.limits.evaluations_left > _CONFIRMED_SWAPS + 1:
        rng = random.Random(state.settings.seed)
        members = sorted(selected, key=lambda _: rng.random())[:_CONFIRMED_MEMBERS]
        outside = np.delete(np.arange(state.constraint.size), selected)
        for member in members:
            stride = 1 + len(outside) * len(members) // (_CONFIRMED_SWAPS - len(members))
            kept = tuple(action for action in selected if action != member)
            queries.append(Query(kept, outside[int(rng.random() * stride) :: stride]))
    with state.limits.overtime():
        confirmed = state.evaluated(selected, state.oracle.confirm(queries)[0].base)
    if state.best.selected == selected:
        state.best = confirmed
    return confirmed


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
