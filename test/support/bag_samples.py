"""Bags of fleets that ran in memory, in each of the forms that rosbag2 writes."""
# ruff: noqa: E402

import contextlib
import dataclasses
import functools
import hashlib
from typing import NamedTuple

import numpy as np
import pytest

from support.memory_fleet import MemoryFleet, Sent, random_table

for library in ("mcap", "rosbags"):
    pytest.importorskip(library)

from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from robust_selection.nodes.bag_writer import BagWriter
from robust_selection.protocol.wire import codec, topics
from robust_selection.protocol.wire.records import Attack
from robust_selection.solvers.settings import Settings

TYPES = get_typestore(Stores.ROS2_JAZZY)
EPOCH = 1_750_000_000 * 10**9


class Raw(NamedTuple):
    time: int
    name: str
    ros_type: str
    data: bytes


def fleet_of(agents=4, actions=12, *, algorithm="fast", seed=0, limit=3, names=None, **options):
    fleet = MemoryFleet(random_table(seed, agents, actions), limit, seed=seed, **options)
    fleet.settings = Settings(algorithm=algorithm)
    fleet.names = tuple(names or fleet.names)
    return fleet


def select_and_attack(fleet, plan=None, **rules):
    fleet.add_coordinator(**rules)
    fleet.add_attacker(plan)
    fleet.run(120, until=lambda: any(attack.final for attack in fleet.messages(Attack)))
    return fleet


@functools.cache
def plain_run():
    """Not to be changed by a test."""
    fleet = fleet_of()
    fleet.add_agents(allow_attacks=True)
    return select_and_attack(fleet)


def edited(log, kind, change):
    """`change` maps a message of this kind to another, or to None to drop it."""
    pairs = ((s, change(s.message) if isinstance(s.message, kind) else s.message) for s in log)
    return [Sent(sent.time, sent.topic, message) for sent, message in pairs if message is not None]


def with_fields(log, kind, **fields):
    return edited(log, kind, lambda message: dataclasses.replace(message, **fields))


def text_bytes(text):
    return bytes(TYPES.serialize_cdr(TYPES.types[topics.TEXT](text), topics.TEXT))


def number_bytes(label, numbers):
    size = len(numbers)
    dimension = TYPES.types["std_msgs/msg/MultiArrayDimension"](label, size, size)
    layout = TYPES.types["std_msgs/msg/MultiArrayLayout"]([dimension], 0)
    message = TYPES.types[topics.NUMBERS](layout, np.asarray(numbers, np.float64))
    return bytes(TYPES.serialize_cdr(message, topics.NUMBERS))


def raw_messages(log, namespace=""):
    return [
        Raw(
            EPOCH + round(sent.time * 1e9),
            f"{namespace}/{sent.topic.name}",
            sent.topic.ros_type,
            text_bytes(codec.encode(sent.message))
            if sent.topic.ros_type == topics.TEXT
            else number_bytes(*sent.message.to_wire()),
        )
        for sent in log
    ]


def record(folder, messages, stamps=lambda message: (message.time,)):
    """With this project's own writer. `stamps` gives the times of arrival and of sending."""
    with contextlib.closing(BagWriter(folder)) as writer:
        channels = {}
        for message in messages:
            _, name, ros_type, data = message
            if name not in channels:
                channels[name] = writer.add_topic(name, ros_type, latched=False)
            writer.write(channels[name], data, *stamps(message))
    return folder


def record_elsewise(folder, messages, storage="sqlite3", compression="none"):
    """With the `rosbags` library's writer."""
    writer = Writer(folder, version=9, storage_plugin=StoragePlugin[storage.upper()])
    writer.set_compression(CompressionMode[compression.upper()], CompressionFormat.ZSTD)
    with writer:
        connections = {}
        for time, name, ros_type, data in messages:
            if name not in connections:
                connections[name] = writer.add_connection(name, ros_type, typestore=TYPES)
            writer.write(connections[name], time, data)
    return folder


def storage_file(folder):
    (path,) = (path for path in folder.iterdir() if path.name != "metadata.yaml")
    return path


def fingerprint(folder):
    return {
        path.name: (path.stat().st_mtime_ns, hashlib.sha256(path.read_bytes()).digest())
        for path in folder.iterdir()
    }
