"""The scene from above: candidates, the sites in use, and the robots.

Sites in use are drawn over all else. A robot that one would hide is drawn beside it, with a line to
where it stands.
"""

import math
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from robust_selection.analysis import wording
from robust_selection.analysis.pictures import ground
from robust_selection.analysis.pictures.drawing import (
    AMBER,
    BROWN,
    GREY,
    INK,
    MUTED,
    PURPLE,
    RED,
    TEAL,
    Label,
    place_labels,
    shortened,
)
from robust_selection.analysis.pictures.value_bars import value_colours
from robust_selection.analysis.scene import Scene
from robust_selection.problem.entities import Action, Agent, Floats
from robust_selection.solvers.result import Result

_MOST_LABELS = 30  # of one kind; more would hide the map
_MOST_NAMED_FAULTS = 3  # removed robots, or outliers, that are named even in a crowd
_MOST_DRAWN_APART = 1000  # more markers than this go into a vector picture as pixels
_CLEARANCE = 17  # points between the centres of a site's star and a robot's ring
_KEY_SIZE = 9  # points, of the largest marker in a legend
_ROBOT, _SITE = 3, 6  # the order of drawing
_HALO = f"{ground.LACKING}55"
_LINK: dict[str, Any] = {
    "color": ground.COVERED,
    "linewidth": 1.2,
    "alpha": 0.7,
    "label": "gains most from",
}

Points = dict[str, tuple[float, float]]


class _Look(NamedTuple):
    marker: str
    area: Any  # in square points, for all or for each
    fill: Any
    edge: str = INK
    order: float = _SITE
    edge_width: float = 0.7


def bounds(scene: Scene) -> tuple[Floats, Floats] | None:
    """The lower left and upper right corner of the view, or None where nothing has a position."""
    points = _array([*placed(scene.actions).values(), *placed(scene.agents).values()])
    if not len(points):
        return None
    points, margin = np.vstack([points, *(cover.points for cover in scene.covers)]), 0.08
    if scene.grid is not None:
        known = scene.grid.cells >= 0
        rows, columns = np.flatnonzero(known.any(axis=1)), np.flatnonzero(known.any(axis=0))
        if len(rows):
            corners = np.meshgrid([columns[0], columns[-1] + 1], [rows[0], rows[-1] + 1])
            points, margin = np.vstack([points, scene.grid.to_world(*corners).reshape(-1, 2)]), 0.02
    low, high = points.min(axis=0), points.max(axis=0)
    longest = (high - low).max() or 1.0
    half = np.maximum(high - low, 0.3 * longest) / 2 + margin * longest
    return (low + high) / 2 - half, (low + high) / 2 + half


def candidate_area(count: int) -> float:
    return float(np.clip(250 / math.sqrt(count + 1), 1.5, 14))


class SceneMap:
    def __init__(self, scene: Scene, result: Result) -> None:
        self._scene, self._result = scene, result
        self._sites, self._robots = placed(scene.actions), placed(scene.agents)
        self._worst = wording.worst_agent(result)
        self._removed = wording.removed(result, "agents")
        replanned = result.attack.replanned if result.attack else None
        lost = wording.removed(result, "actions")
        # A later role replaces an earlier one.
        roles = {
            "replanned": replanned.selected if replanned else (),
            "chosen": result.selected,
            "installed": result.installed,
            "lost site": lost,
        }
        self._role = {n: role for role, names in roles.items() for n in names if n in self._sites}

    def keys(self) -> list[Artist]:
        """For a legend: only what the picture holds."""
        keys: dict[Any, Artist] = {
            key.get_label(): key for key in ground.backdrop_keys(self._scene)
        }
        marks = {
            label: Line2D(
                [],
                [],
                linestyle="none",
                marker=look.marker,
                ms=min(
                    max(math.sqrt(np.max(look.area)), 4),
                    _KEY_SIZE * (1.3 if look.marker == "*" else 1),
                ),
                mfc=look.fill if isinstance(look.fill, str) else "#3f93c6",
                mec=look.edge,
                mew=look.edge_width,
                label=label,
            )
            for label, points, look in self._marks(self._robots)
            if len(points)
        }
        if self._links():
            keys["link"] = Line2D([], [], **_LINK)
        return list((marks | keys).values())

    def draw(self, axes: Axes, view: tuple[Floats, Floats]) -> None:
        ground.draw_backdrop(axes, self._scene)
        (left, bottom), (right, top) = view
        axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
        axes.tick_params(length=2, labelsize=7.5)
        axes.apply_aspect()
        in_use = [self._sites[name] for name in self._role]
        robots = self._robots | self._moved_aside(axes, _array(in_use))
        axes.add_collection(LineCollection(self._links(), zorder=2.05, **_LINK), autolim=False)
        for _, points, look in self._marks(robots):
            if len(points):
                axes.scatter(
                    points[:, 0],
                    points[:, 1],
                    marker=look.marker,
                    s=look.area,
                    facecolors=look.fill,
                    edgecolors=look.edge,
                    linewidths=look.edge_width,
                    zorder=look.order,
                    rasterized=len(points) > _MOST_DRAWN_APART,
                )
        place_labels(axes, self._labels(robots), [*robots.values(), *in_use])

    def _links(self) -> list[list[tuple[float, float]]]:
        return [
            [self._robots[robot], self._sites[site]]
            for robot, site in self._scene.serves.items()
            if robot in self._robots and site in self._sites
        ]

    def _marks(self, robots: Points) -> list[tuple[str, Floats, _Look]]:
        return [*self._site_marks(), *self._robot_marks(robots), *self._target_marks()]

    def _site_marks(self) -> list[tuple[str, Floats, _Look]]:
        dot = candidate_area(len(self._sites))
        star = 260 if len(self._role) <= _MOST_LABELS else 90
        looks = {
            "candidate": _Look("o", dot, GREY, GREY, 2, 0),
            "forbidden": _Look("X", 2.2 * dot, ground.KEEPOUT, ground.KEEPOUT, 2, 0),
            "chosen": _Look("*", star, AMBER, order=_SITE + 1),
            "installed": _Look("s", 0.27 * star, TEAL, "white"),
            "lost site": _Look("*", star, RED, order=_SITE + 1),
            "replanned": _Look("*", star, "white", BROWN, edge_width=1.3),
        }
        roles = dict.fromkeys(self._scene.forbidden, "forbidden") | self._role
        points: dict[str, list[tuple[float, float]]] = {role: [] for role in looks}
        for name, point in self._sites.items():
            points[roles.get(name, "candidate")].append(point)
        return [(role, _array(points[role]), look) for role, look in looks.items()]

    def _robot_marks(self, robots: Points) -> list[tuple[str, Floats, _Look]]:
        def at(names: Iterable[str | None]) -> Floats:
            return _array([robots[name] for name in names if name in robots])

        result, removed = self._result, set(self._removed)
        values = wording.assured(result)
        size = float(np.clip(2800 / max(1, len(values)) ** 0.9, 12, 105))
        outliers = [name for name in result.outliers if name not in removed]
        unusual = removed.union(outliers)
        working = [name for name in robots if name in values and name not in unusual]
        shades = value_colours(result).to_rgba(np.array([values[name] for name in working]))
        return [
            ("robot", at(working), _Look("o", size, shades, order=_ROBOT)),
            ("worst off", at([self._worst]), _Look("o", size + 130, "none", INK, 4, 1.4)),
            ("outlier", at(outliers), _Look("v", size + 30, PURPLE, "white", 4)),
            ("removed", at(self._removed), _Look("X", size + 70, RED, "white", 5)),
            ("excluded", at(result.excluded), _Look("o", size, "white", GREY, _ROBOT, 1.2)),
        ]

    def _target_marks(self) -> list[tuple[str, Floats, _Look]]:
        """Targets from a list. Those that stand for an area are shaded in the backdrop."""
        listed = [cover for cover in self._scene.covers if cover.spacing is None]
        seen = np.vstack([_array([]), *(cover.points[cover.served > 0] for cover in listed)])
        unseen = np.vstack([_array([]), *(cover.points[cover.served == 0] for cover in listed)])
        size = float(np.clip(300 / math.sqrt(len(seen) + len(unseen) + 1), 2, 24))
        green, pink, lacking = ground.COVERED, ground.LACKING, self._scene.lacking
        marks = [
            ("covered target", seen, _Look("D", size, green, green, 2.1)),
            ("other target", unseen, _Look("D", size, "white", green, 2.1)),
        ]
        if lacking and lacking.spacing is None:
            look = _Look("D", 2.5 * size, "none", pink, 2.2, 1.3)
            marks.append((ground.LACKING_LABEL, lacking.points[lacking.served < 1], look))
        helpful = {n: share for n, share in self._scene.would_help.items() if n in self._sites}
        areas = candidate_area(len(self._sites)) * (3 + 18 * np.array(list(helpful.values())))
        look = _Look("o", areas, _HALO, "none", 1.9, 0)
        return [*marks, ("would help worst off", _array([self._sites[n] for n in helpful]), look)]

    def _moved_aside(self, axes: Axes, sites: Floats) -> Points:
        """Where to draw the named robots that a site in use would hide."""
        moved: Points = {}
        centres = axes.transData.transform(sites)
        turns = np.exp(2j * np.pi * np.arange(12) / 12)
        ring = _CLEARANCE * np.column_stack([turns.real, turns.imag])
        others = axes.transData.transform(_array(self._robots.values()))
        for name in self._named_robots() if len(sites) else ():
            at = axes.transData.transform(self._robots[name])
            if np.hypot(*(centres - at).T).min() >= 0.6 * _CLEARANCE:
                continue
            taken, places = np.vstack([centres, others]), at + ring
            room = np.linalg.norm(places[:, None] - taken, axis=2).min(axis=1)
            inside = [axes.bbox.padded(-7).contains(*place) for place in places]
            place = places[np.argmax(np.where(inside, room.round(6), -1))]
            others = np.vstack([others, place])
            x, y = axes.transData.inverted().transform(place)
            moved[name] = (x, y)
            line = zip(self._robots[name], moved[name], strict=True)
            axes.plot(*line, color=INK, linewidth=0.8, zorder=_ROBOT - 0.1)
        return moved

    def _named_robots(self) -> dict[str, bool]:
        """Those to label, the worst off first, and whether the label must show."""
        result = self._result
        few = _MOST_NAMED_FAULTS
        essential = {self._worst, *self._removed[:few], *result.outliers[:few]}
        names = [name for name in wording.worst_first(result) if name in self._robots]
        return {n: n in essential for n in names if n in essential or len(names) <= _MOST_LABELS}

    def _labels(self, robots: Points) -> list[Label]:
        values = wording.assured(self._result)
        colours = dict.fromkeys(self._result.outliers, PURPLE) | dict.fromkeys(self._removed, RED)
        labels = [
            Label(
                *robots[name],
                f"{shortened(name)}  {wording.number(values[name], 3)}",
                colours.get(name, INK),
                essential,
            )
            for name, essential in self._named_robots().items()
        ]
        inks = {"lost site": RED, "chosen": BROWN, "installed": TEAL, "replanned": BROWN}
        for role, ink in inks.items():
            names = [name for name in self._role if self._role[name] == role]
            must_show = role == "lost site" and len(names) <= _MOST_NAMED_FAULTS
            if len(names) <= _MOST_LABELS:
                labels += [Label(*self._sites[n], shortened(n), ink, must_show) for n in names]
        absent = [name for name in self._result.excluded if name in robots][:_MOST_LABELS]
        labels += [Label(*robots[name], shortened(name), MUTED) for name in absent]
        return sorted(labels, key=lambda label: not label.essential)


def placed(things: Iterable[Action | Agent]) -> Points:
    return {t.name: (t.x, t.y) for t in things if t.x is not None and t.y is not None}


def _array(points: Collection[tuple[float, float]]) -> Floats:
    return np.array(list(points), np.float64).reshape(-1, 2)
