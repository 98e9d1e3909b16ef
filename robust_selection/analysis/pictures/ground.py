"""The layers that lie under every plan, and the painting of floor that others build on."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch
from matplotlib.transforms import Affine2D
from numpy.typing import NDArray

from robust_selection.analysis.pictures.drawing import KEEPOUT, Depth
from robust_selection.analysis.pictures.legend import Key
from robust_selection.analysis.scene import Scene
from robust_selection.problem.entities import Floats
from robust_selection.problem.grid import OCCUPIED, OccupancyGrid

GROUND_COLOURS = ("#fafbfc", "#dee2e7", "#606c7a")
_FREE_UNKNOWN_WALL = np.array([to_rgb(shade) for shade in GROUND_COLOURS])
_KEEPOUT_OPACITY = 0.45  # walls and candidates show through
_MOST_PIXELS = 1200  # across; no picture of ours is wider


def walls(axes: Axes, scene: Scene) -> list[Key]:
    if (grid := scene.grid) is not None:
        kinds = np.where(grid.cells >= OCCUPIED, np.uint8(2), grid.cells < 0)
        kinds, cell = _shrunk(kinds, grid)
        axes.set_facecolor(tuple(_FREE_UNKNOWN_WALL[1]))
        pixels = _tinted(_FREE_UNKNOWN_WALL[kinds], np.ones(kinds.shape))
        _show(axes, pixels, cell, grid.origin, Depth.MAP)
    return []


def keepout(axes: Axes, scene: Scene) -> Iterator[Key]:
    if (mask := scene.keepout) is not None:
        barred, cell = _shrunk(mask.cells >= OCCUPIED, mask)
        pixels = _tinted(to_rgb(KEEPOUT), np.where(barred, _KEEPOUT_OPACITY, 0.0))
        _show(axes, pixels, cell, mask.origin, Depth.KEEPOUT)
        yield Patch(fc=KEEPOUT, alpha=_KEEPOUT_OPACITY, label="keepout", lw=0)


def paint_floor(axes: Axes, scene: Scene, points: Floats, spacing: float, colours: Floats) -> None:
    """Fill the square round each point with its RGBA colour. Of two in a pixel, the later shows.

    The points of an area lie on a lattice along the map's axes, so each becomes a pixel.
    """
    yaw = 0.0 if scene.grid is None else scene.grid.origin[2]
    turn = Affine2D().rotate(yaw)
    points = turn.inverted().transform(points)
    cell = spacing * max(1, math.ceil(np.ptp(points, axis=0).max() / spacing / _MOST_PIXELS))
    corner = points.min(axis=0) - spacing / 2
    columns, rows = ((points - corner) / cell).astype(np.intp).T
    pixels = np.zeros((rows.max() + 1, columns.max() + 1, 4))
    pixels[rows, columns] = colours
    x, y = turn.transform(corner)
    _show(axes, pixels, cell, (x, y, yaw), Depth.FLOOR)


def _shrunk(cells: NDArray[np.generic], grid: OccupancyGrid) -> tuple[NDArray[np.uint8], float]:
    """By the maximum of each block, so that a thin wall does not vanish. With the new cell size."""
    step = math.ceil(max(cells.shape) / _MOST_PIXELS)
    for axis in (0, 1):
        cells = np.maximum.reduceat(cells, np.arange(0, cells.shape[axis], step), axis)
    return cells.astype(np.uint8), step * grid.resolution


def _tinted(colours: Floats | Sequence[float], opacity: Floats) -> Floats:
    return np.dstack([np.broadcast_to(colours, (*opacity.shape, 3)), opacity])


def _show(
    axes: Axes, pixels: Floats, cell: float, origin: tuple[float, float, float], depth: Depth
) -> None:
    x, y, yaw = origin
    height, width = np.multiply(pixels.shape[:2], cell)
    axes.imshow(
        (255 * pixels).round().astype(np.uint8),
        origin="lower",
        extent=(0, width, 0, height),
        transform=Affine2D().rotate(yaw).translate(x, y) + axes.transData,
        zorder=depth,
    )
