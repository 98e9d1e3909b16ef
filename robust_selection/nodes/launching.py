"""What the launch files share. It needs `launch` and `launch_ros` from a ROS 2 distribution."""

from collections.abc import Callable, Mapping
from typing import Any

import yaml
from ament_index_python.packages import get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from robust_selection.nodes.plan import NodeCommand
from robust_selection.problem.errors import InputError
from robust_selection.scenario.shipped import shipped_file

Values = dict[str, str]
# Each argument's default, which is None if it must be given, and its description.
Arguments = Mapping[str, tuple[str | None, str]]

NAMESPACE: Arguments = {"namespace": ("", "The fleet's namespace.")}
TUNING: Arguments = {
    "params_file": ("", "A ROS parameter file with further parameters."),
    "use_sim_time": ("false", "Stamp messages with /clock. Time-outs never use it."),
}
RECORD: Arguments = {"record": ("", "A new folder, to record the fleet as a rosbag2.")}
RVIZ: Arguments = {"rviz": ("false", "Show the map and the selection in RViz.")}


def describe(arguments: Arguments, actions: Callable[[Values], list[Any]]) -> Any:
    def start(context: Any) -> list[Any]:
        return actions({name: context.launch_configurations[name] for name in arguments})

    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])


def switch(values: Values, name: str) -> bool:
    if values[name].lower() not in ("true", "false"):
        raise InputError(f"{name}: expected true or false, not {values[name]!r}")
    return values[name].lower() == "true"


def texts(values: Values, *names: str) -> dict[str, object]:
    """Those of these arguments that are set, as parameters."""
    return {name: values[name] for name in names if values[name]}


def numbers(values: Values, *names: str) -> dict[str, object]:
    found: dict[str, object] = {}
    for name in texts(values, *names):
        text = values[name]
        try:
            found[name] = int(text) if text.isdigit() else float(text)
        except ValueError:
            raise InputError(f"{name}: expected a number, not {text!r}") from None
    return found


def names(values: Values, name: str) -> dict[str, object]:
    """`a, b` or `[a, b]`, with quotes round a name that holds a comma."""
    text = values[name].strip()
    try:
        listed = yaml.load(text if text.startswith("[") else f"[{text}]", yaml.BaseLoader)
    except yaml.YAMLError:
        raise InputError(f"{name}: expected names between commas, not {text!r}") from None
    return {name: listed} if listed else {}


def node(command: NodeCommand, values: Values) -> Any:
    arguments = command.arguments()
    if values.get("params_file"):
        arguments += ["--params-file", values["params_file"]]
    if "use_sim_time" in values and switch(values, "use_sim_time"):
        arguments += ["-p", "use_sim_time:=true"]
    return Node(
        package="robust_selection",
        executable=command.executable,
        namespace=values["namespace"] or None,
        arguments=arguments,
        output="screen",
    )


def rviz(values: Values, frame: str) -> list[Any]:
    if not switch(values, "rviz"):
        return []
    # Asked now: an error once nodes have started would leave them running.
    if "rviz2" not in get_packages_with_prefixes():
        raise InputError("rviz: the package rviz2 is not installed")
    arguments = ["-d", str(shipped_file("selection.rviz")), "-f", frame]
    namespace = values["namespace"] or None
    return [Node(package="rviz2", executable="rviz2", namespace=namespace, arguments=arguments)]
