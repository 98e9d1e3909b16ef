"""A subscription to an occupancy grid, and to the changes that a costmap sends beside it."""

import contextlib
from collections import deque
from collections.abc import Callable
from typing import Any

from rclpy.qos import QoSProfile

from robust_selection.nodes.common import messages
from robust_selection.nodes.common.base import FleetNode
from robust_selection.nodes.common.foreign_topic import ForeignTopic
from robust_selection.nodes.live_map import apply_update
from robust_selection.problem.errors import InputError
from robust_selection.protocol.timeouts import HEARTBEAT_PERIOD
from robust_selection.protocol.wire.codec import Malformed

_MAP_TYPE, _UPDATE_TYPE = "nav_msgs/msg/OccupancyGrid", "map_msgs/msg/OccupancyGridUpdate"
_UPDATES_KEPT = 20  # the two topics have no order, so a map may come after its first updates


class MapTopic:
    """Calls back with the whole `OccupancyGrid` after each message of either kind."""

    def __init__(self, node: FleetNode, topic: str, callback: Callable[[Any], None]) -> None:
        self._node, self._callback = node, callback
        self._map: Any = None
        self._updates: deque[Any] = deque(maxlen=_UPDATES_KEPT)
        self.topic = ForeignTopic(node, "map_topic", topic, [_MAP_TYPE], self._take_map).topic
        self._updates_topic = f"{self.topic}_updates"
        self._has_found_updates = False
        node._every(HEARTBEAT_PERIOD, self._look_for_updates)

    def _look_for_updates(self) -> None:
        node, topic = self._node, self._updates_topic
        for info in () if self._has_found_updates else node.get_publishers_info_by_topic(topic):
            if info.topic_type == _UPDATE_TYPE and not self._has_found_updates:
                self._has_found_updates = True
                try:
                    self._kind = messages.message_type(_UPDATE_TYPE)
                except ImportError:
                    node._warn(f"the changes on {topic} are missed: install the package map_msgs")
                    return
                offered = info.qos_profile
                qos = QoSProfile(
                    depth=100, reliability=offered.reliability, durability=offered.durability
                )
                node.create_subscription(self._kind, topic, self._take_update, qos, raw=True)

    def _take_map(self, message: Any) -> None:
        for update in self._updates:
            if _stamp(update) > _stamp(message):
                with contextlib.suppress(Malformed):
                    apply_update(message, update)
        self._callback(message)
        self._map = message

    def _take_update(self, serialized: bytes) -> None:
        try:
            update = messages.deserialize(serialized, self._kind)
            self._updates.append(update)
            if self._map is not None and _stamp(update) >= _stamp(self._map):
                apply_update(self._map, update)
                self._callback(self._map)
        except (Malformed, InputError) as error:
            self._node._drop(self._updates_topic, error)


def _stamp(message: Any) -> tuple[int, int]:
    return message.header.stamp.sec, message.header.stamp.nanosec
