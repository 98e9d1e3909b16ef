"""From the arguments of `select` to the keys of a scenario, which `ProblemSpec` then checks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Integral
from pathlib import Path
from typing import Any

from robust_selection.api import rules
from robust_selection.api.labels import names_of, order_by_label
from robust_selection.api.objectives import Groups, read_objectives
from robust_selection.api.tables import reviewed_table
from robust_selection.problem.constraint import Constraint, Labels
from robust_selection.problem.entities import Action, Agent
from robust_selection.problem.errors import InputError
from robust_selection.problem.matroids import Cardinality
from robust_selection.scenario.coordinates import NoPosition
from robust_selection.scenario.given import Arguments
from robust_selection.scenario.problem_spec import ProblemSpec
from robust_selection.scenario.rosters import Entry
from robust_selection.scenario.rules import read_rules
from robust_selection.solvers.local_team import LocalTeam
from robust_selection.solvers.settings import Settings

_NEED_A_TYPE = ("map", "lanes", "headings", "backhaul")
_SOLVER_KEYS = {each.name for each in fields(Settings)} - {"seed", "target"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CallersProblem(ProblemSpec):
    groups: Groups

    def team(self) -> LocalTeam:
        return LocalTeam([agent.name for agent in self.agents], self.groups)


def read_arguments(
    objectives: Any,
    constraint: Any,
    *,
    actions: Any = None,
    agents: Any = None,
    combine: str = "max",
    missing: float | None = None,
    **options: Any,
) -> ProblemSpec:
    """The other `options` are the solver's settings, or have the names of a scenario's keys."""
    solver = {key: value for key, value in options.items() if key in _SOLVER_KEYS}
    if isinstance(objectives, dict) and isinstance(dict.get(objectives, "type"), str):
        from robust_selection.api.described import read_described

        rest = {key: value for key, value in options.items() if key not in solver}
        return read_described(objectives, constraint, actions, agents, rest | {"solver": solver})
    for key in (key for key in _NEED_A_TYPE if options.get(key) is not None):
        raise InputError(f'{key}: it needs an objective with a type, as in {{"type": "radio"}}')
    actions, agents = _listed(actions), _listed(agents)
    objectives, notes = reviewed_table(objectives, combine, actions)
    table = read_objectives(objectives, combine, missing)
    parts = [] if constraint is None else rules.listed_parts(constraint)
    agent_names = _names("agents", agents, table.agent_labels, table.agents)

    sized = [part for part in parts if isinstance(part, Constraint)]
    keys = (part.action_names for part in sized if not isinstance(part.action_names, Labels))
    labels = table.action_labels or next(filter(None, keys), None)
    is_named = labels is not None or isinstance(actions, list)
    size = table.actions or (sized[0].size if sized and not is_named else None)
    names = _names("actions", actions, labels, size)

    rows = order_by_label("objectives", table.agent_labels, agent_names, "agent")
    columns = order_by_label("objectives", table.action_labels, names, "action")
    groups = table.build(agent_names, rows, columns)
    parts = [rules.lined_up(p, names, named=is_named, reordered=columns is not None) for p in parts]

    marks = {key: rules.marked(key, options.get(key), names) for key in ("installed", "forbidden")}
    given = Arguments(options | marks | {"solver": solver})
    try:
        return CallersProblem.read(
            given,
            read_rules(
                given, rules.as_specs(parts or [Cardinality(len(names), len(names))]), Path()
            ),
            [Entry.of(action, "actions") for action in _named(Action, actions, names)],
            _named(Agent, agents, agent_names),
            _sense(groups, combine),
            groups=groups,
            _notes=tuple(notes),
        )
    except NoPosition as error:
        raise InputError(f"{error}; it needs positions, as in Action(name, x, y)") from None


def _listed(given: Any) -> Any:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else given


def _named(kind: Any, given: Any, names: Sequence[str]) -> list[Any]:
    """An `Action` or an `Agent` for each name: the caller's own, where there is one."""
    own = given if isinstance(given, list) else names
    things = [
        replace(each, name=name) if isinstance(each, kind) else kind(name)
        for each, name in zip(own, names, strict=True)
    ]
    for thing in (thing for thing in things if not isinstance(thing.attributes, Mapping)):
        raise InputError(f"{kind.__name__} {thing.name}: its attributes must be a mapping")
    return things


def _names(what: str, given: Any, labels: Sequence[str] | None, count: int | None) -> list[str]:
    """The caller's names come before the labels of the data, and those before indices."""
    if isinstance(given, Integral):
        given, count = None, len(names_of(what, given, count))
    if isinstance(given, list):
        given = [each.name if isinstance(each, Action | Agent) else each for each in given]
    return names_of(what, labels if given is None else given, count)


def _sense(groups: Groups, combine: str) -> str:
    agent_with = {objective.sense: names[0] for names, objective in groups}
    if len(agent_with) > 1:
        raise InputError(
            f"objectives: lower is better for agent {agent_with['min']}, but higher for agent "
            f"{agent_with['max']}; one fleet has one sense"
        )
    if combine == "min" and "min" not in agent_with:
        raise InputError('combine="min" is for a table; give each agent a MinModel of its costs')
    return next(iter(agent_with))
