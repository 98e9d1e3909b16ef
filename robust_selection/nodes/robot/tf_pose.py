"""The robot's pose from TF."""

import functools
import time
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time

from robust_selection.nodes.common import messages
from robust_selection.nodes.common.base import FleetNode
from robust_selection.protocol.wire.codec import Malformed

_LOOK_SECONDS = 0.2
_STALE_SECONDS = 5.0


class TfPose:
    """Calls back with each new pose of `base` in `frame`.

    It reads `tf` and `tf_static` in the node's namespace, where Nav2's launch files put them.
    """

    def __init__(
        self, node: FleetNode, frame: str, base: str, callback: Callable[[Any], None]
    ) -> None:
        self._tf2 = messages.optional_module("tf2_ros", "base_frame", "tf2_ros_py")
        self._node, self._frame, self._base, self._callback = node, frame, base, callback
        self._buffer = self._tf2.Buffer()
        self._last: Any = None
        self._stale_at = time.monotonic() + _STALE_SECONDS
        kind = messages.message_type("tf2_msgs/msg/TFMessage")
        latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        for topic, qos, keep in (
            ("tf_static", latched, self._buffer.set_transform_static),
            ("tf", QoSProfile(depth=100), self._buffer.set_transform),
        ):
            take = functools.partial(self._take, kind, keep)
            self.topic = node.create_subscription(kind, topic, take, qos, raw=True).topic_name
        node._every(_LOOK_SECONDS, self._look)

    def _take(self, kind: Any, keep: Callable[[Any, str], None], serialized: bytes) -> None:
        try:
            for transform in messages.deserialize(serialized, kind).transforms:
                keep(transform, "tf")
        except Malformed as error:
            self._node._drop(self.topic, error)

    def _look(self) -> None:
        now = time.monotonic()
        if now >= self._stale_at:
            # After a simulator's restart, the buffer would refuse every transform as too old.
            self._buffer.clear()
            self._stale_at = now + _STALE_SECONDS
        try:
            found = self._buffer.lookup_transform_core(self._frame, self._base, Time())
        except self._tf2.TransformException:
            return
        # Static transforms alone have no stamp, and never go out of date.
        if found != self._last or not (found.header.stamp.sec or found.header.stamp.nanosec):
            self._last, self._stale_at = found, now + _STALE_SECONDS
            pose, place = PoseStamped(header=found.header), found.transform.translation
            pose.pose.position.x, pose.pose.position.y = place.x, place.y
            try:
                self._callback(pose)
            except Malformed as error:
                self._node._drop(self.topic, error)
