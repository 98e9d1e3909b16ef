"""One robot that hangs, has lost its pose or has other files does not pass for well."""

import math

import pytest
from support.memory_fleet import MemoryFleet, random_table
from support.memory_network import released
from support.release import SECOND

from robust_selection.protocol.health import Level
from robust_selection.protocol.wire.codec import Malformed
from robust_selection.protocol.wire.packets import QueryPacket
from robust_selection.protocol.wire.records import Run, Selection
from robust_selection.solvers.settings import Settings


@pytest.fixture
def fleet():
    return MemoryFleet(random_table(0, agents=3, actions=8), limit=3)


@pytest.mark.parametrize("hangs_in", [0, 1, 3])  # round 0 fetches the models
def test_the_time_limit_bounds_the_wait_for_a_hung_objective_in_any_round(hangs_in):
    fleet = MemoryFleet(random_table(0, agents=3, actions=40), limit=6)
    fleet.settings = Settings(time_limit=5)
    hung, *_ = fleet.add_agents()
    base = fleet.add_coordinator().logic
    fleet.when(
        lambda m: isinstance(m, QueryPacket) and m.round == hangs_in,
        lambda: setattr(hung, "seconds", 20),
    )
    warnings = []
    fleet.after(4.9, lambda: warnings.append(base.status.warning))
    result = fleet.next_outcome().result
    assert fleet.now < 6
    assert result.excluded == {"r0": "it kept the others waiting for the whole time_limit of 5 s"}
    assert "time_limit would" not in warnings[0]
    hung.seconds = 0
    fleet.run(8)
    assert (result.stopped, base.selection.selected) == (None, result.selected)
    assert result.selected == fleet.in_process(["r1", "r2"]).selected
    assert "r0 is out" in base.health().summary
    fleet.run(12)
    assert (base.selection.excluded, base.health().level) == ({}, Level.OK)


def test_a_robot_that_hangs_late_in_a_run_is_left_out_of_the_next():
    fleet = MemoryFleet(random_table(0, agents=3, actions=40), limit=6)
    fleet.settings = Settings(time_limit=5)
    agents = fleet.add_agents()
    fleet.add_coordinator()

    def use_up_most_of_the_time():
        for agent in agents:
            agent.paused_until = fleet.now + 3.5

    fleet.when(lambda m: isinstance(m, Run), use_up_most_of_the_time)
    fleet.when(lambda m: getattr(m, "round", 1) != 1, lambda: setattr(agents[0], "seconds", 100))
    first, second = fleet.next_outcome().result, fleet.next_outcome().result
    assert (first.stopped, list(second.excluded)) == ("time limit", ["r0"])
    assert fleet.now < 15


@pytest.mark.parametrize(("seconds", "quorum"), [((4, 4, 4), 1), ((0, 0, 4), 3)])
def test_a_slow_robot_is_waited_for_if_no_set_could_come_without_it(fleet, seconds, quorum):
    fleet.settings = Settings(time_limit=2)
    for name, each in zip(fleet.names, seconds, strict=True):
        fleet.add_agent(name, seconds=each)
    fleet.add_coordinator(quorum=quorum)
    assert fleet.next_outcome().result.excluded == {}


@pytest.mark.parametrize("release", [None, SECOND])
def test_the_coordinator_warns_of_a_robot_whose_poses_are_unusable(fleet, release):
    code = {"code": released(release)} if release else {}
    robot, *others = (host.logic for host in fleet.add_agents(**code))
    base = fleet.add_coordinator().logic
    robot.move_to(1.0, 2.0, "map")
    with pytest.raises(released(release).codec.Malformed if release else Malformed):
        robot.move_to(math.nan, 2.0, "map")
    fleet.run(3)
    assert base.health().summary == "idle; r0: its pose is not finite"
    assert {each.health().level for each in (base, robot, *others)} == {Level.WARN}
    robot.move_to(1.0, 2.0, "map")
    fleet.run(2)
    assert base.health().level == Level.OK


def test_no_set_is_optimal_while_a_robots_scenario_differs(fleet):
    stale = fleet.add_agent("r0", setup={"range": "20"})
    fleet.add_agent("r1", setup={"range": "10"})
    fleet.add_agent("r2")  # it has only an objective of its own
    base = fleet.add_coordinator(on_membership=False).logic
    base.compare_scenarios_by(lambda _, setup: "range is 20, not 10" * (setup["range"] != "10"))
    result = fleet.next_outcome().result
    fleet.run(1)
    says = "differs from the coordinator's: range is 20, not 10"
    assert (result.optimal, base.selection.optimal, result.bound) == (False, False, None)
    assert result.notes == (f"Nothing is proven, since the scenario of r0 {says}.",)
    assert base.health().summary == f"idle; the scenario of r0 {says}"
    assert stale.logic.health().summary == f"its scenario {says}"
    stale.logic.leave()
    stale.dead = True
    fleet.add_agent("r0", setup={"range": "10"})
    fleet.run(3)
    assert fleet.messages(Run)[-1].reason == "the scenario of r0 agrees now"
    assert (fleet.messages(Selection)[-1].optimal, base.health().level) == (True, Level.OK)


@pytest.mark.parametrize("differs_in", ["attributes", "target"])
def test_coordinators_that_differ_only_in_an_attribute_or_the_target_warn(fleet, differs_in):
    fleet.add_agents()
    north = fleet.add_coordinator("north").logic
    fleet.run(2)
    if differs_in == "target":
        fleet.settings = Settings(target=0.5)
    else:
        first, *rest = fleet.actions
        fleet.actions = (type(first)(first.name, first.x, first.y, None, {"yaw": 1}), *rest)
    fleet.add_coordinator("south")
    fleet.run(2)
    assert "has a different scenario" in north.health().summary
