"""What lies under the markers: the map, the keepout mask, and the floor that is covered or not."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch
from matplotlib.transforms import Affine2D
from numpy.typing import NDArray

from robust_selection.analysis.scene import Scene, ServedTargets
from robust_selection.problem.entities import Floats
from robust_selection.problem.grid import OCCUPIED, OccupancyGrid

COVERED, LACKING, KEEPOUT = "#2e9e5b", "#d6338f", "#7a5230"
LACKING_LABEL = "worst off lacks"
GROUND_COLOURS = ("#fafbfc", "#dee2e7", "#606c7a")
_FREE_UNKNOWN_WALL = np.array([to_rgb(shade) for shade in GROUND_COLOURS])
_OPACITY = {COVERED: 0.2, LACKING: 0.4, KEEPOUT: 0.45}  # walls and candidates show through
_MOST_PIXELS = 1200  # across; no picture of ours is wider


def backdrop_keys(scene: Scene) -> list[Patch]:
    """For a legend."""
    shown = {label: colour for label, colour, _ in _shades(scene)}
    if scene.keepout is not None:
        shown["keepout"] = KEEPOUT
    return [Patch(fc=c, alpha=_OPACITY[c], label=label, lw=0) for label, c in shown.items()]


def draw_backdrop(axes: Axes, scene: Scene) -> None:
    if (grid := scene.grid) is not None:
        kinds = np.where(grid.cells >= OCCUPIED, np.uint8(2), grid.cells < 0)
        kinds, cell = _shrunk(kinds, grid)
        axes.set_facecolor(tuple(_FREE_UNKNOWN_WALL[1]))
        _show(axes, _FREE_UNKNOWN_WALL[kinds], np.ones(kinds.shape), cell, grid.origin)
    for _, colour, areas in _shades(scene):
        _shade(axes, areas, colour, 0.0 if grid is None else grid.origin[2])
    if (mask := scene.keepout) is not None:
        barred, cell = _shrunk(mask.cells >= OCCUPIED, mask)
        _show(axes, to_rgb(KEEPOUT), np.where(barred, _OPACITY[KEEPOUT], 0.0), cell, mask.origin)


def _shades(scene: Scene) -> list[tuple[str, str, list[ServedTargets]]]:
    """Each label and colour with its areas, whose `served` is how strongly to shade."""
    lacking = scene.lacking
    lacks = [ServedTargets(lacking.points, 1 - lacking.served, lacking.spacing)] if lacking else []
    layers = (("covered", COVERED, scene.covers), (LACKING_LABEL, LACKING, lacks))
    return [
        (label, colour, areas)
        for label, colour, covers in layers
        if (areas := [cover for cover in covers if cover.spacing and cover.served.any()])
    ]


def _shade(axes: Axes, areas: Sequence[ServedTargets], colour: str, yaw: float) -> None:
    """The points of an area lie on a lattice along the map's axes, so each becomes a pixel."""
    turn = Affine2D().rotate(yaw)
    points = turn.inverted().transform(np.vstack([area.points for area in areas]))
    spacing = max(area.spacing or 0.0 for area in areas)
    cell = spacing * max(1, math.ceil(np.ptp(points, axis=0).max() / spacing / _MOST_PIXELS))
    corner = points.min(axis=0) - spacing / 2
    columns, rows = ((points - corner) / cell).astype(np.intp).T
    strength = np.zeros((rows.max() + 1, columns.max() + 1))
    np.maximum.at(strength, (rows, columns), np.concatenate([area.served for area in areas]))
    x, y = turn.transform(corner)
    _show(axes, to_rgb(colour), _OPACITY[colour] * strength, cell, (x, y, yaw))


def _shrunk(cells: NDArray[np.generic], grid: OccupancyGrid) -> tuple[NDArray[np.uint8], float]:
    """By the maximum of each block, so that a thin wall does not vanish. With the new cell size."""
    step = math.ceil(max(cells.shape) / _MOST_PIXELS)
    for axis in (0, 1):
        cells = np.maximum.reduceat(cells, np.arange(0, cells.shape[axis], step), axis)
    return cells.astype(np.uint8), step * grid.resolution


def _show(
    axes: Axes,
    colours: Floats | Sequence[float],
    opacity: Floats,
    cell: float,
    origin: tuple[float, float, float],
) -> None:
    pixels = np.dstack([np.broadcast_to(colours, (*opacity.shape, 3)), opacity])
    x, y, yaw = origin
    height, width = np.multiply(opacity.shape, cell)
    axes.imshow(
        (255 * pixels).round().astype(np.uint8),
        origin="lower",
        extent=(0, width, 0, height),
        transform=Affine2D().rotate(yaw).translate(x, y) + axes.transData,
        zorder=1,
    )
