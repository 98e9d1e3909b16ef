"""An objective as a scenario describes it, such as `{"type": "coverage", "range": 10}`.

The arguments of `select` are then loaded as a scenario with the same keys.
"""

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from robust_selection.api import rules
from robust_selection.problem.entities import Action, Agent
from robust_selection.problem.errors import InputError
from robust_selection.scenario.files.documents import parse_yaml
from robust_selection.scenario.load import scenario_from
from robust_selection.scenario.model import Scenario


def read_described(
    objective: Mapping[str, Any], constraint: Any, actions: Any, agents: Any, keys: dict[str, Any]
) -> Scenario:
    """`keys` are the scenario's others. Paths start at the working folder."""
    parts = list(constraint) if isinstance(constraint, list | tuple) else [constraint]
    is_described = all(isinstance(part, Mapping) for part in parts)
    data = {"version": 1, "objective": objective, "actions": actions, "agents": agents, **keys}
    data["constraint"] = parts if is_described else None
    if isinstance(actions, list | tuple):
        names = [each.name if isinstance(each, Action) else str(each) for each in actions]
        for key in ("installed", "forbidden"):
            data[key] = rules.marked(key, data.get(key), names)
    text = json.dumps(_plain(data), ensure_ascii=False)
    scenario = scenario_from(parse_yaml(text, ""), Path("select"))
    if not scenario.agents:
        raise InputError("agents: an objective with a type needs them, as in [Agent(name, x, y)]")
    if is_described or constraint is None:
        return scenario
    names = [action.name for action in scenario.actions]
    listed = rules.listed_parts(constraint)
    own = rules.as_specs([rules.lined_up(p, names, named=True, reordered=False) for p in listed])
    return replace(scenario, rules=replace(scenario.rules, parts=(*own, *scenario.rules.parts[1:])))


def _plain(value: Any) -> Any:
    """As JSON can hold it, without the keys that were left at None."""
    if isinstance(value, Action | Agent):
        fields = dict(vars(value))
        value = fields.pop("attributes") | fields
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items() if each is not None}
    if hasattr(value, "tolist"):
        return _plain(value.tolist()) if value.shape else value.tolist()
    if isinstance(value, str | int | float | None):
        return value
    if isinstance(value, Iterable):
        return list(map(_plain, value))
    return os.fspath(value) if isinstance(value, os.PathLike) else str(value)
