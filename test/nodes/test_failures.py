"""Nodes that crash, clash or talk nonsense, on real DDS."""

import json
import time

import pytest

pytest.importorskip("rclpy")

from std_msgs.msg import Float64MultiArray, MultiArrayDimension, String

from robust_selection.protocol.wire import topics

EVERYONE = ("r1", "r2", "r3")


def test_a_fleet_outlives_a_killed_agent_and_a_killed_coordinator(fleet):
    fleet.agents("r1", "r2", silence_timeout=3)
    third = fleet.agent("r3")
    base = fleet.coordinator(quorum=3, silence_timeout=4)
    first = fleet.selection_for(*EVERYONE)

    third.kill()
    failure = fleet.latest(topics.OUTCOME, lambda outcome: outcome.failure).failure
    assert failure.startswith("below the quorum: 2 of the 3")
    assert fleet.latest(topics.STATUS, lambda s: s.state == "failed").selection == first.run
    assert fleet.health("coordinator", lambda status: status.level == status.ERROR)
    assert not fleet.call(topics.SELECT_SERVICE).success
    assert fleet.heard(topics.SELECTION) == [first]

    fleet.agent("r3", silence_timeout=3)
    second = fleet.selection_for(*EVERYONE, after=first)

    base.kill()
    fleet.coordinator()
    recovered = fleet.selection_for(*EVERYONE, after=second)
    assert fleet.latest(topics.RUN, lambda run: run.run == recovered.run).previous == first.indices
    assert recovered.selected == first.selected


def test_agents_may_join_an_open_fleet_late_and_leave_it(fleet):
    fleet.coordinator(open_fleet=True, quorum=2)
    fleet.agents("r1", "r2")
    fleet.selection_for("r1", "r2")
    late = fleet.agent("007", objective="{type: proximity, range: 10}", x=29, y=0)
    assert "mast" in fleet.selection_for("r1", "r2", "007").selected
    assert fleet.health("agent_007", lambda status: any("mast" in e.value for e in status.values))
    late.terminate()
    assert late.wait(30) == 0
    assert fleet.selection_for("r1", "r2")


def test_twins_rivals_and_other_versions_are_named_and_corrupt_nothing(fleet):
    fleet.agents(*EVERYONE)
    fleet.coordinator()
    first = fleet.selection_for(*EVERYONE)
    fleet.agent("r2", x=30, y=0)
    fleet.coordinator("spare")
    stranger = fleet.publisher(topics.HEARTBEAT)
    future = String(data=json.dumps({"version": 2, "name": "r9"}))
    fleet.probe.create_timer(0.3, lambda: stranger.publish(future))

    def all_reported(status):
        wanted = (
            "two agents are named r2",
            "r9 is ignored: it speaks protocol version 2",
            "/spare",
        )
        return all(any(part in problem for problem in status.problems) for part in wanted)

    fleet.latest(topics.STATUS, all_reported)
    assert (
        "/coordinator" in fleet.health("spare", lambda s: s.message.startswith("standby")).message
    )
    assert fleet.heard(topics.SELECTION) == [first]


def nonsense(topic):
    yield b"\x00\x01\x00\x00\xff\xff\xff\x7fshort"
    if topic.ros_type == topics.TEXT:
        yield b"\x00\x01\x00\x00\x03\x00\x00\x00\xff\xfe\x00\x00"
        for text in ("", "[" * 5000, '{"version": 1, "run": 3}', '{"version": "\\ud800\\u0000"}'):
            yield String(data=text)
    elif topic.ros_type == topics.NUMBERS:
        yield Float64MultiArray()
        labelled = Float64MultiArray(data=[float("nan"), -1.0])
        labelled.layout.dim = [MultiArrayDimension(label=f"robust_selection/1 {topic.leaf} a-1")]
        yield labelled


def test_malformed_and_oversized_messages_are_dropped_with_few_warnings(fleet, capfd):
    processes = [fleet.agents(*EVERYONE), fleet.coordinator()]
    processes.append(fleet.start("attacker", automatic=False))
    first = fleet.selection_for(*EVERYONE)
    started = time.monotonic()
    ours = (*topics.PROTOCOL_TOPICS, topics.RUN_PAGE, topics.CANDIDATES)
    outlets = {each: fleet.publisher(each) for each in ours}

    def pester():
        for topic, publisher in outlets.items():
            for message in nonsense(topic):
                publisher.publish(message)

    timer = fleet.probe.create_timer(0.3, pester)
    for node in ("agent_r1", "coordinator", "attacker"):
        fleet.health(node, lambda status: int(status.values[-1].value) > 60)
    timer.cancel()
    outlets[topics.HEARTBEAT].publish(String(data=" " * 2**21))

    assert fleet.call(topics.SELECT_SERVICE).success
    assert fleet.selection_for(*EVERYONE, after=first).selected == first.selected
    assert [process.poll() for process in processes] == [None] * 3
    log = capfd.readouterr().err
    warnings = log.count("agent_r1]: dropped a message on robust_selection/query")
    assert 1 <= warnings <= 1 + (time.monotonic() - started) / 5
    assert "Traceback" not in log


def test_a_slow_agent_is_waited_for_up_to_the_limit(fleet, tmp_path):
    (tmp_path / "slow.py").write_text(
        "import time\n"
        "def make(agent, actions):\n"
        "    time.sleep(5 if agent.name == 'slow' else 600)\n"
        "    return len\n"
    )
    scenario = tmp_path / "fleet.yaml"
    scenario.write_text(scenario.read_text().replace("proximity, range: 10", "'slow:make'"))
    fleet.agents("slow", "stuck")
    fleet.coordinator(agents=["slow", "stuck"], silence_timeout=4, query_timeout=7)
    selection = fleet.selection_for("slow")
    assert selection.excluded == {"stuck": "it is alive, but took over 7 s for a query"}


@pytest.mark.parametrize(
    ("executable", "parameters", "cause"),
    [
        ("agent", {"name": 7}, "parameter name: expected text"),
        ("agent", {"objective": "{type: 'absent:make'}"}, "absent"),
        ("agent", {"objective": "{type: farthest}", "pose_topic": "/amcl pose"}, "pose_topic"),
        ("agent", {"fleet": "my fleet"}, "parameter fleet: expected a namespace"),
        ("coordinator", {"scenario": "absent.yaml"}, "absent.yaml"),
        ("attacker", {"strategy": "bets"}, "parameter strategy"),
    ],
)
def test_a_bad_parameter_gets_one_line(fleet, capfd, executable, parameters, cause):
    assert fleet.start(executable, **parameters).wait(60) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert cause in line
