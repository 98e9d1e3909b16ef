"""The launch files, where a ROS 2 distribution provides `launch`."""

from pathlib import Path

import pytest

pytest.importorskip("launch_ros")

from launch.launch_description_sources import get_launch_description_from_python_launch_file

FILES = sorted((Path(__file__).parents[2] / "launch").glob("*.launch.py"))


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_every_argument_is_described(path):
    arguments = get_launch_description_from_python_launch_file(str(path)).get_launch_arguments()
    assert "namespace" in [argument.name for argument in arguments]
    assert all(argument.description != "no description given" for argument in arguments)
