"""What an operator said stays said, on real DDS: power cuts, played bags and files that differ."""

import array
import math
import signal
import time
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import Point, Pose, PoseArray, PoseStamped
from nav_msgs.msg import OccupancyGrid
from rcl_interfaces.srv import GetParameters
from rclpy import create_node
from std_srvs.srv import SetBool
from support.dds_fleet import LATCHED, SCENARIO, dds_fleets, pose_at

from robust_selection.cli.status import status_lines
from robust_selection.nodes.common import messages
from robust_selection.protocol.fleet_view import FleetView
from robust_selection.protocol.wire import topics

pytestmark = pytest.mark.slow
FIXTURES = Path(__file__).parents[1] / "fixtures"


def cut_power(fleet):
    for _, process in fleet.nodes.processes:
        process.kill()
        process.wait()


def leading(fleet, condition=lambda status: True):
    """The next status of a leader that is idle and meets the condition, and its selection."""
    heard = fleet.heard(topics.STATUS)
    seen = len(heard)

    def fits(status):
        return status.state == "idle" and not status.lagging and condition(status)

    status = fleet.until(lambda: next(filter(fits, heard[seen:]), None))
    sets = fleet.heard(topics.SELECTION)
    return status, fleet.until(lambda: next((s for s in sets if s.run == status.selection), None))


def test_changes_outlive_a_power_cut_on_a_standby_until_they_are_overruled_or_reset(fleet):
    fleet.agent("r1")
    fleet.agent("r2")
    fleet.agent("r3")
    fleet.coordinator("north")
    leading(fleet)
    fleet.coordinator("south")
    candidates = PoseArray(poses=[Pose(position=Point(x=x)) for x in (0.0, 6.5, 10.0, 30.0)])
    candidates.header.frame_id = "map"
    publisher = fleet.probe.create_publisher(PoseArray, topics.CANDIDATES.name, LATCHED)
    publisher.publish(candidates)
    leading(fleet, lambda status: "candidates" in status.changes)
    fleet.probe.destroy_publisher(publisher)
    for name, value in (("failed_sites", ["site(6.50, 0.00)"]), ("limit", 1), ("margin", 0.5)):
        assert fleet.set("north", name, value).successful
    # A list of places goes out only once the leader has heard the standby, so it may come last.
    awaited = {"margin", "candidates"}
    fleet.latest(topics.STATUS, lambda s: s.state == "standby" and awaited <= s.changes.keys())
    assert fleet.call("agent_r3/enable", SetBool, data=False).success
    assert fleet.set("agent_r1", "attributes.level", 2).successful
    cut_power(fleet)

    old = {status.instance for status in fleet.heard(topics.STATUS)}
    fleet.agents("r1", "r2", "r3")
    fleet.coordinator("south", join_timeout=2, margin=0.1)
    status, chosen = leading(fleet, lambda s: s.instance not in old and len(s.agents) == 2)
    assert (status.absent, status.failed_actions) == (
        {"r3": "it is disabled"},
        ("site(6.50, 0.00)",),
    )
    assert len(chosen.selected) == 1
    fleet.latest(
        topics.RUN, lambda run: run.run == chosen.run and run.agents[0].attributes["level"]
    )
    answer = fleet.call("south/get_parameters", GetParameters, names=["limit", "margin"])
    assert (answer.values[0].integer_value, answer.values[1].double_value) == (1, 0.1)
    view = FleetView(time.monotonic)
    view.receive(status)
    lines = status_lines("/", view.snapshot())
    assert "Changed while running: candidates 4, limit 1" in lines
    assert "Given at start: join_timeout 2, margin 0.1, settle_time 0.2" in lines

    assert fleet.call("south/reset").success
    status, chosen = leading(fleet, lambda status: not status.warning)
    assert (status.failed_actions, chosen.selected) == ((), ("dock", "shed"))


def play(fleet, recorded, node_name):
    """Publishes the messages again, over and over, from a node of this name."""
    player = create_node(node_name, namespace=fleet.nodes.namespace, context=fleet.probe.context)
    publishers = {
        topic: player.create_publisher(
            messages.message_type(topic.ros_type), topic.name, messages.publisher_qos(topic)
        )
        for topic, _ in recorded
    }

    def publish():
        for topic, data in recorded:
            publishers[topic].publish(data)

    return player, publish


def test_a_played_recording_changes_nothing_and_is_named(fleet, tmp_path):
    pytest.importorskip("rosbags")
    from robust_selection.analysis.bags.storage.bag import read_bag
    from robust_selection.analysis.bags.storage.scan import Scan

    def contents(bag):
        by_leaf = {topic.leaf: topic for topic in topics.PROTOCOL_TOPICS}
        found = read_bag(bag, Scan(lambda channel: channel.topic.split("/")[-1] in by_leaf))
        pairs = [(by_leaf[each.channel.topic.split("/")[-1]], bytes(each.data)) for each in found]
        return [(topic, data) for topic, data in pairs if b'"leaving"' not in data][:150]

    recorder = fleet.start("recorder", bag=str(tmp_path / "bag"))
    fleet.agents("r1", "r2", "r3")
    yesterday = fleet.coordinator(failed_sites=["gate"], wait_for_recorder=True, state_dir="none")
    leading(fleet)
    recorder.send_signal(signal.SIGINT)
    recorder.wait(30)
    yesterday.send_signal(signal.SIGINT)
    yesterday.wait(30)
    fleet.coordinator()
    leading(fleet, lambda status: status.failed_actions == ("gate",) and status.epoch == 2)
    assert fleet.set("coordinator", "failed_sites", []).successful
    before, _ = leading(fleet, lambda status: status.epoch == 3 and not status.warning)

    for bag, node_name in (
        (FIXTURES / "bag_v1_moving", "rosbag2_player"),
        (tmp_path / "bag", "any"),
    ):
        player, publish = play(fleet, contents(bag), node_name)
        fleet.until(lambda name=node_name: name in fleet.probe.get_node_names())
        timer = fleet.probe.create_timer(0.5, publish)
        dropped = int(fleet.health("coordinator").values[-1].value)
        fleet.health("coordinator", lambda status, n=dropped: int(status.values[-1].value) > n + 50)
        for name in ("coordinator", "agent_r1"):
            fleet.health(name, lambda status: "is being played into the fleet" in status.message)
        fleet.probe.destroy_timer(timer)
        player.destroy_node()
    own = [each for each in fleet.heard(topics.STATUS) if each.instance == before.instance]
    later = {(s.state, s.selection, s.failed_actions) for s in own if s.sequence >= before.sequence}
    assert later == {("idle", before.selection, ())}


def test_a_stale_file_a_lost_pose_a_hang_and_a_bad_state_file_are_each_named(
    fleet, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old.yaml").write_text(SCENARIO.replace("range: 10", "range: 30"))
    (tmp_path / "own.py").write_text("import time\ndef hang(*_):\n    time.sleep(600)\n")
    (tmp_path / "file").touch()
    poses = fleet.probe.create_publisher(PoseStamped, "pose", 1)
    fleet.probe.create_timer(0.2, lambda: poses.publish(pose_at(PoseStamped, math.nan)))
    fleet.agent("r1", scenario=str(tmp_path / "old.yaml"))
    fleet.agent("r2", objective="{type: proximity, range: 5}", pose_topic="pose", x=12, y=0)
    fleet.agent("r3", objective="{type: 'own:hang'}")
    fleet.coordinator(time_limit=2, state_dir=str(tmp_path / "file"))
    status, chosen = leading(fleet, lambda status: len(status.problems) == 3)
    assert "time_limit of 2 s" in chosen.excluded["r3"]
    assert not chosen.optimal
    assert status.problems[0].startswith("cannot write ")
    assert status.problems[1:] == (
        "r2: its pose is not finite",
        "the scenario of r1 differs from the coordinator's: objective.range is 30, not 10",
    )
    fleet.health("agent_r1", lambda status: "objective.range is 30, not 10" in status.message)


def test_a_failed_site_of_a_growing_map_keeps_its_place_and_name_over_a_restart(tmp_path):
    text = (
        SCENARIO[: SCENARIO.index("actions")]
        + "actions: {grid: {spacing: 2}}\n"
        + SCENARIO[SCENARIO.index("agents") :]
    )
    with dds_fleets(tmp_path, scenario=text) as (fleet,):
        maps = fleet.probe.create_publisher(OccupancyGrid, "map", LATCHED)

        def explore(left, columns):
            grid = OccupancyGrid(data=array.array("b", np.zeros(8 * columns, np.int8)))
            grid.header.frame_id, grid.info.resolution = "map", 0.5
            grid.info.height, grid.info.width = 8, columns
            grid.info.origin.position = Point(x=left, y=-2.0)
            maps.publish(grid)

        explore(-0.3, 20)
        fleet.agent("r1", objective="{type: proximity, range: 10}", x=1, y=0.9)
        coordinator = fleet.coordinator(agents=["r1"], map_topic="map", limit=1)
        (dead,) = leading(fleet)[1].selected
        sites = fleet.latest(topics.RUN).actions
        assert fleet.set("coordinator", "failed_sites", [dead]).successful
        coordinator.kill()
        explore(-1.2, 40)
        fleet.coordinator(agents=["r1"], map_topic="map", limit=1)
        run = fleet.latest(topics.RUN, lambda run: len(run.actions) > len(sites))
        assert (run.actions[: len(sites)], run.failed_actions) == (sites, (dead,))
