"""Keeps a recording that is played into a live fleet from its nodes.

A record's stamp shows whether it is live. Older nodes stamp nothing, so a sender without stamps
that first appears while `ros2 bag play` publishes on its topic is taken for part of the recording.
"""

import time
from typing import Any

from rclpy.node import Node

from robust_selection.protocol.wire import codec

_PLAYER = "rosbag2_player"
_PROBATION = 3.0  # seconds, since the graph may name a publisher later than its first message comes
_GRAPH_PERIOD = 0.1
_SENDERS_KEPT = 20_000


class PlaybackFilter:
    """Its checks raise `Played`, unless it is switched off."""

    def __init__(self, node: Node, is_on: bool) -> None:
        self.is_on = is_on
        self._node = node
        self._clean_since: dict[str, float] = {}  # by sender
        self._players: dict[str, tuple[float, bool]] = {}  # by topic: when it looked, and if found

    def check_stamp(self, serialized: bytes, about: dict[str, Any]) -> bool:
        """`about` are the middleware's notes on the message. False if nothing is known."""
        published = (about.get("source_timestamp") or 0) / 1e9
        return not self.is_on or codec.check_live(serialized, published)

    def check_sender(self, topic_name: str, record: Any) -> None:
        sender = getattr(record, "instance", "") or getattr(record, "run", "").partition("-")[0]
        now = time.monotonic()
        if sender not in self._clean_since and len(self._clean_since) >= _SENDERS_KEPT:
            del self._clean_since[next(iter(self._clean_since))]
        if now - self._clean_since.setdefault(sender, now) < _PROBATION and self._has_player(
            topic_name
        ):
            del self._clean_since[sender]
            raise codec.Played

    def check_topic(self, topic_name: str) -> None:
        """For messages that have no sender."""
        self._players.pop(topic_name, None)
        if self.is_on and self._has_player(topic_name):
            raise codec.Played

    def _has_player(self, topic_name: str) -> bool:
        now = time.monotonic()
        looked, found = self._players.get(topic_name, (-_GRAPH_PERIOD, False))
        if now - looked >= _GRAPH_PERIOD:
            name = self._node.resolve_topic_name(topic_name)
            publishers = self._node.get_publishers_info_by_topic(name)
            found = any(each.node_name.startswith(_PLAYER) for each in publishers)
            self._players[topic_name] = (now, found)
        return found
