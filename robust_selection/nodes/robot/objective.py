"""An agent's objective from its local configuration. Nothing on a topic can name one."""

import functools
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from robust_selection.nodes.live_map import load_before_first_map
from robust_selection.problem.entities import Action, Agent, Point, point_of
from robust_selection.problem.errors import InputError
from robust_selection.problem.geodesy import Datum
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.lanes import USUAL_LIFT_METRES
from robust_selection.problem.objectives.base import Objective
from robust_selection.problem.reachable import floors_of

if TYPE_CHECKING:
    from robust_selection.scenario.objectives.options import ObjectiveSpec

# The imports from `scenario` are local, so that a robot needs only the libraries that it uses.

# Read once for all the agents of a process.
_shared_scenario = functools.lru_cache(maxsize=1)(load_before_first_map)


@dataclass(frozen=True)
class AgentSetup:
    agent: Agent
    frame: str = "map"
    datum: Datum | None = None
    spec: "ObjectiveSpec | None" = None  # None where the robot's own node gives the objective
    sense: Any = None  # None until the objective is built
    is_users_own: bool = True
    has_map: bool = False
    literal_grid: OccupancyGrid | None = None  # with the map saver's grey as floor, if that differs
    _stood: list[Point] = field(default_factory=list)  # the last place on its floor, if any
    summary: dict[str, str] | None = None  # of its scenario, for the coordinator to compare
    backhaul: "ObjectiveSpec | None" = None  # for the objective that the robot's own node gives

    def with_backhaul(self, text: str, map_file: str) -> "AgentSetup":
        """`text` is the YAML of a scenario's key of that name."""
        from robust_selection.scenario.files.documents import parse_yaml
        from robust_selection.scenario.files.maps import map_readings
        from robust_selection.scenario.objectives.backhaul import read_links
        from robust_selection.scenario.objectives.options import ObjectiveSpec

        where, spec = "parameter backhaul", self.spec
        grid = spec.grid if spec else map_readings(Path(map_file))[0] if map_file else None
        backhaul = ObjectiveSpec(parse_yaml(text, where).data, Path.cwd(), where, grid)
        read_links(backhaul, ())
        return replace(self, backhaul=backhaul, spec=spec and replace(spec, backhaul=backhaul))

    def linked(self, own: Objective, actions: Sequence[Action]) -> Objective:
        if self.backhaul is None:
            return own
        from robust_selection.scenario.objectives.backhaul import linked

        return linked(own, self.backhaul, actions)

    def build(
        self, agent: Agent, actions: Sequence[Action], live_map: OccupancyGrid | None = None
    ) -> Objective:
        from robust_selection.scenario.objectives.types import build_objective, type_of

        assert self.spec is not None
        spec = self.spec.on_live_map(live_map) if live_map else self.spec
        if spec.grid is not None and type_of(spec).keeps_to_floor():
            agent = self._on_its_floor(agent, spec.grid)
        try:
            return build_objective(spec, [agent], actions)
        except InputError as error:
            if live_map or self.literal_grid is None:
                raise
            # As in a scenario, whatever stands on the grey shows it to be floor.
            objective = build_objective(replace(spec, grid=self.literal_grid), [agent], actions)
            logging.getLogger("robust_selection").warning(
                "The map's unexplored grey is read as floor. Kept unknown, it gives: %s", error
            )
            return objective

    def _on_its_floor(self, agent: Agent, grid: OccupancyGrid) -> Agent:
        """A robot that seems to stand in a wall or a pocket keeps the floor that it had."""
        if (point := point_of(agent)) is None:
            return agent
        last = self._stood[0] if self._stood else point
        x, y = place = floors_of(grid).kept_to(last, point)
        self._stood[:] = [place]
        return replace(agent, x=x, y=y)


def setup_from_scenario(name: str, path: str, *, live_map: bool = False) -> AgentSetup:
    scenario, lacks_map = _shared_scenario(path, live=live_map)
    agent = next((each for each in scenario.agents if each.name == name), Agent(name))
    if lacks_map and agent not in scenario.reseeded(scenario.seed + 1).agents:
        agent = Agent(name)  # it was drawn at random on the stand-in floor
    setup = _setup(agent, scenario.frame, scenario.objective_spec(name), lacks_map=lacks_map)
    return replace(setup, summary=_shared_setups(scenario, live_map).of(name))


@functools.lru_cache(maxsize=1)
def _shared_setups(scenario: Any, has_live_map: bool) -> Any:
    from robust_selection.scenario.comparison import RobotSetups

    return RobotSetups(scenario, has_live_map=has_live_map)


def setup_from_parameters(
    name: str,
    text: str,
    keys: Mapping[str, Any],
    map_file: str = "",
    datum: Datum | None = None,
    *,
    keepout: str = "",
    lanes: str = "",
    lift: float = USUAL_LIFT_METRES,
) -> AgentSetup:
    """The objective is the YAML `text`, with `keys` set over it, or `keys` if they have a type."""
    from robust_selection.scenario.files.documents import parse_yaml
    from robust_selection.scenario.objectives.options import ObjectiveSpec

    where = "parameter objective"
    given = parse_yaml(text, where).data if text and "type" not in keys else {}
    options = {**given, **keys} if isinstance(given, dict) else {}
    if not isinstance(options.get("type"), str):
        raise InputError(f"{where}: expected a mapping such as {{type: proximity, range: 20}}")
    grid, literal = None, list[OccupancyGrid]()
    if map_file:
        from robust_selection.scenario.files.maps import map_readings

        grid, *literal = map_readings(Path(map_file))
    spec = ObjectiveSpec(options, Path.cwd(), where, grid, datum)
    if keepout:
        from robust_selection.scenario.files.maps import read_keepout

        spec = replace(spec, keepout=read_keepout(keepout, grid))
    if lanes:
        from robust_selection.scenario.files.lane_graphs import read_lanes

        spec = replace(spec, lanes=replace(read_lanes(Path(lanes)), lift_metres=lift))
    setup = _setup(Agent(name), "map", spec)
    return replace(setup, literal_grid=literal[0] if literal else None)


def _setup(
    agent: Agent, frame: str, spec: "ObjectiveSpec", *, lacks_map: bool = False
) -> AgentSetup:
    from robust_selection.scenario.objectives.own import load_factory
    from robust_selection.scenario.objectives.types import is_users_own, sense_of

    if is_users_own(spec):
        load_factory(spec)
    has_map = spec.grid is not None and not lacks_map
    return AgentSetup(agent, frame, spec.datum, spec, sense_of(spec), is_users_own(spec), has_map)
