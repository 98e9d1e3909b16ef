"""The layers that show whom and what the sites in use serve, and what is still lacking."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from robust_selection.analysis.pictures.drawing import GREEN, PINK, Depth
from robust_selection.analysis.pictures.ground import paint_floor
from robust_selection.analysis.pictures.legend import Key
from robust_selection.analysis.pictures.markers import MOST_DRAWN_APART, Look, candidate_area, mark
from robust_selection.analysis.scene import Scene, ServedTargets, as_array
from robust_selection.problem.entities import Floats
from robust_selection.solvers.result import Result

_LACKING = "worst off lacks"


def covered_floor(axes: Axes, scene: Scene, result: Result) -> Iterator[Key]:
    """Green where some robot wants floor and has it, and pink where the worst off does not."""
    plain = [each for each in scene.covers if not each.quality]  # the others have their own colours
    if len(plain) < len(scene.covers) or scene.wedges or result.base:
        gaps = [ServedTargets(e.points, 1.0 * (e.served == 0), e.spacing) for e in scene.covers]
        yield from _shade(axes, scene, gaps, "unserved", PINK, 0.15)
    yield from _shade(axes, scene, plain, "covered", GREEN, 0.2)
    if own := scene.lacking:
        lacks = ServedTargets(own.points, 1 - own.served, own.spacing)
        yield from _shade(axes, scene, [lacks], _LACKING, PINK, 0.4)


def _shade(
    axes: Axes,
    scene: Scene,
    targets: Sequence[ServedTargets],
    label: str,
    colour: str,
    opacity: float,
) -> Iterator[Key]:
    """Each point as strongly as it is `served`. Walls and candidates show through."""
    if areas := [each for each in targets if each.spacing and each.served.any()]:
        points, strengths = _joined(areas)
        strongest_last = strengths.argsort()
        colours = np.tile(to_rgba(colour), (len(points), 1))
        colours[:, 3] = opacity * strengths[strongest_last]
        spacing = max(area.spacing or 0.0 for area in areas)
        paint_floor(axes, scene, points[strongest_last], spacing, colours)
        yield Patch(fc=colour, alpha=opacity, label=label, lw=0)


def listed_targets(axes: Axes, scene: Scene, result: Result) -> Iterator[Key]:
    """One diamond for each, however many robots want it: full, half full or empty."""
    lists = [each for each in scene.covers if each.spacing is None]
    if not lists:
        return
    points, served = _joined(lists)
    least_served_first = served.argsort()
    places, first = np.unique(_as_numbers(points[least_served_first]), return_index=True)
    served = served[least_served_first][first]
    is_lacked = np.zeros(len(places), bool)
    if (own := scene.lacking) and own.spacing is None:
        is_lacked = np.isin(places, _as_numbers(own.points[own.served == 0]))
    size = math.sqrt(np.clip(500 / math.sqrt(len(places) + 1), 2, 42))
    kinds: dict[str, tuple[Any, dict[str, Any]]] = {
        "covered target": (served >= 1, {}),
        "partly covered": ((served > 0) & (served < 1), {"fillstyle": "bottom", "mfcalt": "white"}),
        "uncovered target": ((served == 0) & ~is_lacked, {"mfc": "white"}),
        _LACKING: (is_lacked, {"mfc": "white", "mec": PINK, "mew": 1.4}),
    }
    for label, (is_such, own_style) in kinds.items():
        if len(such := places[is_such]):
            style = {"ls": "none", "marker": "D", "color": GREEN, "mew": 0.7, **own_style}
            is_many = len(such) > MOST_DRAWN_APART
            axes.plot(
                such.real, such.imag, ms=size, zorder=Depth.TARGETS, rasterized=is_many, **style
            )
            yield Line2D([], [], ms=6, label=label, **style)


def _joined(targets: Sequence[ServedTargets]) -> tuple[Floats, Floats]:
    return np.vstack([t.points for t in targets]), np.concatenate([t.served for t in targets])


def _as_numbers(points: Floats) -> Any:
    """Complex numbers, which NumPy can compare as wholes."""
    return points[:, 0] + 1j * points[:, 1]


def best_sites(axes: Axes, scene: Scene, result: Result) -> Iterator[Key]:
    """A line from each robot to the chosen site that it gains most from."""
    robots, sites = scene.robot_points, scene.site_points
    straight = {r: s for r, s in scene.serves.items() if r not in scene.ways}
    lines = [[robots[r], sites[s]] for r, s in straight.items() if r in robots and s in sites]
    if lines:
        style: dict[str, Any] = {"color": GREEN, "linewidth": 1.2, "alpha": 0.7}
        axes.add_collection(LineCollection(lines, zorder=Depth.LINES, **style), autolim=False)
        yield Line2D([], [], label="its site" if result.assignment else "gains most from", **style)


def helpful_sites(axes: Axes, scene: Scene, result: Result) -> Iterator[Key]:
    """A disc on each site that would help the worst-off robot, larger for more."""
    sites = scene.site_points
    shares = {name: share for name, share in scene.would_help.items() if name in sites}
    areas = candidate_area(len(sites)) * (3 + 18 * np.array(list(shares.values())))
    look = Look("o", areas, f"{PINK}55", "none", Depth.OVERLAYS, 0)
    return mark(axes, "would help worst off", as_array([sites[name] for name in shares]), look)
