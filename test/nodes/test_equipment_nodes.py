"""Cameras under a backhaul, on real DDS."""

import math

import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped
from support.dds_fleet import LATCHED, pose_at

from robust_selection.protocol.wire import topics

OBJECTIVE = "{type: coverage, range: 6, fov: 90, region: {radius: 1}, share: true}"
BACKHAUL = "{base: [-5, 0], range: 11}"
SCENARIO = f"""\
version: 1
actions: [{{name: dock, x: 0, y: 0}}, {{name: gate, x: 10, y: 0}}, {{name: shed, x: 20, y: 0}}]
headings: 4
objective: {OBJECTIVE}
backhaul: {BACKHAUL}
constraint: {{type: cardinality, limit: 3}}
"""


def test_the_chain_and_the_camera_follow_a_robot_and_are_published(fleet, tmp_path):
    (path := tmp_path / "cameras.yaml").write_text(SCENARIO)
    poses = fleet.probe.create_publisher(PoseStamped, "r1/pose", LATCHED)
    poses.publish(pose_at(PoseStamped, 0, y=4))
    fleet.agent("r1", objective=OBJECTIVE, backhaul=BACKHAUL, pose_topic="r1/pose")
    fleet.coordinator(scenario=str(path))
    first = fleet.selection_for("r1")
    assert (first.selected, first.value) == (("dock@90",), 1)
    (pose,) = fleet.latest(topics.POSES).poses
    assert 2 * math.atan2(pose.orientation.z, pose.orientation.w) == pytest.approx(math.pi / 2)

    poses.publish(pose_at(PoseStamped, 10, y=-4))
    moved = fleet.latest(topics.OUTCOME, lambda each: "gate@270" in each.result.selected).result
    relay = moved.links["gate@270"]
    assert (relay[:5], moved.links[relay], moved.optimal) == ("dock@", "base", True)

    def lines(message, kind):
        return [[point.x for point in each.points] for each in message.markers if each.ns == kind]

    markers = fleet.latest(topics.MARKERS, lambda m: lines(m, "links") == [[0, -5], [10, 0]])
    assert len(lines(markers, "views")) == 2

    fleet.agent("r2", objective=OBJECTIVE, x=24.0, y=0.0)
    doubted = fleet.latest(topics.OUTCOME, lambda each: "r2" in each.result.agent_values).result
    assert not doubted.optimal
    assert "backhaul is unset" in doubted.notes[-1]
