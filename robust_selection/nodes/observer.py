"""A listener through which a program follows a fleet from its own process."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from robust_selection.nodes.base import FleetNode
from robust_selection.protocol import topics


class Observer(FleetNode):
    def __init__(self, namespace: str, context: rclpy.Context) -> None:
        super().__init__(
            "observer",
            namespace=namespace,
            context=context,
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._heard: list[object] = []
        self._connect(publish=(), subscribe=(topics.STATUS, topics.OUTCOME, topics.ATTACK))
        self._spinner = SingleThreadedExecutor(context=context)
        self._spinner.add_node(self)

    def listen(self, seconds: float) -> list[object]:
        """The next record, if one comes in this time."""
        self._spinner.spin_once(seconds)
        heard, self._heard = self._heard, []
        return heard

    def destroy_node(self) -> Any:
        self._spinner.shutdown()
        return super().destroy_node()

    def _receive(self, message: object) -> None:
        self._heard.append(message)


@contextlib.contextmanager
def observing(namespace: str, environment: dict[str, str]) -> Iterator[Observer]:
    """Replaces this process's environment, since DDS takes its domain and range from there."""
    os.environ.clear()
    os.environ.update(environment)
    context = rclpy.Context()
    rclpy.init(
        args=["--ros-args", "--disable-external-lib-logs"],
        context=context,
        signal_handler_options=SignalHandlerOptions.NO,
    )
    with contextlib.ExitStack() as stack:
        stack.callback(context.shutdown)
        observer = Observer(namespace, context)
        stack.callback(observer.destroy_node)
        yield observer
