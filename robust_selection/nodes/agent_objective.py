"""An agent's objective from its local configuration. Nothing on a topic can name one."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from robust_selection.problem.entities import Action, Agent
from robust_selection.problem.errors import InputError
from robust_selection.problem.objectives.base import Objective
from robust_selection.protocol.evaluation import ObjectiveMaker

if TYPE_CHECKING:
    from robust_selection.scenario.model import Scenario
    from robust_selection.scenario.objectives.types import ObjectiveSpec


@dataclass(frozen=True)
class AgentSetup:
    agent: Agent
    frame: str
    make_objective: ObjectiveMaker


def configured_agent(name: str, scenario_file: str, objective: str, map_file: str) -> AgentSetup:
    # The imports are local so that a robot needs only the libraries of its own configuration.
    from robust_selection.scenario.objectives.types import is_users_own, load_factory

    if bool(scenario_file) == bool(objective):
        raise InputError("set either the parameter scenario or the parameter objective")
    if scenario_file:
        scenario = _shared_scenario(scenario_file)
        agent = next((each for each in scenario.agents if each.name == name), Agent(name))
        frame, spec = scenario.frame, scenario.objective_spec(name)
    else:
        agent, frame, spec = Agent(name), "map", _inline_spec(objective, map_file)
    if is_users_own(spec):
        load_factory(spec)
    return AgentSetup(agent, frame, functools.partial(_build, spec))


@functools.lru_cache(maxsize=1)
def _shared_scenario(path: str) -> "Scenario":
    """Read once for all the agents of a process."""
    from robust_selection.scenario.load import load_scenario

    return load_scenario(path)


def _inline_spec(text: str, map_file: str) -> "ObjectiveSpec":
    from robust_selection.scenario.files.documents import parse_yaml
    from robust_selection.scenario.objectives.types import ObjectiveSpec

    where = "parameter objective"
    options = parse_yaml(text, where).data
    if not isinstance(options, dict) or not isinstance(options.get("type"), str):
        raise InputError(f"{where}: expected a mapping such as {{type: proximity, range: 20}}")
    grid = None
    if map_file:
        from robust_selection.scenario.files.maps import read_map

        grid = read_map(Path(map_file))
    return ObjectiveSpec(options, Path.cwd(), where, grid)


def _build(spec: "ObjectiveSpec", agent: Agent, actions: Sequence[Action]) -> Objective:
    from robust_selection.scenario.objectives.types import build_objective

    return build_objective(spec, [agent], actions)
