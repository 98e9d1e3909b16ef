"""The part of a site that a robot cares about, and the points that stand for its area."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.problem.grid import OccupancyGrid, points_in_polygon

_RADIUS_SLACK = 1e-9  # so that a point at exactly the radius is inside
_STRIP_ROWS = 4  # on floor plans, 2 and 8 gave a few more runs


@dataclass(frozen=True, eq=False)
class Disc:
    center: Floats
    radius: float
    weight: float = 1.0

    @property
    def bounds(self) -> Floats:
        return np.array([self.center - self.radius, self.center + self.radius])

    def holds(self, points: Floats) -> Mask:
        squares = np.square(points[:, 0] - self.center[0]) + np.square(
            points[:, 1] - self.center[1]
        )
        return squares <= (self.radius * (1 + _RADIUS_SLACK)) ** 2


@dataclass(frozen=True, eq=False)
class Polygon:
    corners: Floats
    weight: float = 1.0

    @property
    def bounds(self) -> Floats:
        return bounds_of(self.corners)

    def holds(self, points: Floats) -> Mask:
        return points_in_polygon(points, self.corners)


@dataclass(frozen=True, eq=False)
class Corridor:
    """All that is within `radius` of the line through `corners`."""

    corners: Floats
    radius: float
    weight: float = 1.0

    @property
    def bounds(self) -> Floats:
        return bounds_of(self.corners, self.radius)

    def holds(self, points: Floats) -> Mask:
        inside, reach = np.zeros(len(points), bool), self.radius * (1 + _RADIUS_SLACK)
        for start, end in itertools.pairwise(self.corners):
            near = np.flatnonzero(within_bounds(points, bounds_of(np.array([start, end]), reach)))
            (x, y), (dx, dy) = (points[near] - start).T, end - start
            along = np.clip((x * dx + y * dy) / (dx * dx + dy * dy or 1.0), 0, 1)
            inside[near] |= np.square(x - along * dx) + np.square(y - along * dy) <= reach**2
        return inside


Part = Disc | Polygon | Corridor
Region = tuple[Part, ...]  # with no parts, it is everywhere


def region_weights(region: Region, points: Floats) -> Floats:
    """The weight of each point: that of the last part that holds it, and 0 outside them all."""
    weights = np.full(len(points), 0.0 if region else 1.0)
    for part in region:
        weights[part.holds(points)] = part.weight
    return weights


def bounds_of(points: Floats, margin: float = 0.0) -> Floats:
    """The lower left and the upper right corner of a rectangle round the points."""
    return np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])


def middle_point(points: Floats) -> Floats:
    """One of them that can stand for all in a sentence."""
    return points[np.hypot(*(points - np.median(points, axis=0)).T).argmin()]


def within_bounds(points: Floats, bounds: Floats) -> Mask:
    (x, y), ((left, bottom), (right, top)) = points.T, bounds
    return (left <= x) & (x <= right) & (bottom <= y) & (y <= top)


def merged_bounds(boxes: Iterable[Floats]) -> list[Floats]:
    """Rectangles that hold all these, and of which no two meet."""
    apart = np.empty((0, 2, 2))
    for box in boxes:
        while (meets := ((apart[:, 0] <= box[1]) & (box[0] <= apart[:, 1])).all(axis=1)).any():
            box, apart = bounds_of(np.vstack([box, *apart[meets]])), apart[~meets]
        apart = np.append(apart, [box], axis=0)
    return list(apart)


def floor_points(
    grid: OccupancyGrid, cells_apart: int, boxes: Iterable[Floats] | None = None
) -> Floats:
    """The centres of the free cells on a square lattice, row by row: all, or near `boxes`."""
    first = cells_apart // 2
    free = grid.free[first::cells_apart, first::cells_apart]
    if boxes is not None:
        near = np.zeros(free.shape, bool)
        for spans in map(grid.window, boxes):
            near[tuple(slice(s.start // cells_apart, s.stop // cells_apart + 1) for s in spans)] = 1
        free = free & near
    rows, columns = np.nonzero(free)
    return grid.to_world(columns * cells_apart + first + 0.5, rows * cells_apart + first + 0.5)


def in_strips(rows: Indices, columns: Indices) -> Indices:
    """An order of lattice points that winds along strips, so that a site sees long stretches of it.

    Runs of seen points are then about half as many as row by row. Any part of a lattice comes in
    the order that it has in the whole.
    """
    strips = rows // _STRIP_ROWS
    up, along = np.where(columns % 2, -rows, rows), np.where(strips % 2, -columns, columns)
    return np.lexsort([up, along, strips])


def plane_points(bounds: Floats, spacing: float) -> Floats:
    """The centres of the squares that meet a rectangle, on a lattice that all robots share."""
    xs, ys = (
        (np.arange(math.floor(low), math.floor(high) + 1) + 0.5) * spacing
        for low, high in (bounds / spacing).T
    )
    return np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
