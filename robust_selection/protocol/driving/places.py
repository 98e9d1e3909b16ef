"""Where a robot can stand: on its site if there is room, and else as near to it as there is."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from robust_selection.problem.entities import Floats, Mask, Point
from robust_selection.problem.grid import FREE, OCCUPIED, OccupancyGrid
from robust_selection.problem.reachable import Floors
from robust_selection.problem.travel import SNAP_METRES
from robust_selection.protocol.wire.drive_records import GoalPose, may_meet

# A site is out of reach if the robot cannot come this near, even with nobody in the way.
_NEAR_ENOUGH = 1.0
# Nav2 is slow to reach a goal that only just clears a wall, so a place beside a site keeps more.
_ELBOW_ROOM = 0.15
_STEP = 0.1
_MOST_STEPS = 40  # from a site to the edge of the search


class StandingRoom:
    """The floor on which a round robot fits, and which parts of it are joined. Slow to make."""

    def __init__(self, grid: OccupancyGrid, radius: float) -> None:
        self.grid = grid
        self._radius = radius
        self._floors = Floors(_cleared(grid, radius))
        self._roomy = _cleared(grid, radius + _ELBOW_ROOM)

    def reaches(self, robot: Point | None, points: Floats) -> Mask:
        """Of a robot that is not known to be on the floor, any part will do."""
        floors = self._floors
        own = floors.under(robot) if robot else 0
        return floors.at(points) == own if own else floors.at(points) > 0

    def is_roomy(self, points: Floats) -> Mask:
        return self._roomy.is_free(points)

    def is_beside(self, place: Point, site: Point) -> bool:
        """Whether no wall is between them, except the one that the site is mounted in."""
        wall = self.grid.first_obstacle(place, site)
        return wall is None or (
            not self.grid.is_free(site)[0] and math.dist(wall, site) <= SNAP_METRES
        )

    def why_out_of_reach(self, robot: Point | None, site: Point) -> str | None:
        obstruction = self.grid.obstruction(*site)
        if self.grid.locate(site)[2][0]:
            near = _around(site, _NEAR_ENOUGH + self._radius)
            if any(self.is_beside(place, site) for place in near[self.reaches(robot, near)]):
                return None
        return f"it is {obstruction}" if obstruction else "the map shows no way there"


def places_beside(
    site: GoalPose, robot: Point | None, taken: Sequence[GoalPose], room: StandingRoom | None
) -> Iterator[GoalPose]:
    """Those that face the site and crowd nobody: the nearest first, then on the robot's side."""
    apart = max([site.standoff, *(goal.standoff for goal in taken)])
    # Enough for all to queue in a corridor.
    reach = _NEAR_ENOUGH + apart
    for distance in sorted(math.dist(goal.point, site.point) for goal in taken):
        reach += apart * (distance < reach)
    points = _around(site.point, reach)[1:]
    for goal in taken:
        if may_meet(goal.level, site.level):
            points = points[_distances(points, goal.point) >= max(goal.standoff, site.standoff)]
    costs = _distances(points, site.point)
    if room:
        costs += np.where(room.is_roomy(points), 0, 2 * _ELBOW_ROOM)
        reached = room.reaches(robot, points)
        points, costs = points[reached], costs[reached]
    order = np.lexsort((_distances(points, robot or site.point), (costs / _STEP).round()))
    for x, y in points[order].tolist():
        place = GoalPose(x, y, math.atan2(site.y - y, site.x - x), site.standoff, site.level)
        if not any(map(place.crowds, taken)) and (not room or room.is_beside((x, y), site.point)):
            yield place


def _around(centre: Point, radius: float) -> Floats:
    """The points of a lattice within a circle, from the centre outwards."""
    count = min(math.ceil(radius / _STEP), _MOST_STEPS)
    steps = np.arange(-count, count + 1) * max(_STEP, radius / count)
    offsets = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    lengths = np.hypot(*offsets.T)
    order = lengths.argsort(kind="stable")
    return (offsets[order][lengths[order] <= radius] + centre).round(9)


def _distances(points: Floats, to: Point) -> Floats:
    return np.hypot(*(points - to).T)


def _cleared(grid: OccupancyGrid, radius: float) -> OccupancyGrid:
    """With its obstacles grown by `radius`, from one cell's centre to another's as in Nav2."""
    from scipy import ndimage

    cells, height = radius / grid.resolution, len(grid.free)
    cleared = grid.free.copy()
    for rows in range(min(int(cells) + 1, height)):
        width = 2 * int(math.sqrt(cells**2 - rows**2)) + 1
        along = ndimage.minimum_filter1d(grid.free, width, axis=1, mode="nearest")
        cleared[rows:] &= along[: height - rows]
        cleared[: height - rows] &= along[rows:]
    return replace(grid, cells=np.where(cleared, np.int8(FREE), np.int8(OCCUPIED)))
