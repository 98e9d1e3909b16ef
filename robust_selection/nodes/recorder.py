"""The recorder node: writes a fleet's topics to a new bag."""

import math
import sys
import threading
import time
from pathlib import Path
from typing import Any

from rclpy.utilities import get_rmw_implementation_identifier

from robust_selection.nodes.common.base import FleetNode
from robust_selection.nodes.common.inbox import arrivals, is_running, unserved_subscription
from robust_selection.nodes.common.messages import subscriber_qos
from robust_selection.nodes.common.process import run_nodes
from robust_selection.problem.errors import InputError
from robust_selection.problem.install_advice import pip_install
from robust_selection.protocol.health import Health, Level
from robust_selection.protocol.wire import topics
from robust_selection.protocol.wire.codec import Played

_POLL_PERIOD = 0.025
_FLUSH_PERIOD = 0.5
_LONGEST_BATCH = 4000  # of one topic, so that a flood cannot hold up the others or a flush
_LONGEST_DRAIN = 2.0
# A file of this size is still easy to copy, and its index is soon written. The time keeps a quiet
# fleet's index, which gains an entry with each flush, to a few megabytes.
_SPLIT_MEGABYTES, _SPLIT_SECONDS = 100.0, 3600.0
_SPLIT = "Go on in a new file once one holds so many {} of messages; 0 is never."


class RecorderNode(FleetNode):
    def __init__(self, **node_options: Any) -> None:
        super().__init__("recorder", **node_options)
        bag = self._declared.read("bag", "", "The rosbag2 folder to write, which must be new.")
        if not bag:
            raise InputError("parameter bag: name the folder to record to")
        megabytes, seconds = (
            self._declared.read(f"split_{unit}", default, _SPLIT.format(unit), least=0) or math.inf
            for unit, default in (("megabytes", _SPLIT_MEGABYTES), ("seconds", _SPLIT_SECONDS))
        )
        try:
            from robust_selection.nodes.bag_writer import BagWriter
        except ModuleNotFoundError:
            advice = pip_install("mcap", "rosbags")
            raise InputError(f"recording needs more libraries: {advice}") from None
        self._readers = {topic: self._reader(topic) for topic in topics.RECORDED_TOPICS}
        self._folder = Path(bag).expanduser().absolute()
        self._writer = BagWriter(self._folder, split_bytes=1e6 * megabytes, split_seconds=seconds)
        self._channels = {
            topic: self._writer.add_topic(reader.topic_name, topic.ros_type, latched=topic.latched)
            for topic, reader in self._readers.items()
        }
        self._writer.flush()
        self._taken: list[tuple[int, int, topics.Topic, bytes]] = []
        self._next_flush = 0.0
        self._drain_deadline: float | None = None
        self._count_at_last_look = -1
        self._every(_POLL_PERIOD, self._record)
        self._enter_service(self._health)
        # Fast DDS notes when a message arrived. Cyclone gives no time, or that of the reading,
        # so there a poll would give a query and its replies one time.
        if "fastrtps" not in get_rmw_implementation_identifier():
            self._monitor.listen(list(self._readers.values()), self._take_arrivals)
            threading.Thread(target=self._take_at_once, daemon=True).start()
        self._inform(f"recording to {self._folder}")

    def _reader(self, topic: topics.Topic) -> Any:
        qos = subscriber_qos(topic, lossless=True)
        return unserved_subscription(self, topic, self._in_fleet(topic.name), qos)

    def _take_at_once(self) -> None:
        with self._monitor:
            while self._in_service and is_running(self.context):
                self._monitor.wait(_FLUSH_PERIOD)

    def _take_arrivals(self) -> None:
        for topic, reader in self._readers.items():
            received = 0
            for data, about in arrivals(reader, _LONGEST_BATCH):
                try:
                    self._playback.check_stamp(data, about)
                except Played as error:
                    self._drop(topic.name, error)
                    continue
                # A message that DDS repaired arrived after its successors, but goes first.
                received = max(received, about.get("received_timestamp") or time.time_ns())
                sent = max(0, about.get("source_timestamp") or 0)
                self._taken.append((received, sent, topic, data))

    def _record(self) -> None:
        with self._monitor:
            if is_running(self.context):
                self._take_arrivals()
            taken, self._taken = self._taken, []
        for received, sent, topic, data in sorted(taken, key=lambda each: each[0]):
            self._writer.write(self._channels[topic], data, received, sent)
        if (now := time.monotonic()) >= self._next_flush:
            self._next_flush = now + _FLUSH_PERIOD
            self._writer.flush()

    def _sign_off(self) -> None:
        with self._monitor:
            self._monitor.wake_for_good()
        self._record()
        if self._writer.holds_only(self._channels[topics.HEARTBEAT]):
            self._writer.discard()
            self._warn(f"no coordinator was heard, so {self._folder} is not kept")
        else:
            self._writer.close()

    def _wind_down(self) -> bool:
        """Done once a poll finds nothing, or in a while if the fleet goes on talking."""
        self._drain_deadline = self._drain_deadline or time.monotonic() + _LONGEST_DRAIN
        self._record()
        before, self._count_at_last_look = self._count_at_last_look, self._writer.message_count
        return before == self._count_at_last_look or time.monotonic() > self._drain_deadline

    def _health(self) -> Health:
        values = {"bag": self._folder, "messages": self._writer.message_count}
        return Health(Level.OK, "recording", values)


def main() -> int:
    try:
        return run_nodes(lambda: [RecorderNode()])
    except OSError as error:
        print(f"recorder: the bag ends here: {error.strerror}", file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())
