"""What the launch files share. It needs `launch` and `launch_ros` from a ROS 2 distribution."""

import inspect
import posixpath
import signal
import time
from collections.abc import Callable, Mapping
from typing import Any

import yaml
from ament_index_python.packages import get_packages_with_prefixes
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from robust_selection.nodes.plan import BAD_CONFIGURATION, NodeCommand
from robust_selection.problem.errors import InputError
from robust_selection.scenario.shipped import shipped_file

Values = dict[str, str]
# Each argument's default, which is None if it must be given, and its description.
Arguments = Mapping[str, tuple[str | None, str]]

NAMESPACE: Arguments = {
    "namespace": ("", "The node's namespace."),
    "fleet": ("", "The fleet's namespace, if not the node's own."),
}
ENCLAVE: Arguments = {
    "enclave": ("", "The main node's SROS 2 enclave. Others use the one beside it for their role.")
}
STATE: Arguments = {
    "state_dir": ("", "Where to keep what must outlive the node, if not in ROS_HOME; or none.")
}
TUNING: Arguments = {
    "params_file": ("", "A ROS parameter file with further parameters."),
    "use_sim_time": ("false", "Stamp messages with /clock. Time-outs never use it."),
}
RECORD: Arguments = {"record": ("", "A new folder, to record the fleet as a rosbag2.")}
RVIZ: Arguments = {"rviz": ("false", "Show the map and the selection in RViz.")}
# A node has loaded its configuration by then, even on a small computer.
_START_SECONDS = 30.0
# As from a library that is broken or built for another machine. Others mean that it was stopped.
_CRASH_SIGNALS = (signal.SIGABRT, signal.SIGBUS, signal.SIGFPE, signal.SIGILL, signal.SIGSEGV)


class _Scoped(LaunchDescription):
    """Leaves the launch configurations as they were before it was included.

    `launch` sets an include's arguments in the scope of the file that includes it, where the next
    include would take them for its own. A group inside this file would come too late for that.
    """

    def __init__(self, arguments: Arguments, actions: Callable[[Values], list[Any]]) -> None:
        self._names, self._actions = list(arguments), actions
        self._outer: Values | None = None
        declared = [
            DeclareLaunchArgument(name, default_value=default, description=description)
            for name, (default, description) in arguments.items()
        ]
        super().__init__(
            [OpaqueFunction(function=self._enter), *declared, OpaqueFunction(function=self._leave)]
        )

    def get_launch_arguments_with_include_launch_description_actions(
        self, *arguments: Any, **options: Any
    ) -> Any:
        # An include calls this just before it sets its arguments, but passes no context.
        frame = inspect.currentframe()
        context = frame.f_back.f_locals.get("context") if frame and frame.f_back else None
        if isinstance(context, LaunchContext):
            self._enter(context)
        return super().get_launch_arguments_with_include_launch_description_actions(
            *arguments, **options
        )

    def _enter(self, context: Any) -> None:
        if self._outer is None:
            self._outer = dict(context.launch_configurations)

    def _leave(self, context: Any) -> list[Any]:
        configurations = context.launch_configurations
        values = {name: configurations.pop(name) for name in self._names}
        outer, self._outer = self._outer or {}, None
        configurations.update({name: outer[name] for name in self._names if name in outer})
        return self._actions(values)


def describe(arguments: Arguments, actions: Callable[[Values], list[Any]]) -> Any:
    return _Scoped(arguments, actions)


def switch(values: Values, name: str) -> bool:
    if values[name].lower() not in ("true", "false"):
        raise InputError(f"{name}: expected true or false, not {values[name]!r}")
    return values[name].lower() == "true"


def texts(values: Values, *names: str) -> dict[str, object]:
    """Those of these arguments that are set, as parameters."""
    return {name: values[name] for name in names if values[name]}


def numbers(values: Values, *names: str) -> dict[str, object]:
    return {
        name: int(values[name]) if values[name].isdecimal() else _number(name, values[name])
        for name in texts(values, *names)
    }


def number_lists(values: Values, *names: str) -> dict[str, object]:
    """`1, 2` or `[1, 2]`."""
    return {
        name: [_number(name, part) for part in values[name].strip("[] ").split(",")]
        for name in texts(values, *names)
    }


def _number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{name}: expected a number, not {text!r}") from None


def names(values: Values, name: str) -> dict[str, object]:
    """`a, b` or `[a, b]`, with quotes round a name that holds a comma."""
    text = values[name].strip()
    try:
        listed = yaml.load(text if text.startswith("[") else f"[{text}]", yaml.BaseLoader)
    except yaml.YAMLError:
        raise InputError(f"{name}: expected names between commas, not {text!r}") from None
    return {name: listed} if listed else {}


def node(
    command: NodeCommand, values: Values, *, main: bool = False, vital: bool = False, **options: Any
) -> Any:
    """If a `vital` node cannot start, the launch ends with an error. `options` go to `Node`."""
    arguments = command.arguments()
    if values.get("params_file"):
        arguments += ["--params-file", values["params_file"]]
    if "use_sim_time" in values and switch(values, "use_sim_time"):
        arguments += ["-p", "use_sim_time:=true"]
    if enclave := values["enclave"]:
        role = command.executable.removesuffix("_group")
        arguments += ["--enclave", enclave if main else _beside(enclave, role)]
    if vital:
        options["on_exit"] = _end_if_it_never_started(command.executable)
    return Node(
        package="robust_selection",
        executable=command.executable,
        namespace=values["namespace"] or None,
        arguments=arguments,
        output="screen",
        **options,
    )


def failure(cause: str) -> Any:
    """An action that ends the launch. Only an exception makes `ros2 launch` exit with an error."""

    def fail(_: Any) -> None:
        raise RuntimeError(cause)

    return OpaqueFunction(function=fail)


def _end_if_it_never_started(executable: str) -> Callable[[Any, Any], Any]:
    started = time.monotonic()

    def on_exit(event: Any, context: Any) -> Any:
        has_failed = event.returncode > 0 or -event.returncode in _CRASH_SIGNALS
        early = has_failed and time.monotonic() - started < _START_SECONDS
        if (early or event.returncode == BAD_CONFIGURATION) and not context.is_shutdown:
            return failure(f"the {executable} could not start; its own message is above")
        return None

    return on_exit


def operator_enclave(values: Values) -> dict[str, str]:
    """The environment for another package's program, such as RViz."""
    enclave = values["enclave"]
    return {"ROS_SECURITY_ENCLAVE_OVERRIDE": _beside(enclave, "operator")} if enclave else {}


def _beside(enclave: str, role: str) -> str:
    return posixpath.join(posixpath.dirname(enclave), role)


def rviz(values: Values, frame: str, fleet: str = "", **options: Any) -> list[Any]:
    if not switch(values, "rviz"):
        return []
    # Asked now: an error once nodes have started would leave them running.
    if "rviz2" not in get_packages_with_prefixes():
        raise InputError("rviz: the package rviz2 is not installed")
    arguments = ["-d", str(shipped_file("selection.rviz")), "-f", frame]
    return [
        Node(
            package="rviz2",
            executable="rviz2",
            namespace=fleet or values["namespace"] or None,
            arguments=arguments,
            additional_env=operator_enclave(values),
            **options,
        )
    ]
