"""One selection from start to finish, and the list of algorithms."""

import difflib
import importlib
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from robust_selection.problem.constraint import Constraint
from robust_selection.problem.errors import InputError, SelectionFailed, Stopped
from robust_selection.solvers.bounds.cutting_planes import bound_from_memory
from robust_selection.solvers.conclusion import explain, keep_previous
from robust_selection.solvers.criterion import Criterion
from robust_selection.solvers.fast import fast
from robust_selection.solvers.oracle.limits import Limits
from robust_selection.solvers.oracle.oracle import FirstRound
from robust_selection.solvers.refined import refined
from robust_selection.solvers.result import Progress, Result
from robust_selection.solvers.settings import Settings
from robust_selection.solvers.state import Evaluated, SearchState
from robust_selection.solvers.stopping import Stopper
from robust_selection.solvers.team import AgentsLost, Team, as_set

Solver = Callable[[SearchState], Sequence[int]]


def _on_demand(module: str, name: str) -> Solver:
    """A solver whose module, and with it perhaps SciPy, is imported only when it runs."""

    def solver(state: SearchState) -> Sequence[int]:
        return getattr(importlib.import_module(f"{__package__}.{module}"), name)(state)

    return solver


ALGORITHMS: dict[str, Solver] = {
    "refined": refined,
    "fast": fast,
    "exact": _on_demand("exact.proof", "exact"),
    "ratio": _on_demand("baselines", "ratio"),
    "saturate": _on_demand("baselines", "saturate"),
    "greedy": _on_demand("baselines", "greedy"),
}


def check_settings(settings: Settings) -> None:
    """Refuse an algorithm that does not exist, or that cannot run with the installed SciPy."""
    name = settings.algorithm
    if name not in ALGORITHMS:
        close = difflib.get_close_matches(name.lower(), ALGORITHMS, n=1)
        hint = f" (did you mean {close[0]}?)" if close else ""
        raise InputError(
            f"algorithm must be one of {', '.join(ALGORITHMS)}, not {name!r:.60}{hint}"
        )
    if name == "exact":
        import scipy.optimize

        if not hasattr(scipy.optimize, "milp"):
            raise InputError(
                f"algorithm exact needs SciPy 1.9 or newer, and this is {scipy.__version__}"
            )


def run_selection(
    team: Team,
    constraint: Constraint,
    action_names: Sequence[str],
    settings: Settings,
    *,
    previous: Sequence[int] | None = None,
    stopper: Stopper | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Choose a set. The same answers from the team always lead to the same questions and set.

    `previous` is the set now in force. It is kept unless the gain passes `settings.margin`.
    """
    check_settings(settings)
    if len(action_names) != constraint.size:
        raise InputError(
            f"the constraint is over {constraint.size} actions, but there are {len(action_names)}"
        )
    started = time.perf_counter()
    stopper = stopper or Stopper(settings.time_limit)
    limits = Limits(team, constraint.size, settings, stopper, on_progress)
    state, chosen, stopped = _search(limits, constraint, previous)
    if not stopped:
        # A last check that changes nothing, so that a replay told to stop at it runs to the end.
        with suppress(Stopped):
            stopper.check()
    if state.oracle.has_all_singles:
        bound_from_memory(state)
    chosen = keep_previous(state, chosen)
    explain(state)
    bound = state.upper_bound
    if bound is None:
        limits.withdraw_bounds()
    state.report()
    return Result(
        algorithm=settings.algorithm,
        selected=tuple(action_names[action] for action in chosen.selected),
        indices=chosen.selected,
        value=chosen.value,
        upper_bound=None if bound is None else max(bound, chosen.value),
        optimal=state.proves(chosen),
        agent_values=dict(zip(state.oracle.agents, chosen.raw.tolist(), strict=True)),
        excluded=dict(team.excluded),
        rounds=limits.rounds,
        evaluations=limits.evaluations,
        seconds=time.perf_counter() - started,
        stopped=stopped,
        notes=tuple(state.notes),
        steps=tuple(state.steps),
        progress=tuple(limits.progress),
    )


def _search(
    limits: Limits, constraint: Constraint, previous: Sequence[int] | None
) -> tuple[SearchState, Evaluated, str | None]:
    """Run the solver, from the start again whenever agents are lost."""
    solver = ALGORITHMS[limits.settings.algorithm]
    # The best sets of void attempts count only if a limit ends the run: otherwise the survivors
    # get just what they would have got alone.
    salvaged: list[tuple[tuple[int, ...], dict[str, float]]] = []
    start = None if previous is None else _if_feasible(previous, constraint)
    most_sets = limits.settings.max_evaluations
    first_round = FirstRound(limits, constraint.size, [start] if start else [], most_sets)
    while True:
        if not limits.agents:
            reasons = "; ".join(f"{name}: {why}" for name, why in limits.excluded.items())
            raise SelectionFailed(f"no agent is left ({reasons})" if reasons else "no agents")
        try:
            oracle = first_round.oracle(normalize=limits.settings.normalize)
        except AgentsLost:
            continue
        state = SearchState(oracle, constraint, Criterion(), limits)
        if start is not None:
            state.previous = state.evaluated(start, oracle.first_round[2 if start else 0].values)
            state.consider(state.previous)
        elif previous is not None:
            state.note("The previous set is no longer feasible, so it was not considered.")
        state.report()
        try:
            if not oracle.has_all_singles:
                raise Stopped("evaluation limit")
            return state, state.evaluate(solver(state)), None
        except AgentsLost:
            best = state.best
            salvaged.append((best.selected, dict(zip(state.oracle.agents, best.raw, strict=True))))
        except Stopped as stop:
            for selected, raw in salvaged:
                values = np.array([raw[name] for name in state.oracle.agents])
                state.consider(state.evaluated(selected, values))
            return state, state.best, str(stop)


def _if_feasible(actions: Sequence[int], constraint: Constraint) -> tuple[int, ...] | None:
    selected = as_set(set(actions))
    exist = all(0 <= action < constraint.size for action in selected)
    return selected if exist and constraint.is_independent(selected) else None
