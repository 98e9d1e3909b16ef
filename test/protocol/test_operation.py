"""A running fleet: robots that come, go and change, requests, new settings, and health."""

import dataclasses

import numpy as np
import pytest
from support.memory_fleet import MemoryFleet, random_table
from support.memory_network import Host, released

from robust_selection.problem.budget import Budget
from robust_selection.problem.errors import InputError
from robust_selection.problem.objectives.table import MaxTable, MinTable
from robust_selection.problem.site_rules import Rules
from robust_selection.protocol.coordinator.fleet_team import NO_REPLIES
from robust_selection.protocol.fleet_view import FleetView
from robust_selection.protocol.health import Level
from robust_selection.protocol.wire import topics
from robust_selection.protocol.wire.records import Run, Selection
from robust_selection.solvers.settings import Settings


@pytest.fixture
def fleet():
    return MemoryFleet(random_table(0, agents=3, actions=6), limit=2)


def running(fleet, **rules):
    agents, base = fleet.add_agents(), fleet.add_coordinator(**rules)
    fleet.next_outcome()
    fleet.run(1)
    return agents, base.logic


def test_a_disabled_robot_leaves_acts_on_nothing_and_returns(fleet):
    (docked, *_), _ = running(fleet)
    docked.logic.enable(False)
    assert fleet.next_outcome().result.excluded == {"r0": "it is disabled"}
    fleet.run(1)
    assert (docked.logic.assignment, docked.logic.health().summary) == (None, "it is disabled")
    docked.logic.enable(True)
    outcome = fleet.next_outcome()
    fleet.run(1)
    assert outcome.result.excluded == {}
    assert docked.logic.assignment.selection.run == outcome.run


def test_a_robot_whose_poses_stop_is_dropped_until_they_come_again(fleet):
    robot = fleet.add_agent("r0", awaits_pose=True, pose_topic="/amcl_pose", pose_timeout=5).logic
    fleet.add_agent("r1")
    base = fleet.add_coordinator(names=None).logic
    fleet.run(3)
    assert base.status.absent == {"r0": "it has no pose yet on /amcl_pose"}
    robot.move_to(1.0, 2.0, "/map")
    assert fleet.next_outcome().result.excluded == {}
    assert fleet.next_outcome().result.excluded == {
        "r0": "it has had no pose on /amcl_pose for 5 s"
    }
    robot.move_to(1.0, 2.0, "map")
    assert fleet.next_outcome().result.excluded == {}


def test_a_given_position_serves_until_the_first_pose_also_in_the_frame_slash_map(fleet):
    fleet.task_options = {"frame": "/map"}
    robot = fleet.add_agent("r0", pose_topic="/odom", pose_timeout=1, frame="/map").logic
    fleet.add_coordinator(names=("r0",))
    fleet.run(5)
    assert robot.health().summary == "ready, at its given position until a pose comes on /odom"
    robot.move_to(3.0, 0.0, "map")
    assert (robot.agent.x, robot.health().level) == (3.0, Level.OK)


@pytest.mark.parametrize("how", ["request", "released request", "objective_changed"])
def test_a_changed_preference_is_seen(how):
    fleet = MemoryFleet([[1, 0, 0]], limit=1)
    robot = fleet.add_agent("r0", rebuilds_on_request=True).logic
    base = fleet.add_coordinator(**{"code": released()} if "released" in how else {}).logic
    assert fleet.next_outcome().result.selected == ("a0",)
    fleet.table = np.array([[0, 0, 1.0]])
    robot.objective_changed() if how == "objective_changed" else base.request()
    assert fleet.next_outcome().result.selected == ("a2",)


@pytest.mark.parametrize("drops_fragments", [False, True])
def test_a_robot_that_joins_acts_only_once_its_objective_exists(drops_fragments):
    fleet, built = MemoryFleet(random_table(0, agents=3, actions=60), limit=2), []
    _, base = running(fleet, names=None, on_membership=False)
    far = max(base.selection.actions, key=lambda site: site.x)

    def make(agent, actions):
        built.append(len(actions))
        return MaxTable(np.array([[site.x for site in actions]]))

    late = fleet.add_agent("late", make=make, awaits_pose=True)
    late.drops_fragments = drops_fragments
    if drops_fragments:
        late.logic.receive = lambda m, hear=late.logic.receive: isinstance(m, Run) or hear(m)
    fleet.run(2)
    assert (late.logic.selection.actions, late.logic.assignment) == (base.selection.actions, None)
    late.logic.move_to(0.0, 0.0, "map")
    fleet.run(2)
    assert (built, late.logic.assignment.best) == ([60], far)
    assert len(fleet.messages(Run)) == 1


def test_the_broadcast_has_installed_sites_and_the_best_may_be_one_until_it_fails():
    fleet = MemoryFleet([[5, 1, 2, 0]])
    fleet.matroid = Rules([Budget([1, 1, 3, 1], 3)], installed=[0])
    fleet.task_options = {"notes": ("A column was ignored.",)}
    (robot,), base = running(fleet)
    selection = robot.logic.selection
    assert (selection.selected, selection.installed, selection.cost) == (("a2",), ("a0",), 3)
    assert robot.logic.assignment.best == fleet.actions[0]
    base.mark("a0", True)
    assert "A column was ignored." in fleet.next_outcome().result.notes
    fleet.run(1)
    assert (robot.logic.selection.installed, robot.logic.assignment.best.name) == ((), "a2")


def test_the_fleet_takes_the_sense_of_most_of_its_agents(fleet):
    fleet.task_options = {"sense_from_agents": True}
    costs = np.array([[9.0, 2, 7, 8, 8, 8], [9, 8, 8, 8, 3, 8]])
    # Neither knows its sense until it has built its objective.
    near = [
        fleet.add_agent(f"r{row}", make=lambda *_, row=row: MinTable(costs[[row]]))
        for row in range(2)
    ]
    fleet.add_agent("r2", code=released())
    fleet.add_coordinator()
    fleet.run(8)
    selection = fleet.messages(Selection)[-1]
    assert (selection.sense, selection.value, selection.lower_bound) == ("min", 3, 3)
    assert selection.excluded == {"r2": "higher is better for it, but lower for the fleet"}
    assert [host.logic.assignment.best.name for host in near] == ["a1", "a4"]


def test_settings_and_rules_change_while_it_runs_and_bad_ones_change_nothing(fleet):
    _, base = running(fleet)
    with pytest.raises(InputError, match="did you mean greedy"):
        base.reconfigure(Settings(algorithm="gredy"))
    with pytest.raises(InputError, match="4 is more than the 3 agents"):
        base.reconfigure(Settings(algorithm="fast"), dataclasses.replace(base.rules, quorum=4))
    assert (base.problem.settings, base.rules.quorum) == (Settings(), 1)
    base.reconfigure(Settings(algorithm="fast"))
    assert fleet.next_outcome().result.algorithm == "fast"
    base.reconfigure(constraint=Budget([1] * 6, 1))
    assert len(fleet.next_outcome().result.selected) == 1
    base.reconfigure(rules=dataclasses.replace(base.rules, names=("r0", "r1", "r9"), quorum=3))
    assert "r9: it never joined" in fleet.next_outcome().failure


def test_a_caller_gets_the_outcome_of_a_run_that_began_after_its_call(fleet):
    agents, base = running(fleet, quorum=3)
    answers = []
    base.request()
    under_way = base.run.record.run
    base.request(answers.append)
    fleet.run(2)
    assert [each.run for each in answers] == [fleet.messages(Run)[-1].run] != [under_way]
    agents[0].dead = True
    base.request(answers.append)
    fleet.run(8)
    base.request(answers.append)
    assert ["below the quorum" in each.failure for each in answers[1:]] == [True, True]


def test_a_robot_whose_replies_are_lost_delays_few_runs_and_comes_back(fleet):
    agents, base = running(fleet)
    agents[0].muted.add("reply")
    for most_seconds in (7, 0.5):
        started = fleet.now
        base.request()
        assert fleet.next_outcome().result.excluded == {"r0": NO_REPLIES}
        assert fleet.now - started < most_seconds
    fleet.run(1)
    assert agents[0].logic.health().summary == f"it is left out: {NO_REPLIES}"
    agents[0].muted.clear()
    assert fleet.next_outcome(10).result.excluded == {}


def test_an_objective_that_fails_only_as_it_values_the_set_is_named_and_tried_again():
    fleet, broken = MemoryFleet([[1, 0]], limit=1), []
    robot = fleet.add_agent("r0", lambda chosen: len(chosen) / (not broken)).logic
    base = fleet.add_coordinator().logic
    fleet.when(lambda m: isinstance(m, Selection), lambda: broken.append(True))
    fleet.next_outcome()
    fleet.run(1)
    assert "r0 is out: its objective raised ZeroDivisionError" in base.health().summary
    broken.clear()
    fleet.run(3)
    assert (robot.health().level, base.health().level) == (Level.OK, Level.OK)


def test_a_slow_robot_is_named_while_it_holds_up_a_run(fleet):
    agents, base = running(fleet)
    agents[1].seconds, seen = 5, []
    fleet.after(6, lambda: seen.append(base.health()))
    base.request()
    assert fleet.next_outcome().result.excluded == {}
    assert seen[0].level == Level.WARN
    assert "the run is slow because of r1" in seen[0].summary


def test_the_wait_for_a_dead_robot_does_not_use_up_the_time_limit(fleet):
    fleet.settings = Settings(time_limit=3)
    agents = fleet.add_agents()
    fleet.add_coordinator()
    fleet.when(lambda m: isinstance(m, Run), lambda: setattr(agents[2], "dead", True))
    result = fleet.next_outcome().result
    assert (result.stopped, result.selected) == (None, fleet.in_process(["r0", "r1"]).selected)


def test_a_broadcast_says_that_it_was_cut_short(fleet):
    fleet.settings = Settings(time_limit=3)
    agents = fleet.add_agents()
    base = fleet.add_coordinator().logic
    agents[2].seconds = 1  # for each query, and so never the whole limit for a round
    fleet.when(lambda m: isinstance(m, Run), lambda: setattr(agents[0], "paused_until", 2.5))
    fleet.when(lambda m: isinstance(m, Selection), lambda: setattr(agents[2], "seconds", 0))
    fleet.next_outcome()
    fleet.run(1)
    assert "a fault cut the last run short" in base.health().summary
    fleet.run(30)
    assert [each.stopped for each in fleet.messages(Selection)] == ["time limit", None]


def test_a_noisy_objective_does_not_change_a_still_fleets_set():
    fleet, noise = MemoryFleet(1 + random_table(1, 2, 8) / 10, limit=2), np.random.default_rng(0)
    for name, row in zip(fleet.names, fleet.table, strict=True):
        fleet.add_agent(
            name, lambda chosen, row=row: row[list(chosen)].sum() * noise.uniform(0.9, 1.1)
        )
    base = fleet.add_coordinator().logic
    first = fleet.next_outcome().result.selected
    for _ in range(7):
        base.request()
        assert fleet.next_outcome().result.selected == first
    fleet.run(1)
    assert base.health().level == Level.WARN
    assert base.status.problems[0].startswith("r0: ")


def test_an_open_fleet_names_a_robot_that_fell_silent_but_not_one_that_left(fleet):
    agents, base = running(fleet, names=None)
    agents[0].logic.leave()
    agents[0].dead = agents[1].dead = True
    fleet.run(10)
    assert base.health().summary == "idle; r1 fell silent without leaving"


@pytest.mark.parametrize("hears_agents", [True, False])
def test_a_view_shows_who_is_in_who_is_out_and_who_holds_the_set(fleet, hears_agents):
    agents = [fleet.add_agent("r0"), fleet.add_agent("r1", code=released()), fleet.add_agent("r2")]
    agents[2].logic.enable(False)
    agents[2].leaves -= {"selection", "page"}
    fleet.add_agent("guest")
    for name in ("north", "south"):
        fleet.add_coordinator(name)
        fleet.run(1)
    outcome = fleet.next_outcome()
    viewer = Host(fleet, subscriptions=topics.TO_VIEWER)
    viewer.unheard = set() if hears_agents else set(agents)
    viewer.logic = FleetView(fleet.clock)
    fleet.join(viewer, 10, lambda: None)
    fleet.run(2)
    view = viewer.logic.snapshot()
    assert [status.name for status in (view.leader, *view.standbys)] == ["north", "south"]
    assert (view.selection.run, view.health.level) == (outcome.run, Level.WARN)
    assert [(each.name, each.reason, each.holds) for each in view.agents] == [
        ("guest", "guest is not in the fleet's list, and is ignored", True),
        ("r0", "", True),
        ("r1", "", None),
        ("r2", "it is disabled", False),
    ]


def test_an_objective_that_fails_only_as_it_ranks_the_sites_is_named_and_tried_again():
    fleet, objective = MemoryFleet([[1, 0]], limit=1), MaxTable(np.array([[1.0, 0.0]]))
    evaluate, broken = objective.evaluate, []

    def guarded(base, candidates):
        if broken and len(candidates):  # the set's own value needs no candidates
            raise OSError("the sensor is busy")
        return evaluate(base, candidates)

    objective.evaluate = guarded
    robot = fleet.add_agent("r0", make=lambda *_: objective).logic
    base = fleet.add_coordinator().logic
    fleet.when(lambda m: isinstance(m, Selection), lambda: broken.append(True))
    fleet.next_outcome()
    fleet.run(1)
    assert (robot.assignment.best, robot.health().level) == (None, Level.ERROR)
    assert "r0 is out: its objective raised OSError" in base.health().summary
    broken.clear()
    fleet.run(3)
    assert robot.assignment.best.name == "a0"
    assert (robot.health().level, base.health().level) == (Level.OK, Level.OK)


def test_a_rebooted_robot_that_cannot_rank_the_sites_is_not_ok_without_a_run(fleet):
    (robot, *_), base = running(fleet, on_membership=False)
    robot.logic.leave()
    rebooted = fleet.add_agent("r0", lambda chosen: 1 / 0).logic
    fleet.run(10)
    assert (rebooted.selection.run, rebooted.assignment.best) == (base.selection.run, None)
    assert rebooted.health().level == Level.WARN
    assert "no best site: its objective raised ZeroDivisionError" in rebooted.health().summary
