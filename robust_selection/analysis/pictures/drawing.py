"""What all pictures share: the style, names as plain text, and labels that do not collide."""

import base64
import contextlib
import enum
import io
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

from robust_selection.analysis.wording import PICTURE_MARK
from robust_selection.problem.errors import InputError
from robust_selection.problem.text import printable

INK, MUTED, RULE = "#1f2933", "#5f6c7b", "#d5dbe1"
BLUE, AMBER, RED, PURPLE = "#2166ac", "#f5a300", "#c62828", "#7b3294"
TEAL, BROWN, GREY = "#00696b", "#8a5a00", "#a9b4bf"
GREEN, PINK, KEEPOUT = "#2e9e5b", "#d6338f", "#7a5230"

_STYLE: dict[str, Any] = {
    "font.size": 9,
    "text.color": INK,
    "axes.edgecolor": RULE,
    "axes.labelcolor": MUTED,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "robust_selection",
}
_LABEL_SIZE = 8
_DIRECTIONS = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1))


class Depth(float, enum.Enum):
    """What lies over what on a map, from the bottom up: Matplotlib's `zorder`."""

    MAP = 1.0
    FLOOR = 1.1
    KEEPOUT = 1.2
    OVERLAYS = 1.5
    CANDIDATES = 2.0
    LINES = 2.1
    TARGETS = 2.2
    LABELS = 2.5
    ROBOTS = 3.0
    MARKED_ROBOTS = 4.0
    SITES = 6.0
    CHOSEN_SITES = 7.0


@contextlib.contextmanager
def style() -> Iterator[None]:
    """Starts from the defaults, since a user's `text.usetex` would hand names to LaTeX."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def new_figure(width: float, height: float) -> Figure:
    figure = Figure((width, height), dpi=72)
    FigureCanvasAgg(figure)
    return figure


def save(figure: Figure, path: Path) -> None:
    """As PNG, SVG or PDF, by the suffix."""
    kind = path.suffix.lower().lstrip(".")
    if kind not in ("png", "svg", "pdf"):
        raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf")
    path.write_bytes(rendered(figure, kind))


def rendered(figure: Figure, kind: str) -> bytes:
    undated: dict[str, Any] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=160, metadata=undated[kind] | {"Creator": PICTURE_MARK})
    return buffer.getvalue()


def data_address(picture: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(picture).decode()}"


def fit(extent: Sequence[float] | np.ndarray, width: float, height: float) -> tuple[float, float]:
    scale = min(width / extent[0], height / extent[1])
    return extent[0] * scale, extent[1] * scale


def add_axes(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    """In inches."""
    across, up = figure.get_size_inches()
    return figure.add_axes((left / across, bottom / up, width / across, height / up))


def enlarge(figure: Figure, *, below: float) -> None:
    """By so many inches. The axes keep their sizes, and their places from the top."""
    width, height = figure.get_size_inches()
    boxes = [(axes, axes.get_position(original=True)) for axes in figure.axes]
    figure.set_size_inches(width, height + below)
    kept = height / (height + below)
    for axes, box in boxes:
        axes.set_position((box.x0, 1 - kept * (1 - box.y0), box.width, kept * box.height))


def shortened(name: str, limit: int = 22) -> str:
    """Keeps both ends, because the names in a fleet often differ only in their last digits."""
    text = printable(name).replace("\ufffe", "?").replace("\uffff", "?")  # not allowed in SVG
    return text if len(text) <= limit else f"{text[: limit - 8]}…{text[-7:]}"


def literal(text: str) -> str:
    """Keeps Matplotlib from reading `$a_b$` as a formula."""
    return text.replace("$", r"\$")


def text_width(figure: Figure, text: str, size: float, weight: str = "normal") -> float:
    """In points."""
    renderer = figure.canvas.get_renderer()  # type: ignore[attr-defined]
    font = FontProperties(size=size, weight=weight)
    pixels = renderer.get_text_width_height_descent(text, font, ismath=False)[0]
    return 1.04 * pixels * 72 / figure.dpi


def caption(axes: Axes, text: str) -> None:
    axes.set_title(text, loc="left", size=8.5, color=MUTED, pad=5)


class Label(NamedTuple):
    x: float
    y: float
    text: str
    colour: str = INK
    essential: bool = False


def place_labels(axes: Axes, labels: Sequence[Label], markers: Sequence[Any]) -> None:
    """Put each label, in order, where it covers nothing. Without room, only essential ones show."""
    figure: Any = axes.figure
    axes.apply_aspect()
    per_point = figure.dpi / 72
    centres = axes.transData.transform(np.reshape(markers, (-1, 2))) / per_point
    taken = np.hstack([centres - 5, centres + 5])
    frame = axes.bbox.extents / per_point
    for label in labels:
        weight = "bold" if label.essential else "normal"
        half = np.array([text_width(figure, label.text, _LABEL_SIZE, weight) / 2 + 2, 6])
        anchor = axes.transData.transform((label.x, label.y)) / per_point
        directions = np.array(_DIRECTIONS)
        gaps = 9 / np.hypot(*directions.T)[:, None]
        offsets = directions * (half + gaps)
        boxes = np.hstack([anchor + offsets - half, anchor + offsets + half])
        overlap = (boxes[:, None, :2] < taken[:, 2:]) & (boxes[:, None, 2:] > taken[:, :2])
        outside = (boxes[:, :2] < frame[:2]).any(axis=1) | (boxes[:, 2:] > frame[2:]).any(axis=1)
        covered = overlap[..., 0] & overlap[..., 1]
        # Better over a few markers than over another label, and anything but outside.
        cost = covered.sum(axis=1) + 20 * covered[:, len(centres) :].sum(axis=1) + 1000 * outside
        best = int(cost.argmin())
        if cost[best] and not label.essential:
            continue
        taken = np.vstack([taken, boxes[best]])
        axes.annotate(
            literal(label.text),
            (label.x, label.y),
            xytext=tuple(offsets[best]),
            textcoords="offset points",
            ha="center",
            va="center",
            size=_LABEL_SIZE,
            weight=weight,
            color=label.colour,
            bbox={"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.85},
            zorder=Depth.LABELS,
        )
