"""The picture of a result, and the figures of the report page."""

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from robust_selection.analysis import wording
from robust_selection.analysis.pictures import drawing
from robust_selection.analysis.pictures.drawing import (
    BLUE,
    MUTED,
    RED,
    RULE,
    add_axes,
    literal,
    shortened,
)
from robust_selection.analysis.pictures.scene_map import SceneMap, bounds
from robust_selection.analysis.pictures.value_bars import (
    MOST_NAMED_BARS,
    draw_values,
    value_colours,
)
from robust_selection.analysis.scene import Scene
from robust_selection.analysis.wording import counted, number
from robust_selection.problem.errors import InputError
from robust_selection.problem.text import listed
from robust_selection.solvers.result import Progress, Result

_KINDS = ("png", "svg", "pdf")
# In inches, as are all lengths here.
_KEY_WIDTH, _LINE_HEIGHT, _LETTER_WIDTH = 1.3, 0.19, 0.075


def save_picture(path: Path, scene: Scene, result: Result) -> None:
    """The map beside each robot's value, as PNG, SVG or PDF by the suffix of `path`."""
    kind = path.suffix.lower().lstrip(".")
    if kind not in _KINDS:
        raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf")
    with drawing.style():
        path.write_bytes(drawing.rendered(_picture(scene, result), kind))


def scene_svg(scene: Scene, result: Result, width: float) -> bytes | None:
    """The map alone, `width` inches wide. None where nothing has a position."""
    view = bounds(scene)
    if view is None:
        return None
    with drawing.style():
        map_width, map_height = drawing.fit(view[1] - view[0], width - 0.6, 5.6)
        scene_map = SceneMap(scene, result)
        keys = scene_map.keys()
        columns, legend_height = _legend_shape(keys, width)
        has_scale = any(key.get_label() == "robot" for key in keys)
        below = (0.85 if has_scale else 0.4) + legend_height
        figure = drawing.new_figure(width, map_height + below + 0.1)
        left = (width + 0.4 - map_width) / 2
        scene_map.draw(add_axes(figure, left, below, map_width, map_height), view)
        drawing.add_legend(figure, keys, (width / 2, below - 0.25), "upper center", columns)
        if has_scale:
            scale = add_axes(figure, width / 2 - 0.5, 0.28, 2.0, 0.09)
            figure.colorbar(value_colours(result), cax=scale, orientation="horizontal")
            scale.tick_params(length=2, labelsize=7.5)
            scale.xaxis.set_major_locator(MaxNLocator(3))
            what = "assured value" if result.failed_actions else "robot's value"
            scale.text(-0.05, 0.5, what, ha="right", va="center", transform=scale.transAxes)
        return drawing.rendered(figure, "svg")


def convergence_svg(
    progress: Sequence[Progress], void: Sequence[int], sense: str, width: float
) -> bytes:
    """The best value and the bound against the round. The search began anew after a `void` one."""
    with drawing.style():
        figure = drawing.new_figure(width, 2.8)
        axes = add_axes(figure, 0.65, 0.45, width - 0.8, 2.0)
        rounds = [point.round for point in progress]
        values = np.array([point.value for point in progress])
        limits = np.array([point.bound for point in progress], np.float64)
        for series, label, colour, line in (
            (values, "best value", BLUE, "-"),
            (limits, f"{'lower' if sense == 'min' else 'upper'} bound", MUTED, "--"),
        ):
            if not np.isnan(series).all():
                axes.step(rounds, series, line, where="post", color=colour, label=label)
                axes.plot(rounds[-1], series[-1], "o", color=colour, markersize=4)
        axes.fill_between(rounds, values, limits, step="post", color=BLUE, alpha=0.08, linewidth=0)
        if void:
            edge = axes.get_xaxis_transform()
            axes.vlines(void, 0, 1, RED, ":", label="agent lost", linewidth=1, transform=edge)
        axes.set(xlabel="round", ylim=(0, None), xlim=(0, None))
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.grid(axis="y", color=RULE, linewidth=0.5)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncol=3,
            borderaxespad=0,
            handlelength=1.4,
            columnspacing=1,
            handletextpad=0.5,
        )
        return drawing.rendered(figure, "svg")


def _picture(scene: Scene, result: Result) -> Figure:
    view, scene_map = bounds(scene), SceneMap(scene, result)
    named = len(result.agent_values) <= MOST_NAMED_BARS
    bars_height = 0.42 * max(1, len(result.agent_values)) if named else np.inf
    if view is None:
        map_width, height, width = 0.0, min(bars_height, 4.5), 7.5
    else:
        map_width, map_height = drawing.fit(view[1] - view[0], 6.6, 5.4)
        height = max(map_height, min(bars_height * 0.45, 4.5))
        width = max(7.5, map_width + 4.0)
    letters = int((width - 0.8) / _LETTER_WIDTH)
    heading = [line for text in _heading(scene, result) for line in textwrap.wrap(text, letters)]
    bars_height = min(bars_height, height)
    keys = scene_map.keys()
    columns, legend_height = _legend_shape(keys, width - 0.6)
    # Under the bars stand three lines on the attack, which the legend must clear.
    below = 0.15 + legend_height + max(0.35, 0.75 - (height - bars_height))
    above = 0.85 + _LINE_HEIGHT * len(heading)
    figure = drawing.new_figure(width, below + height + above)
    inches = figure.dpi_scale_trans
    top = below + height
    figure.text(0.55, top + above - 0.38, _title(result), size=14, weight="bold", transform=inches)
    for row, line in enumerate(heading):
        y = top + above - 0.62 - _LINE_HEIGHT * row
        figure.text(0.55, y, literal(line), color=MUTED, size=9.5, transform=inches)
    if view is not None:
        axes = add_axes(figure, 0.55, top - map_height, map_width, map_height)
        scene_map.draw(axes, view)
        drawing.caption(axes, literal(shortened(scene.units, 60)))
        drawing.add_legend(figure, keys, (0.45, 0.15 + legend_height), "upper left", columns)
    if result.agent_values:
        names = [shortened(name, 18) for name in result.agent_values] if named else []
        indent = max((drawing.text_width(figure, name, 8.5) for name in names), default=0) / 72
        left = map_width + (0.65 if view is None else 0.9) + min(indent, 1.6)
        draw_values(
            add_axes(figure, left, top - bars_height, width - left - 0.3, bars_height), result
        )
    return figure


def _title(result: Result) -> str:
    value = number(result.value)
    if result.sense == "min":
        return f"The worst-off robot's value is {value}"
    unit = "" if wording.worst_agent(result) else " of what all actions would give it"
    return f"The worst-off robot gets {value}{unit}"


def _heading(scene: Scene, result: Result) -> list[str]:
    cost = "" if result.cost is None else f" at a cost of {wording.amount(result.cost)}"
    lines = [
        f"{result.algorithm} chose {len(result.selected):,} of "
        f"{counted(len(scene.actions), 'action')} for {counted(len(result.agent_values), 'robot')}"
        f"{cost}; {wording.quality(result)}"
    ]
    lines += wording.qualifications(result)
    replanned = result.attack.replanned if result.attack else None
    lists = {
        "Chosen": result.selected,
        "Installed": result.installed,
        "Replanned": replanned.selected if replanned else (),
    }
    unplaced = {action.name for action in scene.actions if action.x is None}
    for label, names in lists.items():
        if unplaced.intersection(names):
            lines.append(f"{label}: {listed([shortened(name) for name in names], 20)}")
    return [shortened(line, 600) for line in lines]


def _legend_shape(keys: Sequence[Artist], width: float) -> tuple[int, float]:
    """The number of columns, and the height."""
    rows = math.ceil(len(keys) / int(width / _KEY_WIDTH))
    return math.ceil(len(keys) / max(rows, 1)), _LINE_HEIGHT * rows
