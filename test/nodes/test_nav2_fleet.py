"""Robots in namespaces and frames of their own, and the programs round them, on real DDS."""

import json
import math
import re
import signal
from pathlib import Path

import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from std_msgs.msg import Float32
from std_srvs.srv import SetBool
from support.dds_fleet import LATCHED, pose_at
from support.release import SECOND, release_tree

from robust_selection.protocol.wire import topics

EXAMPLES = Path(__file__).parents[2] / "examples"


def goals_on(fleet, topic, qos=LATCHED):
    goals = []
    fleet.probe.create_subscription(PoseStamped, topic, goals.append, qos)
    return goals


def place(goal):
    return goal.header.frame_id, round(goal.pose.position.x, 9), round(goal.pose.position.y, 9)


def test_a_robot_in_its_own_namespace_and_frame_gets_a_goal_and_can_dock(fleet):
    # The robot's map begins at x = 20 of the fleet's, and its x axis points along the fleet's y.
    pose = pose_at(PoseWithCovarianceStamped, 0, "/r3/map", y=-7)
    amcl = fleet.probe.create_publisher(PoseWithCovarianceStamped, "/r3/amcl_pose", LATCHED)
    fleet.agents("r1")
    fleet.coordinator(agents=["r1", "r3"])
    frames = {
        "frame": "/map",
        "robot_frame": "r3/map",
        "robot_frame_origin": [20.0, 0.0, math.pi / 2],
    }
    fleet.agent("r3", namespace="/r3", pose_topic="amcl_pose", **frames)
    assert fleet.health("/r3/agent_r3", lambda status: "/r3/amcl_pose" in status.message)
    amcl.publish(pose)
    assert fleet.selection_for("r1", "r3").selected == ("dock", "mast")
    assert fleet.latest(topics.RUN).agents[1].x == pytest.approx(27)
    goals = goals_on(fleet, "/r3/best_site")
    assert place(fleet.until(lambda: goals)[0]) == ("r3/map", 0, -10)
    like_nav2 = goals_on(fleet, "/r3/best_site", 1)
    assert place(fleet.until(lambda: like_nav2)[0]) == ("r3/map", 0, -10)

    assert fleet.call("/r3/agent_r3/enable", SetBool, data=False).success
    fleet.selection_for("r1")
    status = fleet.python("-m", "robust_selection", "status")
    text = fleet.output_of(status)
    assert re.search(r"^  r1 +\S+ +yes +in$", text, re.MULTILINE), text
    assert re.search(r"^  r3 .* out: .*disabled", text, re.MULTILINE), text
    assert f"Fleet {fleet.nodes.namespace}: " in text
    assert "Selected: dock" in text

    goals.clear()
    assert fleet.call("/r3/agent_r3/enable", SetBool, data=True).success
    fleet.selection_for("r1", "r3")
    fleet.until(lambda: goals and place(goals[-1]) == ("r3/map", 0, -10))


@pytest.mark.parametrize("selects_again", [True, False])
def test_the_released_courier_joins_a_running_fleet_and_drives_to_the_right_charger(
    fleet, tmp_path, selects_again
):
    page = (release_tree() / "docs/deployment.md").read_text()
    (tmp_path / "courier.py").write_text(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    fleet.agents("r1", "r3")
    fleet.coordinator(open_fleet=True, quorum=2, select_on_membership=selects_again)
    assert fleet.selection_for("r1", "r3").selected == ("dock", "mast")
    goals = goals_on(fleet, "goal_pose")
    arguments = ["-r", f"__ns:={fleet.nodes.namespace}", "-p", "x:=28", "-p", "y:=0"]
    robot = fleet.python(tmp_path / "courier.py", "--ros-args", *arguments)
    assert place(fleet.until(lambda: goals)[0]) == ("map", 30, 0)
    robot.send_signal(signal.SIGINT)
    assert robot.wait(30) == 0


@pytest.mark.parametrize("release", [None, pytest.param(SECOND, marks=pytest.mark.slow)])
def test_the_examples_run_and_a_changed_preference_is_heeded(fleet, release):
    examples = release_tree(release) / "examples" if release else EXAMPLES
    fleet.coordinator(agents=["courier"], limit=1)
    arguments = ["-r", "__ns:=/r1", "-p", f"fleet:={fleet.nodes.namespace}", "-p", "x:=28"]
    robot = fleet.python(examples / "courier.py", "--ros-args", *arguments)
    goals = goals_on(fleet, "/r1/goal_pose")
    first = fleet.selection_for("courier")
    assert (first.selected, first.value) == (("mast",), pytest.approx(math.exp(-2 / 10)))
    assert place(fleet.until(lambda: goals)[0]) == ("map", 30, 0)

    battery = fleet.probe.create_publisher(Float32, "/r1/range_left", 1)
    fleet.probe.create_timer(0.2, lambda: battery.publish(Float32(data=4.0)))
    assert fleet.selection_for("courier", after=first).value == pytest.approx(math.exp(-2 / 4))
    mission = fleet.python(examples / "mission.py", fleet.nodes.namespace)
    assert fleet.output_of(mission) == "Place a beacon at mast\nThe worst-off robot gets 0.607\n"

    robot.send_signal(signal.SIGINT)
    assert robot.wait(30) == 0
    fleet.latest(topics.STATUS, lambda status: not status.agents)
    answer = fleet.call("robust_selection/select_and_wait")
    assert not answer.success
    assert "quorum" in json.loads(answer.message)["failure"]


FICKLE_ROBOT = """
import pathlib, sys, rclpy
from rclpy.executors import MultiThreadedExecutor
from robust_selection.nodes.agent import AgentNode

def objective(agent, sites):
    wanted = [site.name for site in sites].index(pathlib.Path(sys.argv[1]).read_text())
    return lambda chosen: float(wanted in chosen)

rclpy.init()
rclpy.spin(AgentNode("fickle", objective=objective), MultiThreadedExecutor(2))
"""


def test_a_request_builds_a_users_objective_again(fleet, tmp_path):
    (wish := tmp_path / "wish").write_text("gate")
    fleet.coordinator(agents=["fickle"], limit=1)
    fleet.python("-c", FICKLE_ROBOT, wish, "--ros-args", "-r", f"__ns:={fleet.nodes.namespace}")
    assert fleet.selection_for("fickle").selected == ("gate",)
    wish.write_text("shed")
    answer = fleet.call("robust_selection/select_and_wait")
    assert answer.success
    assert json.loads(answer.message)["result"]["selected"] == ["shed"]
