"""Distances around the walls of an occupancy grid.

A path joins the centres of free cells by moves in 16 directions, and each move needs every cell
that it touches to be free, so nothing slips between walls that meet at a corner.

The costs are found as in a chamfer distance transform (Borgefors, 1986): by sweeps up and down
the rows, until nothing changes. Each step takes a whole row, so NumPy does the work.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from robust_selection.problem.activity import counting_off
from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.problem.errors import InputError
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.sharing import SharedCache

# A localised robot may seem to stand a little way inside a wall.
SNAP_METRES = 0.5

# Whole numbers make a distance the same from either end: 102 / 72 and 161 / 72 are just above
# the square roots of 2 and 5.
_STRAIGHT, _DIAGONAL, _KNIGHT = 72, 102, 161
_UNREACHED = 2**30 - 2**8  # twice this and a move still fit 32 bits
_BORDER = 2  # blocked cells round the map, so that no move needs a check of its index
_NOWHERE = 0  # a cell of the border, which no move enters or leaves

# The moves that enter a row from those behind it: the cost, and the cells that the move touches as
# (rows back, columns across). The last is where it starts.
_MOVES = [(_STRAIGHT, [(1, 0)])] + [
    (cost, [(back, side * across) for back, across in cells])
    for side in (-1, 1)
    for cost, cells in (
        (_DIAGONAL, [(0, 1), (1, 0), (1, 1)]),
        (_KNIGHT, [(0, 1), (1, 1), (1, 2)]),
        (_KNIGHT, [(1, 0), (1, 1), (2, 1)]),
    )
]


class _Corners(NamedTuple):
    """The cells of one row that some move would enter from a free cell, but past a wall."""

    columns: Indices
    starts: Indices  # by move and column, the cell that it comes from
    costs: Any  # likewise; unreachably high if the move is barred
    has_tip: bool  # a wall of one cell's width ends behind it, which two knight's moves can round


class _Floor:
    """Cells are numbered along the rows. A direction is 1 or -1, from one row to the next."""

    def __init__(self, grid: OccupancyGrid) -> None:
        self.free = np.pad(grid.free, _BORDER)
        self.width = self.free.shape[1]
        self._corners = {direction: self._find_corners(direction) for direction in (1, -1)}
        self._has_floor: Any = self.free.any(axis=1).tolist()
        self._entry_costs = np.where(self.free, np.int32(_STRAIGHT), np.int32(_UNREACHED))
        self._entry_rows = list(self._entry_costs[:, _BORDER:-_BORDER])

    def _find_corners(self, direction: int) -> list[_Corners | None]:
        free, edge = self.free.ravel(), _BORDER * self.width + _BORDER
        moves = [
            [across - direction * back * self.width for back, across in cells]
            for _, cells in _MOVES
        ]

        def free_at(shift: int) -> Mask:
            return free[edge + shift : len(free) - edge + shift]

        cuts = np.zeros(len(free) - 2 * edge, bool)
        for first, second, start in moves[1:]:
            cuts |= free_at(start) > (free_at(first) & free_at(second))
        cells = edge + np.flatnonzero(cuts & free_at(0))
        starts = np.array([cells + shifts[-1] for shifts in moves])
        are_clear = [free[np.add.outer(shifts, cells)].all(axis=0) for shifts in moves]
        costs = np.where(are_clear, [[cost] for cost, _ in _MOVES], _UNREACHED).astype(np.int32)
        behind = cells - direction * self.width
        is_tip = free[behind - 1] & ~free[behind] & free[behind + 1]
        rows, columns = np.divmod(cells - _BORDER, self.width)
        ends = rows.searchsorted(np.arange(len(self.free) + 1)).tolist()
        tips = set(rows[is_tip].tolist())
        return [
            _Corners(columns[a:b], starts[:, a:b], costs[:, a:b], row in tips) if a < b else None
            for row, (a, b) in enumerate(pairwise(ends))
        ]

    def costs(self, start: int, ends: Indices) -> Floats:
        cost = np.full(self.free.shape, _UNREACHED, np.int32)
        if start != _NOWHERE:
            row, column = divmod(int(start), self.width)
            cost[row, column] = 0
            self._spread_along(cost, row)
            shifted = [list(cost[:, shift : self.width - 4 + shift]) for shift in range(5)]
            # By direction, the rows that may gain from those behind them.
            stale = {d: [False] * len(cost) for d in (1, -1)}
            for d in stale:
                stale[d][row + d] = stale[d][row + 2 * d] = True
            while any(map(any, stale.values())):
                for direction in stale:
                    self._sweep(cost, shifted, direction, stale[direction], stale[-direction])
        found = cost.take(ends)
        return np.where(found == _UNREACHED, np.inf, found)

    def _sweep(
        self, cost: Any, shifted: list[Any], direction: int, ahead: list[bool], behind: list[bool]
    ) -> None:
        """Moves are first taken as on open floor, and then again where they may cut a corner."""
        far_left, left, middle, right, far_right = shifted
        entry_costs, corners = self._entry_rows, self._corners[direction]
        to_knight = np.full_like(middle[0], _KNIGHT - _DIAGONAL)
        to_diagonal = np.full_like(middle[0], _DIAGONAL - _STRAIGHT)
        lower, has_floor, flat = np.minimum, self._has_floor, cost.ravel()
        # For each cell of the two rows behind, the lower of its two neighbours.
        sides: Any = None
        far_sides: Any = None
        for row in range(len(cost))[::direction]:
            if not (ahead[row] and has_floor[row]):
                ahead[row], sides = False, None
                continue
            last, before, own, ahead[row] = row - direction, row - 2 * direction, middle[row], False
            if sides is None:
                sides, far_sides = (lower(left[each], right[each]) for each in (last, before))
            offers = lower(lower(far_left[last], far_right[last]), far_sides)
            offers += to_knight
            offers = lower(offers, sides)
            offers += to_diagonal
            offers = lower(offers, middle[last])
            offers += entry_costs[row]
            if cut := corners[row]:
                offers[cut.columns] = lower.reduce(flat[cut.starts] + cut.costs)
            known = own.tobytes()
            lower(own, offers, out=own)
            sides, far_sides = lower(left[row], right[row]), sides
            if own.tobytes() != known:
                ahead[row + direction] = ahead[row + 2 * direction] = True
                # A shortest way goes along a row, or turns back, only to get round a corner.
                if cut and np.count_nonzero(sides + entry_costs[row] < own):
                    self._spread_along(cost, row)
                    behind[last], behind[before], sides = True, True, None
                elif cut and cut.has_tip:
                    behind[last] = behind[before] = True

    def _spread_along(self, cost: Any, row: int) -> None:
        """Make the moves within a row."""
        own, along = cost[row], self._entry_costs[row].cumsum(dtype=np.int64)
        rightwards = np.minimum.accumulate(own - along) + along
        both_ways = np.minimum.accumulate((rightwards + along)[::-1])[::-1] - along
        np.copyto(own, both_ways, "unsafe", self.free[row])


_FLOORS: SharedCache[_Floor] = SharedCache(lambda floor: 5 * floor.free.size, 100_000_000)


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
    for source, row in counting_off(zip(sources, rows, strict=True), len(rows), "measuring ways"):
        row[:] = floor.costs(source, sinks)
    costs *= grid.resolution / _STRAIGHT
    return costs[np.ix_(row_of, column_of)]


def beyond_any_way(grid: OccupancyGrid, ends: Floats) -> float:
    """A power of ten that is more metres than the way to any of these ends, from anywhere.

    No way is longer than twice the longest from one cell of the same floor.
    """
    floor = _FLOORS.get(grid.fingerprint, lambda: _Floor(grid))
    cells, waiting = np.flatnonzero(floor.free), np.unique(_cells(grid, ends, floor.width))
    longest = 0.0
    while len(waiting := waiting[floor.free.take(waiting)]):
        costs = floor.costs(waiting[0], cells)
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
