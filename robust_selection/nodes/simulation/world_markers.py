"""What the world node draws in RViz: each route, and an arrow where its robot is now."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from robust_selection.nodes.common.base import FleetNode
from robust_selection.problem.text import printable
from robust_selection.protocol.wire import topics
from robust_selection.scenario.model import Scenario

_PRESENT, _ABSENT = ColorRGBA(r=0.0, g=0.45, b=0.7, a=1.0), ColorRGBA(r=0.5, g=0.5, b=0.5, a=1.0)
_ROUTE = ColorRGBA(r=0.0, g=0.45, b=0.7, a=0.3)


class WorldMarkers:
    def __init__(self, node: FleetNode, scenario: Scenario) -> None:
        name = node._in_fleet(topics.WORLD_MARKERS.name)
        self._publisher = node.create_publisher(MarkerArray, name, 1)
        points = [(each.x, each.y) for each in scenario.actions if each.x is not None]
        points += [point for route in scenario.routes.values() for point in route.points]
        self._size = max(float(np.ptp(np.array(points), axis=0).max()) / 40, 0.1)
        self._routes = [
            Marker(
                ns="routes",
                id=number,
                type=Marker.LINE_STRIP,
                color=_ROUTE,
                scale=Vector3(x=self._size / 10),
                points=[Point(x=x, y=y) for x, y in (*route.points, route.points[0])],
            )
            for number, route in enumerate(scenario.routes.values())
        ]

    def show(self, header: Any, poses: Mapping[str, Any], present: Collection[str]) -> None:
        if not self._publisher.get_subscription_count():
            return
        size, markers = self._size, list(self._routes)
        for number, (name, pose) in enumerate(poses.items()):
            common = {"id": number, "color": _PRESENT if name in present else _ABSENT}
            arrow = Marker(ns="driving", type=Marker.ARROW, pose=pose, **common)
            arrow.scale = Vector3(x=1.5 * size, y=size / 2, z=size / 2)
            label = Marker(ns="names", type=Marker.TEXT_VIEW_FACING, text=printable(name), **common)
            label.scale.z = 0.8 * size
            label.pose.position = Point(x=pose.position.x, y=pose.position.y - 1.2 * size)
            markers += [arrow, label]
        for marker in markers:
            marker.header = header
        self._publisher.publish(MarkerArray(markers=markers))
