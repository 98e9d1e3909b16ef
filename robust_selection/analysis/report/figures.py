"""The figures of the page, as SVG of a given width in inches."""

from collections.abc import Sequence

import numpy as np
from matplotlib.ticker import MaxNLocator

from robust_selection.analysis.pictures import drawing, legend
from robust_selection.analysis.pictures.drawing import BLUE, MUTED, RED, RULE, add_axes
from robust_selection.analysis.pictures.scene_map import MapPanels, view_of
from robust_selection.analysis.pictures.value_bars import value_colours
from robust_selection.analysis.scene import Scene
from robust_selection.solvers.result import Progress, Result


def map_svg(scene: Scene, result: Result, width: float) -> bytes | None:
    """None where nothing has a position."""
    if (view := view_of(scene)) is None:
        return None
    with drawing.style():
        panels = MapPanels(scene, view, width - 0.6, 5.6)
        top = panels.height + 0.3
        figure = drawing.new_figure(width, top + 0.3)
        keys = panels.draw(figure, (width + 0.4 - panels.width) / 2, top, result)
        if any(key.get_label() == "robot" for key in keys):  # here no bars explain their colours
            what = "assured value" if result.failed_actions else "robot's value"
            keys.append(legend.ColourScale(what, value_colours(result)))
        legend.add_below(figure, keys)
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
