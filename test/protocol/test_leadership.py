"""Which coordinator leads, what a standby leaves undone, and what survives a takeover."""

import dataclasses

import pytest
from support.memory_fleet import MemoryFleet, random_table
from support.memory_network import PACKET_BYTES, released

from robust_selection.problem.errors import InputError
from robust_selection.protocol.health import Level
from robust_selection.protocol.wire import codec
from robust_selection.protocol.wire.records import Page, Run, Selection, Status
from robust_selection.solvers.settings import Settings


@pytest.fixture
def fleet():
    fleet = MemoryFleet(random_table(0, agents=3, actions=6), limit=2)
    fleet.settings = Settings(algorithm="greedy")
    return fleet


def with_standby(fleet, **rules):
    agents = fleet.add_agents()
    north, south = fleet.add_coordinator("north", **rules), fleet.add_coordinator("south", **rules)
    fleet.run(4)
    return agents, north, south


def test_a_sound_standby_serves_nothing_and_troubles_nobody(fleet):
    agents, north, south = with_standby(fleet)
    assert (north.logic.serving, south.logic.serving) == (True, False)
    assert {host.logic.health().level for host in (*agents, north)} == {Level.OK}
    assert south.logic.health().summary.startswith("standby: the coordinator north")
    assert (south.logic.selection, south.latched) == (None, {})


def test_a_leader_that_comes_back_stands_by_and_withdraws_its_set(fleet):
    agents, north, south = with_standby(fleet)
    north.cut = True
    fleet.run(12)
    north.cut = False
    fleet.run(10)
    assert (north.logic.status.state, north.latched) == ("standby", {})
    assert north.logic.status.instance > south.instance
    assert {agent.logic.selection.run for agent in agents} == {f"{south.instance}-1"}


@pytest.mark.parametrize("fault", ["unheard", "deaf"])
def test_a_standby_takes_over_from_a_leader_whose_link_to_the_robots_is_one_way(fleet, fault):
    agents, north, south = with_standby(fleet)
    for agent in agents:
        agent.unheard.add(north) if fault == "unheard" else north.unheard.add(agent)
    fleet.run(10)
    assert {agent.logic.selection.run for agent in agents} == {f"{south.instance}-1"}
    assert north.logic.status.state == "standby"


def test_released_agents_never_hear_of_a_latecomers_low_instance(fleet):
    agents = fleet.add_agents(code=released())
    leader = fleet.add_coordinator("north", instance="0199aaaaaaaa00000001")
    fleet.run(3)
    fleet.add_coordinator("south", instance="0100aaaaaaaa00000002")
    fleet.run(5)
    assert min(status.instance for status in fleet.messages(Status)) == leader.instance
    assert {agent.logic.coordinator.name for agent in agents} == {"north"}


def test_both_sides_of_a_partition_reach_one_epoch_and_then_a_higher_one(fleet):
    agents, north, south = with_standby(fleet, on_membership=False)
    left, right = {north, *agents[:2]}, {south, agents[2]}
    for host in (*left, *right):
        host.unheard = right if host in left else left
    fleet.run(10)
    north.logic.request()
    fleet.run(1)
    assert [agent.logic.selection.epoch for agent in agents] == [2, 2, 2]
    majority = agents[0].logic.selection
    for host in (*left, *right):
        host.unheard = set()
    fleet.run(3)
    assert {agent.logic.selection.epoch for agent in agents} == {3}
    assert fleet.messages(Run)[-1].previous == majority.indices


def test_a_coordinator_with_no_memory_serves_the_fleets_set_even_below_its_quorum(fleet):
    agents = fleet.add_agents()
    first = fleet.add_coordinator()
    run = fleet.next_outcome().run
    fleet.run(1)
    first.dead = agents[1].dead = agents[2].dead = True
    second, rebooted = fleet.add_coordinator(quorum=3), fleet.add_agent("r1")
    fleet.run(9)
    assert rebooted.logic.selection.run == second.logic.status.selection == run
    assert len(fleet.messages(Selection)) == 1


def test_a_robot_that_cannot_get_the_set_is_named_and_everyone_warns(fleet):
    agents = fleet.add_agents()
    base = fleet.add_coordinator()
    agents[1].leaves -= {"selection", "page"}
    fleet.run(4)
    assert base.logic.status.lagging == ("r1",)
    assert {host.logic.health().level for host in (*agents, base)} == {Level.WARN}
    assert agents[1].logic.health().summary == "it does not hold the current set"
    agents[1].leaves.add("page")
    fleet.run(1)
    assert base.logic.status.lagging == ()
    assert {host.logic.health().level for host in (*agents, base)} == {Level.OK}


def test_a_large_fleets_status_crosses_a_link_that_drops_fragments(fleet):
    fleet.names = tuple(f"{row}".ljust(600, "_") for row in range(3))
    agents = fleet.add_agents()
    agents[0].drops_fragments = True
    fleet.add_coordinator()
    pages = []
    fleet.tamper = lambda m: pages.append(m) or m if isinstance(m, Page) else m
    fleet.run(12)
    assert len(codec.encode(fleet.messages(Status)[-1])) > PACKET_BYTES
    assert max(len(codec.encode(page)) for page in pages) < PACKET_BYTES - 100
    assert agents[0].logic.health().level == Level.OK


def test_a_selection_that_comes_before_any_status_is_kept_until_then(fleet):
    fleet.add_agents()
    fleet.add_coordinator()
    run = fleet.next_outcome().run
    guest = fleet.add_agent("guest")
    guest.leaves -= {"status", "page"}
    fleet.run(2)
    assert guest.logic.selection is None
    guest.leaves.add("status")
    fleet.run(1)
    assert guest.logic.selection.run == run
    assert guest.logic.health().summary == "guest is not in the fleet's list, and is ignored"


def test_an_older_set_is_refused_even_from_the_leader(fleet):
    agent, *_ = fleet.add_agents()
    base = fleet.add_coordinator()
    fleet.run(2)
    base.logic.request()
    fleet.run(1)
    old, new = fleet.messages(Selection)
    agent.logic.receive(old)
    agent.logic.receive(dataclasses.replace(old, run=f"{base.instance}-9"))
    assert agent.logic.selection == new


@pytest.mark.parametrize("successor", ["standby", "restarted"])
def test_a_failed_site_stays_out_after_a_takeover_until_it_is_mended(fleet, successor):
    agents, north, south = with_standby(fleet)
    best = agents[0].logic.selection.selected
    assert "marked as failed" in north.logic.mark(best[0], True)
    assert best[0] not in fleet.next_outcome().result.selected
    fleet.run(1)
    north.dead = True
    if successor == "restarted":
        south.dead, south = True, fleet.add_coordinator("south")
    assert best[0] not in fleet.next_outcome().result.selected
    assert south.logic.failed_actions == (best[0],)
    south.logic.mark(best[0], False)
    assert fleet.next_outcome().result.selected == best
    with pytest.raises(InputError, match="no site named 'moon'"):
        south.logic.mark("moon", True)


def test_a_mark_made_on_the_standby_reaches_the_leader(fleet):
    agents, _, south = with_standby(fleet)
    site = agents[0].logic.selection.selected[0]
    south.logic.mark(site, True)
    assert site not in fleet.next_outcome().result.selected


def test_whoever_waits_for_a_run_is_answered_when_its_coordinator_stands_down(fleet):
    agents, north, _ = with_standby(fleet)
    answers = []
    agents[0].seconds = 30
    north.logic.request(answers.append)
    north.logic.request(answers.append)
    fleet.after(0.1, lambda: setattr(north, "paused_until", fleet.now + 12))
    fleet.after(1, lambda: setattr(agents[0], "seconds", 0))
    fleet.run(15)
    assert [(each.result, "south" in each.failure) for each in answers] == [(None, True)] * 2
