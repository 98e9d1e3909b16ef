"""Subscriptions that are read past the executor, which builds a new wait set for every message."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.guard_condition import GuardCondition
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node

from robust_selection.nodes.common import messages
from robust_selection.protocol.wire.topics import Topic


class _Unserved(ReentrantCallbackGroup):
    def can_execute(self, entity: object) -> bool:
        return False


def unserved_subscription(node: Node, topic: Topic, name: str, qos: Any) -> Any:
    """A raw subscription that the executor leaves alone."""
    kind = messages.message_type(topic.ros_type)
    return node.create_subscription(
        kind, name, lambda _: None, qos, callback_group=_Unserved(), raw=True
    )


def is_running(context: Any) -> bool:
    """Like `context.ok()`, without the lock that a shutdown holds while it destroys the nodes."""
    try:
        with context.handle:
            return bool(context.handle.ok())
    except rclpy_implementation.InvalidHandle:
        return False


def arrivals(subscription: Any, most: int) -> Iterator[tuple[bytes, dict[str, Any]]]:
    """What a raw subscription holds, with the middleware's notes on each message."""
    with subscription.handle:
        for _ in range(most):
            taken = subscription.handle.take_message(subscription.msg_type, True)
            if taken is None:
                return
            yield taken


class ReadingMonitor:
    """Like `threading.Condition` for one waiter, who reads subscriptions while it waits.

    The thread that solves or evaluates thus gets its messages with no other thread in between,
    which halves the cost of a round.
    """

    def __init__(self, context: Any) -> None:
        self._lock = threading.RLock()
        self._context = context
        self._alarm = GuardCondition(None, None, context=context)
        self._asleep = threading.Lock()
        self._notified = False

    def listen(self, subscriptions: Sequence[Any], read: Callable[[], None]) -> None:
        self._handles, self._read = [each.handle for each in subscriptions], read
        sizes = (len(subscriptions), 1, 0, 0, 0, 0)
        self._wait_set = rclpy_implementation.WaitSet(*sizes, self._context.handle)

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def notify(self) -> None:
        self._notified = True
        if self._asleep.locked():
            self._alarm.trigger()

    def wait(self, timeout: float) -> None:
        deadline = time.monotonic() + timeout
        self._notified = False
        while not self._notified and (left := deadline - time.monotonic()) > 0:
            self._sleep(left)
            if self._notified or not is_running(self._context):
                return
            self._read()

    def wake_for_good(self) -> None:
        """Returns once the waiter has left the middleware, which must not be shut down under it."""
        self.notify()
        if self._asleep.acquire(timeout=1.0):
            self._asleep.release()

    def _sleep(self, seconds: float) -> None:
        self._asleep.acquire()
        self._lock.release()
        try:
            with contextlib.ExitStack() as in_use:
                self._wait_set.clear_entities()
                for handle in self._handles:
                    in_use.enter_context(handle)
                    self._wait_set.add_subscription(handle)
                self._wait_set.add_guard_condition(self._alarm.handle)
                self._wait_set.wait(int(seconds * 1e9))
        finally:
            self._asleep.release()
            self._lock.acquire()
