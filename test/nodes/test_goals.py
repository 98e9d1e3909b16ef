"""`site_goal`, `FleetClient` and the packages that only some robots need, on real DDS."""

import array
import math
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped, TransformStamped
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import NavSatFix
from support.dds_fleet import LATCHED

from robust_selection import InputError, SelectionFailed
from robust_selection.nodes.client import FleetClient
from robust_selection.nodes.live_map import apply_update
from robust_selection.protocol.wire import topics
from robust_selection.protocol.wire.codec import Malformed


def goals_of(fleet, name):
    goals = []
    fleet.probe.create_subscription(PoseStamped, f"/{name}/site_goal", goals.append, LATCHED)
    return goals


def pose(goal):
    place, turn = goal.pose.position, goal.pose.orientation
    return place.x, place.y, 2 * math.atan2(turn.z, turn.w)


def open_floor(width=400, height=40):
    message = OccupancyGrid(data=array.array("b", bytes(width * height)))
    message.header.frame_id = "map"
    message.info.width, message.info.height, message.info.resolution = width, height, 0.1
    message.info.origin.position.x = message.info.origin.position.y = -2.0
    return message


def test_a_script_fails_and_mends_a_site_and_two_robots_share_the_next(fleet):
    with FleetClient(fleet.nodes.namespace) as client:
        with pytest.raises(SelectionFailed, match="no coordinator is heard"):
            client.result(timeout=0.3)
        fleet.agent("r1", namespace="/r1", x=9, y=0)
        # Its x axis points along the fleet's y.
        fleet.agent("r2", namespace="/r2", robot_frame_origin=[10.0, 0.0, math.pi / 2])
        fleet.coordinator(agents=["r1", "r2"], limit=1)
        first = goals_of(fleet, "r1")
        assert pose(fleet.until(lambda: first)[0]) == (10, 0, 0)
        second = goals_of(fleet, "r2")
        assert pose(fleet.until(lambda: second)[0]) == pytest.approx((0, -0.8, math.pi / 2))
        assert client.result().selected == ("gate",)
        text = fleet.output_of(fleet.python("-m", "robust_selection", "status"))
        assert text.count("in, waiting: its goal is published") == 2, text

        client.fail("gate", "dock")
        assert client.result().selected == ("shed",)
        fleet.until(lambda: first[1:])
        assert math.dist(pose(first[1])[:2], (20, 0)) < 1
        with pytest.raises(InputError, match=r"no site is named .gat.*gate"):
            client.mend("dock", "gat")
        client.mend("gate")
        chosen = client.select()
        assert (chosen.selected, chosen.value) == (("gate",), client.result().value)
        fleet.latest(topics.STATUS, lambda status: status.failed_actions == ("dock",))


def test_only_the_headings_at_one_place_are_marked_together(fleet):
    places = {"bay@1": 0, "bay@2": 10, "mast@0": 20, "mast@90": 20, "gate": 30}
    Path(fleet.scenario).write_text(
        "version: 1\nconstraint: {type: cardinality, limit: 1}\nactions:\n"
        + "".join(f"  - {{name: {name}, x: {x}, y: 0}}\n" for name, x in places.items())
    )
    fleet.coordinator()

    def failed(*names):
        fleet.latest(topics.STATUS, lambda status: set(status.failed_actions) == set(names))

    with FleetClient(fleet.nodes.namespace) as client:
        client.fail("bay@1", "mast", timeout=90)
        client.fail("bay@2")
        failed("bay@1", "bay@2", "mast@0", "mast@90")
        client.mend("bay@2", "mast@90")
        failed("bay@1")
        with pytest.raises(InputError, match="no site is named"):
            client.mend("bay")
    for call in (client.select, client.result, client.fail, client.mend):
        with pytest.raises(SelectionFailed, match="this FleetClient is closed"):
            call()


def gps_robot(fleet, **parameters):
    """It stands 445 m south of the middle of the sites. Returns its goals."""
    Path(fleet.scenario).write_text(
        "version: 1\nagents: [{name: r1, lat: 47.001, lon: 8}]\n"
        "actions: [{name: a, lat: 47, lon: 8}, {name: b, lat: 47.01, lon: 8}]\n"
        "objective: {type: nearest}\nconstraint: {type: cardinality, limit: 1}\n"
    )
    fix = NavSatFix(latitude=47.001, longitude=8.0)
    fix.status.status = 0
    gps = fleet.probe.create_publisher(NavSatFix, "/r1/fix", 1)
    fleet.probe.create_timer(0.2, lambda: gps.publish(fix))
    goals = goals_of(fleet, "r1")
    fleet.agent("r1", namespace="/r1", pose_topic="fix", **parameters)
    fleet.coordinator()
    fleet.selection_for("r1")
    return goals


@pytest.mark.slow
def test_with_gps_and_no_stated_datum_the_goal_is_withheld(fleet):
    goals = gps_robot(fleet)
    status = fleet.latest(topics.STATUS, lambda status: status.drives == {"r1": "unable"})
    assert "r1: its goal is withheld" in status.warning
    assert "datum" in status.warning
    assert not goals


def test_tf_that_agrees_with_the_fixes_shows_the_frame_to_be_right(fleet):
    pytest.importorskip("tf2_ros")
    kind = pytest.importorskip("tf2_msgs.msg").TFMessage
    tf, transform = fleet.probe.create_publisher(kind, "/r1/tf", 1), TransformStamped()
    transform.header.frame_id, transform.child_frame_id = "map", "base_link"

    def localise():
        transform.header.stamp = fleet.probe.get_clock().now().to_msg()
        tf.publish(kind(transforms=[transform]))

    fleet.probe.create_timer(0.2, localise)
    goals = gps_robot(fleet, base_frame="base_link")
    fleet.latest(topics.STATUS, lambda status: "put it 445 m apart" in status.warning)
    assert not goals
    transform.transform.translation.y = -445.0
    assert pose(fleet.until(lambda: goals)[0]) == pytest.approx((0, -556, 0), abs=0.5)


WITHOUT_NAV2 = """
import sys
sys.modules.update(dict.fromkeys(["nav2_msgs", "tf2_ros", "map_msgs"]))
from robust_selection.nodes.agent import main
sys.exit(main())
"""


@pytest.mark.parametrize(("parameter", "package"), [("navigate", "nav2"), ("base_frame", "tf2")])
def test_a_missing_package_is_one_line(fleet, parameter, package):
    arguments = ["--ros-args", "-p", f"scenario:={fleet.scenario}", "-p", f"{parameter}:=name"]
    command = [sys.executable, "-c", WITHOUT_NAV2, *arguments]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=90)
    (line,) = ended.stderr.splitlines()
    assert ended.returncode == 2
    assert f"parameter {parameter}: it needs the ROS package {package}" in line


def test_an_update_is_written_into_its_map_or_refused():
    message = open_floor(4, 3)
    patch = {"x": 1, "y": 1, "width": 3, "height": 2, "data": array.array("b", range(1, 7))}
    apply_update(message, SimpleNamespace(**patch))
    assert list(message.data) == [0, 0, 0, 0, 0, 1, 2, 3, 0, 4, 5, 6]
    for fault in ({"x": 2}, {"y": -1}, {"height": 1}):
        with pytest.raises(Malformed, match="does not fit"):
            apply_update(message, SimpleNamespace(**patch | fault))


def test_a_wall_that_comes_as_an_update_changes_the_goal(fleet):
    updates = pytest.importorskip("map_msgs.msg")
    fleet.probe.create_publisher(OccupancyGrid, "/r1/costmap", LATCHED).publish(open_floor())
    kind = updates.OccupancyGridUpdate
    changes = fleet.probe.create_publisher(kind, "/r1/costmap_updates", LATCHED)
    goals = goals_of(fleet, "r1")
    fleet.agent("r1", namespace="/r1", map_topic="costmap", x=4, y=0)
    fleet.agents("r3")
    fleet.coordinator(agents=["r1", "r3"])
    assert pose(fleet.until(lambda: goals)[0]) == (0, 0, 0)
    wall = kind(x=40, y=0, width=2, height=40, data=[100] * 80)
    wall.header.stamp.sec = 1
    changes.publish(wall)
    fleet.latest(topics.STATUS, lambda status: "r1: it cannot reach dock" in status.warning)
    assert pose(fleet.until(lambda: goals[1:])[0])[0] > 29
