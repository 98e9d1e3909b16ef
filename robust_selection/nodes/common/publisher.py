"""A publisher whose latched message can be taken back, and waiting for a recorder."""

import math
import time
from collections.abc import Iterable
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node, PublisherEventCallbacks
from rclpy.qos import DurabilityPolicy

# Discovery on a loaded machine or a lossy link can take this long.
RECORDER_WAIT = 30.0


class Publisher:
    def __init__(self, node: Node, kind: Any, name: str, qos: Any) -> None:
        self._node, self._kind, self._name, self._qos = node, kind, name, qos
        self._open()

    def publish(self, message: Any) -> None:
        self._used = True
        self._publisher.publish(message)

    def withdraw(self) -> None:
        """Only the end of its publisher keeps a latched message from later subscribers."""
        if self._used:
            self._node.destroy_publisher(self._publisher)
            self._open()

    def flush(self, seconds: float) -> None:
        self._publisher.wait_for_all_acked(Duration(seconds=seconds))

    def has_subscriber(self) -> bool:
        return self._publisher.get_subscription_count() > 0

    def has_volatile_subscriber(self) -> bool:
        """Whether one is matched that gets nothing published before it came."""
        return self._all_are_matched() and any(
            each.qos_profile.durability == DurabilityPolicy.VOLATILE for each in self._known()
        )

    def recorders(self) -> set[bytes]:
        """The recorders that subscribe, as far as the graph shows."""
        return {bytes(each.endpoint_gid) for each in self._known() if each.node_name == "recorder"}

    def is_recorded(self) -> bool:
        return self._all_are_matched() and bool(self.recorders())

    def _all_are_matched(self) -> bool:
        """The graph may show a subscriber before it is matched, and matches are only counted."""
        matched = self._publisher.get_subscription_count()
        return matched > 0 and matched >= len(self._known())

    def _known(self) -> list[Any]:
        return self._node.get_subscriptions_info_by_topic(self._publisher.topic_name)

    def _open(self) -> None:
        # rclpy's default QoS event handlers would add to the cost of every wait.
        events = PublisherEventCallbacks(use_default_callbacks=False)
        self._publisher = self._node.create_publisher(
            self._kind, self._name, self._qos, event_callbacks=events
        )
        self._used = False


class RecorderWait:
    """Lasts until a recorder listens to all `publishers`, since what it misses cannot be replayed.

    It ends after `patience` seconds if the graph shows no recorder at all.
    """

    def __init__(self, publishers: Iterable[Publisher] = (), patience: float = math.inf) -> None:
        self._awaited = list(publishers)
        self._patience = patience
        self._started = time.monotonic()

    def is_over(self) -> bool:
        while self._awaited and self._awaited[-1].is_recorded():
            self._awaited.pop()
        if self._awaited:
            waited = time.monotonic() - self._started
            absent = waited > self._patience and not self._awaited[-1].recorders()
            if absent or waited > RECORDER_WAIT:
                self._awaited = []
        return not self._awaited
