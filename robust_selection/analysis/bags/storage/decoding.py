"""A bag's bytes as the contents of our messages. The bag need not embed any definitions."""

import functools
import struct
from typing import Any

import numpy as np
import zstandard
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_typestore

from robust_selection.analysis.bags.storage.bag import ZSTD_MAGIC
from robust_selection.problem.entities import Floats
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.protocol.wire import topics
from robust_selection.protocol.wire.codec import Malformed

_LONGEST_MESSAGE = 2**29
_typestore = functools.cache(lambda: get_typestore(Stores.ROS2_HUMBLE))


def unpacked(data: bytes) -> bytes:
    """Undo compression by message. CDR never begins like zstd, so no metadata is needed."""
    if not data.startswith(ZSTD_MAGIC):
        return data
    try:
        if zstandard.frame_content_size(data) > _LONGEST_MESSAGE:
            raise Malformed("too long once unpacked")
        return zstandard.decompress(data, _LONGEST_MESSAGE)
    except zstandard.ZstdError:
        raise Malformed("its compression is damaged") from None


def read_text(data: bytes) -> str:
    return _deserialize(data, topics.TEXT).data


def read_numbers(data: bytes) -> tuple[str, Floats]:
    message = _deserialize(data, topics.NUMBERS)
    label = message.layout.dim[0].label if message.layout.dim else ""
    return label, np.asarray(message.data, np.float64)


def read_grid(data: bytes) -> OccupancyGrid:
    message = _deserialize(data, topics.MAP.ros_type)
    info, at, q = message.info, message.info.origin.position, message.info.origin.orientation
    yaw = float(np.arctan2(2 * (q.w * q.z + q.x * q.y), 1 - 2 * (q.y * q.y + q.z * q.z)))
    sound = np.isfinite([at.x, at.y, yaw, info.resolution]).all() and info.resolution > 0
    if not (sound and 0 < len(message.data) == info.width * info.height):
        raise Malformed("not a usable map")
    cells = np.asarray(message.data, np.int8).reshape(info.height, info.width)
    return OccupancyGrid(cells, info.resolution, (at.x, at.y, yaw))


def _deserialize(data: bytes, ros_type: str) -> Any:
    try:
        return _typestore().deserialize_cdr(data, ros_type)
    except (SerdeError, struct.error, AssertionError, LookupError, ValueError):
        raise Malformed(f"not a {ros_type}") from None
