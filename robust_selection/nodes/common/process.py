"""The life of a node's process: start, spin, and stop without a traceback."""

import logging
import os
import signal
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import rclpy
from rclpy.exceptions import NameValidationException
from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.signals import SignalHandlerOptions

from robust_selection.nodes.common.base import FleetNode
from robust_selection.nodes.plan import BAD_CONFIGURATION, PARENT_VARIABLE
from robust_selection.problem.errors import InputError
from robust_selection.problem.text import printable

_WIND_DOWN_SECONDS = 10.0


class _RosLog(logging.Handler):
    """Passes on what the solvers have to say, such as that they are compiling."""

    def __init__(self, node: FleetNode) -> None:
        super().__init__()
        self._node = node

    def emit(self, record: logging.LogRecord) -> None:
        self._node._relay(record)


def run_nodes(make_nodes: Callable[[], Sequence[FleetNode]]) -> int:
    """Spin until SIGINT, SIGTERM or the end of a simulation's parent. Returns the exit status."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: signals.append(number))
    try:
        # rclpy's own handler would shut the context before a node could say goodbye.
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        return _refuse(" ".join(str(error).split()))
    try:
        nodes = make_nodes()
        logger = logging.getLogger("robust_selection")
        logger.addHandler(_RosLog(nodes[0]))
        logger.setLevel(logging.INFO)
        executor = SingleThreadedExecutor()
        for node in nodes:
            executor.add_node(node)
        for timer in [timer for node in nodes for timer in node.timers]:
            timer.reset()  # in step, they share one wake-up
        # Every node has a timer, so each spin ends.
        parent = os.environ.get(PARENT_VARIABLE)
        while not signals and parent in (None, str(os.getppid())):
            executor.spin_once()
        deadline = time.monotonic() + _WIND_DOWN_SECONDS
        while [node for node in nodes if not node._wind_down()] and time.monotonic() < deadline:
            executor.spin_once()
        executor.shutdown()
        for node in reversed(nodes):  # a host outlasts its guests
            node.destroy_node()
    except InputError as error:
        return _refuse(str(error))
    except (NameValidationException, rclpy_implementation.RCLError) as error:
        # Such as a remapping to a bad name, or something that the node's enclave forbids.
        return _refuse(" ".join(str(error).split()))
    finally:
        rclpy.shutdown()
    return 0


def _refuse(cause: str) -> int:
    print(f"{Path(sys.argv[0]).stem}: {printable(cause)}", file=sys.stderr)
    return BAD_CONFIGURATION
