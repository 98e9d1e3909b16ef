"""What changes while a fleet runs: parameters, sites, the map, poses and the leader."""

import array
import math
import signal
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid
from rcl_interfaces.srv import GetParameters
from sensor_msgs.msg import NavSatFix
from support.dds_fleet import LATCHED

from robust_selection.nodes.common.messages import subscriber_qos
from robust_selection.protocol.wire import topics

DEEP_LATCHED = subscriber_qos(topics.POSES)


def marked(fleet, wanted):
    def places(message):
        return {each.ns: [point.x for point in each.points] for each in message.markers}

    return places(fleet.latest(topics.MARKERS, lambda m: wanted.items() <= places(m).items()))


def test_an_operator_changes_the_rules_and_marks_sites_while_it_runs(fleet, tmp_path):
    (tmp_path / "mask.pgm").write_bytes(b"P5 1 1 255 \0")
    (tmp_path / "mask.yaml").write_text(
        "image: mask.pgm\nresolution: 2.0\norigin: [39, -1, 0]\nnegate: 0\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )
    Path(fleet.scenario).write_text(
        "version: 1\nactions:\n"
        + "".join(f"  - {{name: s{x}, x: {x}, y: 0}}\n" for x in range(0, 60, 10))
        + "agents: [{name: r1, x: 1, y: 0}, {name: r2, x: 27, y: 0}]\n"
        "objective: {type: nearest}\nconstraint: {type: cardinality, limit: 1}\n"
        "installed: [s0]\nforbidden: [s50]\nkeepout: mask.yaml\n"
    )
    fleet.agents("r1", "r2")
    fleet.coordinator()
    first = fleet.selection_for("r1", "r2")
    assert (first.selected, first.value, first.sense) == (("s30",), 3, "min")
    marked(fleet, {"installed": [0], "selected": [30], "keepout": [40], "forbidden": [50]})
    goals = []
    fleet.probe.create_subscription(PoseStamped, "best_site", goals.append, DEEP_LATCHED)

    for name, value, cause in [
        ("algorithm", "fastest", "fastest"),
        ("quorum", 3, "more than the 2 agents"),
        ("move_distance", -1.0, "at least 0"),
        ("time_limit", "soon", "a finite number"),
        ("limit", 1.5, "limit"),
        ("failed_sites", ["s31"], "no site is named"),
        ("failed_sites", None, "not deleted"),
        ("scenario", "other.yaml", "read-only"),
    ]:
        refusal = fleet.set("coordinator", name, value)
        assert not refusal.successful
        assert cause in refusal.reason
    assert fleet.heard(topics.SELECTION) == [first]

    assert fleet.set("coordinator", "failed_sites", ["s30"]).successful
    fleet.latest(topics.SELECTION, lambda each: (each.selected, each.value) == (("s20",), 7))
    marked(fleet, {"failed": [30], "selected": [20]})
    fleet.until(lambda: {goal.pose.position.x for goal in goals} >= {0, 20})
    assert fleet.set("coordinator", "failed_sites", ["s0"]).successful
    fleet.latest(topics.SELECTION, lambda each: (each.selected, each.value) == (("s10",), 17))
    assert "installed" not in marked(fleet, {"failed": [0]})
    assert fleet.set("coordinator", "limit", 2).successful
    fleet.latest(topics.SELECTION, lambda each: each.value == 9)
    assert fleet.set("coordinator", "target", 17.0).successful
    fleet.latest(topics.OUTCOME, lambda each: each.result.target and each.result.target.proven)
    assert fleet.latest(topics.OUTCOME).result.selected == ("s10",)
    assert fleet.set("coordinator", "target", -1.0).successful
    fleet.until(lambda: fleet.heard(topics.SELECTION)[-1].value == 9)
    assert fleet.set("coordinator", "algorithm", "greedy").successful
    fleet.latest(topics.SELECTION, lambda each: each.algorithm == "greedy")


def corridor(metres):
    """20 m by 2 m, of which SLAM has seen the first `metres`."""
    cells = np.full((20, 200), -1, np.int8)
    cells[:, : round(10 * metres)] = 0
    message = OccupancyGrid(data=array.array("b", cells.tobytes()))
    message.header.frame_id = "map"
    message.info.resolution, message.info.height, message.info.width = 0.1, 20, 200
    return message


@pytest.mark.slow
def test_a_growing_map_causes_a_run_only_when_it_has_grown_enough(fleet):
    Path(fleet.scenario).write_text(
        "version: 1\nactions: {grid: {spacing: 2}}\nconstraint: {type: cardinality, limit: 1}\n"
    )
    slam = fleet.probe.create_publisher(OccupancyGrid, "/map", LATCHED)
    # As a parameter file's nested mapping arrives.
    objective = {"objective.type": "nearest", "objective.distance": "travel"}
    fleet.start("agent", name="r1", x=19.0, y=1.0, map_topic="/map", **objective)
    fleet.coordinator(map_topic="/map")
    assert fleet.health("agent", lambda status: "no map yet on /map" in status.message)
    assert fleet.health("coordinator", lambda status: "/map" in status.message)

    slam.publish(corridor(19.5))
    first = fleet.selection_for("r1")
    assert (first.actions[0].x, first.sense) == (19, "min")
    slam.publish(corridor(19.8))
    for _ in range(3):
        fleet.diagnostics.clear()
        fleet.health("coordinator")
    settled = fleet.latest(topics.RUN)
    assert (settled.run, len(settled.actions)) == (first.run, 10)
    slam.publish(corridor(12))
    fleet.latest(topics.RUN, lambda run: len(run.actions) == 6)
    assert fleet.latest(topics.MAP, lambda grid: grid.data.count(0) == 20 * 120)


def test_a_gps_robot_starts_at_its_given_place_and_drops_out_when_its_fixes_stop(fleet):
    path = Path(fleet.scenario)
    path.write_text(path.read_text() + "datum: [0, 10]\n")
    fleet.agents("r2")
    fleet.agent("r1", pose_topic="/gps/fix", pose_timeout=3, x=1, y=0)
    fleet.coordinator(agents=["r1", "r2"])
    fix = NavSatFix(latitude=0.0, longitude=10 + math.degrees(29 / 6_378_137))
    fix.status.status = 0
    gps = fleet.probe.create_publisher(NavSatFix, "/gps/fix", 1)
    fleet.latest(topics.STATUS)
    fleet.probe.create_timer(0.2, lambda: gps.publish(fix))
    fleet.latest(topics.SELECTION, lambda each: each.selected == ("gate", "mast"))
    assert fleet.latest(topics.RUN).agents[0].x == pytest.approx(29, abs=0.001)
    fix.status.status = -1
    assert "r1" in fleet.selection_for("r2").excluded
    assert fleet.health("agent_r1", lambda status: status.level != status.OK)


def test_a_coordinator_that_stands_down_offers_nothing(fleet):
    fleet.agents("r1", "r2", "r3", silence_timeout=3)
    first = fleet.coordinator("first", silence_timeout=3)
    fleet.selection_for("r1", "r2", "r3")
    fleet.coordinator("second", silence_timeout=3, limit=1)
    fleet.health("second", lambda status: "standby" in status.message)
    assert fleet.set("second", "failed_sites", ["shed"]).successful
    fleet.until(
        lambda: fleet.call("first/get_parameters", GetParameters, names=["failed_sites"])
        .values[0]
        .string_array_value
        == ["shed"]
    )

    first.send_signal(signal.SIGSTOP)
    try:
        fleet.latest(topics.SELECTION, lambda each: len(each.selected) == 1)
    finally:
        first.send_signal(signal.SIGCONT)

    def offering():
        offered = fleet.probe.get_service_names_and_types_by_node
        return [
            node
            for node in ("first", "second")
            if any("/select" in name for name, _ in offered(node, fleet.nodes.namespace))
        ]

    fleet.diagnostics.clear()
    fleet.until(lambda: any("standby" in each.message for each in fleet.diagnostics.values()))
    fleet.until(lambda: len(offering()) == 1)
    assert all(fleet.call("robust_selection/select_and_wait").success for _ in range(4))
    last = fleet.latest(topics.OUTCOME).result
    poses = []
    kind = type(fleet.latest(topics.POSES))
    fleet.probe.create_subscription(
        kind, topics.POSES.name, poses.append, subscriber_qos(topics.POSES)
    )
    fleet.until(lambda: poses)
    fleet.diagnostics.clear()
    fleet.health("first"), fleet.health("second")
    assert {len(each.poses) for each in poses} == {len(last.selected)}


@pytest.mark.slow
def test_a_dead_recorder_keeps_no_agent_mute(fleet, tmp_path):
    recorder = fleet.start("recorder", bag=str(tmp_path / "bag"))
    fleet.coordinator(wait_for_recorder=True, open_fleet=True)
    fleet.latest(topics.STATUS, lambda status: status.recording)
    recorder.kill()
    beats = fleet.heard(topics.HEARTBEAT)
    fleet.agents("r1")
    fleet.selection_for("r1")
    # Heartbeats are counted even while they are held back, and 30 s would be 60 of them.
    assert next(beat for beat in beats if beat.coordinator).sequence < 40
