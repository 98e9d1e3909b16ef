"""The scene from above, drawn layer by layer.

A layer is a function that draws on the axes, in metres, and gives the legend's keys for what it
drew. Where the scene or the result has nothing for it, it draws nothing. So a new layer is one
function and its line in one of the lists below. Its `Depth` says what it lies over.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from robust_selection.analysis.pictures import drawing, equipment, ground, lanes, markers, served
from robust_selection.analysis.pictures.legend import Key
from robust_selection.analysis.scene import Scene, as_array
from robust_selection.problem.entities import Floats
from robust_selection.solvers.result import Result

View = tuple[Floats, Floats]  # the lower left corner, and the upper right one

# What is there whichever sites are chosen. An animation shows these too.
GROUND_LAYERS: tuple[Callable[[Axes, Scene], Iterable[Key]], ...] = (
    ground.walls,
    ground.keepout,
    lanes.lanes,
)
PLAN_LAYERS: tuple[Callable[[Axes, Scene, Result], Iterable[Key]], ...] = (
    markers.sites_and_robots,
    equipment.quality_of_floor,
    served.covered_floor,
    equipment.camera_views,
    equipment.backhaul_links,
    served.listed_targets,
    served.best_sites,
    lanes.ways,
    served.helpful_sites,
)
_PANEL_GAP = 0.55  # inches, for one panel's ticks and the next one's caption


def view_of(scene: Scene) -> View | None:
    """None where nothing has a position."""
    points = as_array([*scene.site_points.values(), *scene.robot_points.values()])
    if not len(points):
        return None
    points, margin = np.vstack([points, *(cover.points for cover in scene.covers)]), 0.08
    points = np.vstack([points, scene.base]) if scene.base else points
    if scene.lanes is not None:
        points = np.vstack([points, scene.lanes.points])
    if scene.grid is not None:
        known = scene.grid.cells >= 0
        rows, columns = np.flatnonzero(known.any(axis=1)), np.flatnonzero(known.any(axis=0))
        if len(rows):
            corners = np.meshgrid([columns[0], columns[-1] + 1], [rows[0], rows[-1] + 1])
            points, margin = np.vstack([points, scene.grid.to_world(*corners).reshape(-1, 2)]), 0.02
    low, high = points.min(axis=0), points.max(axis=0)
    longest = (high - low).max() or 1.0
    half = np.maximum(high - low, 0.3 * longest) / 2 + margin * longest
    return (low + high) / 2 - half, (low + high) / 2 + half


def draw_ground(axes: Axes, scene: Scene, view: View) -> list[Key]:
    (left, bottom), (right, top) = view
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", autoscale_on=False)
    return [key for layer in GROUND_LAYERS for key in layer(axes, scene)]


def draw_plan(axes: Axes, scene: Scene, result: Result, view: View) -> list[Key]:
    ground_keys = draw_ground(axes, scene, view)
    axes.tick_params(length=2, labelsize=7.5)
    axes.apply_aspect()  # layers may measure in points on the page
    return [key for layer in PLAN_LAYERS for key in layer(axes, scene, result)] + ground_keys


class MapPanels:
    """The scene's panels on one scale, in the rows that fill a box best. Lengths are in inches."""

    def __init__(self, scene: Scene, view: View, most_width: float, most_height: float) -> None:
        self._panels, self._view = scene.panels(), view
        count = len(self._panels)

        def panel_size(columns: int) -> tuple[float, float]:
            width = (most_width + _PANEL_GAP) / columns - _PANEL_GAP
            # Rows take more of the page, so that many panels stay legible.
            height = most_height / math.sqrt(math.ceil(count / columns))
            return drawing.fit(view[1] - view[0], width, height)

        self._columns = max(range(1, count + 1), key=panel_size)
        self._size = panel_size(self._columns)
        self.width = self._columns * (self._size[0] + _PANEL_GAP) - _PANEL_GAP
        self.height = math.ceil(count / self._columns) * (self._size[1] + _PANEL_GAP) - _PANEL_GAP

    def draw(self, figure: Figure, left: float, top: float, result: Result) -> list[Key]:
        keys, (width, height) = [], self._size
        for number, (caption, part) in enumerate(self._panels.items()):
            row, column = divmod(number, self._columns)
            x, y = left + column * (width + _PANEL_GAP), top - row * (height + _PANEL_GAP)
            axes = drawing.add_axes(figure, x, y - height, width, height)
            keys += draw_plan(axes, part, result, self._view)
            drawing.caption(axes, drawing.literal(drawing.shortened(caption, 60)))
        return keys
