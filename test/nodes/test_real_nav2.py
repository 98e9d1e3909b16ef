"""Two robots under the real Nav2, on its depot map and its loopback simulator."""

import contextlib
import math
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest

for module in ("launch_ros", "nav2_msgs", "nav2_loopback_sim", "tf2_ros"):
    pytest.importorskip(module)

from action_msgs.msg import GoalStatus, GoalStatusArray  # noqa: E402
from ament_index_python.packages import get_package_share_directory  # noqa: E402
from geometry_msgs.msg import PoseStamped  # noqa: E402
from nav2_msgs.action import NavigateThroughPoses, NavigateToPose  # noqa: E402
from nav2_msgs.srv import LoadMap, ManageLifecycleNodes  # noqa: E402
from nav_msgs.msg import Odometry  # noqa: E402
from PIL import Image, ImageDraw  # noqa: E402
from rclpy.action import ActionClient  # noqa: E402
from rclpy.qos import qos_profile_action_status_default  # noqa: E402
from support.dds_fleet import pose_at  # noqa: E402

from robust_selection.nodes.client import FleetClient  # noqa: E402
from robust_selection.protocol.wire import topics  # noqa: E402

pytestmark = pytest.mark.slow
EXAMPLE = Path(__file__).parents[2] / "examples/two_robots.launch.py"
STARTS = {"robot1": (1.0, 1.5), "robot2": (7.0, 1.3)}
NAV2_TOLERANCE = 0.3


class Robot:
    """What the simulator and Nav2 say of one, which the agent has no part in."""

    def __init__(self, fleet, name):
        self.fleet, self.name, self.position, self.goals = fleet, name, STARTS[name], []
        fleet.probe.create_subscription(Odometry, f"/{name}/odom", self._move, 1)
        topic, qos = f"/{name}/navigate_to_pose/_action/status", qos_profile_action_status_default
        fleet.probe.create_subscription(GoalStatusArray, topic, self._list, qos)

    def _move(self, odometry):
        (x, y), moved = STARTS[self.name], odometry.pose.pose.position
        self.position = x + moved.x, y + moved.y

    def _list(self, message):
        goals = sorted(message.status_list, key=lambda goal: goal.goal_info.stamp.sec)
        self.goals = [goal.status for goal in goals]

    def start_agent(self, **parameters):
        usual = {"base_frame": "base_link", "navigate": "navigate_to_pose", "map_topic": "map"}
        return self.fleet.agent(self.name, namespace=f"/{self.name}", **usual | parameters)

    def says(self, drive, seconds=90):
        key = f"robust_selection: /{self.name}/agent_{self.name}"

        def is_said():
            status = self.fleet.diagnostics.get(key)
            told = {each.key: each.value for each in status.values} if status else {}
            return drive in told.get("drive", "") and status

        return self.fleet.until(is_said, seconds)

    def mission(self, kind, action, goal):
        """Returns the future of its result."""
        client = ActionClient(self.fleet.probe, kind, f"/{self.name}/{action}")
        self.fleet.until(client.server_is_ready)
        for _ in range(60):
            sending = client.send_goal_async(goal)
            self.fleet.until(sending.done)
            if sending.result().accepted:
                return sending.result().get_result_async()
            time.sleep(0.5)
        pytest.fail("Nav2 did not become active")

    def is_at(self, x, y):
        return math.dist(self.position, (x, y)) < NAV2_TOLERANCE


@contextlib.contextmanager
def launched(*arguments):
    command = ["ros2", "launch", str(EXAMPLE), *arguments]
    with subprocess.Popen(command, start_new_session=True) as launch:
        try:
            yield
        finally:
            os.killpg(launch.pid, signal.SIGKILL)


@pytest.fixture
def robots(fleet):
    return [Robot(fleet, name) for name in STARTS]


@pytest.fixture
def simulator(tmp_path):
    """Releases of Nav2 differ in where they put the map's origin."""
    shutil.copy(Path(get_package_share_directory("nav2_bringup"), "maps/depot.pgm"), tmp_path)
    (path := tmp_path / "depot.yaml").write_text(
        "{image: depot.pgm, resolution: 0.05, origin: [-7.14, -7.83, 0], negate: 0,"
        " occupied_thresh: 0.65, free_thresh: 0.25}"
    )
    return lambda: launched("with_fleet:=false", f"map:={path}")


def write_scenario(fleet, limit, **sites):
    Path(fleet.scenario).write_text(
        "version: 1\nactions:\n"
        + "".join(f"  - {{name: {name}, x: {x}, y: {y}}}\n" for name, (x, y) in sites.items())
        + "agents: [{name: robot1, x: 1, y: 1.5}, {name: robot2, x: 7, y: 1.3}]\n"
        + f"objective: {{type: nearest}}\nconstraint: {{type: cardinality, limit: {limit}}}\n"
    )


def test_the_example_brings_both_robots_to_their_sites(robots):
    with launched():
        robots[0].says("arrived at office")
        robots[1].says("arrived at aisle")
    assert robots[0].is_at(4, 3.5)
    assert robots[1].is_at(9, 1.3)
    assert [robot.goals for robot in robots] == [[GoalStatus.STATUS_SUCCEEDED]] * 2


def test_a_fleet_that_starts_before_nav2_shares_a_site_and_outlives_a_crash(
    fleet, robots, simulator
):
    write_scenario(fleet, 1, mount=(4, 7.3), far=(18, 6))  # the mount is at the north wall
    fleet.coordinator()
    for robot in robots:
        robot.start_agent()
    fleet.latest(topics.STATUS, lambda status: "no pose yet on /robot1/tf" in status.warning)
    with simulator():
        robots[0].says("driving to mount")
    robots[0].says("waiting: Nav2")
    with simulator():
        for robot in robots:
            robot.says("arrived at mount")
        status = fleet.latest(topics.STATUS, lambda status: not status.warning)
    goals = [status.goals[robot.name][0] for robot in robots]
    assert math.dist(*(goal.point for goal in goals)) >= 0.8
    for robot, goal in zip(robots, goals, strict=True):
        assert robot.is_at(*goal.point)
        assert math.dist(goal.point, (4, 7.3)) < 1.3


def test_missions_end_first_and_a_failed_site_is_left(fleet, robots, simulator):
    write_scenario(fleet, 2, west=(-5, 6), south=(-4, -4), east=(9, 1.3))
    first, second = robots
    with simulator(), FleetClient(fleet.nodes.namespace) as client:
        there = NavigateToPose.Goal(pose=pose_at(PoseStamped, -5, y=-6.5))
        errand = NavigateToPose.Goal(pose=pose_at(PoseStamped, 2, y=5))
        stops = [pose_at(PoseStamped, x, y=y) for x, y in ((2, 1), (4, -3), (6, 1.3))]
        patrol = NavigateThroughPoses.Goal(poses=stops)
        missions = [
            first.mission(NavigateToPose, "navigate_to_pose", there),
            second.mission(NavigateThroughPoses, "navigate_through_poses", patrol),
        ]
        fleet.coordinator()
        agent, _ = (robot.start_agent() for robot in robots)
        for robot in robots:
            robot.says("the robot is busy")
        fleet.until(lambda: all(mission.done() for mission in missions))
        first.says("arrived at south")
        second.says("arrived at east")

        missions.append(first.mission(NavigateToPose, "navigate_to_pose", errand))
        first.says("driving to west")
        assert {mission.result().status for mission in missions} == {GoalStatus.STATUS_SUCCEEDED}
        client.fail("west")
        assert "west" not in client.result().selected
        fleet.until(lambda: GoalStatus.STATUS_CANCELED in first.goals)
        client.fail("east")
        first.says("driving to south")
        agent.send_signal(signal.SIGINT)
        fleet.until(lambda: first.goals.count(GoalStatus.STATUS_CANCELED) >= 2)
        fleet.until(lambda: first.goals[-1] == GoalStatus.STATUS_CANCELED)
        second.says("arrived at south")


def test_a_site_inside_a_rack_is_a_warning_and_the_next_best_is_reached(fleet, robots, simulator):
    write_scenario(fleet, 2, rack=(11.2, -4.65), west=(-1, 1.5))
    with simulator():
        fleet.coordinator()
        robots[0].start_agent()
        robots[1].start_agent(map_topic="")
        warning = robots[1].says("arrived at west", seconds=400).message
        assert warning == "it cannot reach rack: Nav2 gave up (no valid path)"
        fleet.latest(topics.STATUS, lambda status: status.warning == f"robot2: {warning}")
        assert robots[1].goals.count(GoalStatus.STATUS_ABORTED) == 3
        assert math.dist(robots[0].position, robots[1].position) > 0.8 - 2 * NAV2_TOLERANCE


def test_a_killed_agent_a_paused_nav2_and_a_wall_in_the_costmap(fleet, robots, simulator, tmp_path):
    write_scenario(fleet, 2, south=(1, -6.5), west=(-6, 6), far=(20, 6))
    Path(fleet.scenario).write_text(Path(fleet.scenario).read_text() + "installed: [south, west]\n")
    robot, on_costmap = robots[0], {"map_topic": "global_costmap/costmap", "robot_radius": 0}
    agent = robot.start_agent(**on_costmap)
    fleet.coordinator(agents=["robot1"])
    fleet.health("/robot1/agent_robot1")  # a costmap is sent whole only to those who listen by then
    with simulator():
        robot.says("driving to south")
        agent.kill()
        robot.start_agent(**on_costmap)
        fleet.until(lambda: GoalStatus.STATUS_CANCELED in robot.goals)
        robot.says("arrived at south")

        with Image.open(tmp_path / "depot.pgm") as depot:
            walled = depot.copy()
        ImageDraw.Draw(walled).rectangle((0, 0, 60, 70), outline=0, width=3)  # round `west`
        walled.save(tmp_path / "depot.pgm")
        manage, commands = "/robot1/lifecycle_manager/manage_nodes", ManageLifecycleNodes.Request
        assert fleet.call(manage, ManageLifecycleNodes, command=commands.PAUSE).success
        assert fleet.set("coordinator", "failed_sites", ["south"]).successful
        robot.says("Nav2 rejects its goal")
        assert fleet.call(manage, ManageLifecycleNodes, command=commands.RESUME).success
        robot.says("driving to west")
        fleet.call("/robot1/map_server/load_map", LoadMap, map_url=str(tmp_path / "depot.yaml"))
        why = "it cannot reach west: the map shows no way there"
        fleet.latest(topics.STATUS, lambda status: any(why in each for each in status.problems))
