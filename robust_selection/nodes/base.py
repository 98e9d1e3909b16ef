"""What all nodes share: parameters, the protocol's topics, steady timers and diagnostics."""

import functools
import time
from collections.abc import Callable, Iterable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.node import Node, PublisherEventCallbacks, SubscriptionEventCallbacks

from robust_selection.nodes import wire
from robust_selection.nodes.inbox import Monitor, arrivals, unserved_subscription
from robust_selection.nodes.qos import publisher_qos, subscriber_qos
from robust_selection.problem.errors import InputError
from robust_selection.problem.numbers import finite_number
from robust_selection.problem.text import printable
from robust_selection.protocol.codec import Malformed, OtherVersion
from robust_selection.protocol.rules import HEARTBEAT_PERIOD, Timeouts
from robust_selection.protocol.topics import RECORDED_TOPICS, Topic

Health = tuple[bytes, str, dict[str, object]]
OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR

_BURST = 200
_WARNING_PERIOD = 5.0
_RECORDER_WAIT = 30.0
_KINDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a finite number",
    str: "text (put it in quotes)",
    list: "a list of text (put each item in quotes)",
}


class FleetNode(Node):
    """Protocol objects are touched only with `_monitor` held."""

    def __init__(self, node_name: str, **node_options: Any) -> None:
        super().__init__(node_name, **node_options)
        self._monitor = Monitor(self.context)
        self._outlets: dict[type | None, tuple[Topic, Any]] = {}
        self._awaiting_recorder: list[Any] = []
        self._recorder_deadline = 0.0
        self._next_warning: dict[str, float] = {}
        self._dropped = 0
        self._steady_clock = Clock(clock_type=ClockType.STEADY_TIME)

    def _parameter(
        self, name: str, default: Any, description: str, *, least: float | None = None
    ) -> Any:
        """Declare and read a parameter, of the type of `default`."""
        # Typed dynamically because, in a parameter file, `1` is no double and `[]` no string list.
        descriptor = ParameterDescriptor(
            description=description, read_only=True, dynamic_typing=True
        )
        value = self.declare_parameter(name, default, descriptor).value
        kind = type(default)
        if kind is float and finite_number(value) is not None:
            value = float(value)
        if kind is list and not isinstance(value, str) and (value is None or value in ([], b"")):
            value = []
        fits = type(value) is kind and (kind is not float or finite_number(value) is not None)
        if not fits or (kind is list and not all(isinstance(item, str) for item in value)):
            raise InputError(f"parameter {name}: expected {_KINDS[kind]}, not {value!r:.60}")
        if least is not None and value < least:
            raise InputError(f"parameter {name}: expected at least {least:g}, not {value:g}")
        return value

    def _silence_timeout(self) -> float:
        description = "Seconds until a peer counts as dead."
        return self._parameter("silence_timeout", Timeouts.silence, description, least=1)

    def _every(self, seconds: float, callback: Callable[[], None]) -> None:
        """On the steady clock, so that a paused simulation stalls nothing."""
        self.create_timer(seconds, callback, clock=self._steady_clock)

    def _publisher(self, topic: Topic) -> Any:
        kind = wire.message_type(topic.ros_type)
        return self._plain_publisher(kind, topic.name, publisher_qos(topic))

    def _plain_publisher(self, kind: Any, name: str, qos: Any) -> Any:
        # rclpy's default QoS event handlers would add to the cost of every wait.
        events = PublisherEventCallbacks(use_default_callbacks=False)
        return self.create_publisher(kind, name, qos, event_callbacks=events)

    def _connect(
        self, publish: Iterable[Topic], subscribe: Iterable[Topic], *, busiest: Topic | None = None
    ) -> None:
        """The `busiest` topic is read by whichever thread waits on the monitor."""
        self._outlets = {topic.record: (topic, self._publisher(topic)) for topic in publish}
        for topic in subscribe:
            if topic is busiest:
                subscription = unserved_subscription(self, topic, subscriber_qos(topic))
                read = functools.partial(self._take_waiting, topic, subscription)
                self._monitor.listen(subscription, read)
                self._every(HEARTBEAT_PERIOD, read)  # for when that thread is at work, or absent
            else:
                self._subscribe(topic)

    def _take_waiting(self, topic: Topic, subscription: Any) -> None:
        for serialized, _ in arrivals(subscription, _BURST):
            self._take(topic, serialized)

    def _subscribe(self, topic: Topic) -> None:
        def take_all(serialized: bytes) -> None:
            self._take(topic, serialized)
            self._take_waiting(topic, subscription)

        kind, qos = wire.message_type(topic.ros_type), subscriber_qos(topic)
        events = SubscriptionEventCallbacks(use_default_callbacks=False)
        subscription = self.create_subscription(
            kind, topic.name, take_all, qos, event_callbacks=events, raw=True
        )

    def _send(self, message: object) -> None:
        topic, publisher = self._outlets[type(message)]
        if self.context.ok() and self._recorder_listens():
            publisher.publish(wire.to_message(topic, message))

    def _hold_for_recorder_if_asked(self) -> bool:
        asked = self._parameter("wait_for_recorder", False, "Say nothing until a recorder listens.")
        if asked:
            self._hold_for_recorder()
        return asked

    def _hold_for_recorder(self) -> None:
        self._awaiting_recorder = [
            publisher for topic, publisher in self._outlets.values() if topic in RECORDED_TOPICS
        ]
        self._recorder_deadline = time.monotonic() + _RECORDER_WAIT

    def _recorder_listens(self) -> bool:
        while self._awaiting_recorder and time.monotonic() < self._recorder_deadline:
            publisher = self._awaiting_recorder[-1]
            known = self.get_subscriptions_info_by_topic(publisher.topic_name)
            # Known from the graph is not yet matched; all being matched includes the recorder.
            if publisher.get_subscription_count() < len(known):
                return False
            if not any(info.node_name == "recorder" for info in known):
                return False
            self._awaiting_recorder.pop()
        return True

    def _take(self, topic: Topic, serialized: bytes) -> None:
        try:
            message = wire.from_bytes(topic, serialized)
            with self._monitor:
                self._receive(message)
        except Malformed as error:
            self._drop(topic.name, error)
            if isinstance(error, OtherVersion) and topic.leaf in ("heartbeat", "status"):
                with self._monitor:
                    self._receive(error)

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

    def _publish_diagnostics(self, health: Callable[[], Health]) -> None:
        publisher = self._plain_publisher(DiagnosticArray, "/diagnostics", 10)

        def publish() -> None:
            with self._monitor:
                level, summary, values = health()
            status = DiagnosticStatus(
                level=level,
                name=f"robust_selection: {self.get_fully_qualified_name()}",
                message=printable(summary),
                hardware_id=self.get_namespace(),
                values=[
                    KeyValue(key=printable(key), value=printable(str(value)))
                    for key, value in {**values, "dropped messages": self._dropped}.items()
                ],
            )
            message = DiagnosticArray(status=[status])
            message.header.stamp = self.get_clock().now().to_msg()
            publisher.publish(message)

        self._every(1.0, publish)

    def _wind_down(self) -> bool:
        """Called until it says that the node may be destroyed."""
        return True

    def _flush(self) -> None:
        """Give subscribers a moment to get what was last published."""
        deadline = time.monotonic() + 1.0
        for _, publisher in self._outlets.values():
            if self.context.ok() and (left := deadline - time.monotonic()) > 0:
                publisher.wait_for_all_acked(Duration(seconds=left))
