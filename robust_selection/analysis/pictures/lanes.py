"""The layers of a lane graph: its lanes and lifts, and each robot's way to its site."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from robust_selection.analysis.pictures.drawing import GREY, MUTED, Depth, literal, shortened
from robust_selection.analysis.pictures.legend import Key
from robust_selection.analysis.pictures.markers import Look, mark
from robust_selection.analysis.scene import Scene
from robust_selection.solvers.result import Result

_WAY_COLOURS = ("#2e9e5b", "#d6338f", "#e66100", "#7b3294", "#00a0b0", "#8a5a00", "#2166ac")
_WAYS_APART = 2.2  # points between the ways to different sites, which often share lanes


def lanes(axes: Axes, scene: Scene) -> Iterator[Key]:
    if (graph := scene.lanes) is None:
        return
    is_here = np.array([scene.shows(level) for level in graph.levels])
    edges = {(a, b) for a, b in graph.edges[is_here[graph.edges[:, 0]]].tolist()}
    lines = graph.points[np.array(sorted(edges), np.intp).reshape(-1, 2)]
    axes.add_collection(LineCollection(list(lines), color=GREY, lw=0.9, zorder=Depth.OVERLAYS))
    yield Line2D([], [], color=GREY, lw=0.9, label="lane")
    one_way = lines[[(b, a) not in edges for a, b in sorted(edges)]]
    if len(one_way := one_way[(one_way[:, 0] != one_way[:, 1]).any(axis=1)]):
        (x, y), (dx, dy) = one_way.mean(axis=1).T, (one_way[:, 1] - one_way[:, 0]).T
        length, head = np.hypot(dx, dy), {"headwidth": 5, "headlength": 6, "headaxislength": 6}
        size = {"units": "inches", "scale_units": "inches", "scale": 14, "width": 0.012}
        style: dict[str, Any] = {
            "pivot": "mid",
            "color": MUTED,
            "zorder": Depth.OVERLAYS,
            **head,
            **size,
        }
        axes.quiver(x, y, dx / length, dy / length, **style)
        yield Line2D([], [], color=GREY, marker=">", mfc=MUTED, mew=0, ms=5, label="one way")
    stops = graph.points[
        [node for nodes in graph.lifts.values() for node in nodes if is_here[node]]
    ]
    yield from mark(axes, "lift", stops, Look("s", 60, "white", MUTED, Depth.TARGETS, 1.2))


def ways(axes: Axes, scene: Scene, result: Result) -> Iterator[Key]:
    """The ways to one site have one colour, on every level."""
    sites = sorted({scene.serves[robot] for robot in scene.ways})
    for number, site in enumerate(sites):
        legs = {
            (start[:2], end[:2])
            for robot, way in scene.ways.items()
            if scene.serves[robot] == site
            for start, end in itertools.pairwise(way)
            if start.level == end.level and scene.shows(start.level)
        }
        shift = _WAYS_APART / 72 * ((number + 1) % 3 - 1)
        aside = axes.transData + ScaledTranslation(shift, shift, axes.figure.dpi_scale_trans)
        colour = _WAY_COLOURS[number % len(_WAY_COLOURS)]
        style: dict[str, Any] = {"color": colour, "linewidth": 1.7, "capstyle": "round"}
        axes.add_collection(
            LineCollection(sorted(legs), zorder=Depth.LINES, transform=aside, **style),
            autolim=False,
        )
        is_named = len(sites) <= len(_WAY_COLOURS)
        label = f"to {literal(shortened(site, 16))}" if is_named else "way to its site"
        yield Line2D([], [], label=label, color=colour, linewidth=1.7)
