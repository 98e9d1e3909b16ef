"""One selection from start to finish, and the list of algorithms."""

import difflib
import importlib
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from robust_selection.problem.capacity import capacity_of
from robust_selection.problem.constraint import Constraint
from robust_selection.problem.errors import InputError, Stopped
from robust_selection.problem.recorded_tests import is_users_own
from robust_selection.solvers.attempt import Attempts, FinalSet, fingerprint
from robust_selection.solvers.bounds.choice import bound_thoroughly
from robust_selection.solvers.capacity.selection import CapacityRun
from robust_selection.solvers.cheapest import cheapest_set, least_limit_set
from robust_selection.solvers.confirmation.margin import keeps_previous
from robust_selection.solvers.confirmation.notes import explain, explain_target
from robust_selection.solvers.confirmation.suspects import find_suspects
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.fast import fast
from robust_selection.solvers.oracle.spending import Spending
from robust_selection.solvers.own_constraint import OwnConstraint
from robust_selection.solvers.prices import Prices
from robust_selection.solvers.refined import refined
from robust_selection.solvers.result import Critical, Progress, Result, Target
from robust_selection.solvers.search.leximin import leave_no_waste
from robust_selection.solvers.sense import Reciprocals
from robust_selection.solvers.settings import GIVEN, Settings
from robust_selection.solvers.state import Evaluated, SearchState, Solver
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
    "ram": _on_demand("baselines", "ram"),
}
_PLAN_FOR_FAILURES = ("refined", "exact", "ram")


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
    if capacity_of(constraint):
        check_settings(settings)
        run = CapacityRun(team, constraint, action_names, settings, stopper, on_progress)
        return run.select(run_selection, previous)
    selector = Selector(team, action_names, settings, on_progress)
    result, _ = selector.select(
        constraint, previous=previous, previous_fingerprint=previous_fingerprint, stopper=stopper
    )
    return result


def judge_set(
    team: Team,
    constraint: Constraint,
    action_names: Sequence[str],
    settings: Settings,
    given: Sequence[int],
) -> Result:
    """The result for a given set, which may break the rules. No limit on the run applies.

    Without `settings.models` it is quicker, and its bound is only that of the single actions.
    """
    settings = replace(
        settings, algorithm=GIVEN, effort=1, time_limit=None, max_rounds=None, max_evaluations=None
    )
    chosen = sorted(set(given).difference(constraint.installed))
    if capacity_of(constraint):
        return CapacityRun(team, constraint, action_names, settings).judge(chosen)
    violations = constraint.violations(chosen, action_names)

    def bounded(state: SearchState) -> Sequence[int]:
        if not violations and state.use_models():
            state.consider(state.evaluate(chosen))
            inner = state.within(state.constraint)
            inner.required = None  # the bound is of the value, with a target too
            inner.consider(state.best)
            bound_thoroughly(inner)
            if inner.upper_bound is not None:
                state.declare_bound(inner.bound)
        return chosen

    result, _ = Selector(team, action_names, settings).select(constraint, solver=bounded)
    if violations:  # the bounds are of the allowed sets, and only those can reach a target
        target = result.target and replace(
            result.target, reached=False, cost_bound=None, proven=False
        )
        result = replace(result, upper_bound=None, lower_bound=None, optimal=False, target=target)
    return replace(result, violations=tuple(violations), progress=(), fingerprint=None)


class Selector:
    """Selections that share the team's answers. Their constraints must have the same installed
    actions, and only the first may have a previous set. Each has the settings' limits to itself.
    """

    def __init__(
        self,
        team: Team,
        action_names: Sequence[str],
        settings: Settings,
        on_progress: Callable[[Progress], None] | None = None,
    ) -> None:
        if settings.algorithm != GIVEN:
            check_settings(settings)
        fleet = len(team.agents) + len(team.excluded)
        if settings.outlier_agents >= max(fleet, 1):
            raise InputError(
                f"outlier_agents is {settings.outlier_agents}, but must be below the number of "
                f"agents, {fleet}"
            )
        self._names = action_names
        self.costs: Reciprocals | None = None
        if settings.sense == "min":
            team = costs = self.costs = Reciprocals(team, settings)
            settings, shown = replace(settings, normalize=False), on_progress
            on_progress = (lambda point: shown(costs.progress(point))) if shown else None
        self.settings = settings
        self._spending = Spending(team, len(action_names), settings, Stopper(), on_progress)
        self._attempts: Attempts | None = None

    def select(
        self,
        constraint: Constraint,
        *,
        previous: Sequence[int] | None = None,
        previous_fingerprint: str | None = None,
        stopper: Stopper | None = None,
        solver: Solver | None = None,
    ) -> tuple[Result, SearchState]:
        """`solver` takes the place of the algorithm, and may call `self.solver` itself."""
        names, spending = self._names, self._spending
        if len(names) != constraint.size:
            raise InputError(
                f"the constraint is over {constraint.size} actions, but there are {len(names)}"
            )
        assert not capacity_of(constraint), "a `CapacityRun` takes those"
        started = time.perf_counter()
        spending.stopper = stopper or Stopper(self.settings.time_limit)
        spending.rounds, spending.evaluations, spending.progress = 0, 0, []
        own = OwnConstraint(constraint, spending.stopper, self.settings.seed)
        self._attempts = self._attempts or Attempts(spending, own.constraint, previous)
        self._attempts.oracle()
        settings = self.costs.settings(self.settings) if self.costs else self.settings
        if (target := self.settings.target) is not None:
            _check_costs(constraint)
            settings = replace(settings, target=self.level(target))
        spending.settings = settings
        final = self._attempts.until_done(solver or self.solver, own, previous_fingerprint)
        explain(final.state, None if final.is_cut_short else final.chosen, names, own.fault)
        if target is not None:
            explain_target(final.state, final.chosen, target)
        result = _result(final, constraint, names, target)
        if self.costs:
            unsound = [final.state.oracle.agents[row] for row in final.state.oracle.faults]
            result = self.costs.result(result, (*result.indices, *constraint.installed), unsound)
        return replace(result, seconds=time.perf_counter() - started), final.state

    def level(self, target: float) -> float:
        """The least that reaches the target, in the solvers' units."""
        return (
            self.costs.merit(min(target * (1 + TIE), 1e300)) if self.costs else target * (1 - TIE)
        )

    def solver(self, state: SearchState) -> Sequence[int]:
        """What the settings ask for: the best set, or the cheapest that reaches their target."""
        if state.required is not None:
            seek = cheapest_set if self.settings.is_thorough else least_limit_set
            return seek(state, self.algorithm)
        selected = self.algorithm(state)
        if not self.settings.is_thorough or keeps_previous(state):
            return selected
        leave_no_waste(state)
        return state.best.selected

    def algorithm(self, state: SearchState) -> Sequence[int]:
        """That of the settings, in the form that suits the state."""
        name = self.settings.algorithm
        solver = self.costs.greedy if self.costs and name == "greedy" else ALGORITHMS[name]
        if state.losses.failures and name not in _PLAN_FOR_FAILURES:
            return _as_if_nothing_fails(solver, state)
        return solver(state)


def _as_if_nothing_fails(solver: Solver, state: SearchState) -> Sequence[int]:
    """Run a plain algorithm, and keep a round in hand to assure its best set if it is stopped."""
    name = state.settings.algorithm
    state.note(
        f"The algorithm {name} does not plan for failed actions. Its set is judged after the worst "
        "loss all the same; refined plans for it."
    )
    plain, stop = state.without_failures, Stopped("round limit")
    try:
        with state.spending.allowance(state.spending.rounds_left - 1):
            return solver(plain)
    except Stopped as other:
        stop = other
    with suppress(Stopped), state.stopper.overtime():
        state.consider(state.evaluate(plain.best.selected))
    raise stop


def _check_costs(constraint: Constraint) -> None:
    for part in constraint.parts:
        if part.cost(()) is not None and is_users_own(part):
            raise InputError(
                f"target: the cost of {type(part).__name__} cannot be varied; give a plain Budget"
            )


def _target(state: SearchState, chosen: Evaluated, value: float) -> Target:
    cost, bound = float(state.prices.cost(chosen.selected)), state.cost_bound
    if not state.meets(chosen):
        return Target(value, False, cost, None, state.is_out_of_reach)
    return Target.met(value, cost, bound)


def _result(
    final: FinalSet, constraint: Constraint, names: Sequence[str], target: float | None
) -> Result:
    state, chosen = final.state, final.chosen
    settings, spending, agents = state.settings, state.spending, state.oracle.agents
    suspects = find_suspects(state, final.noisy)
    bound = state.upper_bound
    if bound is None:
        spending.withdraw_bounds()
    state.report()
    critical = final.critical
    return Result(
        algorithm=settings.algorithm,
        selected=tuple(names[action] for action in chosen.selected),
        indices=chosen.selected,
        value=chosen.value,
        upper_bound=None if bound is None else max(bound, chosen.value),
        optimal=state.proves(chosen),
        agent_values=dict(zip(agents, chosen.intact.tolist(), strict=True)),
        excluded=dict(spending.excluded),
        rounds=spending.rounds,
        evaluations=spending.evaluations,
        seconds=0.0,
        stopped=final.stopped,
        notes=(*state.notes, *spending.notes),
        steps=tuple(state.steps),
        progress=tuple(spending.progress),
        installed=tuple(names[action] for action in constraint.installed),
        cost=constraint.cost(chosen.selected),
        unspent=Prices(constraint).unspent(chosen.selected),
        target=None if target is None else _target(state, chosen, target),
        sense=settings.sense,
        failed_actions=settings.failed_actions,
        assured_values=dict(zip(agents, chosen.raw.tolist(), strict=True)),
        outliers=tuple(agents[row] for row in state.criterion.outliers(chosen.values)),
        suspects=suspects,
        critical=Critical(names[critical.action], critical.value) if critical else None,
        fingerprint=None if final.is_cut_short else fingerprint(state, chosen),
    )
