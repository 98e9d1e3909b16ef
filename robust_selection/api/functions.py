"""The public functions."""

import inspect
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import ArrayLike

from robust_selection.api.arguments import read_arguments
from robust_selection.api.objectives import Objectives
from robust_selection.api.rules import marked
from robust_selection.api.scenarios import open_scenario, solve_scenario, sweep_scenario
from robust_selection.problem.constraint import Constraint
from robust_selection.problem.entities import Action, Agent
from robust_selection.problem.errors import InputError
from robust_selection.problem.models import Model
from robust_selection.scenario.given import options_of
from robust_selection.scenario.given_sites import given_sites
from robust_selection.scenario.problem_spec import ProblemSpec
from robust_selection.solvers.result import Result
from robust_selection.solvers.settings import Settings

if TYPE_CHECKING:
    from robust_selection.analysis.bags.analyze import Analysis
    from robust_selection.solvers.curve import Sweep

OwnObjective = Callable[[Sequence[int]], float] | Model
AnyObjectives = ArrayLike | Objectives | Sequence[OwnObjective] | Mapping[str, Any]
_Rule = int | Constraint | Mapping[str, Any]
AnyConstraint = _Rule | Sequence[_Rule]
Effort = float | Literal["until_limit"]


def select(
    objectives: AnyObjectives,
    constraint: AnyConstraint | None = None,
    *,
    target: float | None = None,
    actions: int | Sequence[str] | Sequence[Action] | Mapping[str, Any] | None = None,
    agents: Sequence[str] | Sequence[Agent] | Mapping[str, Any] | None = None,
    combine: Literal["max", "sum", "min"] = "max",
    missing: float | None = None,
    installed: Iterable[str | int | bool] = (),
    forbidden: Iterable[str | int | bool] = (),
    keepout: str | os.PathLike[str] | None = None,
    capacity: float | Mapping[str, str] | None = None,
    map: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    lanes: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    headings: int | None = None,
    backhaul: Mapping[str, Any] | None = None,
    tolerate: Mapping[str, int] | None = None,
    attack: Mapping[str, Any] | None = None,
    algorithm: str = Settings.algorithm,
    effort: Effort = 1.0,
    models: bool = True,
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
    """Choose the allowed set of actions that serves the worst-off agent best, and attack it.

    Args:
        objectives: A table with a row for each agent and a column for each action: an array, a
            sparse matrix, or a DataFrame, whose labels become the names. Or what `coverage`
            returns. Or a list or a mapping with an entry for each agent: a function from a sorted
            list of action indices to a float, an object with `evaluate(base, candidates)`, or a
            model. Or a scenario's objective, such as `{"type": "coverage", "range": 10}`. Then
            `actions`, `agents` and `constraint` may have any of a scenario's forms too.
        constraint: The most actions to choose, a constraint such as `Budget` or `Partition`, or a
            list of these that must all hold. One that was given names is lined up by name.
        target: Seek the cheapest set that gives every agent this value, or at most this cost. The
            cost is that of a `Budget`, or else the actions' attribute `cost`, or else the count.
            `constraint` is then optional.
        actions: Their names, their count, or an `Action` for each, with its position. By default
            they have the table's labels, the constraint's names, or else their indices.
        agents: Their names, or an `Agent` for each. By default they have the labels or keys, or
            else their indices.
        combine: How an agent's chosen columns make its value: the largest (`max`), their `sum`, or
            the smallest (`min`), which makes lower values the better ones.
        missing: The value of a table's NaN cells, and of the pairs that a sparse matrix lacks.
        installed: Actions that are built already: names, indices, or True or False for each, or
            `{"column": ATTRIBUTE}`, with `"value": WORD` if a word marks them. They serve every
            agent, use up no limit or budget, and keep new ones at the spacing.
        forbidden: Actions that may not be chosen, in the same forms.
        keepout: The YAML file of a Nav2 keepout mask. No action inside it is chosen. It needs
            `actions` with positions.
        capacity: The demand that one site can take, or `{"column": ATTRIBUTE}` for each site's own.
            An agent's demand is its attribute `demand`, or 1. The result has the `assignment`.
        map: As in a scenario, for an objective with a type: a Nav2 map's YAML file, or a floor
            plan such as `{"image": "plan.png", "width": 40}`.
        lanes: Likewise, a Nav2 route graph or an Open-RMF nav graph.
        headings: Likewise, how many directions a camera may face at a site that has no yaw.
        backhaul: Likewise, the `base` and the links by which a site must reach it to serve.
        tolerate: `failed_actions` is how many of the sites in use may be lost, and
            `outlier_agents` how many of the worst-off agents are set aside. Both are 0 by default.
        attack: What to remove after the selection, with the keys `target`, `strategy`, `count`,
            `agents`, `actions` and `replan` of a scenario. By default, the best-off agent.
        algorithm: `refined`, the paper's `fast`, `exact`, or a baseline such as `greedy`.
        effort: A multiple of the usual length of the search, or `until_limit` to search for the
            whole `time_limit`.
        models: Search on the agents' models where they have any. False asks only for values.
        delta: The step by which the greedy threshold falls.
        epsilon: The width at which bisection ends. By default it scales with the values.
        curvature: The objectives' curvature in the paper's acceptance test, or `computed`.
        normalize: Compare agents by their shares of what all actions together would give them.
        lazy: Spend rounds to save evaluations.
        max_rounds: Give the best set so far after this many batches of queries.
        max_evaluations: Give the best set so far after this many evaluated sets.
        time_limit: Give the best set so far after this many seconds, as Ctrl-C does too.
        seed: Fixes the search's random choices, and a random attack.

    Raises:
        InputError: An argument is wrong.
        SelectionFailed: No agent is left, or an independence test raised.
    """
    if constraint is None and target is None:
        raise InputError("constraint: give one, such as the most actions to choose, or a target")
    return solve_scenario(read_arguments(**locals())).with_unserved_as(math.inf)


def solve(
    scenario: str | Path,
    *,
    algorithm: str | None = None,
    time_limit: float | None = None,
    effort: Effort | None = None,
    target: float | None = None,
) -> Result:
    """Run a scenario's selection and attack, as the command `solve` does.

    Args:
        scenario: Its YAML file, or the name of a shipped one, such as `warehouse`.
        algorithm: In place of the scenario's.
        time_limit: Seconds, in place of the scenario's.
        effort: In place of the scenario's. See `select`.
        target: In place of the scenario's. See `select`.
    """
    opened = open_scenario(scenario, algorithm, time_limit, effort, target)
    return solve_scenario(opened).with_unserved_as(math.inf)


def evaluate(
    problem: str | Path | AnyObjectives,
    sites: str | Path | Iterable[str | int | bool],
    constraint: AnyConstraint | None = None,
    **options: Any,
) -> Result:
    """Judge a given set, as the command `evaluate` does. `violations` has the rules it breaks.

    Args:
        problem: A scenario as for `solve`, or objectives as for `select`.
        sites: Names, indices, or True or False for each action. Or names with commas between, or
            a file as `--output` writes it.
        constraint: With objectives, as for `select`. By default every set is allowed.
        options: With a scenario, `target`. With objectives, the keywords of `select`.
    """
    spec: ProblemSpec
    if isinstance(problem, str | os.PathLike):
        if constraint is not None:
            raise InputError("constraint: a scenario has its own")
        keywords = options_of("evaluate", options, ["target"])
        spec = open_scenario(problem, **keywords, needs_limit=False)
    else:
        keywords = options_of("evaluate", options, _keywords(select))
        spec = read_arguments(problem, constraint, **keywords)
    if not isinstance(sites, str | os.PathLike):
        sites = marked("sites", sites, [action.name for action in spec.actions])
    given = given_sites(sites, spec.actions, is_projected=spec.is_projected)  # type: ignore[arg-type]
    return solve_scenario(spec, given=given).with_unserved_as(math.inf)


def sweep(
    problem: str | Path | AnyObjectives,
    constraint: AnyConstraint | None = None,
    *,
    limits: Iterable[float] | None = None,
    target: float | None = None,
    **options: Any,
) -> "Sweep":
    """The value and the bound at each limit of the first budget, or else of the count.

    Args:
        problem: A scenario as for `solve`, or objectives as for `select`.
        constraint: With objectives, as for `select`. By default there is only the count.
        limits: By default the counts from 1 to 12, or twelve even steps up to the budget.
        target: A value. The answer's `least` is then the lowest limit found to reach it. By
            default it is the scenario's, if it has one.
        options: The other keywords of `solve`, or those of `select` but `attack`. A limit on time,
            rounds or evaluations holds for each of `limits`.
    """
    if not (limits is None or isinstance(limits, Iterable)) or isinstance(limits, str):
        raise InputError(f"limits: expected a list of numbers, as range(1, 9), not {limits!r:.60}")
    if isinstance(problem, str | os.PathLike):
        if constraint is not None:
            raise InputError("constraint: a scenario has its own")
        scenario = open_scenario(
            problem, **options_of("sweep", options, _keywords(solve)), needs_limit=False
        )
        return sweep_scenario(scenario, limits, target)
    keywords = options_of("sweep", options, [key for key in _keywords(select) if key != "attack"])
    given = read_arguments(problem, 1 if constraint is None else constraint, **keywords)
    return sweep_scenario(given, limits, target)


def analyze(bag: str | Path) -> "Analysis":
    """Read and replay a recording, as the command `analyze` does.

    Args:
        bag: A rosbag2 folder, or one of its storage files.
    """
    from robust_selection.analysis.bags.analyze import analyze_bag

    return analyze_bag(Path(bag))


def _keywords(function: Callable[..., object]) -> list[str]:
    parameters = inspect.signature(function).parameters.values()
    return [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]
