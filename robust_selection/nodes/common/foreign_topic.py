"""A subscription to a topic of other software, whose type and QoS are not known beforehand."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from robust_selection.nodes.common import messages
from robust_selection.nodes.common.base import FleetNode
from robust_selection.problem.errors import InputError
from robust_selection.protocol.timeouts import HEARTBEAT_PERIOD
from robust_selection.protocol.wire.codec import Malformed


def resolved_name(node: FleetNode, parameter: str, topic: str) -> str:
    try:
        return node.resolve_topic_name(topic)
    except (InvalidTopicNameException, RuntimeError):
        raise InputError(f"parameter {parameter}: {topic!r} is not a valid topic name") from None


class ForeignTopic:
    """Matches whatever publishers appear: AMCL latches its pose, and odometry is often lossy."""

    def __init__(
        self,
        node: FleetNode,
        parameter: str,
        topic: str,
        ros_types: Sequence[str],
        callback: Callable[[Any], None],
    ) -> None:
        self._node = node
        self.topic = resolved_name(node, parameter, topic)
        self._ros_types = ros_types
        self._callback = callback
        self._subscribed: set[tuple[Any, Any]] = set()
        if len(ros_types) == 1:
            self._subscribe(ros_types[0], ReliabilityPolicy.RELIABLE, DurabilityPolicy.VOLATILE)
        node._every(HEARTBEAT_PERIOD, self._look_for_publishers)

    def _look_for_publishers(self) -> None:
        for info in self._node.get_publishers_info_by_topic(self.topic):
            if info.topic_type in self._ros_types:
                qos = info.qos_profile
                self._subscribe(info.topic_type, qos.reliability, qos.durability)
            else:
                wanted = " or ".join(self._ros_types)
                self._node._drop(self.topic, Malformed(f"it is a {info.topic_type}, not {wanted}"))

    def _subscribe(self, ros_type: str, reliability: Any, durability: Any) -> None:
        if (reliability, durability) not in self._subscribed:
            self._subscribed.add((reliability, durability))
            # DDS allows a process one type for each topic.
            self._ros_types = [ros_type]
            kind = messages.message_type(ros_type)
            qos = QoSProfile(depth=1, reliability=reliability, durability=durability)
            take = functools.partial(self._take, kind)
            self._node.create_subscription(kind, self.topic, take, qos, raw=True)

    def _take(self, kind: Any, serialized: bytes) -> None:
        try:
            self._callback(messages.deserialize(serialized, kind))
        except (Malformed, InputError) as error:
            self._node._drop(self.topic, error)
