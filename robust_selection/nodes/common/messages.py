"""Records and packets to ROS messages and back."""

import array
import importlib
from typing import Any

import numpy as np
from rclpy.serialization import deserialize_message
from std_msgs.msg import Float64MultiArray, MultiArrayDimension, String

from robust_selection.protocol.wire import codec
from robust_selection.protocol.wire.codec import Malformed
from robust_selection.protocol.wire.topics import TEXT, Topic

_MAX_BYTES = 2**26


def message_type(ros_type: str) -> Any:
    package, _, name = ros_type.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)


def to_message(topic: Topic, record: Any) -> Any:
    if topic.ros_type == TEXT:
        return String(data=codec.encode(record))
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
