"""The part of a site that a robot cares about, and the points that stand for its area."""

import math
from dataclasses import dataclass

import numpy as np

from robust_selection.problem.entities import Floats, Mask
from robust_selection.problem.grid import OccupancyGrid, points_in_polygon

_RADIUS_SLACK = 1e-9  # so that a point at exactly the radius is inside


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
        return np.array([self.corners.min(axis=0), self.corners.max(axis=0)])

    def holds(self, points: Floats) -> Mask:
        return points_in_polygon(points, self.corners)


Region = tuple[Disc | Polygon, ...]  # with no parts, it is everywhere


def region_weights(region: Region, points: Floats) -> Floats:
    """The weight of each point: that of the last part that holds it, and 0 outside them all."""
    weights = np.full(len(points), 0.0 if region else 1.0)
    for part in region:
        weights[part.holds(points)] = part.weight
    return weights


def floor_points(grid: OccupancyGrid, cells_apart: int) -> Floats:
    """The centres of the free cells on a square lattice."""
    first = cells_apart // 2
    rows, columns = np.nonzero(grid.free[first::cells_apart, first::cells_apart])
    return grid.to_world(columns * cells_apart + first + 0.5, rows * cells_apart + first + 0.5)


def plane_points(bounds: Floats, spacing: float) -> Floats:
    """The centres of the squares that meet a rectangle, on a lattice that all robots share."""
    xs, ys = (
        (np.arange(math.floor(low), math.floor(high) + 1) + 0.5) * spacing
        for low, high in (bounds / spacing).T
    )
    return np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
