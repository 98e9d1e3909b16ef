"""Agreement on real DDS: a takeover, and released nodes beside new ones."""

import contextlib
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support.dds_fleet import dds_fleets
from support.release import FIRST, SECOND, release_environment

from robust_selection.nodes import plan
from robust_selection.nodes.common import messages
from robust_selection.nodes.common.messages import subscriber_qos
from robust_selection.protocol.wire import topics

NAMES = ("r1", "r2", "r3")
AN_HOUR_BEHIND = """
import sys, time
now = time.time_ns
time.time_ns = lambda: now() - 3600 * 10**9
from robust_selection.nodes.coordinator import main
sys.exit(main())
"""


@pytest.fixture
def fleet(tmp_path):
    with dds_fleets(tmp_path) as (fleet,), contextlib.ExitStack() as stack:

        def spawn(program, node_name, environment=None, **parameters):
            command = plan.NodeCommand("", {"scenario": fleet.scenario} | parameters, node_name)
            words = [*program, *command.arguments(), "-r", f"__ns:={fleet.nodes.namespace}"]
            # From the checkout's folder, Python would import the checkout and not the release.
            folder = tmp_path if environment else Path(__file__).parents[2]
            process = subprocess.Popen([sys.executable, *words], env=environment, cwd=folder)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        fleet.spawn = spawn
        yield fleet


def spawn_released(fleet, release, executable, node_name, **parameters):
    program = ("-m", f"robust_selection.nodes.{executable}")
    return fleet.spawn(program, node_name, release_environment(commit=release), **parameters)


def holds(fleet, name, selection):
    names = ", ".join(selection.selected)
    return fleet.health(plan.agent_node_name(name), lambda status: status.values[2].value == names)


def agreed(fleet, coordinator):
    """The status of the leader, once every agent holds its set."""

    def settled(status):
        return status.name.endswith(coordinator) and status.state == "idle" and not status.warning

    heard = fleet.heard(topics.STATUS)
    seen = len(heard)
    return fleet.until(lambda: next(filter(settled, heard[seen:]), None))


@pytest.mark.parametrize("release", [FIRST, pytest.param(SECOND, marks=pytest.mark.slow)])
def test_released_agents_serve_a_new_coordinator_and_new_ones_a_released_one(fleet, release):
    beats = fleet.heard(topics.HEARTBEAT)
    spawn_released(fleet, release, "agent", plan.agent_node_name("r1"), name="r1")
    fleet.agents("r2", "r3")
    old = spawn_released(fleet, release, "coordinator", "old", join_timeout=90)
    first = fleet.selection_for(*NAMES)
    assert (first.epoch is None) == (release == FIRST)
    assert all(holds(fleet, name, first) for name in NAMES)
    assert {beat.name for beat in beats if beat.epoch is None} == (
        {"r1"} if release == FIRST else set()
    )

    fleet.spawn(("-c", AN_HOUR_BEHIND), "new", join_timeout=90)
    fleet.health("new", lambda status: status.message.startswith("standby"))
    old.send_signal(signal.SIGINT)
    second = fleet.latest(topics.SELECTION, lambda each: (each.epoch or 0) > (first.epoch or 0))
    assert (second.selected, set(second.agent_values)) == (first.selected, set(NAMES))
    assert agreed(fleet, "new").lagging == ()
    values = fleet.heard(topics.VALUE)
    fleet.call(topics.SELECT_SERVICE)
    fleet.until(lambda: any(each.name == "r1" and each.run > second.run for each in values))


def test_a_leader_that_was_paused_stands_by_and_leaves_nothing_latched(fleet):
    fleet.agents(*NAMES, silence_timeout=3)
    program = ("-m", "robust_selection.nodes.coordinator")
    north = fleet.spawn(program, "north", join_timeout=90, silence_timeout=3)
    before = agreed(fleet, "north")
    first = fleet.selection_for(*NAMES)
    fleet.spawn(("-c", AN_HOUR_BEHIND), "south", join_timeout=90, silence_timeout=3)
    fleet.health("south", lambda status: status.message.startswith("standby"))
    assert agreed(fleet, "north").instance == before.instance

    north.send_signal(signal.SIGSTOP)
    assert agreed(fleet, "south").epoch > before.epoch
    north.send_signal(signal.SIGCONT)
    fleet.health("north", lambda status: status.message.startswith("standby"))
    leader = agreed(fleet, "south")
    assert all(fleet.call(topics.SELECT_SERVICE).success for _ in range(4))

    latched, topic = [], topics.SELECTION
    kind, qos = messages.message_type(topic.ros_type), subscriber_qos(topic)
    fleet.probe.create_subscription(kind, topic.name, latched.append, qos, raw=True)
    fleet.until(lambda: latched)
    agreed(fleet, leader.name)
    records = [messages.from_bytes(topic, each) for each in latched]
    assert {(each.run.partition("-")[0], each.selected) for each in records} == {
        (leader.instance, first.selected)
    }
