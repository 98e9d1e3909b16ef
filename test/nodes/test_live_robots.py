"""Poses, live candidates and attacks, on real DDS."""

from pathlib import Path

import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import Point, Pose, PoseArray, PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from support.dds_fleet import LATCHED, pose_at

from robust_selection.protocol.wire import topics

EVERYONE = ("r1", "r2", "r3")


def test_agents_follow_all_three_kinds_of_pose(fleet):
    amcl = fleet.probe.create_publisher(PoseWithCovarianceStamped, "r1/pose", LATCHED)
    plain = fleet.probe.create_publisher(PoseStamped, "r2/pose", 1)
    odometry = fleet.probe.create_publisher(Odometry, "r3/pose", qos_profile_sensor_data)
    amcl.publish(pose_at(PoseWithCovarianceStamped, 0))
    third = {"x": 0, "frame": "odom"}
    fleet.probe.create_timer(0.2, lambda: plain.publish(pose_at(PoseStamped, 10)))
    fleet.probe.create_timer(0.2, lambda: odometry.publish(pose_at(Odometry, **third)))
    for name in EVERYONE:
        fleet.agent(name, pose_topic=f"{name}/pose")
    fleet.coordinator()

    fleet.health("agent_r3", lambda status: "frame 'odom', not 'map'" in status.message)
    assert not fleet.heard(topics.SELECTION)
    third["frame"] = "map"
    first = fleet.selection_for(*EVERYONE)
    assert (first.selected, first.value) == (("dock", "gate"), 1.0)
    third["x"] = 30
    moved = fleet.selection_for(*EVERYONE, after=first)
    assert "mast" in moved.selected
    assert fleet.latest(topics.RUN, lambda run: run.run == moved.run).reason == "r3 moved 30 m"


def test_new_candidates_are_selected_from_and_published_as_poses(fleet):
    fleet.agents(*EVERYONE)
    fleet.coordinator()
    first = fleet.selection_for(*EVERYONE)
    assert [pose.position.x for pose in fleet.latest(topics.POSES).poses] == [
        action.x for action in first.actions
    ]
    candidates = PoseArray(poses=[Pose(position=Point(x=x)) for x in (6.5, 50.0, 27.0)])
    publisher = fleet.probe.create_publisher(PoseArray, topics.CANDIDATES.name, LATCHED)
    candidates.header.frame_id = "odom"
    publisher.publish(candidates)
    fleet.health("coordinator", lambda status: status.values[-1].value != "0")
    assert fleet.heard(topics.SELECTION) == [first]
    candidates.header.frame_id = "map"
    publisher.publish(candidates)
    fleet.latest(topics.POSES, lambda poses: [p.position.x for p in poses.poses] == [6.5, 27.0])


def test_robots_give_their_levels_and_demands_and_follow_the_assignment(fleet):
    Path(fleet.scenario).write_text(
        "version: 1\nactions: [{name: a, x: 0, y: 0, level: 1}, {name: b, x: 9, y: 0, level: 1},\n"
        "  {name: up, x: 0, y: 0, level: 2}]\n"
        "agents: [{name: r1, x: 1, y: 0, level: 1}, {name: r2, x: 2, y: 0, level: 1}]\n"
        "objective: {type: nearest}\nconstraint: {type: cardinality, limit: 2}\ncapacity: 2\n"
    )
    fleet.agent("r1", **{"attributes.demand": 2})
    fleet.agent("r2")
    fleet.coordinator()
    first = fleet.selection_for("r1", "r2")
    assert (first.assignment, first.value) == ({"r1": "a", "r2": "b"}, 7)
    fleet.set("agent_r2", "attributes.level", 2)
    assert fleet.selection_for("r1", "r2", after=first).assignment == {"r1": "a", "r2": "up"}
    assert fleet.latest(topics.RUN).agents[1].attributes == {"level": 2}


def test_an_attack_is_refused_by_default_and_obeyed_where_allowed(fleet):
    fleet.agent("r1", share_model=False)
    fleet.agents("r2", "r3", allow_attacks=True)
    fleet.coordinator()
    attacker = fleet.start("attacker", agents=["r1"])
    refused = fleet.latest(topics.ATTACK).report
    assert (refused.removed, refused.after) == ((), refused.before)
    attacker.terminate()
    beats = fleet.heard(topics.HEARTBEAT)
    fleet.until(lambda: {beat.name for beat in beats} == set(EVERYONE))
    assert {beat.name for beat in beats if not beat.shares_model} == {"r1"}

    fleet.start("attacker", "second", agents=["r3"], replan=True)
    report = fleet.latest(topics.ATTACK, lambda attack: attack.report.replanned).report
    assert (report.removed, report.replanned.selected) == (("r3",), ("dock", "gate"))
    assert report.replanned.after.min > report.after.min
    assert fleet.health("agent_r3", lambda status: status.message == "removed by the attacker")
    markers = fleet.latest(topics.MARKERS, lambda m: any(e.ns == "removed" for e in m.markers))
    places = {each.ns: [point.x for point in each.points] for each in markers.markers}
    assert (places["removed"], places["robots"]) == ([27.0], [1.0, 12.0])
    assert places["candidates"] == [0.0, 10.0, 20.0, 30.0]
