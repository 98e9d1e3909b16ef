"""What all nodes share: the fleet's topics, steady timers, diagnostics and a safe end."""

import functools
import logging
import math
import time
from collections.abc import Callable, Iterable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node, SubscriptionEventCallbacks
from rclpy.subscription import Subscription

from robust_selection.nodes.common import messages
from robust_selection.nodes.common.inbox import (
    ReadingMonitor,
    arrivals,
    is_running,
    unserved_subscription,
)
from robust_selection.nodes.common.messages import publisher_qos, subscriber_qos
from robust_selection.nodes.common.parameters import Parameters
from robust_selection.nodes.common.playback_filter import PlaybackFilter
from robust_selection.nodes.common.publisher import Publisher, RecorderWait
from robust_selection.nodes.common.state_file import open_store
from robust_selection.nodes.plan import fleet_namespace
from robust_selection.problem.errors import InputError
from robust_selection.problem.text import printable
from robust_selection.protocol.health import Health
from robust_selection.protocol.timeouts import HEARTBEAT_PERIOD, Timeouts
from robust_selection.protocol.wire.codec import Malformed, OtherVersion, Played
from robust_selection.protocol.wire.operator_records import StateStore
from robust_selection.protocol.wire.topics import RECORDED_TOPICS, TEXT, Topic

_BURST = 200  # messages of one topic in a row, so that a flood cannot hold up the timers
_WARNING_PERIOD = 5.0


class FleetNode(Node):
    """Protocol objects are touched only with `_monitor` held."""

    # `rclpy.shutdown()` also destroys a node whose constructor raised.
    _in_service = False
    # A node of the same kind and process, whose publishers and subscriptions this one shares.
    _host: "FleetNode | None" = None

    def __init__(self, node_name: str, **node_options: Any) -> None:
        super().__init__(node_name, **node_options)
        self._monitor = ReadingMonitor(self.context)
        self._declared = Parameters(self)
        self._fleet_publishers: dict[type | None, tuple[Topic, Publisher]] = {}
        self._recorder_wait = RecorderWait()
        self._next_warning: dict[str, float] = {}
        self._dropped = 0
        self._guests: list[FleetNode] = []
        self._steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        fleet = self._declared.read("fleet", "", "The fleet's namespace, if not the node's own.")
        self._fleet_namespace = fleet and fleet_namespace(fleet, "parameter fleet")
        description = "Drop the messages of a recording that is played into the fleet."
        self._playback = PlaybackFilter(
            self, self._declared.read("ignore_recordings", True, description)
        )

    @Node.executor.setter
    def executor(self, executor: Any) -> None:
        if type(executor).__name__ == "EventsExecutor":
            raise InputError(
                f"{self.get_name()} cannot run under EventsExecutor, which ignores callback groups "
                "and would drop its queries: spin it with a SingleThreadedExecutor of its own"
            )
        Node.executor.fset(self, executor)

    def destroy_node(self) -> Any:
        if self._in_service:
            self._in_service = False
            self._sign_off()
            if not self._host:
                self._flush()
        return super().destroy_node()

    def _in_fleet(self, name: str) -> str:
        """The name of one of the fleet's topics or services, as this node must give it."""
        return f"{self._fleet_namespace.rstrip('/')}/{name}" if self._fleet_namespace else name

    def _silence_timeout(self) -> float:
        description = "Seconds until a peer counts as dead."
        return self._declared.read("silence_timeout", Timeouts.silence, description, least=1)

    def _open_store(self, role: str, name: str) -> StateStore:
        description = "Where to keep what must outlive the node, if not in ROS_HOME; or none."
        state_dir = self._declared.read("state_dir", "", description)
        fleet = self._fleet_namespace or self.get_namespace()
        store = open_store(state_dir, self.context.get_domain_id(), fleet, role, name)
        if store.warning:
            self._warn(store.warning)
        return store

    def _every(self, seconds: float, callback: Callable[[], None]) -> None:
        """On the steady clock, so that a paused simulation stalls nothing."""
        self.create_timer(seconds, callback, clock=self._steady_clock)

    def _open_publisher(self, topic: Topic) -> Publisher:
        kind = messages.message_type(topic.ros_type)
        return Publisher(self, kind, self._in_fleet(topic.name), publisher_qos(topic))

    def _connect(
        self, publish: Iterable[Topic], subscribe: Iterable[Topic], *, busiest: Topic | None = None
    ) -> None:
        """The `busiest` topic is read by whichever thread waits on the monitor."""
        if self._host:
            self._fleet_publishers = self._host._fleet_publishers
            self._monitor.listen([], lambda: None)
            return
        self._fleet_publishers = {
            topic.record: (topic, self._open_publisher(topic)) for topic in publish
        }
        for topic in subscribe:
            if topic is busiest:
                name, qos = self._in_fleet(topic.name), subscriber_qos(topic)
                subscription = unserved_subscription(self, topic, name, qos)
                read = functools.partial(self._take_waiting, topic, subscription)
                self._monitor.listen([subscription], read)
                self._every(HEARTBEAT_PERIOD, read)  # for when that thread is at work, or absent
            else:
                self._subscribe(topic)

    def _take_waiting(self, topic: Topic, subscription: Any) -> None:
        for serialized, about in arrivals(subscription, _BURST):
            self._take(topic, serialized, about)

    def _subscribe(self, topic: Topic) -> None:
        def take_all(serialized: bytes, about: dict[str, Any]) -> None:
            self._take(topic, serialized, about)
            self._take_waiting(topic, subscription)

        # Humble gives a callback none of the middleware's notes.
        has_notes = hasattr(Subscription, "CallbackType")
        take: Any = take_all if has_notes else functools.partial(take_all, about={})
        kind, qos = messages.message_type(topic.ros_type), subscriber_qos(topic)
        events = SubscriptionEventCallbacks(use_default_callbacks=False)
        subscription = self.create_subscription(
            kind, self._in_fleet(topic.name), take, qos, event_callbacks=events, raw=True
        )

    def _send(self, message: object) -> None:
        topic, publisher = self._fleet_publishers[type(message)]
        if is_running(self.context) and self._recorder_wait.is_over():
            publisher.publish(messages.to_message(topic, message))

    def _hold_for_recorder_if_asked(self) -> bool:
        description = "Say nothing until a recorder listens."
        if asked := self._declared.read("wait_for_recorder", False, description):
            self._hold_for_recorder()
        return asked

    def _hold_for_recorder(self, patience: float = math.inf) -> None:
        recorded = (
            publisher
            for topic, publisher in self._fleet_publishers.values()
            if topic in RECORDED_TOPICS
        )
        self._recorder_wait = RecorderWait(recorded, patience)

    def _take(self, topic: Topic, serialized: bytes, about: dict[str, Any]) -> None:
        try:
            # Queries and replies count only within a live run, and so need no check.
            is_live = topic.ros_type != TEXT or self._playback.check_stamp(serialized, about)
            message = messages.from_bytes(topic, serialized)
            if not is_live:
                self._playback.check_sender(self._in_fleet(topic.name), message)
        except Malformed as error:
            self._drop(topic.name, error)
            is_peer = isinstance(error, OtherVersion) and topic.leaf in ("heartbeat", "status")
            if not (is_peer or isinstance(error, Played)):
                return
            message = error
        for node in (self, *self._guests):
            try:
                with node._monitor:
                    node._receive(message)
            except Malformed as error:
                node._drop(topic.name, error)

    def _receive(self, message: object) -> None:
        raise NotImplementedError

    def _drop(self, topic_name: str, cause: Exception) -> None:
        self._dropped += 1
        now = time.monotonic()
        if now >= self._next_warning.get(topic_name, 0.0):
            self._next_warning[topic_name] = now + _WARNING_PERIOD
            self._warn(f"dropped a message on {topic_name}: {cause}")

    def _warn(self, text: str) -> None:
        self.get_logger().warning(printable(text[:2000]))

    def _inform(self, text: str) -> None:
        self.get_logger().info(printable(text[:2000]))

    def _relay(self, record: logging.LogRecord) -> None:
        (self._warn if record.levelno >= logging.WARNING else self._inform)(record.getMessage())

    def _enter_service(self, health: Callable[[], Health]) -> None:
        """A constructor's last step: from now on the node reports its health, and signs off."""
        if self._host:
            self._diagnostics: Publisher = self._host._diagnostics
            self._host._guests.append(self)
        else:
            self._diagnostics = Publisher(self, DiagnosticArray, "/diagnostics", 10)

        def publish() -> None:
            with self._monitor:
                now = health()
            status = DiagnosticStatus(
                level=bytes([now.level]),
                name=f"robust_selection: {self.get_fully_qualified_name()}",
                message=printable(now.summary),
                hardware_id=self.get_namespace(),
                values=[
                    KeyValue(key=printable(key), value=printable(str(value)))
                    for key, value in {**now.values, "dropped messages": self._dropped}.items()
                ],
            )
            message = DiagnosticArray(status=[status])
            message.header.stamp = self.get_clock().now().to_msg()
            self._diagnostics.publish(message)

        self._every(1.0, publish)
        self._in_service = True

    def _wind_down(self) -> bool:
        """Called between spins until it says that the node may be destroyed."""
        return True

    def _sign_off(self) -> None:
        """The last thing that a whole node does, however it is destroyed."""

    def _flush(self) -> None:
        """Give subscribers a moment to get what was last published."""
        deadline = time.monotonic() + 1.0
        for _, publisher in self._fleet_publishers.values():
            if is_running(self.context) and (left := deadline - time.monotonic()) > 0:
                publisher.flush(left)
