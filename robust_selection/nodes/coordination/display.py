"""What the coordinator publishes for other ROS software: the map, poses and markers."""

import array
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Pose, PoseArray
from nav_msgs.msg import OccupancyGrid as GridMessage
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from robust_selection.nodes.common.base import FleetNode
from robust_selection.nodes.coordination.live_scenario import LiveScenario
from robust_selection.problem.cameras import yaw_of
from robust_selection.problem.entities import Action, Agent
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.links import BASE
from robust_selection.problem.reachable import is_kept_out
from robust_selection.problem.site_rules import Rules
from robust_selection.problem.text import printable
from robust_selection.protocol.coordinator.coordinator import Coordinator
from robust_selection.protocol.coordinator.roster import REMOVED
from robust_selection.protocol.wire import topics
from robust_selection.scenario.model import Scenario
from robust_selection.scenario.objectives.backhaul import base_of, uplinks

_GREY, _GREEN, _PURPLE = (0.55, 0.55, 0.55), (0.0, 0.62, 0.45), (0.5, 0.3, 0.7)
_BLUE, _RED, _BLACK, _ORANGE = (0.0, 0.45, 0.7), (0.84, 0.15, 0.15), (0.1,) * 3, (0.9, 0.6, 0.0)
# By marker namespace: the shape, the colour, and whether each is drawn large, with its name.
_LOOKS = {
    "candidates": (Marker.SPHERE_LIST, _GREY, False),
    "forbidden": (Marker.CUBE_LIST, _BLACK, False),
    "keepout": (Marker.CUBE_LIST, _ORANGE, False),
    "installed": (Marker.SPHERE_LIST, _PURPLE, True),
    "selected": (Marker.SPHERE_LIST, _GREEN, True),
    "failed": (Marker.SPHERE_LIST, _RED, True),
    "robots": (Marker.CUBE_LIST, _BLUE, True),
    "removed": (Marker.CUBE_LIST, _RED, True),
}
Placed = Sequence[Action | Agent]


class Display:
    def __init__(self, node: FleetNode, frame: str) -> None:
        self._node = node
        self._frame = frame
        self._poses = node._open_publisher(topics.POSES)
        self._markers = node._open_publisher(topics.MARKERS)
        self._map = node._open_publisher(topics.MAP)
        self._robots: dict[str, Agent] = {}
        self._shown: dict[str, object] = {}

    def show(self, coordinator: Coordinator, problem: LiveScenario) -> None:
        """Publishes only where something other than a robot's position has changed."""
        if problem.lack:
            return
        scenario, selection, census = problem.scenario, coordinator.selection, coordinator.census
        if scenario.grid and self._is_new("map", scenario.grid):
            self._map.publish(self._grid_message(scenario.grid))
        failed, actions = set(coordinator.failed_actions), coordinator.problem.actions
        selected = [
            each for each in (selection.actions if selection else ()) if each.name not in failed
        ]
        is_new = selection and self._is_new("poses", (selection.run, selected))
        if is_new and _placed(actions) and len(_placed(selected)) == len(selected):
            poses = [_pose(action) for action in selected]
            self._poses.publish(PoseArray(header=self._header(), poses=poses))
        gone = {n: robot for n, robot in self._robots.items() if census.absent.get(n) == REMOVED}
        working = {name: Agent(name, beat.x, beat.y) for name, beat in census.ready.items()}
        self._robots = working | gone
        state = (coordinator.problem, selection, failed, set(working), set(gone))
        if self._is_new("markers", state):
            things = _sites_by_kind(coordinator, scenario.keepout)
            things |= {"selected": selected, "robots": [*working.values()]}
            markers = self._marker_array(things | {"removed": [*gone.values()]})
            markers.markers += self._lines(scenario, _placed([*things["installed"], *selected]))
            self._markers.publish(markers)

    def withdraw(self) -> None:
        self._shown.clear()
        for publisher in (self._poses, self._markers, self._map):
            publisher.withdraw()

    def _is_new(self, what: str, state: object) -> bool:
        before, self._shown[what] = self._shown.get(what), state
        return state != before

    def _marker_array(self, things: dict[str, Placed]) -> Any:
        everything = np.array([(e.x, e.y) for each in things.values() for e in _placed(each)])
        size = max(float(np.ptp(everything, axis=0).max()) / 40, 0.1) if len(everything) else 0.1
        markers = [Marker(header=self._header(), action=Marker.DELETEALL)]
        for kind, (shape, colour, is_named) in _LOOKS.items():
            if placed := _placed(things[kind]):
                markers.append(self._marker(kind, shape, size if is_named else size / 3, colour))
                markers[-1].points = [_point(each) for each in placed]
            for each in placed if is_named else ():
                label = self._marker("names", Marker.TEXT_VIEW_FACING, size * 0.8, colour)
                label.id, label.text = len(markers), printable(each.name)
                label.pose.position = _point(each)
                label.pose.position.y += size * 1.2
                markers.append(label)
        return MarkerArray(markers=markers)

    def _lines(self, scenario: Scenario, in_use: Sequence[Any]) -> list[Any]:
        """The cameras' views, and the links that are left among the sites that work."""
        places: dict[str, Any] = {site.name: (site.x, site.y) for site in in_use}
        lines: list[tuple[str, Any]] = []
        for wedge, site in itertools.product(scenario.wedges, in_use):
            corners = wedge.outline(places[site.name], yaw_of(site) or 0.0, scenario.grid)
            lines.append(("views", [*corners, corners[0]]))
        if scenario.backhaul:
            places[BASE] = base_of(scenario.backhaul)
            links = uplinks(scenario.backhaul, in_use).items()
            lines += [("links", [places[site], places[nearer]]) for site, nearer in links]
        markers: list[Any] = []
        for kind, points in lines:
            marker = self._marker(
                kind, Marker.LINE_STRIP, 0.08, _BLUE if kind == "views" else _BLACK
            )
            marker.id, marker.points = (
                len(markers),
                [Point(x=float(x), y=float(y)) for x, y in points],
            )
            markers.append(marker)
        return markers

    def _marker(self, name: str, shape: int, scale: float, colour: tuple[float, ...]) -> Any:
        marker = Marker(header=self._header(), ns=name, type=shape)
        marker.scale.x = marker.scale.y = marker.scale.z = scale
        marker.color = ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=1.0)
        return marker

    def _grid_message(self, grid: OccupancyGrid) -> Any:
        message = GridMessage(header=self._header())
        info, (x, y, yaw) = message.info, grid.origin
        info.resolution = float(grid.resolution)
        info.height, info.width = grid.cells.shape
        info.origin.position = Point(x=float(x), y=float(y))
        info.origin.orientation.z, info.origin.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        message.data = array.array("b", grid.cells.tobytes())
        return message

    def _header(self) -> Any:
        return Header(frame_id=self._frame, stamp=self._node.get_clock().now().to_msg())


def _sites_by_kind(coordinator: Coordinator, keepout: OccupancyGrid | None) -> dict[str, Placed]:
    actions, constraint = coordinator.problem.actions, coordinator.problem.constraint
    kinds = dict.fromkeys(constraint.installed, "installed")
    for index in constraint.forbidden if isinstance(constraint, Rules) else ():
        site = actions[index]
        is_inside = keepout and _placed([site]) and is_kept_out(keepout, np.array([site.x, site.y]))
        kinds[index] = "keepout" if is_inside else "forbidden"
    failed = set(coordinator.failed_actions)
    sites: dict[str, list[Action]] = {kind: [] for kind in _LOOKS}
    for index, action in enumerate(actions):
        sites["failed" if action.name in failed else kinds.get(index, "candidates")].append(action)
    return dict(sites)


def _placed(things: Placed) -> Placed:
    return [each for each in things if each.x is not None and each.y is not None]


def _pose(site: Action) -> Any:
    pose, half = Pose(position=_point(site)), (yaw_of(site) or 0.0) / 2
    pose.orientation.z, pose.orientation.w = math.sin(half), math.cos(half)
    return pose


def _point(thing: Any) -> Any:
    return Point(x=float(thing.x), y=float(thing.y))
