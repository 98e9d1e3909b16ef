"""The legend under a map, made of whatever its layers drew."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from robust_selection.analysis.pictures import drawing

# In inches.
_KEY_WIDTH, _LINE_HEIGHT = 1.3, 0.19
_SCALE_WIDTH, _SCALE_HEIGHT, _SCALE_ROW = 2.0, 0.09, 0.42


class ColourScale(NamedTuple):
    """The key of a layer whose colours stand for numbers."""

    label: str
    colours: ScalarMappable

    def get_label(self) -> str:
        return self.label


Key = Artist | ColourScale  # an artist is shown with its label


def add_below(figure: Figure, keys: Iterable[Key]) -> None:
    """Make the figure taller by what the keys need. Of several with one label, one is shown."""
    distinct = {key.get_label(): key for key in keys}.values()
    marks = [key for key in distinct if not isinstance(key, ColourScale)]
    scales = [key for key in distinct if isinstance(key, ColourScale)]
    width = figure.get_figwidth()
    rows = math.ceil(len(marks) / int((width - 0.1) / _KEY_WIDTH))
    height = 0.1 + _LINE_HEIGHT * rows + _SCALE_ROW * len(scales)
    drawing.enlarge(figure, below=height)
    if marks:
        add_keys(figure, marks, (width / 2, height), math.ceil(len(marks) / rows))
    for row, scale in enumerate(scales):
        bottom = 0.28 + _SCALE_ROW * row
        bar = drawing.add_axes(figure, width / 2 - 0.3, bottom, _SCALE_WIDTH, _SCALE_HEIGHT)
        figure.colorbar(scale.colours, cax=bar, orientation="horizontal")
        bar.tick_params(length=2, labelsize=7.5)
        bar.xaxis.set_major_locator(MaxNLocator(4))
        bar.text(-0.05, 0.5, scale.label, ha="right", va="center", transform=bar.transAxes)


def add_keys(
    figure: Figure, keys: Sequence[Any], top_middle: tuple[float, float], columns: int, **style: Any
) -> None:
    """At a place in inches."""
    figure.legend(
        handles=keys,
        loc="upper center",
        bbox_to_anchor=top_middle,
        bbox_transform=figure.dpi_scale_trans,
        ncol=columns,
        handlelength=1.2,
        handletextpad=0.5,
        columnspacing=1.2,
        borderaxespad=0,
        **style,
    )
