"""From the arguments of `select` to a problem that the solvers take, or to one clear line."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from robust_selection.api import rules
from robust_selection.api.labels import names_of, options_of, order_by_label
from robust_selection.api.objectives import Groups, read_objectives
from robust_selection.api.tables import reviewed_table
from robust_selection.problem.constraint import Constraint, Labels
from robust_selection.problem.entities import Action, Agent
from robust_selection.problem.errors import InputError
from robust_selection.problem.numbers import whole_number
from robust_selection.scenario.settings import read_attack
from robust_selection.solvers.attack import STRATEGIES, TARGETS, AttackPlan
from robust_selection.solvers.local_team import LocalTeam
from robust_selection.solvers.settings import Settings

_TOLERATE_KEYS = ("failed_actions", "outlier_agents")
_ATTACK_KEYS = ("target", "strategy", "count", "agents", "actions", "replan")


@dataclass(frozen=True)
class Problem:
    team: LocalTeam
    constraint: Constraint
    actions: Sequence[Action]
    settings: Settings
    notes: Sequence[str]

    @property
    def action_names(self) -> list[str]:
        return [action.name for action in self.actions]

    def attack_plan(self, attack: object) -> AttackPlan:
        options = options_of("attack", attack, _ATTACK_KEYS)
        for key, choices in (
            ("strategy", STRATEGIES),
            ("target", TARGETS),
            ("replan", (False, True)),
        ):
            given = options.get(key, choices[0])
            if not isinstance(given, type(choices[0])) or given not in choices:
                wanted = " or ".join(map(str, choices))
                raise InputError(f"attack.{key} must be {wanted}, not {given!r:.60}")
        if "count" in options:
            if (count := whole_number(options["count"])) is None:
                raise InputError("attack.count must be a whole number, 0 or more")
            options["count"] = count
        for key in options.keys() & {"agents", "actions"}:
            several = isinstance(options[key], Iterable) and not isinstance(options[key], str)
            options[key] = list(map(str, options[key] if several else [options[key]]))
        return read_attack(
            options, "attack", self.team.agents, self.action_names, self.settings.seed
        )


def read_problem(
    objectives: Any,
    constraint: Any,
    *,
    actions: Any = None,
    agents: Any = None,
    combine: str = "max",
    missing: float | None = None,
    installed: Any = (),
    forbidden: Any = (),
    keepout: Any = None,
    tolerate: Any = None,
    **solver: Any,
) -> Problem:
    settings = Settings(**solver, **options_of("tolerate", tolerate, _TOLERATE_KEYS))
    if isinstance(actions, Iterable) and not isinstance(actions, str):
        actions = list(actions)
    objectives, notes = reviewed_table(objectives, combine, actions)
    given, parts = read_objectives(objectives, combine, missing), rules.listed_parts(constraint)
    agent_names = _names("agents", agents, given.agent_labels, given.agents)

    sized = [part for part in parts if isinstance(part, Constraint)]
    keys = (part.action_names for part in sized if not isinstance(part.action_names, Labels))
    labels = given.action_labels or next(filter(None, keys), None)
    is_named = labels is not None or isinstance(actions, list)
    size = given.actions or (sized[0].size if sized and not is_named else None)
    names = _names("actions", actions, labels, size)
    are_actions = isinstance(actions, list) and all(isinstance(each, Action) for each in actions)
    placed = zip(actions if are_actions else map(Action, names), names, strict=True)
    sites = [replace(action, name=name) for action, name in placed]

    rows = order_by_label("objectives", given.agent_labels, agent_names, "agent")
    columns = order_by_label("objectives", given.action_labels, names, "action")
    groups = given.build(agent_names, rows, columns)
    parts = [rules.lined_up(p, names, named=is_named, reordered=columns is not None) for p in parts]
    return Problem(
        LocalTeam(agent_names, groups),
        rules.whole_rules(parts, sites, installed, forbidden, keepout),
        sites,
        replace(settings, sense=_sense(groups, combine)),
        notes,
    )


def _names(what: str, given: Any, labels: Sequence[str] | None, count: int | None) -> list[str]:
    """The caller's names come before the labels of the data, and those before indices."""
    if isinstance(given, Integral):
        given, count = None, len(names_of(what, given, count))
    if isinstance(given, Iterable) and not isinstance(given, str):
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
