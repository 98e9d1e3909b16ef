"""The world's state beside the real protocol, on a virtual clock."""

import json

import pytest
from support.memory_fleet import MemoryFleet, random_table
from support.memory_network import CURRENT, Host
from support.scenario_files import write_scenario
from support.scenario_fleet import scenario_fleet

from robust_selection.nodes import plan
from robust_selection.nodes.simulation.world_state import WorldState
from robust_selection.protocol.wire import topics
from robust_selection.protocol.wire.records import Attack, Order
from robust_selection.protocol.wire.world_records import World
from robust_selection.scenario.load import load_scenario
from robust_selection.solvers.attack import AttackPlan

AGENTS = "[{name: tug, x: 1, y: 1, route: [[5, 1]], speed: 2}, {name: lift, x: 8, y: -1}]"


def played(folder, events, duration, meanwhile=lambda fleet: None):
    """The records, and the last word on each event. This stands in for the node's service calls."""
    path = write_scenario(folder, agents=AGENTS, events=events)
    fleet, _ = scenario_fleet(path)
    agents = {host.logic.agent.name: host.logic for host in fleet.hosts}
    coordinator, attacker = fleet.add_coordinator().logic, fleet.add_attacker(automatic=False).logic
    host = Host(fleet, CURRENT, topics.TO_WORLD)
    world = host.logic = WorldState(load_scenario(path), host.send, fleet.clock, 6.0, duration)

    def tick():
        world.tick()
        while world.due:
            event = world.due.popleft()
            if event.plan:
                attacker.change_plan(event.plan)
                assert attacker.request()[0]
            for name in event.names:
                if event.kind in ("lose", "restore"):
                    agents[name].enable(event.kind == "restore")
                else:
                    coordinator.mark(name, event.kind == "fail")

    fleet.join(host, 0.05, tick)
    meanwhile(fleet)
    fleet.run(duration + 10)
    records = fleet.messages(World)
    return records, list({e.number: e for record in records for e in record.events}.values())


def test_time_counts_from_the_first_selection_and_ends_at_the_duration(tmp_path):
    records, events = played(tmp_path, "[{at: 3.2, lose: tug}]", 3.2)
    assert [each.t for each in records] == [0, 0.5, 1, 1.5, 2, 2.5, 3, 3.2]
    assert [each.positions["tug"][0] for each in records[:-1]] == [1, 2, 3, 4, 5, 4, 3]
    assert {(each.agents, each.positions["lift"]) for each in records} == {
        (("tug", "lift"), (8, -1))
    }
    assert events == []


def test_each_event_shows_at_its_time_and_is_recovered_from(tmp_path):
    script = (
        "[{at: 1, lose: tug}, {at: 4, fail: gate}, {at: 6, mend: gate}, {at: 8, restore: tug},"
        " {at: 10, attack: {agents: lift}}, {at: 13, attack: {target: actions}},"
        " {at: 15, restore: lift}]"
    )
    records, events = played(tmp_path, script, 18)
    at = {each.t: each for each in records}
    assert [at[t].agents for t in (0.5, 1, 9, 11, 17)] == [
        *(("tug", "lift"), ("lift",), ("tug", "lift"), ("tug",), ("tug", "lift"))
    ]
    assert [at[t].failed for t in (3.5, 4, 5.5, 6, 14)] == [(), ("gate",), ("gate",), (), ("dock",)]
    sets = [at[t].selected[0] for t in (3, 5, 7, 12, 14)]
    assert sets == ["gate", "dock", "gate", "dock", "gate"]
    assert records[-1].changes == 4 + (at[0].selected == ("dock",))
    assert [(each.t, each.kind, *each.names) for each in events] == [
        *((1, "lose", "tug"), (4, "fail", "gate"), (6, "mend", "gate"), (8, "restore", "tug")),
        *((10, "attack", "lift"), (13, "attack", "dock"), (15, "restore", "lift")),
    ]
    # The coordinator lets a smaller fleet settle for a second.
    assert [round(each.recovery) for each in events] == [1, 0, 0, 0, 1, 0, 0]
    assert all(each.recovery > 0 for each in events)


def test_there_is_no_recovery_while_a_robot_lacks_the_new_set(tmp_path):
    def deafen(fleet):
        def stall():
            fleet.hosts[0].leaves -= {"selection", "page"}
            fleet.after(4, lambda: fleet.hosts[0].leaves.update({"selection", "page"}))

        fleet.when(lambda message: isinstance(message, World) and message.t == 1, stall)

    _, (event,) = played(tmp_path, "[{at: 2, fail: dock}]", 9, deafen)
    assert 3 <= event.recovery < 4.5


def test_an_event_that_is_undone_or_leaves_nobody_has_no_recovery(tmp_path):
    script = "[{at: 1, lose: tug}, {at: 1.2, restore: tug}, {at: 4, lose: [tug, lift]}]"
    records, (lost, _, last) = played(tmp_path, script, 7)
    assert (lost.recovery, lost.note) == (None, "undone at 1.2 s, before the fleet recovered")
    assert (last.recovery, records[-1].agents) == (None, ())


def test_the_set_that_a_returning_robot_still_holds_is_no_recovery(tmp_path):
    script = "[{at: 1, lose: [tug, lift]}, {at: 4, restore: lift}]"
    _, (_, restored) = played(tmp_path, script, 7)
    assert restored.recovery >= 0.05  # no sooner than the coordinator's next tick


@pytest.mark.parametrize("missed", ["first", "last"])
def test_an_attack_ends_although_many_runs_pass_while_an_order_is_lost(missed):
    fleet = MemoryFleet(random_table(0))
    agents, base = fleet.add_agents(allow_attacks=True), fleet.add_coordinator().logic
    attacker = fleet.add_attacker(AttackPlan("named", agents=("r0",)), automatic=False).logic
    fleet.next_outcome()
    fleet.run(1)

    def is_missed(message):
        return isinstance(message, Order) and bool(message.remove) == (missed == "last")

    fleet.when(is_missed, lambda: agents[0].leaves.discard("order"))
    attacker.request()
    for _ in range(5):
        fleet.run(0.2)
        base.request()
    agents[0].leaves.add("order")
    fleet.run(2)
    (attack,) = fleet.messages(Attack)
    left_out = ((), ("r0 reported no value, and is left out.",))
    expected = (("r0",), ()) if missed == "last" else left_out
    assert (attack.report.removed, attack.report.notes) == expected


@pytest.mark.parametrize(("driving", "standing"), [(1, 1), (40, 0), (1, 60), (60, 1), (0, 20)])
def test_only_robots_with_a_route_wait_for_poses(tmp_path, driving, standing):
    agents = [{"name": f"d{n}", "x": 0, "y": 0, "route": [[1, 1]]} for n in range(driving)]
    agents += [{"name": f"s{n}", "x": 0, "y": 0} for n in range(standing)]
    scenario = load_scenario(write_scenario(tmp_path, agents=json.dumps(agents)))
    commands = [c for c in plan.simulation_commands(scenario, None, 5) if "agent" in c.executable]
    waits = [
        (name, "pose_topic" in each.parameters)
        for each in commands
        for name in (json.loads(*each.words) if each.words else [each.parameters["name"]])
    ]
    assert sorted(waits) == sorted((each["name"], "route" in each) for each in agents)
    assert len(commands) == min(len(agents), plan.AGENT_PROCESSES)
    still = plan.simulation_commands(scenario)
    assert not any(each.executable == "world" or "pose_topic" in each.parameters for each in still)
