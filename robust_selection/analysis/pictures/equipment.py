"""The layers by which to check a plan of anchors, cameras or radios."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from robust_selection.analysis.pictures.drawing import BLUE, GREEN, INK, Depth
from robust_selection.analysis.pictures.ground import paint_floor
from robust_selection.analysis.pictures.legend import ColourScale, Key
from robust_selection.analysis.pictures.markers import Look, mark
from robust_selection.analysis.scene import Scene
from robust_selection.problem.cameras import site_name
from robust_selection.problem.links import BASE
from robust_selection.solvers.result import Result

_WORST_TO_BEST = ("#f3efb4", "#a9d9a0", GREEN)
_OPACITY = 0.8  # a thin wall shows through a coarse lattice
_POINTER = 0.05  # of the picture's width, for a heading whose field of view is not known


def quality_of_floor(axes: Axes, scene: Scene, result: Result) -> Iterator[Key]:
    """The dilution of precision or the signal level, wherever it serves."""
    areas = [each for each in scene.covers if each.quality and each.spacing and each.served.any()]
    for area in areas:
        assert area.quality
        label, values, limit, best = area.quality
        alike = [e.quality for e in areas if e.quality and e.quality.label == label]
        ends = [end for each in alike for end in (each.limit, each.best)]
        shades = _WORST_TO_BEST if best > limit else _WORST_TO_BEST[::-1]
        scale = ScalarMappable(
            Normalize(min(ends), max(ends)), LinearSegmentedColormap.from_list(label, shades)
        )
        served = area.served > 0
        colours = scale.to_rgba(values[served], _OPACITY)
        paint_floor(axes, scene, area.points[served], area.spacing or 0.0, colours)
        yield ColourScale(label, scale)


def camera_views(axes: Axes, scene: Scene, result: Result) -> Iterator[Key]:
    sites, in_use = scene.site_points, (*result.selected, *result.installed)
    views = {name: result.yaws.get(name, 0.0) for name in in_use if name in sites}
    if views and scene.wedges:
        outlines = [
            w.outline(sites[n], yaw, scene.grid) for w in scene.wedges for n, yaw in views.items()
        ]
        style: dict[str, Any] = {
            "facecolor": to_rgba(BLUE, 0.05),
            "edgecolor": BLUE,
            "linewidth": 0.7,
        }
        axes.add_collection(PolyCollection(outlines, zorder=Depth.OVERLAYS, **style), autolim=False)
        yield Patch(label="field of view", **style)
    elif turned := {name: yaw for name, yaw in views.items() if site_name(name) != name}:
        length = _POINTER * np.ptp(axes.get_xlim())
        ends = {n: (length * math.cos(yaw), length * math.sin(yaw)) for n, yaw in turned.items()}
        yield _lines(axes, "looks along", [[sites[n], np.add(sites[n], ends[n])] for n in ends])


def backhaul_links(axes: Axes, scene: Scene, result: Result) -> Iterator[Key]:
    if result.base:
        places: dict[str, Any] = scene.site_points | {BASE: result.base}
        links = [[places[a], places[b]] for a, b in result.links.items() if {a, b} <= places.keys()]
        yield _lines(axes, "link", links, color=INK, linestyle="--")
        yield from mark(axes, "base", np.array([result.base]), Look("s", 70, INK, "white"))


def _lines(axes: Axes, label: str, lines: list[Any], **own: Any) -> Key:
    style: dict[str, Any] = {"color": BLUE, "linewidth": 1.3} | own
    axes.add_collection(LineCollection(lines, zorder=Depth.LINES, **style), autolim=False)
    return Line2D([], [], label=label, **style)
