"""Which floor is connected to which, and the floor that a robot stands on.

The free cells of each row are taken as runs, so the work follows the walls and not the cells.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from robust_selection.problem.entities import (
    Action,
    Agent,
    Indices,
    Mask,
    Point,
    on_same_level,
    point_of,
)
from robust_selection.problem.grid import OCCUPIED, OccupancyGrid
from robust_selection.problem.sharing import SharedCache

# Square metres of closed-off floor. A hole is the inside of a pillar or a scanner's stray echo,
# and a pocket the inside of a rack or a cupboard. The largest floor of a map is neither.
_HOLE, _POCKET = 1.0, 25.0
_ASTRAY_METRES = 2.0  # how far from its floor a poorly localised robot may seem to be
_THROUGH_A_WALL_METRES = 0.5


class Floors:
    """The connected pieces of a map's free space, numbered from 1. Floor 0 is no floor."""

    def __init__(self, grid: OccupancyGrid) -> None:
        from scipy.sparse import csr_matrix
        from scipy.sparse.csgraph import connected_components

        self.grid, self._width = grid, grid.cells.shape[1] + 2
        edges = np.flatnonzero(np.diff(np.pad(grid.free, ((0, 0), (1, 1))).ravel())) + 1
        starts, stops = edges[::2], edges[1::2]
        # The runs of the next row that share a column with each run.
        first = stops.searchsorted(starts + self._width, "right")
        counts = starts.searchsorted(stops + self._width) - first
        ends = np.append(0, np.cumsum(counts))
        above = np.repeat(first - ends[:-1], counts) + np.arange(ends[-1])
        touching = csr_matrix((np.ones(len(above), bool), above, ends), (len(starts),) * 2)
        of_run = connected_components(touching, directed=False)[1] + 1 if len(starts) else starts
        self._edges = edges
        self._between_edges = np.append(np.column_stack([0 * of_run, of_run]).ravel(), 0)
        self.areas: np.ndarray = np.bincount(of_run, stops - starts, 1) * grid.resolution**2
        self.is_room: Mask = self._at_least(_HOLE)
        self.is_large: Mask = self._at_least(_POCKET)

    @property
    def nbytes(self) -> int:
        return 2 * self._edges.nbytes + 2 * self.grid.cells.nbytes

    def at(self, points: ArrayLike) -> Indices:
        rows, columns, inside = self.grid.locate(points)
        return self._of_cells(rows, columns) * inside

    def cells_of(self, floors: Mask) -> Mask:
        """Which cells of the map belong to these floors."""
        lengths = np.diff(self._edges, prepend=0, append=len(self.grid.cells) * self._width)
        return np.repeat(floors[self._between_edges], lengths).reshape(-1, self._width)[:, 1:-1]

    def under(self, point: Point) -> int:
        """The floor of a robot. In a wall or a hole, that is the nearest room's, if one is near."""
        return int(self.at(self.nearest(point, self.is_room, _ASTRAY_METRES) or point)[0])

    def nearest(self, point: Point, floors: Mask, metres: float) -> Point | None:
        """The point itself if it is on one of these floors, or else their nearest cell's centre."""
        if floors[self.at(point)[0]]:
            return point
        spans = self.grid.window(np.add(point, [[-metres], [metres]]))
        rows, columns = np.mgrid[spans].reshape(2, -1)
        wanted = floors[self._of_cells(rows, columns)]
        centres = self.grid.to_world(columns[wanted] + 0.5, rows[wanted] + 0.5)
        gaps = np.hypot(*(centres - point).T)
        if gaps.min(initial=math.inf) > metres:
            return None
        x, y = centres[gaps.argmin()].tolist()
        return x, y

    def kept_to(self, last: Point, now: Point) -> Point:
        """Where a robot that stood at `last` is taken to stand, now that it seems to be at `now`.

        It can leave its floor for a larger one, or for a large one that is well away from it.
        """
        old, new = self.at([last, now]).tolist()
        if not old or self.areas[new] >= self.areas[old]:
            return now
        own = np.arange(len(self.areas)) == old
        if self.is_large[new]:
            return self.nearest(now, own, _THROUGH_A_WALL_METRES) or now
        return self.nearest(now, own, _ASTRAY_METRES) or last

    def _of_cells(self, rows: Indices, columns: Indices) -> Indices:
        places = rows * self._width + columns + 1
        return self._between_edges[self._edges.searchsorted(places, "right")]

    def _at_least(self, square_metres: float) -> Mask:
        return (self.areas >= min(square_metres, self.areas.max())) & (self.areas > 0)


_FLOORS: SharedCache[Floors] = SharedCache(lambda floors: floors.nbytes, 100_000_000)
_DRIVABLE: SharedCache[OccupancyGrid] = SharedCache(lambda grid: grid.cells.nbytes, 50_000_000)


def floors_of(grid: OccupancyGrid) -> Floors:
    return _FLOORS.get(grid.fingerprint, lambda: Floors(grid))


def on_same_floor(
    agents: Sequence[Agent], sites: Sequence[Action], grid: OccupancyGrid | None
) -> Mask:
    """On one level, and on one floor of the map. What has no position may be on any."""
    joined = on_same_level(agents, sites)
    if grid is not None:
        floors = floors_of(grid)
        of_agents, of_sites = (
            np.array([floors.under(point) if (point := point_of(each)) else 0 for each in things])
            for things in (agents, sites)
        )
        joined &= (of_agents[:, None] == of_sites) | (of_agents[:, None] == 0) | (of_sites == 0)
    return joined


def is_kept_out(mask: OccupancyGrid, points: ArrayLike) -> Mask:
    """As in Nav2, where a lighter shade only makes a place dearer to drive through."""
    rows, columns, on_mask = mask.locate(points)
    return on_mask & (mask.cells[rows, columns] >= OCCUPIED)


def drivable(grid: OccupancyGrid, keepout: OccupancyGrid | None) -> OccupancyGrid:
    """The map with a wall in each cell whose centre the keepout mask bars."""
    if keepout is None:
        return grid

    def walled() -> OccupancyGrid:
        cells, columns = grid.cells.copy(), np.arange(grid.cells.shape[1]) + 0.5
        for row, line in enumerate(cells):
            line[is_kept_out(keepout, grid.to_world(columns, row + 0.5))] = OCCUPIED
        return replace(grid, cells=cells)

    # The mask itself is the key, since its fingerprint does not tell walls from the unknown.
    return _DRIVABLE.get((grid.fingerprint, keepout), walled)
