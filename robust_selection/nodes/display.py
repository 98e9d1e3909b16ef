"""What the coordinator publishes for other ROS software: the map, poses and markers."""

import array
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Pose, PoseArray
from nav_msgs.msg import OccupancyGrid as GridMessage
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from robust_selection.nodes.base import FleetNode
from robust_selection.problem.entities import Action, Agent
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.text import printable
from robust_selection.protocol import topics
from robust_selection.protocol.records import Heartbeat

_GREY, _GREEN = (0.55, 0.55, 0.55), (0.0, 0.62, 0.45)
_BLUE, _RED = (0.0, 0.45, 0.7), (0.84, 0.15, 0.15)
Placed = Sequence[Action | Agent]


class Display:
    def __init__(self, node: FleetNode, frame: str, grid: OccupancyGrid | None) -> None:
        self._node = node
        self._frame = frame
        self._poses = node._publisher(topics.POSES)
        self._markers = node._publisher(topics.MARKERS)
        self._map = node._publisher(topics.MAP)
        self._actions: tuple[Action, ...] = ()
        self._selected: tuple[Action, ...] = ()
        self._robots: dict[str, Agent] = {}
        self._shown: object = None
        if grid is not None:
            self._map.publish(self._grid_message(grid))

    def show_selection(self, selected: tuple[Action, ...]) -> None:
        self._selected = selected
        if _placed(self._actions) and len(_placed(selected)) == len(selected):
            poses = [Pose(position=_point(action)) for action in selected]
            self._poses.publish(PoseArray(header=self._header(), poses=poses))

    def update(
        self, actions: tuple[Action, ...], ready: Iterable[Heartbeat], removed: set[str]
    ) -> None:
        """Publishes only where something other than a robot's position has changed."""
        gone = {name: robot for name, robot in self._robots.items() if name in removed}
        self._robots = {beat.name: Agent(beat.name, beat.x, beat.y) for beat in ready} | gone
        self._actions = actions
        state = (actions, id(self._selected), set(self._robots), set(gone))
        if state != self._shown:
            self._shown = state
            working = [robot for name, robot in self._robots.items() if name not in gone]
            self._markers.publish(self._marker_array(working, list(gone.values())))

    def _marker_array(self, working: Placed, gone: Placed) -> Any:
        everything = np.array([(each.x, each.y) for each in _placed([*self._actions, *working])])
        size = max(float(np.ptp(everything, axis=0).max()) / 40, 0.1) if len(everything) else 0.1
        markers = [Marker(header=self._header(), action=Marker.DELETEALL)]
        for name, things, shape, scale, colour in (
            ("candidates", self._actions, Marker.SPHERE_LIST, size / 3, _GREY),
            ("selected", self._selected, Marker.SPHERE_LIST, size, _GREEN),
            ("robots", working, Marker.CUBE_LIST, size, _BLUE),
            ("removed", gone, Marker.CUBE_LIST, size, _RED),
        ):
            if placed := _placed(things):
                markers.append(self._marker(name, shape, scale, colour))
                markers[-1].points = [_point(each) for each in placed]
            for each in placed if things is not self._actions else ():
                label = self._marker("names", Marker.TEXT_VIEW_FACING, size * 0.8, colour)
                label.id, label.text = len(markers), printable(each.name)
                label.pose.position = _point(each)
                label.pose.position.y += size * 1.2
                markers.append(label)
        return MarkerArray(markers=markers)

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


def _placed(things: Placed) -> Placed:
    return [each for each in things if each.x is not None and each.y is not None]


def _point(thing: Any) -> Any:
    return Point(x=float(thing.x), y=float(thing.y))
