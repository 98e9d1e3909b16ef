"""Distances around the walls of an occupancy grid.

A path joins the centres of free cells by moves in 16 directions, and each move needs every cell
that it touches to be free, so nothing slips between walls that meet at a corner.
"""

import numpy as np

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.errors import InputError
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.sharing import SharedCache

# A localised robot may seem to stand a little way inside a wall.
SNAP_METRES = 0.5

# Whole numbers make a distance the same from either end: 102 / 72 and 161 / 72 are just above
# the square roots of 2 and 5.
_STRAIGHT, _DIAGONAL, _KNIGHT = 72, 102, 161
_UNREACHED = np.iinfo(np.int32).max
_BORDER = 2  # blocked cells round the map, so that no move needs a check of its index
_NOWHERE = 0  # a cell of the border, which no move enters or leaves

# For a move of (x, y): its cost, and the cells that it touches on the way.
_QUARTER = [
    (_STRAIGHT, [(1, 0)]),
    (_DIAGONAL, [(1, 0), (0, 1), (1, 1)]),
    (_KNIGHT, [(1, 0), (1, 1), (2, 1)]),
    (_KNIGHT, [(0, 1), (1, 1), (1, 2)]),
]
_MOVES = [
    (cost, [(cos * x - sin * y, sin * x + cos * y) for x, y in cells])
    for cos, sin in ((1, 0), (0, 1), (-1, 0), (0, -1))
    for cost, cells in _QUARTER
]


class _Floor:
    """The moves that each cell allows, as bits. Cells are numbered along the rows."""

    def __init__(self, grid: OccupancyGrid) -> None:
        free = np.pad(grid.free, _BORDER)
        self.width = free.shape[1]
        free = free.ravel()
        self.allowed = np.zeros(free.size, np.uint16)
        for bit, (_, cells) in enumerate(_MOVES):
            is_open = free.copy()
            for x, y in cells:
                is_open &= np.roll(free, -(y * self.width + x))
            self.allowed |= is_open.astype(np.uint16) << bit
        self._steps = np.array([[cells[-1][1] * self.width + cells[-1][0]] for _, cells in _MOVES])
        self._costs = np.array([[cost] for cost, _ in _MOVES], np.int32)
        self._bits = (1 << np.arange(len(_MOVES))[:, None]).astype(np.uint16)

    def costs(self, start: int, ends: Indices, *, to_the_end: bool = False) -> Floats:
        """Dijkstra's algorithm, settling at once all the cells that no move could improve.

        It stops once the ends are settled, unless they are too many to keep an eye on.
        """
        cost = np.full(len(self.allowed), _UNREACHED, np.int32)
        cost[start] = 0
        front, waiting = np.array([start]), ends
        while len(front) and len(waiting):
            reached = cost.take(front)
            horizon = reached.min() + _STRAIGHT
            is_settled = reached < horizon
            cells = front[is_settled]
            neighbours, offers = cells + self._steps, reached[is_settled] + self._costs
            better = (offers < cost.take(neighbours)) & (self.allowed.take(cells) & self._bits > 0)
            better = better.ravel().nonzero()[0]
            neighbours, offers = neighbours.take(better), offers.take(better)
            fresh = np.sort(neighbours[cost.take(neighbours) == _UNREACHED])
            fresh = fresh[fresh != np.append(fresh[1:], -1)]
            np.minimum.at(cost, neighbours, offers)
            front = np.concatenate([front[~is_settled], fresh])
            waiting = waiting if to_the_end else waiting[cost.take(waiting) >= horizon]
        return np.where(cost[ends] == _UNREACHED, np.inf, cost[ends])


_FLOORS: SharedCache[_Floor] = SharedCache(lambda floor: floor.allowed.nbytes, 100_000_000)


def travel_distances(grid: OccupancyGrid, origins: Floats, ends: Floats) -> Floats:
    """Metres from each origin (row) to each end; infinite where there is no way.

    An origin must be on the floor. An end that is not, as on a map still being made, has no way.
    """
    floor = _FLOORS.get(grid.fingerprint, lambda: _Floor(grid))
    origin_cells, end_cells = (_cells(grid, points, floor.width) for points in (origins, ends))
    for x, y in origins[origin_cells == _NOWHERE][:1]:
        raise InputError(f"the position ({x:g}, {y:g}) is {grid.obstruction(x, y)}")
    starts, row_of = np.unique(origin_cells, return_inverse=True)
    stops, column_of = np.unique(end_cells, return_inverse=True)
    costs = np.empty((len(starts), len(stops)))
    sources, sinks, rows = starts, stops, costs
    if len(stops) < len(starts):
        sources, sinks, rows = stops, starts, costs.T
    for source, row in zip(sources, rows, strict=True):
        row[:] = floor.costs(source, sinks)
    costs *= grid.resolution / _STRAIGHT
    return costs[np.ix_(row_of, column_of)]


def beyond_any_way(grid: OccupancyGrid, ends: Floats) -> float:
    """A power of ten that is more metres than the way to any of these ends, from anywhere.

    No way is longer than twice the longest from one cell of the same floor.
    """
    floor = _FLOORS.get(grid.fingerprint, lambda: _Floor(grid))
    cells, waiting = np.flatnonzero(floor.allowed), np.unique(_cells(grid, ends, floor.width))
    longest = 0.0
    while len(waiting := waiting[floor.allowed[waiting] > 0]):
        costs = floor.costs(waiting[0], cells, to_the_end=True)
        longest = max(longest, costs[np.isfinite(costs)].max())
        waiting = waiting[np.isinf(costs[cells.searchsorted(waiting)])]
    return 10.0 ** len(str(int(2 * longest * grid.resolution / _STRAIGHT)))


def _cells(grid: OccupancyGrid, points: Floats, width: int) -> Indices:
    rows, columns, inside = grid.locate(points)
    radius = max(1, round(SNAP_METRES / grid.resolution))
    for index in np.flatnonzero(~grid.is_free(points)):
        row, column = rows[index], columns[index]
        top, left = max(0, row - radius), max(0, column - radius)
        near = np.argwhere(grid.free[top : row + radius + 1, left : column + radius + 1])
        squares = np.square(near - (row - top, column - left)).sum(axis=1)
        if not inside[index] or squares.min(initial=radius**2 + 1) > radius**2:
            rows[index] = columns[index] = -_BORDER
        else:
            rows[index], columns[index] = np.add(near[squares.argmin()], (top, left))
    return (rows + _BORDER) * width + columns + _BORDER
