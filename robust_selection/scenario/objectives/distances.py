"""The types that go by how far each agent is from each action, straight or round the walls."""

from collections.abc import Callable, Sequence

import numpy as np

from robust_selection.problem.entities import Action, Agent, Floats
from robust_selection.problem.errors import InputError
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.objectives.base import Objective
from robust_selection.problem.objectives.distance import nearness, straight_distances
from robust_selection.problem.objectives.table import MaxTable, MinTable
from robust_selection.problem.text import listed
from robust_selection.problem.travel import beyond_any_way, travel_distances
from robust_selection.scenario.names import shown
from robust_selection.scenario.notes import Notes
from robust_selection.scenario.objectives.base import METRES, SHARE, ObjectiveType, Unit
from robust_selection.scenario.objectives.options import ObjectiveSpec, Options, positions

Measure = Callable[[], Floats]


class FarthestType(ObjectiveType):
    def read(self, agents: Sequence[Agent], actions: Sequence[Action]) -> None:
        self._metres = measure(self.spec, self.options, agents, actions)

    def build(self) -> Objective:
        return MaxTable(self._metres())

    def unit(self) -> Unit:
        return METRES


class ProximityType(ObjectiveType):
    keys = ("range", "distance")

    def read(self, agents: Sequence[Agent], actions: Sequence[Action]) -> None:
        self._reach = self.options.positive("range")
        self._metres = measure(self.spec, self.options, agents, actions)

    def build(self) -> Objective:
        return MaxTable(nearness(self._metres(), self._reach))

    def unit(self) -> Unit:
        return SHARE


class NearestType(ObjectiveType):
    keys = ("distance",)

    def read(self, agents: Sequence[Agent], actions: Sequence[Action]) -> None:
        self._metres = finite_measure(self.spec, self.options, agents, actions)

    def build(self) -> Objective:
        return MinTable(self._metres())

    def sense(self) -> str:
        return "min"

    def unit(self) -> Unit:
        return METRES


def _walls(spec: ObjectiveSpec, options: Options) -> OccupancyGrid | None:
    if options.choice("distance", ("straight", "travel"), "straight") == "straight":
        return None
    if spec.grid is None:
        raise InputError(f"{options.place('distance')}: travel needs a map")
    return spec.grid


def measure(
    spec: ObjectiveSpec, options: Options, agents: Sequence[Agent], actions: Sequence[Action]
) -> Measure:
    """Metres, with a row for each agent. They are infinite where there is no way."""
    origins, sites = positions(agents, spec.where), positions(actions, spec.where)
    if (grid := _walls(spec, options)) is None:
        return lambda: straight_distances(origins, sites)
    return lambda: travel_distances(grid, origins, sites)


def finite_measure(
    spec: ObjectiveSpec, options: Options, agents: Sequence[Agent], actions: Sequence[Action]
) -> Measure:
    """As `measure`, where no way counts as longer than any way, and the same for every agent."""
    metres = measure(spec, options, agents, actions)
    if (grid := _walls(spec, options)) is None:
        return metres
    sites = positions(actions, spec.where)
    if options.notes and agents and not spec.has_live_map:
        _review_floors(spec, grid, agents, sites, options.notes)

    def finite() -> Floats:
        table = metres()
        no_way = np.isinf(table)
        for row in np.flatnonzero(no_way.all(axis=1))[:1]:
            raise _walled_in(spec, agents[row])
        if no_way.any():
            table[no_way] = beyond_any_way(grid, sites)
        return table

    return finite


def _review_floors(
    spec: ObjectiveSpec, grid: OccupancyGrid, agents: Sequence[Agent], sites: Floats, notes: Notes
) -> None:
    from robust_selection.problem.floor import connected_floors

    floors = connected_floors(grid)
    of_agents = floors[grid.locate(positions(agents, spec.where))[:2]]
    for row in np.flatnonzero(~np.isin(of_agents, floors[grid.locate(sites)[:2]]))[:1]:
        raise _walled_in(spec, agents[row])
    examples = {floor: agent.name for floor, agent in zip(of_agents, agents, strict=True)}
    if len(examples) > 1:
        notes.add(
            f"No way joins {listed(list(examples.values()))}, so each needs a site of its own; "
            f"a robot with no way to any chosen site counts {beyond_any_way(grid, sites):,.0f} m"
        )


def _walled_in(spec: ObjectiveSpec, agent: Agent) -> InputError:
    return InputError(
        f"{spec.where}: {shown(agent.name)} at ({agent.x:g}, {agent.y:g}) has no way to any action"
    )
