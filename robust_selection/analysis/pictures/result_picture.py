"""The picture of a result: its map beside each robot's value. All lengths are in inches."""

import textwrap
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from robust_selection.analysis import wording
from robust_selection.analysis.pictures import drawing, legend
from robust_selection.analysis.pictures.drawing import MUTED, literal, shortened
from robust_selection.analysis.pictures.scene_map import MapPanels, view_of
from robust_selection.analysis.pictures.value_bars import MOST_NAMED_BARS, draw_values
from robust_selection.analysis.scene import Scene
from robust_selection.analysis.wording import counted
from robust_selection.problem.text import listed
from robust_selection.solvers.result import Result
from robust_selection.solvers.settings import GIVEN

_MARGIN, _LINE_HEIGHT, _LETTER_WIDTH = 0.55, 0.19, 0.075


def save_picture(path: Path, scene: Scene, result: Result) -> None:
    with drawing.style():
        drawing.save(_picture(scene, result), path)


def _picture(scene: Scene, result: Result) -> Figure:
    view = view_of(scene)
    panels = view and MapPanels(scene, view, 6.6, 5.4)
    named = len(result.agent_values) <= MOST_NAMED_BARS
    bars_height = 0.42 * max(1, len(result.agent_values)) if named else np.inf
    if panels:
        height = max(panels.height, min(bars_height * 0.45, 4.5))
        width, bars_left = max(7.5, panels.width + 4.0), panels.width + 0.9
    else:
        height, width, bars_left = min(bars_height, 4.5), 7.5, 0.65
    bars_height = min(bars_height, height)
    letters = int((width - 0.8) / _LETTER_WIDTH)
    heading = [line for text in _heading(scene, result) for line in textwrap.wrap(text, letters)]
    # Under the bars stand their ticks, and three lines on any attack.
    top = max(height + 0.35, bars_height + (0.75 if result.attack else 0))
    figure = drawing.new_figure(width, top + 0.85 + _LINE_HEIGHT * len(heading))
    keys = panels.draw(figure, _MARGIN, top, result) if panels else []
    if result.agent_values:
        names = [shortened(name, 18) for name in result.agent_values] if named else []
        indent = max((drawing.text_width(figure, name, 8.5) for name in names), default=0) / 72
        left = bars_left + min(indent, 1.6)
        axes = drawing.add_axes(figure, left, top - bars_height, width - left - 0.3, bars_height)
        draw_values(axes, result)
    legend.add_below(figure, keys)
    inches, top = figure.dpi_scale_trans, figure.get_figheight()
    figure.text(_MARGIN, top - 0.38, _title(result), size=14, weight="bold", transform=inches)
    for row, line in enumerate(heading):
        y = top - 0.62 - _LINE_HEIGHT * row
        figure.text(_MARGIN, y, literal(line), color=MUTED, size=9.5, transform=inches)
    return figure


def _title(result: Result) -> str:
    value = literal(wording.fleet_value(result))
    if result.sense == "min":
        return f"The worst-off robot's value is {value}"
    unit = "" if wording.worst_agent(result) else " of what all actions would give it"
    return f"The worst-off robot gets {value}{unit}"


def _heading(scene: Scene, result: Result) -> list[str]:
    cost = "" if result.cost is None else f" at a cost of {wording.amount(result.cost)}"
    how = {"refined": "chosen", GIVEN: "given"}.get(
        result.algorithm, f"chosen by the algorithm {result.algorithm}"
    )
    lines = [
        f"{counted(len(result.selected), 'site')} {how} for "
        f"{counted(len(result.agent_values), 'robot')}{cost}, out of "
        f"{counted(len(scene.actions), 'candidate')}; {wording.quality(result)}"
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
