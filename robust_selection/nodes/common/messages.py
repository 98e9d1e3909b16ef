"""Records and packets as ROS messages, and each topic's quality of service."""

import array
import importlib
import time
from typing import Any

import numpy as np
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from std_msgs.msg import Float64MultiArray, MultiArrayDimension, String

from robust_selection.problem.errors import InputError
from robust_selection.protocol.wire import codec
from robust_selection.protocol.wire.codec import Malformed
from robust_selection.protocol.wire.topics import TEXT, Topic

_MAX_BYTES = 2**26
# One history serves all the publishers of a topic, so it must hold a burst from a whole fleet.
_READER_DEPTH = 4000
_WRITER_DEPTH = 1000


def message_type(ros_type: str) -> Any:
    package, _, name = ros_type.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)


def optional_module(name: str, parameter: str, package: str) -> Any:
    """A module that only those need who set this parameter."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f"parameter {parameter}: it needs the ROS package {package}, which is not installed"
        ) from None


def to_message(topic: Topic, record: Any) -> Any:
    if topic.ros_type == TEXT:
        return String(data=codec.stamped(codec.encode(record), time.time()))
    label, numbers = record.to_wire()
    message = Float64MultiArray()
    message.layout.dim.append(
        MultiArrayDimension(label=label, size=len(numbers), stride=len(numbers))
    )
    message.data = array.array("d", numbers.tobytes())
    return message


def deserialize(serialized: bytes, kind: Any) -> Any:
    """Subscriptions are raw, because bytes that rclpy cannot read would end its executor."""
    if len(serialized) > _MAX_BYTES:
        raise Malformed(f"{len(serialized)} bytes, over the limit of {_MAX_BYTES}")
    try:
        return deserialize_message(serialized, kind)
    except Exception:
        raise Malformed(f"not a {kind.__name__}") from None


def from_bytes(topic: Topic, serialized: bytes) -> object:
    record: Any = topic.record
    if topic.ros_type == TEXT:
        return codec.decode(record, deserialize(serialized, String).data)
    message = deserialize(serialized, Float64MultiArray)
    label = message.layout.dim[0].label if message.layout.dim else ""
    return record.from_wire(label, np.frombuffer(message.data, np.float64))


def _profile(topic: Topic, depth: int, reliable: bool) -> QoSProfile:
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if topic.latched else DurabilityPolicy.VOLATILE,
    )


def publisher_qos(topic: Topic) -> QoSProfile:
    return _profile(topic, topic.kept if topic.latched else _WRITER_DEPTH, reliable=True)


def subscriber_qos(topic: Topic, *, lossless: bool = False) -> QoSProfile:
    """`lossless` is for a recorder, to which nobody sends anything again."""
    return _profile(topic, _READER_DEPTH, reliable=lossless or not topic.repeated)
