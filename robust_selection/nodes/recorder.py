"""The recorder node: writes a fleet's topics to a new bag."""

import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from robust_selection.nodes.base import OK, FleetNode, Health
from robust_selection.nodes.inbox import arrivals, unserved_subscription
from robust_selection.nodes.process import run_nodes
from robust_selection.nodes.qos import subscriber_qos
from robust_selection.problem.errors import InputError
from robust_selection.protocol.topics import RECORDED_TOPICS

_POLL_PERIOD = 0.025
_FLUSH_PERIOD = 0.5
_LONGEST_BATCH = 4000  # of one topic, so that a flood cannot hold up the others or a flush
_LONGEST_DRAIN = 2.0


class RecorderNode(FleetNode):
    def __init__(self, **node_options: Any) -> None:
        super().__init__("recorder", **node_options)
        bag = self._parameter("bag", "", "The rosbag2 folder to write, which must not exist yet.")
        if not bag:
            raise InputError("parameter bag: name the folder to record to")
        try:
            from robust_selection.nodes.bag_writer import BagWriter
        except ModuleNotFoundError:
            raise InputError("recording needs more libraries: pip install mcap rosbags") from None
        self._folder = Path(bag).expanduser().absolute()
        self._writer = BagWriter(self._folder)
        self._inlets: list[tuple[int, Any]] = []
        for topic in RECORDED_TOPICS:
            inlet = unserved_subscription(self, topic, subscriber_qos(topic, lossless=True))
            channel = self._writer.add_topic(
                inlet.topic_name, topic.ros_type, latched=topic.latched
            )
            self._inlets.append((channel, inlet))
        self._writer.flush()
        self._next_flush = 0.0
        self._drain_deadline: float | None = None
        self._count_at_last_look = -1
        self._every(_POLL_PERIOD, self._record)
        self._publish_diagnostics(self._health)
        self._inform(f"recording to {self._folder}")

    def destroy_node(self) -> Any:
        self._record()
        self._writer.close()
        return super().destroy_node()

    def _record(self) -> None:
        for received, sent, channel, data in sorted(self._arrivals(), key=lambda each: each[0]):
            self._writer.write(channel, data, received, sent)
        if (now := time.monotonic()) >= self._next_flush:
            self._next_flush = now + _FLUSH_PERIOD
            self._writer.flush()

    def _arrivals(self) -> Iterator[tuple[int, int, int, bytes]]:
        """With the middleware's own times, which do not include a message's wait for us."""
        for channel, inlet in self._inlets:
            received = 0
            for data, about in arrivals(inlet, _LONGEST_BATCH):
                # A message that DDS repaired arrived after its successors, but goes first.
                received = max(received, about.get("received_timestamp") or time.time_ns())
                yield received, max(0, about.get("source_timestamp") or 0), channel, data

    def _wind_down(self) -> bool:
        """Done once a poll finds nothing, or in a while if the fleet goes on talking."""
        self._drain_deadline = self._drain_deadline or time.monotonic() + _LONGEST_DRAIN
        self._record()
        before, self._count_at_last_look = self._count_at_last_look, self._writer.message_count
        return before == self._count_at_last_look or time.monotonic() > self._drain_deadline

    def _health(self) -> Health:
        return OK, "recording", {"bag": self._folder, "messages": self._writer.message_count}


def main() -> int:
    try:
        return run_nodes(lambda: [RecorderNode()])
    except OSError as error:
        print(f"recorder: the bag ends here: {error.strerror}", file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())
