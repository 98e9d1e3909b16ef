"""Which targets each site sees.

Two points see each other if every cell that the segment between the centres of their cells
touches, even at a corner, is free. No ray is walked: each wall cell shades an interval of
directions, and a target is hidden if a nearer wall shades its direction.
"""

import hashlib
from collections.abc import Iterable, Iterator

import numpy as np
from scipy.sparse import csr_matrix

from robust_selection.problem.activity import counting_off
from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.problem.errors import InputError
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.regions import bounds_of
from robust_selection.problem.sharing import SharedCache

MAX_SIGHTINGS = 20_000_000  # pairs: 240 MB as a sparse matrix

_RANGE_SLACK = 1e-9  # a target typed exactly at the range is within it, in spite of rounding
_UNSHADED = np.iinfo(np.intp).max

# The corners that bound a cell's shadow, in half cells from its centre. The index is
# 3 * sign(x) + sign(y) + 4 for a cell at (x, y) from the viewer.
_FIRST_X = np.array([-1, 1, 1, -1, 0, 1, -1, -1, 1])
_FIRST_Y = np.array([1, 1, 1, 1, 0, -1, -1, -1, -1])
_LAST_X = np.array([1, 1, -1, 1, 0, -1, 1, -1, -1])
_LAST_Y = np.array([-1, -1, -1, 1, 0, -1, 1, 1, 1])

_SHARED: SharedCache[csr_matrix] = SharedCache(lambda seen: 5 * seen.nnz, max_bytes=100_000_000)


def shared_visibility(
    sites: Floats, targets: Floats, reach: float, grid: OccupancyGrid | None
) -> csr_matrix:
    """`visibility`, worked out once in a process. Callers do not change it."""
    places = hashlib.sha256(sites.tobytes() + targets.tobytes()).digest()
    key = (places, len(sites), reach, grid and grid.fingerprint)
    return _SHARED.get(key, lambda: visibility(sites, targets, reach, grid))


def visibility(
    sites: Floats, targets: Floats, reach: float, grid: OccupancyGrid | None
) -> csr_matrix:
    """True where a site (row) has a target (column) in range and, given a grid, in sight."""
    # Sight is mutual, so the loop runs over whichever are fewer.
    if len(targets) < len(sites):
        return visibility(targets, sites, reach, grid).T.tocsr()
    walls = _Walls(grid, sites, targets) if grid and len(sites) else None
    in_reach = within_reach(sites, targets, reach)
    nearby = enumerate(counting_off(in_reach, len(sites), "working out lines of sight"))
    rows = (walls.in_sight(site, near) if walls else near for site, near in nearby)
    return sparse_rows(rows, len(targets))


def sparse_rows(targets_by_site: Iterable[Indices], count: int) -> csr_matrix:
    """True at each site's targets, of which there are `count` in all."""
    rows, ends = [np.empty(0, np.int32)], [0]
    for targets in targets_by_site:
        rows.append(targets.astype(np.int32))
        ends.append(ends[-1] + len(targets))
        if ends[-1] > MAX_SIGHTINGS:
            raise InputError(
                f"more than {MAX_SIGHTINGS:,} pairs of a site and a target are in range; "
                "use a wider spacing, a shorter range or fewer sites"
            )
    entries = (np.ones(ends[-1], bool), np.concatenate(rows), ends)
    return csr_matrix(entries, shape=(len(ends) - 1, count))


def within_reach(sites: Floats, targets: Floats, reach: float) -> Iterator[Indices]:
    reach *= 1 + _RANGE_SLACK
    order = np.argsort(targets[:, 1], kind="stable")
    in_order = bool((np.diff(order) > 0).all())
    xs, ys = targets[order, 0], targets[order, 1]
    for x, y in sites.tolist():
        # Wider than needed, so that the distance alone decides, the same from either end.
        start, stop = ys.searchsorted((y - 1.001 * reach, y + 1.001 * reach))
        squares = np.square(xs[start:stop] - x) + np.square(ys[start:stop] - y)
        near = order[start:stop][squares <= reach * reach]
        yield near if in_order else np.sort(near, kind="stable")  # quick for sorted stretches


class _Walls:
    def __init__(self, grid: OccupancyGrid, sites: Floats, targets: Floats) -> None:
        self._site_y, self._site_x, _ = grid.locate(sites)
        self._target_y, self._target_x, _ = grid.locate(targets)
        self._site_is_free, self._target_is_free = grid.is_free(sites), grid.is_free(targets)
        # The first wall on any line borders on free space, so the rest can be left out.
        rows, columns = grid.window(bounds_of(np.vstack([sites, targets]), grid.resolution))
        free = np.pad(grid.free[rows, columns], 1)
        beside_free = free[:-2, 1:-1] | free[2:, 1:-1] | free[1:-1, :-2] | free[1:-1, 2:]
        y, x = np.nonzero(beside_free & ~free[1:-1, 1:-1])
        self._y, self._x = y + rows.start, x + columns.start

    def in_sight(self, site: int, targets: Indices) -> Indices:
        targets = targets[self._target_is_free[targets]]
        if not (self._site_is_free[site] and len(targets)):
            return targets[:0]
        x, y = self._site_x[site], self._site_y[site]
        to_x, to_y = self._target_x[targets] - x, self._target_y[targets] - y
        band = slice(*self._y.searchsorted((y + min(0, to_y.min()), y + max(0, to_y.max()) + 1)))
        wall_x = self._x[band] - x
        close = (wall_x >= min(0, to_x.min())) & (wall_x <= max(0, to_x.max()))
        if not close.any():
            return targets
        return targets[_unshaded(to_x, to_y, wall_x[close], self._y[band][close] - y)]


def _direction(x: Indices, y: Indices) -> Floats:
    """Rises anticlockwise from -1, straight down, towards 3. Equal directions give equal bits."""
    rise = y / np.maximum(np.abs(x) + np.abs(y), 1)
    return np.where(x < 0, 2 - rise, rise)


def _unshaded(x: Indices, y: Indices, wall_x: Indices, wall_y: Indices) -> Mask:
    directions = _direction(x, y)
    order = directions.argsort()
    directions = directions[order]
    side = 3 * np.sign(wall_x) + np.sign(wall_y) + 4
    first = _direction(2 * wall_x + _FIRST_X[side], 2 * wall_y + _FIRST_Y[side])
    last = _direction(2 * wall_x + _LAST_X[side], 2 * wall_y + _LAST_Y[side])
    starts, stops = directions.searchsorted(first), directions.searchsorted(last, "right")
    # Along a line, cells are met in the order of this distance.
    depths = np.abs(wall_x) + np.abs(wall_y)

    across_seam = (first > last).nonzero()[0]
    starts = np.concatenate([starts, np.zeros_like(across_seam)])
    stops = np.concatenate([stops, stops[across_seam]])
    depths = np.concatenate([depths, depths[across_seam]])
    stops[across_seam] = len(x)

    nearest_wall = np.empty(len(x), np.intp)
    nearest_wall[order] = _lowest_covering(starts, stops, depths, len(x))
    return nearest_wall > np.abs(x) + np.abs(y)


def _lowest_covering(starts: Indices, stops: Indices, values: Indices, size: int) -> Indices:
    """For each place, the least value among the intervals that hold it."""
    kept = (starts < stops).nonzero()[0]
    starts, stops, values = starts[kept], stops[kept], values[kept]
    # An interval is two overlapping runs whose length is a power of two; runs are then halved.
    levels = np.frexp(stops - starts)[1].astype(np.intp) - 1
    runs = np.full((levels.max(initial=0) + 1, size), _UNSHADED)
    np.minimum.at(runs.ravel(), levels * size + starts, values)
    np.minimum.at(runs.ravel(), levels * size + stops - (1 << levels), values)
    for level in range(len(runs) - 1, 0, -1):
        half, longer, shorter = 1 << (level - 1), runs[level], runs[level - 1]
        np.minimum(shorter, longer, out=shorter)
        np.minimum(shorter[half:], longer[:-half], out=shorter[half:])
    return runs[0]
