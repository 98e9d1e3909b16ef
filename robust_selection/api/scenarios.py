"""Running a problem in this process, as the commands and the Python API both do."""

import contextlib
import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from robust_selection.problem.errors import InputError
from robust_selection.scenario.problem_spec import ProblemSpec
from robust_selection.scenario.shipped import shipped_file
from robust_selection.solvers.curve import Sweep, SweepPoint
from robust_selection.solvers.local_run import select_and_attack
from robust_selection.solvers.local_team import LocalTeam
from robust_selection.solvers.result import Progress, Result
from robust_selection.solvers.run import check_settings, judge_set
from robust_selection.solvers.settings import Settings

if TYPE_CHECKING:
    from robust_selection.scenario.model import Scenario


def open_scenario(
    path: str | Path,
    algorithm: str | None = None,
    time_limit: float | None = None,
    effort: float | str | None = None,
    target: float | None = None,
    *,
    needs_limit: bool = True,
) -> "Scenario":
    """A file, or a shipped scenario by its bare name, ready to run.

    Args:
        path: Its YAML file, or the name of a shipped one.
        algorithm: In place of the scenario's.
        time_limit: Seconds, in place of the scenario's.
        effort: In place of the scenario's. See `select`.
        target: In place of the scenario's.
        needs_limit: Whether to refuse a scenario with neither a constraint nor a target.
    """
    from robust_selection.scenario.load import load_scenario

    scenario = load_scenario(scenario_file(path), target=Settings(target=target).target)
    if needs_limit:
        scenario.check_limited(scenario.settings.target)
    changes: dict[str, Any] = {"algorithm": algorithm, "time_limit": time_limit, "effort": effort}
    settings = replace(scenario.settings, **{k: v for k, v in changes.items() if v is not None})
    check_settings(settings)
    if not scenario.agents:
        raise InputError(
            f"{path}: the key 'agents' is missing; only a coordinator can do without it"
        )
    scenario.check_objectives()
    return replace(scenario, settings=settings)


def scenario_file(path: str | Path) -> str | Path:
    if re.fullmatch(r"\w+", str(path)) and not Path(path).is_file():
        with contextlib.suppress(InputError):
            return shipped_file(f"{path}.yaml")
    return path


def solve_scenario(
    scenario: ProblemSpec,
    on_progress: Callable[[Progress], None] | None = None,
    given: Sequence[int] | None = None,
    *,
    team: LocalTeam | None = None,
) -> Result:
    """Run its selection and attack.

    Args:
        scenario: What `open_scenario` returns.
        on_progress: Called with the best value and bound so far, whenever the run moves on.
        given: The indices of a set to judge, in place of a selection.
        team: The scenario's own `team()`, for a caller that keeps it or may interrupt it.
    """
    team, problem = team or scenario.team(), scenario.problem()
    run = team, problem.constraint, problem.action_names, problem.settings
    result = select_and_attack(*run, scenario.attack, on_progress, given)
    return problem.completed(result, scenario.agents)


def sweep_scenario(
    scenario: ProblemSpec,
    limits: Iterable[float] | None,
    target: float | None,
    on_point: Callable[[SweepPoint], None] | None = None,
    *,
    team: LocalTeam | None = None,
) -> Sweep:
    from robust_selection.solvers.sweep import sweep

    target = scenario.settings.target if target is None else target
    scenario = replace(scenario, settings=replace(scenario.settings, target=None))
    scenario.check_target(target)
    team = team or scenario.team()
    found = sweep(
        team,
        lambda limit: scenario.with_limit(limit).constraint(),
        [action.name for action in scenario.actions],
        scenario.settings,
        even_limits(scenario.rules.budget) if limits is None else limits,
        target=target,
        on_point=on_point,
    )
    if scenario.no_way is not None and scenario.settings.normalize:
        found = replace(found, points=tuple(_judged(scenario, team, p) for p in found.points))
    elif (no_way := scenario.no_way) is not None:
        points = (replace(p, value=math.inf) if p.value >= no_way else p for p in found.points)
        points = (
            replace(p, lower_bound=math.inf) if (p.lower_bound or 0) >= no_way else p
            for p in points
        )
        found = replace(found, points=tuple(points))
    among = [f"Bounds and proofs hold {laid.words}."] if (laid := scenario.candidates) else []
    return replace(found, notes=(*scenario.notes, *among, *found.notes))


def _judged(scenario: ProblemSpec, team: LocalTeam, point: SweepPoint) -> SweepPoint:
    """A normalized value does not tell whether a robot is cut off, so the set is judged again."""
    problem = scenario.with_limit(point.limit).problem()
    given = [problem.index_of[name] for name in point.selected]
    settings = replace(problem.settings, models=False)
    result = judge_set(team, problem.constraint, problem.action_names, settings, given)
    if not problem.with_no_way(result).is_cut_off:
        return point
    return replace(point, value=math.inf, lower_bound=None, optimal=False)


def even_limits(budget: float | None, most: int = 12) -> tuple[float, ...]:
    """`most` even steps up to the budget, or with none the counts from 1 to `most`."""
    if budget is None:
        return tuple(range(1, most + 1))
    steps = (float(f"{budget * number / most:.3g}") for number in range(1, most))
    return tuple(dict.fromkeys(plain(min(step, budget)) for step in (*steps, budget)))


def plain(limit: float) -> float:
    """A whole limit is shown and stored without a decimal point."""
    return int(limit) if limit % 1 == 0 else limit
