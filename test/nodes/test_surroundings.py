"""Live maps, middleware settings and the ends of a node's life, which need no fleet."""

import os
import subprocess
import sys

import numpy as np
import pytest

from robust_selection import InputError
from robust_selection.nodes.isolation import localhost_only
from robust_selection.nodes.live_map import LiveMap, changed_share
from robust_selection.problem.grid import OccupancyGrid


def explored(columns, margin=0):
    """A map whose first `columns` are free, with unknown space added on its left."""
    cells = np.full((10, 200 + margin), -1, np.int8)
    cells[:, margin : margin + columns] = 0
    return OccupancyGrid(cells, 0.1, (-0.1 * margin, 0.0, 0.0))


def test_a_change_of_map_is_measured_in_the_world_and_not_in_cells():
    assert changed_share(explored(100), explored(100, margin=30)) == 0
    assert changed_share(explored(100), explored(125, margin=30)) == pytest.approx(0.2)
    assert changed_share(explored(125), explored(100)) == pytest.approx(0.2)
    assert changed_share(explored(0), explored(0)) == 0


def test_small_updates_add_up_and_large_ones_are_spaced_out():
    now = [0.0]
    live = LiveMap("map", 0.05, lambda: now[0])
    counted = []
    for seconds, columns in [(0, 100), (10, 102), (20, 104), (30, 106), (31, 150), (40, 150)]:
        now[0] = seconds
        live.update(explored(columns))
        counted.append(live.take_change())
    assert counted == [True, False, False, True, False, True]
    assert not live.take_change()


def installed(folder, *middleware):
    index = folder / "share/ament_index/resource_index/rmw_typesupport"
    index.mkdir(parents=True)
    for name in middleware:
        (index / name).touch()
    return {"AMENT_PREFIX_PATH": str(folder), "RMW_IMPLEMENTATION": "rmw_zenoh_cpp"}


def test_a_simulation_under_zenoh_uses_dds_or_says_what_it_needs(tmp_path):
    both = localhost_only(installed(tmp_path / "both", "rmw_zenoh_cpp", "rmw_cyclonedds_cpp"))
    assert both["RMW_IMPLEMENTATION"] == "rmw_cyclonedds_cpp"
    assert both["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    with pytest.raises(InputError, match="install rmw_fastrtps_cpp"):
        localhost_only(installed(tmp_path / "alone", "rmw_zenoh_cpp"))


def test_cyclone_on_humble_gets_room_for_a_whole_simulation():
    environment = localhost_only({"ROS_DISTRO": "humble", "CYCLONEDDS_URI": "site.xml"})
    assert environment["ROS_LOCALHOST_ONLY"] == "1"
    assert "<MaxAutoParticipantIndex>32<" in environment["CYCLONEDDS_URI"]


def python(program, environment=os.environ):
    command = [sys.executable, "-c", program]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=90)


def test_ctrl_c_during_the_imports_ends_a_node_quietly():
    done = python(
        "import os, signal, sys\n"
        "from robust_selection.nodes.executables import agent\n"
        "sys.addaudithook(lambda event, _: event == 'import' and os.kill(os.getpid(), 2))\n"
        "agent()\n"
    )
    assert (done.returncode, done.stderr) == (0, "")


def test_a_shutdown_may_destroy_half_built_nodes_and_running_ones():
    pytest.importorskip("rclpy")
    from robust_selection.cli.local_fleet import private_domain

    program = (
        "import rclpy\n"
        "from robust_selection import InputError\n"
        "from robust_selection.nodes import agent, attacker, coordinator, recorder\n"
        "rclpy.init(args=['--ros-args', '-p', 'count:=-1', '--disable-external-lib-logs'])\n"
        "kinds = agent.AgentNode, attacker.AttackerNode, coordinator.CoordinatorNode\n"
        "for kind in (*kinds, recorder.RecorderNode):\n"
        "    node = kind.__new__(kind)\n"
        "    try:\n"
        "        node.__init__()\n"
        "    except InputError:\n"
        "        node.destroy_node()\n"
        "        print('refused')\n"
        "whole = agent.AgentNode(objective=lambda agent, sites: len)\n"
        "rclpy.shutdown()\n"
    )
    with private_domain() as environment:
        done = python(program, environment)
    assert (done.returncode, done.stdout, done.stderr) == (0, "refused\n" * 4, "")


def test_the_events_executor_is_refused_with_the_way_out():
    pytest.importorskip("rclpy.experimental")
    from robust_selection.cli.local_fleet import private_domain

    program = (
        "import rclpy\n"
        "from rclpy.experimental import EventsExecutor\n"
        "from robust_selection.nodes.agent import AgentNode\n"
        "rclpy.init(args=['--ros-args', '--disable-external-lib-logs'])\n"
        "EventsExecutor().add_node(AgentNode(objective=lambda agent, sites: len))\n"
    )
    with private_domain() as environment:
        done = python(program, environment)
    assert done.returncode == 1
    assert "InputError: agent cannot run under EventsExecutor" in done.stderr
    assert "SingleThreadedExecutor" in done.stderr
