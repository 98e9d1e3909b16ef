"""The site from above: the map, candidates, chosen actions and robots."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib import cm
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.transforms import Affine2D

from robust_selection.analysis.report.drawing import (
    AMBER,
    INK,
    MUTED,
    RED,
    Label,
    place_labels,
    shortened,
)
from robust_selection.analysis.site import Site
from robust_selection.analysis.wording import number
from robust_selection.problem.entities import Action, Agent, Floats
from robust_selection.problem.grid import OCCUPIED, OccupancyGrid
from robust_selection.solvers.result import Result

_SHADES = LinearSegmentedColormap.from_list("value", ["#bfe3ee", "#3f93c6", "#12306b"])
_FREE_UNKNOWN_WALL = np.array([[250, 251, 252], [222, 226, 231], [96, 108, 122]], np.uint8)
_MAP_PIXELS = 1200
_MOST_LABELS = 30  # of one kind; more would hide the site


def value_colours(result: Result) -> cm.ScalarMappable:
    values = result.agent_values.values()
    low, high = min(values, default=0.0), max(values, default=0.0)
    return cm.ScalarMappable(Normalize(low if low < high else 0.0, high or 1.0), _SHADES)


def removed_agents(result: Result) -> tuple[str, ...]:
    return result.attack.removed if result.attack else ()


def worst_agent(result: Result) -> str | None:
    """None under `normalize`, where the value is a share and the agents keep their own units."""
    lowest = min(result.agent_values, key=result.agent_values.__getitem__, default=None)
    return lowest if lowest and math.isclose(result.agent_values[lowest], result.value) else None


def bounds(site: Site) -> tuple[Floats, Floats] | None:
    """The lower left and upper right corner of the view, or None where nothing has a position."""
    points = _points([*site.actions, *site.agents])
    if not len(points):
        return None
    margin = 0.08
    if site.grid is not None:
        known = site.grid.cells >= 0
        rows, columns = np.flatnonzero(known.any(axis=1)), np.flatnonzero(known.any(axis=0))
        if len(rows):
            corners = np.meshgrid([columns[0], columns[-1] + 1], [rows[0], rows[-1] + 1])
            points, margin = np.vstack([points, site.grid.to_world(*corners).reshape(-1, 2)]), 0.02
    low, high = points.min(axis=0), points.max(axis=0)
    longest = (high - low).max() or 1.0
    half = np.maximum(high - low, 0.3 * longest) / 2 + margin * longest
    return (low + high) / 2 - half, (low + high) / 2 + half


def draw_site(axes: Axes, site: Site, result: Result, view: tuple[Floats, Floats]) -> None:
    """Every kind of marker gets a label for a legend."""
    if site.grid is not None:
        _draw_grid(axes, site.grid)
    (left, bottom), (right, top) = view
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    axes.tick_params(length=2, labelsize=7.5)

    values, removed, worst = result.agent_values, removed_agents(result), worst_agent(result)
    names = set(result.selected)
    chosen = [action for action in site.actions if action.name in names]
    robots = [agent for agent in site.agents if agent.name in values]
    size = float(np.clip(2800 / max(1, len(robots)) ** 0.9, 12, 105))

    def mark(things: Iterable[Action | Agent], label: str, **look: Any) -> None:
        if len(points := _points(things)):
            axes.scatter(*points.T, label=label, rasterized=len(points) > 1000, **look)

    dot = float(np.clip(250 / math.sqrt(len(site.actions) + 1), 1.5, 14))
    mark(site.actions, "candidate", s=dot, c="#a9b4bf", linewidths=0, zorder=2)
    star = 260 if len(chosen) <= _MOST_LABELS else 90
    mark(chosen, "chosen", s=star, marker="*", c=AMBER, edgecolors=INK, linewidths=0.7, zorder=4)
    working = [agent for agent in _placed(robots) if agent.name not in removed]
    shades = value_colours(result).to_rgba(np.array([values[a.name] for a in working]))
    mark(working, "robot", s=size, c=shades, edgecolors=INK, linewidths=0.7, zorder=3)
    ring = {"facecolors": "none", "linewidths": 1.4, "zorder": 5}
    mark((a for a in robots if a.name == worst), "worst off", s=size + 130, edgecolors=INK, **ring)
    cross = {"marker": "X", "c": RED, "edgecolors": "white", "linewidths": 0.8, "zorder": 6}
    mark((a for a in robots if a.name in removed), "removed", s=size + 70, **cross)
    absent = [agent for agent in site.agents if agent.name in result.excluded]
    mark(absent, "excluded", s=size, c="white", edgecolors=MUTED, linestyles=":", zorder=3)

    def label(thing: Any, suffix: str, colour: str = INK, essential: bool = False) -> Label:
        return Label(thing.x, thing.y, shortened(thing.name) + suffix, colour, essential)

    labels = [
        label(a, f"  {number(values[a.name], 3)}", RED if a.name in removed else INK, essential)
        for a in sorted(_placed(robots), key=lambda a: values[a.name])
        if (essential := a.name == worst or a.name in removed[:3]) or len(robots) <= _MOST_LABELS
    ]
    labels.sort(key=lambda each: not each.essential)
    if len(chosen) <= _MOST_LABELS:
        labels += [label(action, "", "#8a5a00") for action in _placed(chosen)]
    labels += [label(agent, "", MUTED) for agent in _placed(absent)[:_MOST_LABELS]]
    place_labels(axes, labels, _points([*site.agents, *chosen]).tolist())


def _placed(things: Iterable[Any]) -> list[Any]:
    return [thing for thing in things if thing.x is not None and thing.y is not None]


def _points(things: Iterable[Action | Agent]) -> Floats:
    return np.array([(thing.x, thing.y) for thing in _placed(things)], np.float64).reshape(-1, 2)


def _draw_grid(axes: Axes, grid: OccupancyGrid) -> None:
    kinds = (grid.cells < 0).astype(np.uint8)
    kinds[grid.cells >= OCCUPIED] = 2
    # Shrunk by the maximum of each block, so that a thin wall does not vanish.
    step = math.ceil(max(kinds.shape) / _MAP_PIXELS)
    for axis in (0, 1):
        kinds = np.maximum.reduceat(kinds, np.arange(0, kinds.shape[axis], step), axis)
    x, y, yaw = grid.origin
    height, width = np.multiply(kinds.shape, step * grid.resolution)
    opaque = np.full((*kinds.shape, 1), 255, np.uint8)
    axes.set_facecolor(tuple(_FREE_UNKNOWN_WALL[1] / 255))
    axes.imshow(
        np.concatenate([_FREE_UNKNOWN_WALL[kinds], opaque], axis=2),
        origin="lower",
        extent=(0, width, 0, height),
        transform=Affine2D().rotate(yaw).translate(x, y) + axes.transData,
        zorder=1,
    )
