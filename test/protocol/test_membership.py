"""Who takes part, and what starts a selection."""

import numpy as np
import pytest
from support.memory_fleet import MemoryFleet, random_table

from robust_selection.problem.entities import Action
from robust_selection.problem.matroids import Cardinality
from robust_selection.problem.objectives.table import MaxTable
from robust_selection.protocol.wire.codec import Malformed, OtherVersion
from robust_selection.protocol.wire.packets import QueryPacket, ReplyPacket
from robust_selection.protocol.wire.records import Outcome, Run, Selection


@pytest.fixture
def fleet():
    return MemoryFleet(random_table(0))


def last_reason(fleet):
    return fleet.messages(Run)[-1].reason


def test_the_coordinator_may_start_long_before_its_agents(fleet):
    fleet.add_coordinator()
    assert "below the quorum: 0 of the 1" in fleet.next_outcome().failure
    for delay, name in enumerate(fleet.names):
        fleet.after(100 + 3 * delay, lambda name=name: fleet.add_agent(name))
    assert fleet.next_outcome(200).result.selected == fleet.in_process().selected


def test_a_late_agent_gets_the_selection_and_causes_a_new_one(fleet):
    for name in fleet.names[:3]:
        fleet.add_agent(name)
    fleet.add_coordinator()
    first = fleet.next_outcome()
    assert first.result.excluded == {"r3": "it never joined"}
    late = fleet.add_agent("r3")
    fleet.run(5, until=lambda: late.logic.selection)
    assert late.logic.selection.run == first.run
    assert set(fleet.next_outcome().result.agent_values) == set(fleet.names)
    assert last_reason(fleet) == "r3 joined"


def test_an_open_fleet_waits_for_its_minimum(fleet):
    base = fleet.add_coordinator(names=None, quorum=3)
    fleet.add_agent("r0")
    fleet.add_agent("r1")
    fleet.run(10)
    assert base.logic.request()[0] is False
    assert not fleet.messages(Run)
    fleet.add_agent("r3")
    assert list(fleet.next_outcome().result.agent_values) == ["r0", "r1", "r3"]


@pytest.mark.parametrize("in_mid_run", [False, True])
def test_below_the_quorum_the_last_selection_stays_in_force(fleet, in_mid_run):
    agents = fleet.add_agents()
    base = fleet.add_coordinator(quorum=4)
    good = fleet.next_outcome()
    agents[0].cut = True
    if in_mid_run:
        base.logic.request()
    assert "below the quorum: 3 of the 4" in fleet.next_outcome().failure
    fleet.run(30)
    assert (base.logic.status.state, base.logic.status.selection) == ("failed", good.run)
    assert (len(fleet.messages(Selection)), len(fleet.messages(Outcome))) == (1, 2)
    assert agents[1].logic.selection.run == good.run
    agents[0].cut = False
    assert fleet.next_outcome().result.excluded == {}


def test_a_restarted_agent_takes_its_place_without_being_called_a_twin(fleet):
    agents = fleet.add_agents()
    base = fleet.add_coordinator()
    fleet.next_outcome()
    agents[1].dead = True
    fleet.add_agent("r1")
    fleet.run(4)
    assert base.logic.status.problems == ()
    assert fleet.next_outcome().result.excluded == {}
    assert last_reason(fleet) == "r1 restarted"


def test_an_agent_that_says_goodbye_is_not_waited_for(fleet):
    agents = fleet.add_agents()
    fleet.add_coordinator()
    fleet.next_outcome()
    left = fleet.now
    agents[2].logic.leave()
    agents[2].dead = True
    assert list(fleet.next_outcome().result.excluded) == ["r2"]
    assert fleet.now - left < 2


def test_a_restarted_coordinator_starts_from_the_set_that_the_agents_hold(fleet):
    fleet.add_agents()
    base = fleet.add_coordinator()
    first = fleet.next_outcome().result
    fleet.when(lambda m: isinstance(m, QueryPacket), lambda: setattr(base, "dead", True))
    base.logic.request()
    fleet.run(1)
    fleet.add_coordinator()
    assert fleet.next_outcome().result.selected == first.selected
    assert fleet.messages(Run)[-1].previous == first.indices


def test_a_twin_and_a_stranger_are_named_and_ignored(fleet):
    fleet.add_agents()
    base = fleet.add_coordinator()
    first = fleet.next_outcome().result
    fleet.add_agent("r1", lambda chosen: 0.0)
    fleet.add_agent("guest", lambda chosen: 0.0)
    fleet.run(3)
    assert base.logic.status.problems == (
        "two agents are named r1; the later one is ignored",
        "guest is not in the fleet's list, and is ignored",
    )
    base.logic.request()
    assert fleet.next_outcome().result.agent_values == first.agent_values


def test_a_second_coordinator_stands_by_and_takes_over_when_the_first_dies(fleet):
    agents = fleet.add_agents()
    first, second = fleet.add_coordinator("north"), fleet.add_coordinator("south")
    fleet.run(40)
    assert [each.run for each in fleet.messages(Outcome)] == [f"{first.instance}-1"]
    assert second.logic.status.state == "standby"
    assert "north" in second.logic.status.detail
    assert "south" in first.logic.status.problems[0]
    first.dead = True
    outcome = fleet.next_outcome()
    fleet.run(1)
    assert outcome.run == agents[0].logic.selection.run == f"{second.instance}-1"


def test_another_protocol_version_is_reported_by_name(fleet):
    for name in fleet.names[1:]:
        fleet.add_agent(name)
    base = fleet.add_coordinator()
    for second in range(20):
        fleet.after(second, lambda: base.logic.receive(OtherVersion("r0", 2)))
    assert fleet.next_outcome().result.excluded == {"r0": "it speaks protocol version 2, not 1"}
    assert "r0 is ignored" in base.logic.status.problems[0]


def add_mobile_agent(fleet, x, built_at):
    def make(agent, actions):
        built_at.append(agent.x)
        return MaxTable(np.array([[1 / (1 + abs(a.x - agent.x)) for a in actions]]))

    host = fleet.add_agent("r0", make=make, awaits_pose=True, seconds=0.2)
    if x is not None:
        host.logic.move_to(x, 0.0, "map")
    return host.logic


def test_a_robot_is_held_still_for_a_run_and_moving_far_starts_another():
    fleet, built_at = MemoryFleet(random_table(0, agents=1), limit=1), []
    robot = add_mobile_agent(fleet, 2.0, built_at)
    fleet.add_coordinator(move_distance=1.0)
    fleet.when(lambda m: isinstance(m, ReplyPacket), lambda: robot.move_to(2.3, 0.0, "map"))
    assert fleet.next_outcome().result.agent_values == {"r0": 1.0}
    fleet.run(10)
    assert built_at == [2.0]
    robot.move_to(7.0, 0.0, "map")
    assert fleet.next_outcome().result.selected == ("a7",)
    assert last_reason(fleet) == "r0 moved 5 m"


def test_the_plan_does_not_flap_for_a_gain_within_the_margin():
    fleet = MemoryFleet(random_table(0, agents=1), limit=1)
    robot = add_mobile_agent(fleet, 2.49, [])
    base = fleet.add_coordinator()
    assert fleet.next_outcome().result.selected == ("a2",)
    for x, selected in ((2.51, "a2"), (2.6, "a3")):
        robot.move_to(x, 0.0, "map")
        base.logic.request()
        assert fleet.next_outcome().result.selected == (selected,)


def test_a_pose_in_another_frame_is_refused_by_name():
    fleet = MemoryFleet(random_table(0, agents=1))
    robot = add_mobile_agent(fleet, None, [])
    with pytest.raises(Malformed, match="'odom', not 'map'"):
        robot.move_to(1.0, 1.0, "odom")
    fleet.add_coordinator()
    assert "r0: its pose is in the frame 'odom'" in fleet.next_outcome().failure


def test_new_candidates_start_a_run_from_the_same_places():
    fleet = MemoryFleet(random_table(0, agents=1), limit=1)
    add_mobile_agent(fleet, 2.0, [])
    base = fleet.add_coordinator()
    fleet.next_outcome()
    renamed = tuple(Action(f"p{e}", 11.0 - e, 0.0) for e in range(12))
    base.logic.replace_actions(renamed, Cardinality(12, 1))
    assert fleet.next_outcome().result.selected == ("p9",)
    assert (last_reason(fleet), fleet.messages(Run)[-1].previous) == ("new candidates", (9,))
