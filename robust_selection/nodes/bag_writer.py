"""A new rosbag2 folder with one MCAP file, readable up to its last flush whatever happens next."""

import contextlib
from collections import Counter
from pathlib import Path
from typing import Any

import yaml
from mcap.writer import CompressionType, Writer
from rosbags.typesys import Stores, get_typestore

from robust_selection.nodes.plan import check_new_bag
from robust_selection.problem.errors import InputError

# The last version with QoS profiles as text, which is the only form that Humble reads.
_METADATA_VERSION = 8
_FOR_EVER = {"sec": 9223372036, "nsec": 854775807}
_KEEP_LAST = _RELIABLE = _AUTOMATIC = _TRANSIENT_LOCAL = 1
_VOLATILE = 2


class BagWriter:
    def __init__(self, folder: Path) -> None:
        check_new_bag(folder)
        self._path = folder / f"{folder.name.lstrip('.')}_0.mcap"
        try:
            folder.mkdir(parents=True)
            self._file = self._path.open("xb")
        except OSError as error:
            raise InputError(f"{folder}: cannot record there: {error.strerror}") from None
        # Uncompressed, because a chunk that is cut off then still gives its first messages.
        self._mcap = Writer(self._file, compression=CompressionType.NONE)
        self._mcap.start(profile="ros2")
        self._types = get_typestore(Stores.ROS2_JAZZY)
        self._schemas: dict[str, int] = {}
        self._topics: dict[int, dict[str, str]] = {}
        self._counts: Counter[int] = Counter()
        self._span: tuple[int, int] | None = None

    @property
    def message_count(self) -> int:
        return self._counts.total()

    def add_topic(self, name: str, ros_type: str, *, latched: bool) -> int:
        """Returns the channel to `write` to."""
        if ros_type not in self._schemas:
            definition, _ = self._types.generate_msgdef(ros_type, ros_version=2)
            schema = self._mcap.register_schema(ros_type, "ros2msg", definition.encode())
            self._schemas[ros_type] = schema
        offered, type_hash = _offered_qos(latched), self._types.hash_rihs01(ros_type)
        about = {"offered_qos_profiles": offered, "topic_type_hash": type_hash}
        channel = self._mcap.register_channel(name, "cdr", self._schemas[ros_type], about)
        self._topics[channel] = {
            "name": name,
            "type": ros_type,
            "serialization_format": "cdr",
            "offered_qos_profiles": offered,
            "type_description_hash": type_hash,
        }
        return channel

    def write(self, channel: int, data: bytes, received: int, sent: int | None = None) -> None:
        """Times are in nanoseconds since 1970."""
        self._mcap.add_message(channel, received, data, sent or received)
        self._counts[channel] += 1
        first, last = self._span or (received, received)
        self._span = (min(first, received), max(last, received))

    def holds_only(self, channel: int) -> bool:
        return self._counts[channel] == self.message_count

    def discard(self) -> None:
        self._file.close()
        self._path.unlink(missing_ok=True)
        with contextlib.suppress(OSError):  # someone has put something else there
            self._path.parent.rmdir()

    def flush(self) -> None:
        self._mcap.flush()

    def close(self) -> None:
        metadata = self._metadata()
        with self._file:
            self._mcap.flush()
            self._mcap.add_metadata("rosbag2", {"serialized_metadata": _dump(metadata)})
            self._mcap.finish()
        text = _dump({"rosbag2_bagfile_information": metadata})
        self._path.with_name("metadata.yaml").write_text(text, encoding="utf-8")

    def _metadata(self) -> dict[str, Any]:
        first, last = self._span or (0, 0)
        extent = {
            "starting_time": {"nanoseconds_since_epoch": first},
            "duration": {"nanoseconds": last - first},
            "message_count": self.message_count,
        }
        return {
            "version": _METADATA_VERSION,
            "storage_identifier": "mcap",
            **extent,
            "topics_with_message_count": [
                {"topic_metadata": topic, "message_count": self._counts[channel]}
                for channel, topic in self._topics.items()
            ],
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [self._path.name],
            "files": [{"path": self._path.name, **extent}],
            "custom_data": {"recorder": "robust_selection"},
            "ros_distro": "",
        }


def _offered_qos(latched: bool) -> str:
    """From this, `ros2 bag play` knows which topics to latch."""
    profile = {
        "history": _KEEP_LAST,
        "depth": 1 if latched else 1000,
        "reliability": _RELIABLE,
        "durability": _TRANSIENT_LOCAL if latched else _VOLATILE,
        "deadline": _FOR_EVER,
        "lifespan": _FOR_EVER,
        "liveliness": _AUTOMATIC,
        "liveliness_lease_duration": _FOR_EVER,
        "avoid_ros_namespace_conventions": False,
    }
    return _dump([profile])


class _WithoutAliases(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True


def _dump(document: object) -> str:
    return yaml.dump(document, Dumper=_WithoutAliases, sort_keys=False, allow_unicode=True)
