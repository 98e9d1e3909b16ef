"""A timeline on its scene: what the animation and the page's slider have in common."""

import bisect
import math
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from robust_selection.analysis.pictures.drawing import AMBER, BLUE, GREY, MUTED, Depth
from robust_selection.analysis.pictures.markers import candidate_area
from robust_selection.analysis.pictures.scene_map import draw_ground, view_of
from robust_selection.analysis.scene import Scene
from robust_selection.analysis.timeline import Incident, Moment, Timeline
from robust_selection.problem.entities import Agent, Floats

SERIES_COLOURS = {"best_value": AMBER, "first_value": MUTED, "value": BLUE}  # in drawing order
MOST_NAMES = 12  # of robots, and of sites; more labels that cannot give way would hide the map
TRAIL = "#c3d9ec"
_MOST_TRAILS = 30

Site = tuple[str, float, float]  # live candidates can move and keep their names


class MovingScene:
    """`view` is None where nothing has a position."""

    def __init__(self, scene: Scene, timeline: Timeline) -> None:
        self.timeline = timeline
        moments = timeline.moments
        self.robots = list(dict.fromkeys(name for each in moments for name in each.positions))
        self._candidates = scene.site_points
        self._event_times = [event.t for event in timeline.events]
        corners = []
        for moment in moments:
            points = [*moment.positions.values(), *moment.sites.values()]
            corners += [np.min(points, axis=0), np.max(points, axis=0)] if points else []
        # The view is to hold every moment, so the corners of each stand in for the robots.
        agents = tuple(Agent(str(count), *corner) for count, corner in enumerate(corners))
        self.scene = replace(scene, agents=agents, covers=())
        self.view = view_of(self.scene)

    def frames(self, most: int) -> list[Moment]:
        """Evenly spread, with the first moment and the last."""
        moments = self.timeline.moments
        step = max(1, math.ceil((len(moments) - 1) / (most - 1)))
        return [*moments[:-1:step], *moments[-1:]]

    def sites(self, moment: Moment) -> dict[Site, str]:
        """The role of each site that stands out: chosen, installed or failed."""
        roles = {
            "chosen": moment.selected,
            "installed": self.timeline.installed,
            "failed": moment.failed,
        }
        return {
            (name, point[0], point[1]): role
            for role, names in roles.items()
            for name in names
            if (point := moment.sites.get(name) or self._candidates.get(name))
        }

    @staticmethod
    def robot_roles(moment: Moment) -> dict[str, str]:
        """Of each robot with a position: present, worst or absent."""
        present = set(moment.agents)
        return {
            name: "worst" if name == moment.worst else "present" if name in present else "absent"
            for name in moment.positions
        }

    def last_event(self, t: float) -> Incident | None:
        count = bisect.bisect_right(self._event_times, t)
        return self.timeline.events[count - 1] if count else None

    def series(self) -> dict[str, Floats]:
        """In drawing order, with NaN where a value is not known."""
        moments, known = self.timeline.moments, self.timeline.series
        return {
            key: np.array([getattr(moment, key) for moment in moments], np.float64)
            for key in SERIES_COLOURS
            if key in known
        }

    def top(self) -> float:
        """Of the chart's scale, which begins at 0."""
        return max((float(np.nanmax(each)) for each in self.series().values()), default=0) or 1.0

    def draw_background(self, axes: Axes) -> None:
        """The map, the candidates, and where the robots went."""
        assert self.view is not None
        draw_ground(axes, self.scene, self.view)
        for name in self.robots if len(self.robots) <= _MOST_TRAILS else ():
            trail = [each.positions.get(name, (np.nan, np.nan)) for each in self.timeline.moments]
            axes.plot(*np.transpose(trail), color=TRAIL, linewidth=1.2, zorder=Depth.OVERLAYS)
        points = np.reshape(list(self._candidates.values()), (-1, 2))
        area = candidate_area(len(points))
        axes.scatter(
            points[:, 0], points[:, 1], s=area, color=GREY, linewidths=0, zorder=Depth.CANDIDATES
        )
        axes.set(aspect="auto", xticks=[], yticks=[])
