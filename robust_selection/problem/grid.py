"""An occupancy grid, and the places on it where something can stand."""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.problem.errors import InputError

FREE, OCCUPIED, UNKNOWN = 0, 100, -1
MAX_LATTICE_POINTS = 5_000_000  # 80 MB of coordinates

_MOST_DRAWS = 500_000  # so that a map with no room for a point gives an error, not a hang
# A point typed exactly on the edge of two cells belongs to the upper one, in spite of rounding.
_EDGE_SLACK = 1e-9


@dataclass(frozen=True, eq=False)
class OccupancyGrid:
    """As in nav_msgs: `cells[row, column]`, with the corner of `cells[0, 0]` at `origin`.

    Cells hold 0 to 100, or -1 for unknown. Walls (100) and unknown space stop sight and travel.
    """

    cells: NDArray[np.int8]
    resolution: float
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)
    notes: tuple[str, ...] = ()  # what was assumed in reading its file

    @cached_property
    def free(self) -> Mask:
        return (self.cells >= FREE) & (self.cells < OCCUPIED)

    @cached_property
    def fingerprint(self) -> bytes:
        """Equal for grids with the same free space, so that they can share work."""
        shape = repr((self.cells.shape, self.resolution, self.origin)).encode()
        return hashlib.sha256(shape + np.packbits(self.free).tobytes()).digest()

    @property
    def bounds(self) -> Floats:
        """The lower left and the upper right corner of a rectangle round the map."""
        height, width = self.cells.shape
        corners = self.to_world([0, 0, width, width], [0, height, 0, height])
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    def to_world(self, along: ArrayLike, across: ArrayLike) -> Floats:
        """Map-frame points for fractional column and row numbers."""
        x, y, yaw = self.origin
        u, v = np.multiply(along, self.resolution), np.multiply(across, self.resolution)
        cos, sin = math.cos(yaw), math.sin(yaw)
        return np.stack([x + cos * u - sin * v, y + sin * u + cos * v], axis=-1)

    def locate(self, points: ArrayLike) -> tuple[Indices, Indices, Mask]:
        """The row and column of each point, and whether it is on the map (else they are 0)."""
        height, width = self.cells.shape
        u, v = self._from_world(points)
        inside = (u >= 0) & (u < width) & (v >= 0) & (v < height)
        rows, columns = (np.where(inside, axis, 0).astype(np.intp) for axis in (v, u))
        return rows, columns, inside

    def _from_world(self, points: ArrayLike) -> tuple[Floats, Floats]:
        """Fractional column and row numbers."""
        x, y, yaw = self.origin
        cos, sin = math.cos(yaw), math.sin(yaw)
        with np.errstate(over="ignore", invalid="ignore"):
            dx, dy = (np.asarray(points, np.float64).reshape(-1, 2) - (x, y)).T
            u = (cos * dx + sin * dy) / self.resolution + _EDGE_SLACK
            return u, (cos * dy - sin * dx) / self.resolution + _EDGE_SLACK

    def window(self, bounds: ArrayLike) -> tuple[slice, slice]:
        """The rows and columns that meet a rectangle, given by two opposite corners."""
        (left, bottom), (right, top) = np.asarray(bounds)
        u, v = self._from_world([(left, bottom), (left, top), (right, bottom), (right, top)])
        rows, columns = (
            slice(*np.clip(np.floor([axis.min(), axis.max() + 1]), 0, size).astype(int).tolist())
            for axis, size in zip(np.nan_to_num([v, u]), self.cells.shape, strict=True)
        )
        return rows, columns

    def cropped(self, bounds: ArrayLike) -> "OccupancyGrid":
        rows, columns = self.window(bounds)
        x, y = self.to_world(columns.start, rows.start).tolist()
        return OccupancyGrid(self.cells[rows, columns], self.resolution, (x, y, self.origin[2]))

    def is_free(self, points: ArrayLike) -> Mask:
        rows, columns, inside = self.locate(points)
        return inside & self.free[rows, columns]

    def obstruction(self, x: float, y: float) -> str | None:
        """Why nothing can stand here, in words that follow "is", or None."""
        (row,), (column,), (inside,) = self.locate((x, y))
        if not inside:
            return "off the map"
        if self.free[row, column]:
            return None
        return "in unknown space" if self.cells[row, column] < FREE else "inside a wall"

    def first_obstacle(self, start: ArrayLike, end: ArrayLike) -> tuple[float, float] | None:
        """The centre of the first cell that blocks the straight way between two points on the map.

        Nothing slips between two cells that meet at a corner, since the way enters one of them.
        """
        first, last = np.transpose(self._from_world(np.array([start, end])))
        shares, steps = [], []
        for axis, (a, b) in enumerate(zip(first, last, strict=True)):
            lines = np.arange(math.floor(min(a, b)), math.floor(max(a, b))) + 1
            shares.append((lines - a) / (b - a))
            steps.append(
                np.tile(np.eye(2, dtype=np.intp)[axis] * (1 if b > a else -1), (len(lines), 1))
            )
        in_order = np.concatenate(steps)[np.concatenate(shares).argsort(kind="stable")]
        columns, rows = np.cumsum([first.astype(np.intp), *in_order], axis=0).T
        for index in np.flatnonzero(~self.free[rows, columns])[:1]:
            x, y = self.to_world(columns[index] + 0.5, rows[index] + 0.5).tolist()
            return x, y
        return None

    def free_points(self, spacing: float, clearance: float = 0.0) -> Floats:
        """The points of a square lattice along the map's axes that have this much room."""
        height, width = self.cells.shape
        step = spacing / self.resolution
        if not step > 0 or max(1, height / step) * max(1, width / step) > MAX_LATTICE_POINTS:
            raise InputError(
                f"a spacing of {spacing:g} m puts over {MAX_LATTICE_POINTS:,} points on the map"
            )
        along, across = np.meshgrid(*(np.arange(step / 2, size, step) for size in (width, height)))
        points = self.to_world(*self._with_room(along.ravel(), across.ravel(), clearance))
        # Rounded, so that a point reads 1.5 rather than 1.5000000000000018.
        return points.round(12) + 0.0

    def random_free_points(
        self, rng: np.random.Generator, count: int, clearance: float = 0.0
    ) -> Floats:
        """Points spread evenly over the space that has this much room."""
        free, found = np.flatnonzero(self.free), np.empty((0, 2))
        draws = 2 * count + 64
        while len(found) < count:
            if not len(free) or draws > _MOST_DRAWS + 20 * count:
                raise InputError(
                    f"the map has next to no free space with a clearance of {clearance:g} m"
                )
            rows, columns = np.divmod(
                free[rng.integers(len(free), size=draws)], self.cells.shape[1]
            )
            within = rng.uniform(0.001, 0.999, (2, draws))
            kept = self._with_room(columns + within[0], rows + within[1], clearance)
            found = np.concatenate([found, self.to_world(*kept)])
            draws *= 2
        return found[:count]

    def _with_room(self, along: Floats, across: Floats, clearance: float) -> tuple[Floats, Floats]:
        """The free points that are `clearance` from every other kind of cell and from the edge."""
        height, width = self.cells.shape
        radius = max(0.0, clearance / self.resolution - _EDGE_SLACK)
        kept = self.is_free(self.to_world(along, across))
        kept &= np.minimum(along, width - along) >= radius
        kept &= np.minimum(across, height - across) >= radius
        along, across = along[kept], across[kept]
        if radius and len(along):
            # Rows laid end to end: free runs begin at the even entries and end at the odd ones.
            runs = np.flatnonzero(np.diff(np.pad(self.free, ((0, 0), (1, 1))).ravel()))
            runs = np.append(runs, runs[-1])
            for offset in sorted(range(-math.ceil(radius), math.ceil(radius) + 1), key=abs):
                rows = across.astype(np.intp) + offset
                starts = rows * (width + 2)
                after = runs[:-1].searchsorted(starts + along.astype(np.intp), "right")
                sideways = np.minimum(
                    along - (runs[after - 1] - starts), runs[after] - starts - along
                )
                upwards = np.maximum(np.abs(across - rows - 0.5) - 0.5, 0)
                kept = np.hypot(sideways * (after % 2), upwards) >= radius
                along, across = along[kept], across[kept]
        return along, across


def points_in_polygon(points: ArrayLike, polygon: ArrayLike) -> Mask:
    """Which points are inside the polygon (by the even-odd rule) or on its outline."""
    x, y = np.asarray(points, np.float64).reshape(-1, 2).T
    corners = np.asarray(polygon, np.float64)
    inside, on_outline = np.zeros((2, len(x)), bool)
    for (ax, ay), (bx, by) in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        side = (bx - ax) * (y - ay) - (by - ay) * (x - ax)
        inside ^= ((ay > y) != (by > y)) & ((side > 0) == (by > ay))
        between = (x - ax) * (x - bx) + (y - ay) * (y - by) <= 0
        on_outline |= between & (np.abs(side) <= _EDGE_SLACK * math.hypot(bx - ax, by - ay))
    return inside | on_outline
