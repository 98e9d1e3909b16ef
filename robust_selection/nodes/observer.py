"""A listener through which a program follows a fleet from its own process."""

import contextlib
from collections.abc import Iterable, Iterator

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from robust_selection.nodes.common.base import FleetNode
from robust_selection.problem.errors import SelectionFailed
from robust_selection.protocol.wire import topics


class Observer(FleetNode):
    def __init__(self, context: rclpy.Context) -> None:
        super().__init__(
            "observer",
            context=context,
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._heard: list[object] = []
        self._spinner = SingleThreadedExecutor(context=context)
        self._spinner.add_node(self)
        self._in_service = True

    def fleets(self) -> list[str]:
        """The namespaces in which a coordinator or an agent has been discovered."""
        suffix = f"/{topics.STATUS.name}"
        names = (name for name, _ in self.get_topic_names_and_types() if name.endswith(suffix))
        return sorted(name.removesuffix(suffix) or "/" for name in names)

    def follow(self, fleet: str, followed: Iterable[topics.Topic]) -> None:
        self._fleet_namespace = fleet
        self._connect(publish=(), subscribe=followed)

    def listen(self, seconds: float) -> list[object]:
        """The next record, if one comes in this time."""
        self._spinner.spin_once(seconds)
        heard, self._heard = self._heard, []
        return heard

    def _sign_off(self) -> None:
        self._spinner.shutdown()

    def _receive(self, message: object) -> None:
        self._heard.append(message)


@contextlib.contextmanager
def observing() -> Iterator[Observer]:
    context = rclpy.Context()
    try:
        rclpy.init(
            args=["--ros-args", "--disable-external-lib-logs"],
            context=context,
            signal_handler_options=SignalHandlerOptions.NO,
        )
    except RuntimeError as error:
        raise SelectionFailed(" ".join(str(error).split())) from None
    with contextlib.ExitStack() as stack:
        stack.callback(context.shutdown)
        observer = Observer(context)
        stack.callback(observer.destroy_node)
        yield observer
