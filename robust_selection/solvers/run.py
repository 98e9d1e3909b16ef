"""One selection from start to finish, and the list of algorithms."""

import difflib
import importlib
import time
from collections.abc import Callable, Sequence

from robust_selection.problem.constraint import Constraint
from robust_selection.problem.errors import InputError
from robust_selection.solvers.attempt import Solver, attempt_until_done, fingerprint
from robust_selection.solvers.conclusion import explain
from robust_selection.solvers.fast import fast
from robust_selection.solvers.oracle.limits import Limits
from robust_selection.solvers.own_constraint import OwnConstraint
from robust_selection.solvers.refined import refined
from robust_selection.solvers.result import Progress, Result
from robust_selection.solvers.settings import Settings
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.stopping import Stopper
from robust_selection.solvers.team import Team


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
    if settings.effort == "until_limit" and settings.time_limit is None:
        raise InputError("effort until_limit needs a time_limit, which says how long to search")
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
    previous_fingerprint: str | None = None,
    stopper: Stopper | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Choose a set. The same answers from the team always lead to the same questions and set.

    `previous` is the current set. It is kept unless the gain passes `settings.margin`. If the
    first round matches the `previous_fingerprint` of its result, the search is short.
    """
    check_settings(settings)
    if len(action_names) != constraint.size:
        raise InputError(
            f"the constraint is over {constraint.size} actions, but there are {len(action_names)}"
        )
    started = time.perf_counter()
    stopper = stopper or Stopper(settings.time_limit)
    limits = Limits(team, constraint.size, settings, stopper, on_progress)
    own = OwnConstraint(constraint, stopper, settings.seed)
    state, chosen, stopped = attempt_until_done(
        ALGORITHMS[settings.algorithm], limits, own, previous, previous_fingerprint
    )
    explain(state, chosen, action_names, own.fault)
    bound = state.upper_bound
    if bound is None:
        limits.withdraw_bounds()
    state.report()
    cut_short = stopped == "interrupted" or (stopped and settings.effort != "until_limit")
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
        installed=tuple(action_names[action] for action in constraint.installed),
        cost=constraint.cost(chosen.selected),
        fingerprint=None if cut_short else fingerprint(state, chosen),
    )
