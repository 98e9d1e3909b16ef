"""The launch files, where a ROS 2 distribution provides `launch`."""

import os
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest

pytest.importorskip("launch_ros")

from launch import LaunchContext
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import (
    PythonLaunchDescriptionSource,
    get_launch_description_from_python_launch_file,
)
from launch_ros.actions import Node

from robust_selection.nodes import launching
from robust_selection.scenario.shipped import shipped_file

FOLDER = Path(__file__).parents[2] / "launch"
FILES = sorted(FOLDER.glob("*.launch.py"))


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_every_argument_is_described(path):
    arguments = get_launch_description_from_python_launch_file(str(path)).get_launch_arguments()
    assert "namespace" in [argument.name for argument in arguments]
    assert all(argument.description != "no description given" for argument in arguments)


def nodes_of(entity, context):
    """Carries out all actions but the starting of nodes."""
    if isinstance(entity, Node):
        return [entity]
    return [node for each in entity.visit(context) or () for node in nodes_of(each, context)]


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("agent", {"name": "r1", "x": "3", "y": "4", "namespace": "robot1"}),
        ("coordinator", {"scenario": str(shipped_file("yard.yaml"))}),
        ("simulation", {"scenario": "yard"}),
    ],
)
def test_an_include_leaves_no_argument_or_variable_behind(name, arguments):
    context, environment = LaunchContext(), dict(os.environ)
    outer = {"namespace": "outer", "use_sim_time": "true", "world": "depot"}
    context.launch_configurations.update(outer)
    source = PythonLaunchDescriptionSource(str(FOLDER / f"{name}.launch.py"))
    assert nodes_of(IncludeLaunchDescription(source, launch_arguments=arguments.items()), context)
    assert (context.launch_configurations, dict(os.environ)) == (outer, environment)


@pytest.mark.parametrize(
    ("status", "ends"), [(0, False), (1, True), (-signal.SIGABRT, True), (-signal.SIGKILL, False)]
)
def test_a_vital_node_that_fails_or_crashes_at_start_ends_the_launch(status, ends):
    on_exit = launching._end_if_it_never_started("coordinator")
    assert bool(on_exit(SimpleNamespace(returncode=status), LaunchContext())) == ends
