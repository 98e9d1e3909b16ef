"""Node processes on this machine, cut off from every other fleet, and gone when we are."""

import contextlib
import importlib.util
import os
import secrets
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import robust_selection
from robust_selection.nodes.isolation import localhost_only
from robust_selection.nodes.plan import PARENT_VARIABLE, NodeCommand
from robust_selection.problem.errors import SelectionFailed
from robust_selection.problem.install_advice import pip_install

# The domains whose ports are clear of Linux's ephemeral range, the least used first.
_DOMAINS = (*range(215, 232), *range(101, 0, -1))
_STOP_SECONDS = 15.0
HURRIED_SECONDS = 1.5  # for each step of the end, after SIGTERM


def require_ros(command: str) -> None:
    for name in ("rclpy", "std_srvs", "diagnostic_msgs", "nav_msgs", "visualization_msgs"):
        if importlib.util.find_spec(name) is None:
            raise SelectionFailed(
                f"{command} needs {name}: source a ROS 2 distribution, or install this package "
                f"with its ROS extra (in its folder: {pip_install('.[ros]')}). "
                "`solve` works without."
            )


@contextlib.contextmanager
def private_domain() -> Iterator[dict[str, str]]:
    """The environment of a DDS domain that nothing else on this machine is using.

    A namespace alone would not do: discovery on localhost has room for about 32 processes in all.
    """
    for domain in _DOMAINS:
        with socket.socket(socket.AF_UNIX) as claim:
            try:
                claim.bind(f"\0robust_selection.domain.{domain}")
                with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as first_participant:
                    first_participant.bind(("127.0.0.1", 7410 + 250 * domain))
            except OSError:
                continue
            yield localhost_only(os.environ) | {"ROS_DOMAIN_ID": str(domain)}
            return
    raise SelectionFailed("no DDS domain is free on this machine")


class LocalFleet:
    def __init__(self, environment: dict[str, str], *, log_level: str = "error") -> None:
        self.namespace = f"/simulation_{secrets.token_hex(4)}"
        self.processes: list[tuple[NodeCommand, subprocess.Popen[bytes]]] = []
        self.is_hurried = False
        self._log_level = log_level
        package_root = str(Path(robust_selection.__file__).parents[1])
        path = os.pathsep.join(filter(None, [environment.get("PYTHONPATH"), package_root]))
        # With a process for each agent, a pool of BLAS threads in each would only get in the way.
        self._environment = {"OPENBLAS_NUM_THREADS": "1", **environment, "PYTHONPATH": path}
        self._environment[PARENT_VARIABLE] = str(os.getpid())

    def __enter__(self) -> "LocalFleet":
        return self

    def __exit__(self, *_: object) -> None:
        # In this order, a recording holds every message and no run caused by the shutdown.
        for executables in (["world", "coordinator", "attacker"], ["agent", "agent_group"]):
            _stop(self.running(executables), HURRIED_SECONDS if self.is_hurried else _STOP_SECONDS)
        _stop(self.running(["recorder"]), _STOP_SECONDS)  # which has a bag to finish

    def start(self, command: NodeCommand) -> "subprocess.Popen[bytes]":
        process = subprocess.Popen(
            [
                *(sys.executable, "-m", f"robust_selection.nodes.{command.executable}"),
                *command.arguments(),
                *("-r", f"__ns:={self.namespace}"),
                *("--log-level", self._log_level, "--disable-external-lib-logs"),
            ],
            env=self._environment,
            stdin=subprocess.DEVNULL,
            start_new_session=True,  # Ctrl-C is ours to pass on
        )
        self.processes.append((command, process))
        return process

    def running(self, executables: Iterable[str]) -> list["subprocess.Popen[bytes]"]:
        return [
            process
            for command, process in self.processes
            if command.executable in executables and process.poll() is None
        ]


def _stop(processes: Sequence["subprocess.Popen[bytes]"], seconds: float) -> None:
    for process in processes:
        process.terminate()
    deadline = time.monotonic() + seconds
    for process in processes:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(max(0.0, deadline - time.monotonic()))
        # The whole group, since an objective may have started processes of its own.
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
