"""Candidates for every room and corridor of a map, and the floor that given candidates miss.

The map is cut into square tiles. Each connected piece of floor in a tile that has the clearance
gets the point nearest to the tile's centre. On open floor that is a plain lattice; in a corridor
that the lattice would miss, the points move into the corridor.
"""

import math
from collections.abc import Callable

import numpy as np

from robust_selection.problem.entities import Floats, Mask
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.reachable import floors_of
from robust_selection.problem.regions import floor_points

Allowed = Callable[[Floats], Mask]

_SLACK = 1e-9  # cells, so that a gap of exactly the clearance is wide enough
_WITHIN_TILE = np.pad([[[0, 1, 0], [1, 1, 1], [0, 1, 0]]], ((1, 1), (0, 0), (0, 0)))
# Enough to measure a share of the floor to well under a percent.
_PROBES = 20_000


def spread_points(
    grid: OccupancyGrid, clearance: float, allowed: Allowed, spacing_for: Callable[[float], float]
) -> Floats:
    """Points row by row. `spacing_for` gives the tiles' side for so many square metres of floor."""
    from scipy import ndimage

    floors = floors_of(grid)
    rooms, radius = floors.cells_of(floors.is_room), clearance / grid.resolution - _SLACK
    # A corridor of an even number of cells has its middle on their corners.
    at_centre = _clear(rooms, radius, 0.5)
    usable = at_centre | _clear(rooms, radius, 0.0)
    rows, columns = np.nonzero(usable)
    shift = 0.5 * at_centre[rows, columns]
    points = grid.to_world(columns + shift, rows + shift).round(9) + 0.0
    kept = allowed(points)
    usable[rows[~kept], columns[~kept]] = False
    rows, columns, points = rows[kept], columns[kept], points[kept]
    if not len(points):
        return points
    square_metres = np.count_nonzero(rooms) * kept.mean() * grid.resolution**2
    side = max(1, round(spacing_for(square_metres) / grid.resolution))

    tiles_across = math.ceil(usable.shape[1] / side)
    in_use, tile = np.unique(rows // side * tiles_across + columns // side, return_inverse=True)
    tiles = np.zeros((len(in_use), *np.minimum(side, usable.shape)), bool)
    cells = (tile, rows % side, columns % side)
    tiles[cells] = True
    piece = ndimage.label(tiles, _WITHIN_TILE)[0][cells] - 1
    off_centre = np.square(cells[1] - side // 2) + np.square(cells[2] - side // 2)
    chosen = _first_of_each(piece, off_centre)

    # A sliver gets no point, unless it is all that its tile or its room has.
    sizes = np.bincount(piece)
    is_wanted = 2 * sizes >= side
    is_wanted[_first_of_each(tile[chosen], -sizes)] = True
    room = ndimage.label(usable)[0][rows[chosen], columns[chosen]]
    is_wanted[_first_of_each(room, -sizes)] = True
    return points[chosen[is_wanted]]


def _first_of_each(groups: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """The index of the lowest rank in each group, in the groups' order."""
    order = np.lexsort((ranks, groups))
    return order[np.diff(groups[order], prepend=-1) > 0]


def _clear(free: Mask, radius: float, shift: float) -> Mask:
    """The free cells whose point, `shift` along both axes, is `radius` cells from all the rest."""
    height, width = free.shape
    if 2 * radius > min(height, width):
        return np.zeros_like(free)
    columns = np.arange(width, dtype=np.float32)
    run_start = np.maximum.accumulate(np.where(free, np.float32(0), columns + 1), axis=1)
    run_end = np.minimum.accumulate(np.where(free, np.float32(width), columns)[:, ::-1], axis=1)
    sideways = np.minimum(columns + shift - run_start, run_end[:, ::-1] - columns - shift)
    reach = math.ceil(max(radius, 0)) + 1
    half_cells = np.pad((2 * sideways).astype(np.int32), ((reach, reach), (0, 0)))
    clear = free.copy()
    for offset in range(-reach, reach + 1):
        upwards = max(abs(offset + 0.5 - shift) - 0.5, 0)
        if upwards < radius:
            needed = math.ceil(2 * math.sqrt(radius**2 - upwards**2))
            clear &= half_cells[reach + offset : reach + offset + height] >= needed
    return clear


def floor_sample(grid: OccupancyGrid, allowed: Allowed) -> tuple[Floats, float]:
    """Points spread evenly over the floor, and the square metres that each stands for."""
    cells_apart = max(1, math.ceil(math.sqrt(np.count_nonzero(grid.free) / _PROBES)))
    points = floor_points(grid, cells_apart)
    return points[allowed(points)], (cells_apart * grid.resolution) ** 2


def floor_area(grid: OccupancyGrid, allowed: Allowed) -> float:
    sample, square_metres = floor_sample(grid, allowed)
    return len(sample) * square_metres


def is_served(grid: OccupancyGrid, points: Floats, sites: Floats, reach: float) -> Mask:
    """Which points have a site in sight within reach."""
    from robust_selection.problem.visibility import visibility

    if not len(points) or not len(sites):
        return np.zeros(len(points), bool)
    return visibility(sites, points, reach, grid).getnnz(axis=0) > 0
