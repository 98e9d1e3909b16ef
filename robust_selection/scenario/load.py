"""From a scenario file to a `Scenario`, or to one line that says what is wrong with it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from robust_selection.problem.errors import InputError
from robust_selection.scenario import limits, rosters
from robust_selection.scenario.assignments import Assignments
from robust_selection.scenario.constraints import CONSTRAINTS, read_constraint
from robust_selection.scenario.files.documents import Document, read_yaml
from robust_selection.scenario.files.tables import is_position_heading
from robust_selection.scenario.files.text import named_file
from robust_selection.scenario.model import Scenario
from robust_selection.scenario.names import checked_name, shown, suggestion, tidy
from robust_selection.scenario.objectives.types import ObjectiveSpec, check_objective, table_names
from robust_selection.scenario.placement import Layout, Terrain
from robust_selection.scenario.rosters import ACTIONS, AGENTS, Entry, Role
from robust_selection.scenario.validation import validate
from robust_selection.solvers.attacks import AttackPlan
from robust_selection.solvers.run import check_settings
from robust_selection.solvers.settings import Settings


def load_scenario(path: str | Path) -> Scenario:
    """Validate a scenario and the files that it names. None of the user's code is imported."""
    path = Path(path)
    document = read_yaml(path)
    validate(document)
    seed = document.data.get("seed", 0)
    settings = _settings(document, seed)
    terrain = _terrain(document, path.parent)
    constraint = read_constraint(document, path.parent.absolute(), tuple(terrain.zones))
    objectives = Assignments(document, path.parent.absolute(), terrain.grid)

    in_zones = constraint.needs_groups and bool(terrain.zones)
    layouts = {
        ACTIONS: rosters.read_layout(document, ACTIONS, terrain, in_zones=in_zones),
        AGENTS: rosters.read_layout(document, AGENTS, terrain, in_zones=False),
    }

    def entries(role: Role, extras: Sequence[str]) -> list[Entry]:
        if layout := layouts[role]:
            return rosters.laid_out(layout, role, seed)
        if role.key not in document.data:
            return _named_by_table(document, role, objectives.fleet)
        listed = rosters.read_entries(document, role, path.parent, extras)
        rosters.check_positions(listed, terrain)
        return listed

    # Inline actions may keep the keys of another constraint, so that trying one is a small edit.
    is_inline = isinstance(document.data.get(ACTIONS.key), list)
    kinds = CONSTRAINTS.values() if is_inline else [type(constraint)]
    columns = [column for kind in kinds for column in kind.columns]
    actions = rosters.zoned(entries(ACTIONS, ["group", *columns]), terrain)
    agents = entries(AGENTS, ["objective"])
    if len(actions) * len(agents) > limits.MAX_MATRIX_CELLS:
        raise InputError(
            f"{document.where('agents')}: {len(agents):,} agents times {len(actions):,} actions is "
            f"over the limit of {limits.MAX_MATRIX_CELLS:,}"
        )
    names = [agent.name for agent in agents]
    constraint = replace(constraint, agents=names)
    constraint.check(actions, document)

    scenario = Scenario(
        path=path.absolute(),
        seed=seed,
        frame=checked_name(document.data.get("frame", "map"), document.where("frame")),
        actions=tuple(entry.action() for entry in actions),
        agents=tuple(entry.agent() for entry in agents),
        settings=settings,
        attack=_attack(document, names, seed),
        _terrain=terrain,
        _constraint_spec=constraint,
        _entries=actions,
        _random_layouts=_random_ones(layouts),
        _fleet_objective=objectives.fleet,
        _own_objectives=objectives.own(agents),
    )
    batches = scenario.batches()
    for spec, sharing in batches:
        check_objective(spec, sharing, scenario.actions)
    # A robot that joins later takes the fleet's objective, even if no listed one does.
    if objectives.fleet and objectives.fleet not in dict(batches):
        check_objective(objectives.fleet, [], scenario.actions)
    return scenario


def _random_ones(layouts: dict[Role, Layout | None]) -> dict[Role, Layout]:
    return {role: layout for role, layout in layouts.items() if layout and layout.is_random}


def _terrain(document: Document, folder: Path) -> Terrain:
    zones = {
        checked_name(name, document.where("zones", name)): np.array(corners, np.float64)
        for name, corners in document.data.get("zones", {}).items()
    }
    for name, corners in zones.items():
        if np.linalg.matrix_rank(corners - corners[0]) < 2:
            raise InputError(f"{document.where('zones', name)}: the corners lie on one line")
    if document.data.get("map") is None:
        return Terrain(None, zones)
    from robust_selection.scenario.files.maps import read_map

    return Terrain(read_map(named_file(folder, document.data["map"], document.where("map"))), zones)


def _named_by_table(document: Document, role: Role, spec: ObjectiveSpec | None) -> list[Entry]:
    names = table_names(spec) if spec else None
    if spec is None or names is None:
        if role is AGENTS:
            return []  # an open fleet
        raise InputError(
            f"{document.where()}: the key {role.key!r} is missing; only an objective of type "
            "table can stand in for it"
        )
    listed = names[0 if role is AGENTS else 1]
    roster = document.data.get(AGENTS.key)
    if role is ACTIONS and isinstance(roster, dict) and roster.get("file") == spec.options["file"]:
        listed = tuple(name for name in listed if not is_position_heading(name))
        if not listed:
            raise InputError(f"{spec.where}: {roster['file']} has no column of values")
    return [Entry(name, spec.where) for name in listed]


def _settings(document: Document, seed: int) -> Settings:
    options = document.data.get("solver", {})
    try:
        settings = Settings(**options, seed=seed)
        check_settings(settings)
    except InputError as error:
        named = [word for word in re.findall(r"\w+", str(error)) if word in options]
        raise InputError(f"{document.where('solver', *named[:1])}: {error}") from None
    return settings


def _attack(document: Document, agents: Sequence[str], seed: int) -> AttackPlan:
    options = document.data.get("attack", {})
    listed = options.get("agents", [])
    targets = tuple(dict.fromkeys(map(tidy, [listed] if isinstance(listed, str) else listed)))
    strategy = options.get("strategy", "named" if targets else "best")
    count = options.get("count", len(targets) or 1)

    def error(key: str, cause: str) -> InputError:
        return InputError(f"{document.where('attack', key)}: {cause}")

    if strategy == "named" and not targets:
        raise error("strategy", "named needs the key agents, as in agents: [r1]")
    if strategy != "named" and targets:
        raise error("agents", f"this key goes with strategy named, not {strategy}")
    for name in targets if agents else ():
        if name not in agents:
            raise error("agents", f"there is no agent {shown(name)}{suggestion(name, agents)}")
    if targets and count != len(targets):
        raise error("count", f"is {count:g}, but agents names {len(targets)}; leave count out")
    if 0 < len(agents) < count:
        raise error("count", f"is {count:g}, but the fleet has only {len(agents)}")
    return AttackPlan(strategy, count, targets, options.get("replan", False), seed)
