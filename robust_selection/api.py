"""Selection in this process, from a notebook or a script. No ROS is needed."""

import contextlib
import dataclasses
import re
import signal
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from robust_selection.problem.constraint import Constraint
from robust_selection.problem.errors import InputError, SelectionFailed
from robust_selection.problem.matroids import Cardinality
from robust_selection.problem.objectives.base import Objective, as_objective
from robust_selection.problem.objectives.table import MaxTable, SumTable
from robust_selection.scenario.shipped import shipped_file
from robust_selection.solvers.attacks import AttackPlan, Replanned, Summary, removal_report
from robust_selection.solvers.interrupts import on_signals
from robust_selection.solvers.local_team import LocalTeam
from robust_selection.solvers.result import Progress, Result
from robust_selection.solvers.run import check_settings, run_selection
from robust_selection.solvers.settings import Settings
from robust_selection.solvers.stopping import Stopper

if TYPE_CHECKING:
    from robust_selection.analysis.bags.analyze import Analysis
    from robust_selection.scenario.model import Scenario

SetFunction = Callable[[Sequence[int]], float]
OnProgress = Callable[[Progress], None]


def select(
    objectives: ArrayLike | Sequence[SetFunction] | Mapping[str, SetFunction],
    constraint: int | Constraint,
    *,
    actions: int | Sequence[str] | None = None,
    agents: Sequence[str] | None = None,
    combine: Literal["max", "sum"] = "max",
    algorithm: str = Settings.algorithm,
    delta: float = Settings.delta,
    epsilon: float | None = None,
    curvature: float | Literal["computed"] = 1.0,
    normalize: bool = False,
    lazy: bool = False,
    max_rounds: int | None = None,
    max_evaluations: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
) -> Result:
    """Choose the feasible set that serves the worst-off agent best.

    `objectives` is a table of agents by actions, whose chosen columns `combine` by max or sum, or
    one function for each agent from a list of action indices to a float. `constraint` is a matroid,
    or the number of actions to choose. `actions` gives their names or their count.
    """
    settings = Settings(
        algorithm=algorithm,
        delta=delta,
        epsilon=epsilon,
        curvature=curvature,
        normalize=normalize,
        lazy=lazy,
        max_rounds=max_rounds,
        max_evaluations=max_evaluations,
        time_limit=time_limit,
        seed=seed,
    )
    given: Any = objectives
    if isinstance(given, Mapping):
        agents, given = agents or list(given), list(given.values())
    size = constraint.size if isinstance(constraint, Constraint) else None
    groups: list[tuple[Sequence[str], Objective]]
    if isinstance(given, Sequence) and any(callable(getattr(f, "evaluate", f)) for f in given):
        names = _names("agents", agents, len(given))
        groups = [([name], _adapted(name, own)) for name, own in zip(names, given, strict=True)]
    else:
        table, (rows, size) = _table(given, combine)
        names = _names("agents", agents, rows)
        groups = [(names, table)]
    action_names = _names("actions", actions, size)
    if not isinstance(constraint, Constraint):
        constraint = Cardinality(len(action_names), constraint)
    team = LocalTeam(names, groups)
    return _select_and_attack(team, constraint, action_names, settings, AttackPlan(), None)


def solve(
    scenario: str | Path, *, algorithm: str | None = None, time_limit: float | None = None
) -> Result:
    """Run a scenario file's selection and attack, as the command `solve` does."""
    return solve_scenario(open_scenario(scenario, algorithm, time_limit))


def analyze(bag: str | Path) -> "Analysis":
    """Read and replay a recording, as the command `analyze` does."""
    from robust_selection.analysis.bags.analyze import analyze_bag

    return analyze_bag(Path(bag))


def open_scenario(path: str | Path, algorithm: str | None, time_limit: float | None) -> "Scenario":
    """A file, or a shipped scenario by its bare name, ready to run with these overrides."""
    from robust_selection.scenario.load import load_scenario

    if re.fullmatch(r"\w+", str(path)) and not Path(path).is_file():
        with contextlib.suppress(InputError):
            path = shipped_file(f"{path}.yaml")
    scenario = load_scenario(path)
    changes: dict[str, Any] = {"algorithm": algorithm, "time_limit": time_limit}
    changes = {name: value for name, value in changes.items() if value is not None}
    settings = dataclasses.replace(scenario.settings, **changes)
    check_settings(settings)
    if not scenario.agents:
        raise InputError(
            f"{path}: the key 'agents' is missing; only a coordinator can do without it"
        )
    scenario.check_objectives()
    return dataclasses.replace(scenario, settings=settings)


def solve_scenario(scenario: "Scenario", on_progress: OnProgress | None = None) -> Result:
    names = [action.name for action in scenario.actions]
    problem = (scenario.team(), scenario.constraint(), names, scenario.settings)
    return _select_and_attack(*problem, scenario.attack, on_progress).located(scenario.actions)


def _select_and_attack(
    team: LocalTeam,
    constraint: Constraint,
    actions: Sequence[str],
    settings: Settings,
    plan: AttackPlan,
    on_progress: OnProgress | None,
) -> Result:
    def run(previous: Sequence[int] | None) -> Result:
        stopper = Stopper(settings.time_limit)
        team.heed(stopper)

        def wrap_up() -> None:
            if stopper.interrupted:
                raise KeyboardInterrupt
            stopper.interrupt()

        with on_signals([signal.SIGINT], wrap_up):
            problem = (team, constraint, actions, settings)
            return run_selection(
                *problem, previous=previous, stopper=stopper, on_progress=on_progress
            )

    result = run(None)
    report = removal_report(result.agent_values, plan.targets(result.agent_values))
    survivors = len(team.agents) - len(report.removed)
    if plan.replan and report.removed and survivors and result.stopped != "interrupted":
        team.exclude(dict.fromkeys(report.removed, "removed"))
        try:
            again = run(result.indices)
            replanned = Replanned(again.selected, Summary.of(again.agent_values.values()))
            report = dataclasses.replace(report, replanned=replanned)
        except SelectionFailed as failure:
            note = f"The survivors have no new selection: {failure}."
            report = dataclasses.replace(report, notes=(note,))
    return dataclasses.replace(result, attack=report)


def _adapted(name: str, own: Any) -> Objective:
    try:
        return as_objective(own)
    except TypeError as error:
        raise InputError(f"objectives: agent {name}: {error}") from None


def _table(values: ArrayLike, combine: str) -> tuple[Objective, tuple[int, ...]]:
    if combine not in ("max", "sum"):
        raise InputError(f"combine must be max or sum, not {combine!r}")
    try:
        table = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.ndim != 2 or not table.size:
        raise InputError("objectives: expected functions, or a table of agents by actions")
    if not 0 <= table.min() <= table.max() < np.inf:
        row, column = np.argwhere(~((table >= 0) & (table < np.inf)))[0]
        raise InputError(
            f"objectives[{row}, {column}] is {table[row, column]:g}, "
            "but values must be finite and not negative"
        )
    return (MaxTable if combine == "max" else SumTable)(table), table.shape


def _names(what: str, given: Any, count: int | None) -> list[str]:
    if given is None and count is None:
        raise InputError(f"{what}: give their names or their count")
    if isinstance(given, str):
        raise InputError(f"{what}: expected a list of names, not {given!r}")
    given = count if given is None else given
    names = [str(name) for name in (range(given) if isinstance(given, Integral) else given)]
    if not names or count not in (None, len(names)):
        raise InputError(f"{what}: expected {count or 'at least one'}, not {len(names)}")
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise InputError(f"{what}: the name {name!r} is given twice")
        seen.add(name)
    return names
