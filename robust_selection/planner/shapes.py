"""The layers of the picture, as shapes in metres that the page can draw at any zoom.

They are drawn on axes that are never rendered, and read back. So the page shows what `--plot`
shows, and a new layer needs no code here. Sites and robots are left to the page, which moves them.
"""

import base64
import io
from collections.abc import Iterable, Iterator
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection, PathCollection
from matplotlib.colors import to_hex, to_rgba
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from PIL import Image

from robust_selection.analysis.pictures import markers
from robust_selection.analysis.pictures.legend import ColourScale, Key
from robust_selection.analysis.pictures.scene_map import GROUND_LAYERS, PLAN_LAYERS
from robust_selection.analysis.scene import Scene
from robust_selection.solvers.result import Result

Shape = dict[str, Any]

_PIXELS_PER_POINT = 4 / 3
_COMMANDS = {Path.MOVETO: "M", Path.LINETO: "L", Path.CURVE3: "Q", Path.CURVE4: "C"}


class Layers:
    """Keeps its axes, which take longer to make than a plan takes to draw."""

    def __init__(self) -> None:
        self._axes = Figure().add_axes((0, 0, 1, 1))

    def ground(self, scene: Scene) -> Shape:
        return self._drawn(key for layer in GROUND_LAYERS for key in layer(self._axes, scene))

    def plan(self, scene: Scene, result: Result) -> Shape:
        layers = (layer for layer in PLAN_LAYERS if layer is not markers.sites_and_robots)
        return self._drawn(key for layer in layers for key in layer(self._axes, scene, result))

    def _drawn(self, drawing: Iterable[Key]) -> Shape:
        axes = self._axes
        keys = {key.get_label(): _key(key) for key in drawing}
        artists = [*axes.images, *axes.collections, *axes.patches, *axes.lines]
        artists.sort(key=lambda artist: artist.get_zorder())
        shapes = [shape for artist in artists for shape in _shapes(artist, axes)]
        for artist in (*artists, *axes.texts):
            artist.remove()
        return {"shapes": shapes, "keys": list(keys.values())}


def _shapes(artist: Any, axes: Axes) -> Iterator[Shape]:
    """An `image` fills the unit square before its `matrix`. A `path` is in metres, or else in
    pixels round each of the points that it is `at`, each with its scale.
    """
    if isinstance(artist, AxesImage):
        yield _image(artist, axes)
    elif isinstance(artist, Patch):
        path = (artist.get_transform() - axes.transData).transform_path(artist.get_path())
        yield {"path": _outline(path), **_style(artist)}
    elif isinstance(artist, Line2D):
        if artist.get_linestyle() != "None":
            yield {"path": _outline(artist.get_path()), **_line_style(artist)}
        if artist.get_marker() != "None":
            at = [[*point, 1] for point in np.asarray(artist.get_xydata()).round(3).tolist()]
            yield _marker(artist) | {"at": at}
    elif isinstance(artist, PathCollection):
        scales = cycle(np.sqrt(artist.get_sizes()).tolist())
        points = np.round(np.asarray(artist.get_offsets()), 3).tolist()
        at = [[*point, next(scales)] for point in points]
        yield {"path": _in_pixels(artist.get_paths()[0], 1), "at": at, **_style(artist)}
    elif isinstance(artist, Collection):
        yield {"path": "".join(map(_outline, artist.get_paths())), **_style(artist)}


def _image(image: Any, axes: Axes) -> Shape:
    pixels = image.to_rgba(image.get_array(), alpha=image.get_alpha(), bytes=True)
    file = io.BytesIO()
    rising = pixels if image.origin == "lower" else pixels[::-1]
    Image.fromarray(np.ascontiguousarray(rising)).save(file, "PNG", compress_level=1)
    left, right, bottom, top = image.get_extent()
    square = Affine2D().scale(right - left, top - bottom).translate(left, bottom)
    matrix = (square + (image.get_transform() - axes.transData)).get_matrix()
    return {
        "image": f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}",
        "matrix": matrix[:2].T.ravel().tolist(),
    }


def _outline(path: Path) -> str:
    return "".join(
        _COMMANDS[code] + " ".join(f"{each:.3f}" for each in points) if code in _COMMANDS else "Z"
        for points, code in path.iter_segments(simplify=False)
    )


def _in_pixels(path: Path, points: float) -> str:
    scale = points * _PIXELS_PER_POINT
    return _outline(path.transformed(Affine2D().scale(scale, -scale)))


def _colour(colour: Any, alpha: float | None = None) -> str:
    """The first, if a collection has several."""
    if not isinstance(colour, str) and np.ndim(colour) == 2:
        colour = colour[0] if len(colour) else "none"
    return to_hex(to_rgba(colour, alpha), keep_alpha=True)


def _style(artist: Any) -> Shape:
    is_filled, dashes = not isinstance(artist, LineCollection), artist.get_linestyle()
    return {
        "fill": _colour(artist.get_facecolor()) if is_filled else "none",
        "stroke": _colour(artist.get_edgecolor()),
        "width": float(np.ravel(artist.get_linewidth())[0]) * _PIXELS_PER_POINT,
        "dashed": bool(dashes[0][1]) if isinstance(dashes, list) else dashes not in ("-", "solid"),
    }


def _line_style(line: Line2D) -> Shape:
    return {
        "fill": "none",
        "stroke": _colour(line.get_color(), line.get_alpha()),
        "width": line.get_linewidth() * _PIXELS_PER_POINT,
        "dashed": line.is_dashed(),
    }


def _marker(line: Line2D) -> Shape:
    marker = MarkerStyle(line.get_marker())
    path = marker.get_transform().transform_path(marker.get_path())
    opacity = line.get_alpha() if line.get_fillstyle() == "full" else 0.4
    return {
        "path": _in_pixels(path, line.get_markersize()),
        "fill": _colour(line.get_markerfacecolor(), opacity),
        "stroke": _colour(line.get_markeredgecolor()),
        "width": line.get_markeredgewidth() * _PIXELS_PER_POINT,
    }


def _key(key: Key) -> Shape:
    """A shape in pixels round the origin, or the colours of a scale with its ends."""
    if isinstance(key, ColourScale):
        ends = key.colours.get_clim()
        colours = key.colours.to_rgba(np.linspace(*ends, 5))
        label = f"{key.label}, {ends[0]:.3g} to {ends[1]:.3g}"
        return {"label": label, "colours": list(map(_colour, colours))}
    if not isinstance(key, Line2D):
        shape = {"path": "M-7 -5H7V5H-7Z", **_style(key)}
    elif key.get_marker() == "None":
        shape = {"path": "M-7 0H7", **_line_style(key)}
    else:
        shape = _marker(key)
    return {"label": key.get_label(), **shape}
