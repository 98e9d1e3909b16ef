"""A new rosbag2 folder of MCAP files, whole up to its last flush whatever happens next."""

import contextlib
import io
import math
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.writer import MCAP0_MAGIC, CompressionType, Writer
from rosbags.typesys import Stores, get_typestore

from robust_selection.nodes.plan import check_new_bag
from robust_selection.problem.errors import InputError
from robust_selection.protocol.wire.topics import UNFINISHED

# The last version with QoS profiles as text, which is the only form that Humble reads.
_METADATA_VERSION = 8
_METADATA = "metadata.yaml"
# Of recorded time. Writing it takes some 20 ms, and readers go by its counts only for show.
_METADATA_PERIOD = 5 * 10**9
_FOR_EVER = {"sec": 9223372036, "nsec": 854775807}
_KEEP_LAST = _RELIABLE = _AUTOMATIC = _TRANSIENT_LOCAL = 1
_VOLATILE = 2


class _SealedFile(io.BufferedIOBase):
    """Each flush ends the file as MCAP requires, and the next one writes over that end."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("xb")
        self._pending = bytearray()
        self._length = 0
        seal = RecordBuilder()
        records.Metadata(UNFINISHED, {}).write(seal)
        records.DataEnd(0).write(seal)
        records.Footer(0, 0, 0).write(seal)
        self._seal = seal.end() + MCAP0_MAGIC

    def tell(self) -> int:
        return self._length + len(self._pending)

    def write(self, data: Any) -> int:
        self._pending += data
        return len(data)

    def flush(self) -> None:
        if self._pending:
            self._file.seek(self._length)
            self._file.write(self._pending + self._seal)  # in one piece, which a kill rarely parts
            self._file.flush()
            self._length, self._pending = self.tell(), bytearray()

    def close(self) -> None:
        """What is pending ends the file in place of the seal, and is always the longer."""
        self._seal = b""
        with self._file:
            super().close()


@dataclass
class _Extent:
    """How many messages, and the times of the first and the last."""

    count: int = 0
    first: int = 0
    last: int = 0

    def add(self, time: int) -> None:
        self.first = min(self.first, time) if self.count else time
        self.last, self.count = max(self.last, time), self.count + 1

    def to_dict(self) -> dict[str, Any]:
        return {
            "starting_time": {"nanoseconds_since_epoch": self.first},
            "duration": {"nanoseconds": self.last - self.first},
            "message_count": self.count,
        }


class BagWriter:
    """It goes on in a new file once one holds `split_bytes`, or spans `split_seconds`."""

    def __init__(
        self, folder: Path, *, split_bytes: float = math.inf, split_seconds: float = math.inf
    ) -> None:
        check_new_bag(folder)
        self._folder = folder
        self._split_bytes, self._split_seconds = split_bytes, split_seconds
        self._types = get_typestore(Stores.ROS2_JAZZY)
        self._topics: list[dict[str, str]] = []
        self._files: dict[str, _Extent] = {}
        self._whole = _Extent()
        self._counts: Counter[int] = Counter()
        self._described_until = -math.inf
        try:
            folder.mkdir(parents=True)
            self._begin_file()
        except OSError as error:
            raise InputError(f"{folder}: cannot record there: {error.strerror}") from None

    @property
    def message_count(self) -> int:
        return self._whole.count

    def add_topic(self, name: str, ros_type: str, *, latched: bool) -> int:
        """Returns the channel to `write` to."""
        self._topics.append(
            {
                "name": name,
                "type": ros_type,
                "serialization_format": "cdr",
                "offered_qos_profiles": _offered_qos(latched),
                "type_description_hash": self._types.hash_rihs01(ros_type),
            }
        )
        self._define(self._topics[-1])
        return len(self._topics) - 1

    def write(self, channel: int, data: bytes, received: int, sent: int | None = None) -> None:
        """Times are in nanoseconds since 1970."""
        is_split = self._extent.count > 0 and (
            self._bytes >= self._split_bytes
            or received - self._extent.first >= self._split_seconds * 1e9
        )
        if is_split:
            self._end_file()
            self._begin_file()
        self._mcap.add_message(self._channels[channel], received, data, sent or received)
        self._bytes += len(data)
        self._counts[channel] += 1
        self._extent.add(received)
        self._whole.add(received)
        if is_split:
            self.flush()

    def holds_only(self, channel: int) -> bool:
        return self._counts[channel] == self.message_count

    def discard(self) -> None:
        self._file.close()
        for name in (*self._files, _METADATA):
            (self._folder / name).unlink(missing_ok=True)
        with contextlib.suppress(OSError):  # someone has put something else there
            self._folder.rmdir()

    def flush(self) -> None:
        self._mcap.flush()
        # Only now, so that the metadata never names what is not yet in a file.
        if self._extent.count and self._whole.last >= self._described_until + _METADATA_PERIOD:
            self._write_metadata()

    def close(self) -> None:
        self._end_file()
        self._write_metadata()

    def _begin_file(self) -> None:
        name = f"{self._folder.name.lstrip('.')}_{len(self._files)}.mcap"
        self._file = _SealedFile(self._folder / name)
        self._files[name] = self._extent = _Extent()
        self._bytes, self._described_until = 0, -math.inf
        # Uncompressed, because a chunk that is cut off then still gives its first messages.
        self._mcap = Writer(self._file, compression=CompressionType.NONE)  # type: ignore[arg-type]
        self._mcap.start(profile="ros2")
        self._schemas: dict[str, int] = {}
        self._channels: list[int] = []
        self._counts_before = self._counts.copy()
        for topic in self._topics:
            self._define(topic)

    def _define(self, topic: dict[str, str]) -> None:
        ros_type = topic["type"]
        if ros_type not in self._schemas:
            definition, _ = self._types.generate_msgdef(ros_type, ros_version=2)
            schema = self._mcap.register_schema(ros_type, "ros2msg", definition.encode())
            self._schemas[ros_type] = schema
        about = {
            "offered_qos_profiles": topic["offered_qos_profiles"],
            "topic_type_hash": topic["type_description_hash"],
        }
        schema = self._schemas[ros_type]
        self._channels.append(self._mcap.register_channel(topic["name"], "cdr", schema, about))

    def _end_file(self) -> None:
        files = dict([next(reversed(self._files.items()))])
        own = self._metadata(files, self._extent, self._counts - self._counts_before)
        with self._file:
            self._mcap.flush()
            self._mcap.add_metadata("rosbag2", {"serialized_metadata": _dump(own)})
            self._mcap.finish()

    def _write_metadata(self) -> None:
        metadata = self._metadata(self._files, self._whole, self._counts)
        draft = self._folder / f".{_METADATA}"
        draft.write_text(_dump({"rosbag2_bagfile_information": metadata}), encoding="utf-8")
        draft.replace(self._folder / _METADATA)
        self._described_until = self._whole.last

    def _metadata(
        self, files: dict[str, _Extent], extent: _Extent, counts: Counter[int]
    ) -> dict[str, Any]:
        return {
            "version": _METADATA_VERSION,
            "storage_identifier": "mcap",
            **extent.to_dict(),
            "topics_with_message_count": [
                {"topic_metadata": topic, "message_count": counts[channel]}
                for channel, topic in enumerate(self._topics)
            ],
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": list(files),
            "files": [{"path": name, **each.to_dict()} for name, each in files.items()],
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
