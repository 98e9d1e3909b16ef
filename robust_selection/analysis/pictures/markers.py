"""The top layer of a map: the candidates, the sites in use and the robots, with their names.

Sites in use are drawn over all else. A robot that one would hide is drawn beside it, with a line to
where it stands.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from robust_selection.analysis import wording
from robust_selection.analysis.pictures.drawing import (
    AMBER,
    BROWN,
    GREY,
    INK,
    KEEPOUT,
    MUTED,
    PURPLE,
    RED,
    TEAL,
    Depth,
    Label,
    place_labels,
    shortened,
)
from robust_selection.analysis.pictures.legend import Key
from robust_selection.analysis.pictures.value_bars import MIDDLE_SHADE, value_colours
from robust_selection.analysis.scene import Points, Scene, as_array
from robust_selection.problem.entities import Floats
from robust_selection.solvers.result import Result

MOST_DRAWN_APART = 1000  # more markers than this go into a vector picture as pixels
_MOST_LABELS = 30  # of one kind; more would hide the map
_MOST_NAMED_FAULTS = 3  # removed robots, or outliers, that are named even in a crowd
_CLEARANCE = 17  # points between the centres of a site's star and a robot's ring
_KEY_SIZE = 9  # points, of the largest marker in a legend


class Look(NamedTuple):
    """`area`, in square points, and `fill` are given for all the markers or for each."""

    marker: str
    area: Any
    fill: Any
    edge: str = INK
    depth: Depth = Depth.SITES
    edge_width: float = 0.7


def mark(axes: Axes, label: str, points: Floats, look: Look) -> Iterator[Key]:
    """Draw markers, and give their key if there are any."""
    if not len(points):
        return
    axes.scatter(
        points[:, 0],
        points[:, 1],
        marker=look.marker,
        s=look.area,
        facecolors=look.fill,
        edgecolors=look.edge,
        linewidths=look.edge_width,
        zorder=look.depth,
        rasterized=len(points) > MOST_DRAWN_APART,
    )
    largest = _KEY_SIZE * (1.3 if look.marker == "*" else 1)
    yield Line2D(
        [],
        [],
        linestyle="none",
        marker=look.marker,
        ms=min(max(math.sqrt(np.max(look.area)), 4), largest),
        mfc=look.fill if isinstance(look.fill, str) else MIDDLE_SHADE,
        mec=look.edge,
        mew=look.edge_width,
        label=label,
    )


def candidate_area(count: int) -> float:
    return float(np.clip(250 / math.sqrt(count + 1), 1.5, 14))


def sites_and_robots(axes: Axes, scene: Scene, result: Result) -> Iterator[Key]:
    """One layer, because each keeps clear of the other, and the labels of both."""
    sites, roles = scene.site_points, _site_roles(scene, result)
    in_use = [sites[name] for name in roles]
    named = _named_robots(scene, result)
    robots = scene.robot_points | _moved_aside(axes, scene.robot_points, named, as_array(in_use))
    yield from _mark_sites(axes, scene, roles)
    yield from _mark_robots(axes, robots, result)
    labels = [*_robot_labels(robots, named, result), *_site_labels(sites, roles, scene.loads)]
    absent = [name for name in result.excluded if name in robots][:_MOST_LABELS]
    labels += [Label(*robots[name], shortened(name), MUTED) for name in absent]
    labels.sort(key=lambda label: not label.essential)
    place_labels(axes, labels, [*robots.values(), *in_use])


def _site_roles(scene: Scene, result: Result) -> dict[str, str]:
    """Of the sites that stand out. A later role replaces an earlier one."""
    replanned = result.attack.replanned if result.attack else None
    roles = {
        "replanned": replanned.selected if replanned else (),
        "chosen": result.selected,
        "installed": result.installed,
        "lost site": wording.removed(result, "actions"),
    }
    return {n: role for role, names in roles.items() for n in names if n in scene.site_points}


def _mark_sites(axes: Axes, scene: Scene, roles: dict[str, str]) -> Iterator[Key]:
    dot = candidate_area(len(scene.site_points))
    star = 260 if len(roles) <= _MOST_LABELS else 90
    looks = {
        "candidate": Look("o", dot, GREY, GREY, Depth.CANDIDATES, 0),
        "forbidden": Look("X", 2.2 * dot, KEEPOUT, KEEPOUT, Depth.CANDIDATES, 0),
        "chosen": Look("*", star, AMBER, depth=Depth.CHOSEN_SITES),
        "installed": Look("s", 0.27 * star, TEAL, "white"),
        "lost site": Look("*", star, RED, depth=Depth.CHOSEN_SITES),
        "replanned": Look("*", star, "white", BROWN, edge_width=1.3),
    }
    roles = dict.fromkeys(scene.forbidden, "forbidden") | roles
    points: dict[str, list[tuple[float, float]]] = {role: [] for role in looks}
    for name, point in scene.site_points.items():
        points[roles.get(name, "candidate")].append(point)
    for role, look in looks.items():
        yield from mark(axes, role, as_array(points[role]), look)


def _mark_robots(axes: Axes, robots: Points, result: Result) -> Iterator[Key]:
    values, removed = wording.assured(result), wording.removed(result, "agents")
    size = float(np.clip(2800 / max(1, len(values)) ** 0.9, 12, 105))
    outliers = [name for name in result.outliers if name not in removed]
    unusual = {*removed, *outliers}
    working = [name for name in robots if name in values and name not in unusual]
    shades = value_colours(result).to_rgba(np.array([values[name] for name in working]))
    ring = Look("o", size + 130, "none", INK, Depth.MARKED_ROBOTS, 1.4)
    groups: dict[str, tuple[Iterable[str | None], Look]] = {
        "robot": (working, Look("o", size, shades, depth=Depth.ROBOTS)),
        "worst off": ([wording.worst_agent(result)], ring),
        "outlier": (outliers, Look("v", size + 30, PURPLE, "white", Depth.MARKED_ROBOTS)),
        "removed": (removed, Look("X", size + 70, RED, "white", Depth.MARKED_ROBOTS)),
        "excluded": (result.excluded, Look("o", size, "white", GREY, Depth.ROBOTS, 1.2)),
    }
    for label, (names, look) in groups.items():
        yield from mark(axes, label, as_array([robots[n] for n in names if n in robots]), look)


def _moved_aside(axes: Axes, robots: Points, named: Iterable[str], sites: Floats) -> Points:
    """Where to draw the named robots that one of these sites would hide."""
    moved: Points = {}
    centres = axes.transData.transform(sites)
    turns = np.exp(2j * np.pi * np.arange(12) / 12)
    ring = _CLEARANCE * np.column_stack([turns.real, turns.imag])
    others = axes.transData.transform(as_array(robots.values()))
    for name in named if len(sites) else ():
        at = axes.transData.transform(robots[name])
        if np.hypot(*(centres - at).T).min() >= 0.6 * _CLEARANCE:
            continue
        taken, places = np.vstack([centres, others]), at + ring
        room = np.linalg.norm(places[:, None] - taken, axis=2).min(axis=1)
        inside = [axes.bbox.padded(-7).contains(*place) for place in places]
        place = places[np.argmax(np.where(inside, room.round(6), -1))]
        others = np.vstack([others, place])
        x, y = axes.transData.inverted().transform(place)
        moved[name] = (x, y)
        line = zip(robots[name], moved[name], strict=True)
        axes.plot(*line, color=INK, linewidth=0.8, zorder=Depth.LABELS)
    return moved


def _named_robots(scene: Scene, result: Result) -> dict[str, bool]:
    """Those to label, the worst off first, and whether the label must show."""
    few, removed = _MOST_NAMED_FAULTS, wording.removed(result, "agents")
    essential = {wording.worst_agent(result), *removed[:few], *result.outliers[:few]}
    names = [name for name in wording.worst_first(result) if name in scene.robot_points]
    return {n: n in essential for n in names if n in essential or len(names) <= _MOST_LABELS}


def _robot_labels(robots: Points, named: Mapping[str, bool], result: Result) -> Iterator[Label]:
    values = wording.assured(result)
    inks = dict.fromkeys(result.outliers, PURPLE)
    inks |= dict.fromkeys(wording.removed(result, "agents"), RED)
    for name, essential in named.items():
        text = f"{shortened(name)}  {wording.own_value(result, values[name], 3)}"
        yield Label(*robots[name], text, inks.get(name, INK), essential)


def _site_labels(
    sites: Points, roles: Mapping[str, str], loads: Mapping[str, str]
) -> Iterator[Label]:
    inks = {"lost site": RED, "chosen": BROWN, "installed": TEAL, "replanned": BROWN}
    for role, ink in inks.items():
        names = [name for name in roles if roles[name] == role]
        must_show = role == "lost site" and len(names) <= _MOST_NAMED_FAULTS
        if len(names) <= _MOST_LABELS:
            for name in names:
                text = f"{shortened(name)}  {loads.get(name, '')}".rstrip()
                yield Label(*sites[name], text, ink, must_show or name in loads)
