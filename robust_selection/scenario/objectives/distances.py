"""The types that go by how far a robot is from a site: straight, round walls or along lanes."""

from collections.abc import Iterator, Sequence

import numpy as np

from robust_selection.problem.entities import (
    Action,
    Agent,
    Floats,
    Mask,
    level_of,
    on_same_level,
    point_of,
)
from robust_selection.problem.errors import InputError
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.lanes import Lanes
from robust_selection.problem.objectives.base import Objective
from robust_selection.problem.objectives.distance import nearness, straight_distances
from robust_selection.problem.objectives.table import MaxTable, MinTable
from robust_selection.problem.reachable import drivable, floors_of, is_kept_out
from robust_selection.problem.regions import bounds_of
from robust_selection.problem.text import listed
from robust_selection.problem.travel import SNAP_METRES, beyond_any_way, travel_distances
from robust_selection.scenario.names import shown
from robust_selection.scenario.need import Need
from robust_selection.scenario.objectives.base import METRES, SHARE, ObjectiveType, Unit
from robust_selection.scenario.objectives.options import positions

_LEAST_FLEET_METRES = 4.0  # across, for the grid of a fleet that stands close together


class DistanceType(ObjectiveType):
    def read(self, agents: Sequence[Agent], actions: Sequence[Action]) -> None:
        self._agents, self._actions = agents, actions
        self._origins = positions(agents, self.spec.where)
        self._sites = positions(actions, self.spec.where)
        if lanes := self.lanes:
            try:
                lanes.entries(agents)
                lanes.entries(actions)
            except InputError as error:
                raise InputError(f"{self.options.place('distance')}: {error}") from None
        elif (walls := self.walls) and (keepout := self.spec.keepout):
            self._origins = np.reshape(
                [_way_out(walls, keepout, p) for p in self._origins.tolist()], (-1, 2)
            )

    @property
    def walls(self) -> OccupancyGrid | None:
        """What the robot drives round."""
        if self._distance != "travel":
            return None
        if self.spec.grid is None:
            raise InputError(f"{self.options.place('distance')}: travel needs a map")
        return drivable(self.spec.grid, self.spec.keepout)

    @property
    def lanes(self) -> Lanes | None:
        if self._distance != "lanes":
            return None
        if self.spec.lanes is None:
            where = self.options.place("distance")
            raise InputError(f"{where}: lanes needs a graph, as in lanes: graph.geojson")
        return self.spec.lanes

    def metres(self) -> Floats:
        """With a row for each agent. They are infinite where there is no way."""
        if lanes := self.lanes:
            return lanes.distances(self._agents, self._actions)
        if walls := self.walls:
            way_out = np.hypot(*(self._origins - positions(self._agents, self.spec.where)).T)
            table = travel_distances(walls, self._origins, self._sites) + way_out[:, None]
        else:
            table = straight_distances(self._origins, self._sites)
        table[~on_same_level(self._agents, self._actions)] = np.inf
        return table

    def has_way(self) -> Mask:
        """Where `metres` is finite, without a search of the map."""
        if self.lanes:
            return np.isfinite(self.metres())
        joined = on_same_level(self._agents, self._actions)
        if walls := self.walls:
            floors = floors_of(walls)
            of_agents, of_sites = floors.at(self._origins), floors.at(self._sites)
            for own, points in ((of_agents, self._origins), (of_sites, self._sites)):
                for index in np.flatnonzero(own == 0):
                    near = floors.nearest(points[index], floors.areas > 0, SNAP_METRES)
                    own[index] = floors.at(near)[0] if near else 0
            joined &= of_agents[:, None] == of_sites
        return joined

    def can_reach(self, agents: Sequence[Agent], sites: Sequence[Action]) -> Mask:
        if self._distance == "straight":
            return super().can_reach(agents, sites)
        self.read(agents, sites)
        return self.has_way()

    def keeps_to_floor(self) -> bool:
        return self._distance == "travel"

    def _need(self, agents: Sequence[Agent], reach: float | None) -> Need:
        """Within `reach` of each robot, or with None between them."""
        points = np.array(list(filter(None, map(point_of, agents))), np.float64).reshape(-1, 2)
        if not len(points):
            boxes, reach = None, reach or np.inf
        elif reach:
            boxes = [bounds_of(point[None], reach) for point in points]
        else:
            reach = max(np.ptp(points, axis=0).max(), _LEAST_FLEET_METRES) / 2
            boxes = [bounds_of(points, reach)]
        return Need(boxes, reach, on_robots_floor=not self.lanes, is_driven_to=True)

    @property
    def _distance(self) -> str:
        return self.options.choice("distance", ("straight", "travel", "lanes"), "straight")


class FarthestType(DistanceType):
    def build(self) -> Objective:
        return MaxTable(np.nan_to_num(self.metres(), posinf=0.0, copy=False))

    def unit(self) -> Unit:
        return METRES


class ProximityType(DistanceType):
    keys = ("range", "distance")

    def read(self, agents: Sequence[Agent], actions: Sequence[Action]) -> None:
        self._reach = self.options.positive("range")
        super().read(agents, actions)

    def build(self) -> Objective:
        return MaxTable(nearness(self.metres(), self._reach))

    def need(self, agents: Sequence[Agent]) -> Need:
        return self._need(agents, self.options.positive("range"))

    def unit(self) -> Unit:
        return SHARE


class NearestType(DistanceType):
    """No way counts as longer than any way, and the same for every agent."""

    keys = ("distance",)

    def read(self, agents: Sequence[Agent], actions: Sequence[Action]) -> None:
        super().read(agents, actions)
        if self.options.notes and agents and not self.spec.has_live_map:
            has_way = self.has_way()
            self._refuse_stranded(has_way)
            examples = {row.tobytes(): a.name for row, a in zip(has_way, agents, strict=True)}
            if not has_way.all(axis=0).any():
                self.options.notes.add(
                    f"No way joins {listed(list(examples.values()))}, so each needs a site of its "
                    f"own; a robot with no way to any chosen site counts {self._no_way():,.0f} m"
                )

    def build(self) -> Objective:
        table = self.metres()
        self._refuse_stranded(has_way := np.isfinite(table))
        if not has_way.all():
            table[~has_way] = max(self._no_way(), _power_above(table[has_way].max()))
        return MinTable(table)

    def need(self, agents: Sequence[Agent]) -> Need:
        return self._need(agents, None)

    def review(self, agents: Sequence[Agent], sites: Sequence[Action]) -> Iterator[str]:
        self.read(agents, sites)
        stranded = np.flatnonzero(~self.has_way().any(axis=1)).tolist()
        if names := [agents[row].name for row in stranded]:
            yield f"No site in use can be reached by {listed(names)}."

    def no_way(self) -> float | None:
        has_way = self.has_way().all() if self._agents else self.walls or not self._has_levels()
        return None if has_way else self._no_way()

    def _has_levels(self) -> bool:
        return bool(self.lanes) or any(map(level_of, self._actions))

    def sense(self) -> str:
        return "min"

    def unit(self) -> Unit:
        return METRES

    def _no_way(self) -> float:
        if walls := self.walls:
            return beyond_any_way(walls, self._sites)
        lanes = self.lanes
        places = np.vstack([self._sites, lanes.points]) if lanes else self._sites
        across = np.hypot(*np.ptp(places, axis=0))
        return _power_above(max(100, 4 * across + (lanes.longest_way if lanes else 0)))

    def _refuse_stranded(self, has_way: Mask) -> None:
        for agent in (self._agents[row] for row in np.flatnonzero(~has_way.any(axis=1)).tolist()):
            is_apart = not (self.lanes or on_same_level([agent], self._actions).any())
            hint = "; none is on its level, and only lanes join levels" if is_apart else ""
            raise InputError(
                f"{self.spec.where}: {shown(agent.name)} at ({agent.x:g}, {agent.y:g}) has no way "
                f"to any action{hint}"
            )


def _power_above(metres: float) -> float:
    return 10.0 ** len(str(int(metres)))


def _way_out(
    walls: OccupancyGrid, keepout: OccupancyGrid, point: tuple[float, float]
) -> tuple[float, float]:
    """A robot that stands in the keepout area first leaves it by the shortest way."""
    floors, metres = floors_of(walls), SNAP_METRES
    while is_kept_out(keepout, point)[0] and metres < 2 * max(walls.cells.shape) * walls.resolution:
        if found := floors.nearest(point, floors.is_room, metres):
            return found
        metres *= 2
    return point
