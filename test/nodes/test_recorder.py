import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import yaml

pytest.importorskip("mcap")
pytest.importorskip("rosbags")

from mcap.reader import make_reader
from rosbags.highlevel import AnyReader

import robust_selection
from robust_selection.analysis.bags.storage.bag import read_bag
from robust_selection.analysis.bags.storage.decoding import read_text
from robust_selection.analysis.bags.storage.scan import Scan
from robust_selection.cli.local_fleet import LocalFleet, private_domain
from robust_selection.nodes.plan import NodeCommand
from robust_selection.protocol.wire.topics import RECORDED_TOPICS
from robust_selection.scenario.load import load_scenario
from robust_selection.scenario.shipped import shipped_file

pytest.importorskip("rclpy")

BURST = 3000
TALKER = f"""
import sys, time, rclpy
from rclpy.duration import Duration
from rclpy.qos import QoSProfile
from std_msgs.msg import String

rclpy.init()
node = rclpy.create_node("talker", namespace=sys.argv[1])
publisher = node.create_publisher(String, "robust_selection/value", QoSProfile(depth={BURST}))
while not publisher.get_subscription_count():
    time.sleep(0.05)
for count in range({BURST}):
    publisher.publish(String(data=str(count)))
assert publisher.wait_for_all_acked(Duration(seconds=60))
rclpy.shutdown()
"""


def python(*words, environment=None):
    return subprocess.run(
        [sys.executable, *map(str, words)],
        cwd=Path(robust_selection.__file__).parents[1],
        env=environment,
        capture_output=True,
        text=True,
        timeout=180,
    )


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_a_burst_is_kept_whole_however_the_recorder_ends(tmp_path, ending):
    with private_domain() as environment, LocalFleet(environment) as fleet:
        parameters = {"bag": str(tmp_path / "bag"), "split_megabytes": 0.015}
        recorder = fleet.start(NodeCommand("recorder", parameters))
        talker = python("-c", TALKER, fleet.namespace, environment=environment)
        assert talker.returncode == 0, talker.stderr
        time.sleep(1.0 if ending == signal.SIGKILL else 0)
        recorder.send_signal(ending)
        status = recorder.wait(30)
    scan = Scan(lambda _: True)
    texts = [read_text(message.data) for message in read_bag(tmp_path / "bag", scan)]
    assert texts == [str(count) for count in range(BURST)]
    expected = (0, []) if ending == signal.SIGINT else (-ending, ["bag_2.mcap is cut off"])
    assert (status, scan.damage) == expected
    with AnyReader([tmp_path / "bag"]) as reader:
        assert sorted(int(read_text(data)) for _, _, data in reader.messages()) == [*range(BURST)]


def test_a_recording_of_nothing_leaves_no_bag(tmp_path):
    with private_domain() as environment, LocalFleet(environment) as fleet:
        fleet.start(NodeCommand("recorder", {"bag": str(tmp_path / "bag")}))
        deadline = time.monotonic() + 90
        while not (tmp_path / "bag").exists():
            assert time.monotonic() < deadline
            time.sleep(0.05)
    assert not list(tmp_path.iterdir())


def test_it_never_overwrites(tmp_path):
    with private_domain() as environment:
        words = ("-m", "robust_selection.nodes.recorder", "--ros-args", "-p", f"bag:={tmp_path}")
        done = python(*words, environment=environment)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "already exists" in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_simulation_leaves_a_standard_bag_that_replays(tmp_path):
    bag, scenario = tmp_path / "bag", shipped_file("retrofit.yaml")
    written = ("--record", bag, "--plot", tmp_path / "sites.png")
    done = python("-m", "robust_selection", "simulate", scenario, *written, "--json")
    assert done.returncode == 0, done.stderr
    told, analysis = json.loads(done.stdout), robust_selection.analyze(bag)
    assert tuple(told["selected"]) == robust_selection.solve(scenario).selected
    assert (tmp_path / "sites.png").read_bytes().startswith(b"\x89PNG")
    assert not analysis.partial
    assert all(run.replay_matches for run in analysis.runs)
    not_in_a_bag = {key: told[key] for key in ("written", "total_seconds")}
    assert analysis.runs[0].result.to_dict() | not_in_a_bag == told
    assert np.array_equal(analysis.runs[0].site.grid.cells, load_scenario(scenario).grid.cells)

    # Two other readers, which go by the metadata, the index and the embedded definitions.
    counts = {topic.name: topic.messages for topic in analysis.topics}
    with AnyReader([bag]) as reader:
        assert {each.topic: each.msgcount for each in reader.connections} == counts
        decoded = [reader.deserialize(data, each.msgtype) for each, _, data in reader.messages()]
        assert len(decoded) == sum(counts.values())
    with (bag / "bag_0.mcap").open("rb") as file:
        channels = make_reader(file, validate_crcs=True).get_summary().channels.values()
    offered = {c.topic.split("/")[-1]: c.metadata["offered_qos_profiles"] for c in channels}
    latched = {leaf: yaml.safe_load(text)[0]["durability"] == 1 for leaf, text in offered.items()}
    assert latched == {topic.leaf: topic.latched for topic in RECORDED_TOPICS}
