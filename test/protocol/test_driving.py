"""Robots that drive to their sites, on the virtual clock."""

import dataclasses
import itertools
import math
import random

import numpy as np
import pytest
from support.driving_fleet import HALL, DrivingFleet
from support.memory_network import released
from support.release import SECOND

from robust_selection.problem.capacity import Capacity
from robust_selection.problem.geodesy import Datum
from robust_selection.problem.grid import FREE, OCCUPIED, OccupancyGrid
from robust_selection.problem.objectives.table import MaxTable
from robust_selection.problem.site_rules import Rules
from robust_selection.protocol.driving.frame_check import FrameCheck
from robust_selection.protocol.driving.pilot import STANDOFF
from robust_selection.protocol.driving.places import StandingRoom
from robust_selection.protocol.health import Level
from robust_selection.protocol.wire import codec
from robust_selection.protocol.wire.drive_records import Drive, GoalPose
from robust_selection.protocol.wire.records import Heartbeat, Run


def under_way(starts=((4, 3), (23, 3)), **options):
    fleet = DrivingFleet(starts, **options)
    leader = fleet.start()
    fleet.run(60, until=lambda: all(robot.current for robot in fleet.robots))
    fleet.run(1)
    return fleet, leader.logic, fleet.robots[0]


def warning(fleet):
    health = fleet.snapshot().health
    return health.summary if health.level == Level.WARN else None


def test_it_waits_for_nav2_with_growing_pauses_and_says_so():
    fleet = DrivingFleet([(4, 3)], limit=1)
    (robot,) = fleet.robots
    robot.server = None
    leader = fleet.start()
    fleet.run(10)
    assert "r0: Nav2 does not offer navigate_to_pose" in warning(fleet)
    robot.server = "inactive"
    fleet.run(60)
    assert "r0: Nav2 rejects its goal" in warning(fleet)
    assert robot.host.logic.health().level == Level.WARN
    pauses = np.diff([time for time, _ in robot.sent])
    assert pauses == pytest.approx([1, 2, 4, 8, 15, 15], abs=0.5)
    robot.server = "active"
    fleet.run(20, until=lambda: robot.current)
    fleet.run(1)
    assert fleet.snapshot().agents[0].drive.summary == "driving to west"
    fleet.arrive("west")
    assert warning(fleet) is None
    assert robot.host.logic.health().values["drive"] == "arrived at west"
    assert leader.logic.health().values["drive: r0"] == "arrived"


def test_a_robot_that_is_not_localised_does_not_blame_the_site():
    fleet, _, robot = under_way()
    robot.end("aborted")
    fleet.after_step = lambda: robot.current and robot.end("aborted")
    fleet.run(90)
    assert "r0: Nav2 aborts its goal at once" in warning(fleet)
    fleet.after_step = lambda: None
    fleet.arrive("west", "east")


@pytest.mark.parametrize("work", ["mission", "docking", "steering"])
def test_it_goes_only_when_the_robot_is_idle(work):
    fleet = DrivingFleet([(4, 3)], limit=1)
    (robot,) = fleet.robots
    robot.server = "inactive" if work == "steering" else "active"
    robot.is_docking = work == "docking"
    if work == "mission":
        robot.mission((4, 43))
    fleet.start()
    for step in range(60):
        fleet.run(0.5)
        if work == "steering":
            robot.position = (4, 3 + 0.15 * step)
        if step == 20:
            robot.server, robot.sent = "active", []
    assert (robot.sent, robot.drive.summary) == ([], "waiting: the robot is busy")
    assert warning(fleet) is None
    robot.is_docking = False
    fleet.arrive("west")
    assert (robot.interrupted, len(robot.sent)) == (0, 1)


def test_a_mission_takes_over_and_the_robot_returns_after_it():
    fleet, _, robot = under_way()
    for _ in range(4):
        robot.mission((0, 4))
        fleet.run(30, until=lambda: robot.current and not robot.is_on_mission)
        assert warning(fleet) is None
    fleet.arrive("west", "east")
    assert robot.interrupted == 0


def test_a_mission_that_ends_at_the_site_is_not_followed_by_a_goal():
    fleet, _, robot = under_way()
    fleet.arrive("west", "east")
    robot.mission((-0.6, 0))  # as onto a dock
    fleet.run(30)
    assert (len(robot.sent), robot.drive.state) == (1, "arrived")


def test_a_goal_that_a_person_cancels_is_not_sent_again_at_once():
    fleet, _, robot = under_way()
    robot.end("canceled")
    fleet.run(25)
    assert len(robot.sent) == 1
    assert "someone canceled its goal" in warning(fleet)
    fleet.arrive("west", "east")


@pytest.mark.parametrize("cause", ["failed", "left the set", "disabled", "removed", "leaves"])
def test_it_cancels_its_own_goal(cause):
    fleet, leader, robot = under_way([(4, 9), (23, 9)])
    first = robot.current[0]
    if cause == "failed":
        leader.wait_for("no run is to replace it")
        leader.mark("west", True)
    elif cause == "left the set":
        moved = (dataclasses.replace(site, x=site.x + 3) for site in fleet.actions)
        leader.replace_actions(tuple(moved), fleet.matroid)
    elif cause == "removed":
        robot.host.logic.answerer._reporter.removed = True
    else:
        robot.host.logic.enable(False) if cause == "disabled" else robot.host.logic.leave()
    fleet.run(1)
    assert robot.fates()[first] == "canceled"


def test_a_restarted_agent_cancels_the_goal_that_it_left_running():
    fleet, leader, robot = under_way([(4, 19), (23, 3)])
    first, robot.host.dead = robot.current[0], True
    leader.mark("west", True)
    fleet.start_agent(robot)
    fleet.run(1)
    assert robot.fates()[first] == "canceled"
    fleet.arrive("middle", "east")


@pytest.mark.parametrize("navigate", [True, False])
def test_changes_elsewhere_in_the_set_repeat_no_goal(navigate):
    fleet = DrivingFleet([(1, 3), (24, 3)])
    leader, robot, best = fleet.start(navigate=navigate).logic, fleet.robots[0], []
    fleet.arrive("west", "east")
    robot.host.seconds = 0.3  # so that it is seen between a set and its ranking
    fleet.after_step = lambda: best.append(robot.host.logic.assignment.best)
    sets = set()
    for change in range(6):
        leader.mark("east", change % 2 == 0)
        sets.add(fleet.next_outcome().result.selected)
        fleet.run(2)
    assert sets == {("west", "east"), ("west", "annex")}
    assert (robot.published, len(robot.sent)) == ([(0, 0, None)], navigate)
    assert {site and site.name for site in best} == {"west"}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("limit", [1, 2])
def test_jitter_changes_no_goal(seed, limit):
    fleet = DrivingFleet([(10, 0)], limit, {"west": (0, 0), "east": (20, 0)}, seed=seed)
    (robot,) = fleet.robots
    robot.jitter, robot.server = 0.3, "inactive"
    leader = fleet.start(navigate=False).logic
    for _ in range(25):
        leader.request()
        fleet.run(1)
    assert len(robot.published) == 1


@pytest.mark.parametrize("navigate", [True, False])
def test_its_own_drive_starts_no_run_and_changes_none(navigate):
    fleet = DrivingFleet([(9, 7), (26, -9)])
    leader, robot = fleet.start(navigate=navigate).logic, fleet.robots[0]
    first = fleet.next_outcome().result
    fleet.arrive("middle", "annex")
    fleet.run(30)
    assert len(fleet.messages(Run)) == 1
    shown = fleet.snapshot().agents[0]
    assert math.dist((shown.x, shown.y), HALL["middle"]) < 0.3
    leader.request()
    assert fleet.next_outcome().result.agent_values == first.agent_values
    # Its work does count.
    robot.mission((-3, 0))
    fleet.arrive("west", "annex")


def test_robots_that_share_a_site_stand_apart_and_face_it():
    fleet = DrivingFleet([(8 + n, 3 - n) for n in range(6)], limit=1, loss=0.2)
    gaps = []
    fleet.after_step = lambda: gaps.append(fleet.least_gap())
    fleet.start()
    fleet.arrive(*["middle"] * 6)
    assert min(gaps) >= STANDOFF
    on_site, *beside = sorted(fleet.goals(), key=lambda goal: math.dist(goal.point, (10, 0)))
    assert on_site.pose == (10, 0, None)
    for goal in beside:
        away = math.dist(goal.point, (10, 0))
        ahead = goal.x + away * math.cos(goal.yaw), goal.y + away * math.sin(goal.yaw)
        assert ahead == pytest.approx((10, 0))
        assert away < 1.5 * STANDOFF
    assert [len(robot.sent) for robot in fleet.robots] == [1] * 6
    assert max(len(codec.encode(beat)) for beat in fleet.messages(Heartbeat)) < 900


def test_a_place_stays_taken_while_its_robot_stands_there():
    fleet = DrivingFleet([(10, 2), (10, -6)], limit=1)
    first, second = fleet.robots
    fleet.start_agent(first)
    fleet.add_coordinator(names=None)
    fleet.run(15)
    fleet.start_agent(second)
    fleet.arrive("middle", "middle")
    first.host.logic.enable(False)
    fleet.run(20)
    assert second.pilot.goal.point == pytest.approx((10, -STANDOFF))
    first.mission((10, 5))
    fleet.run(20)
    assert (second.pilot.goal.point, second.drive.state) == ((10, 0), "arrived")


def test_a_robot_whose_place_a_new_coordinator_gave_away_moves_over():
    fleet = DrivingFleet([(10, 2), (10, -6)], limit=1)
    first, second = fleet.robots
    fleet.start_agent(first)
    leader = fleet.add_coordinator(names=None)
    fleet.run(15)
    first.host.cut = leader.dead = True
    fleet.start_agent(second)
    fleet.add_coordinator(names=None)
    fleet.run(30)
    assert fleet.least_gap() == 0
    first.host.cut, first.host.muted = False, {"heartbeat"}
    fleet.run(1)
    assert first.pilot.goal is None
    first.host.muted = set()
    fleet.arrive("middle", "middle")


def test_a_restarted_agent_keeps_its_place_beside_a_site():
    fleet = DrivingFleet([(10, 1), (14, -3)], limit=1)
    fleet.start()
    fleet.arrive("middle", "middle")
    robot = fleet.robots[1]
    place, robot.host.dead = robot.pilot.goal.pose, True
    robot.position = (place[0] - 0.4, place[1] - 0.4)
    fleet.start_agent(robot)
    fleet.run(15)
    assert robot.pilot.goal.pose == place


def test_a_robot_does_not_make_way_for_its_own_image_on_a_live_map():
    fleet, _, robot = under_way()
    fleet.arrive("west", "east")
    cells = np.full((100, 400), FREE, np.int8)
    cells[48:52, 48:52] = OCCUPIED
    robot.pilot.room = StandingRoom(OccupancyGrid(cells, 0.1, (-5, -5, 0)), 0.22)
    fleet.run(5)
    assert robot.published == [(0, 0, None)]


def test_a_server_whose_goals_are_heard_late_is_not_taken_for_idle():
    fleet = DrivingFleet([(4, 3)], limit=1)
    (robot,) = fleet.robots
    robot.server = None
    fleet.start()
    fleet.run(10)
    robot.server = "active"
    robot.mission((4, 13))
    robot.fates = dict
    fleet.run(1.5)
    del robot.fates
    fleet.arrive("west")
    assert robot.interrupted == 0


def test_no_goal_comes_from_a_set_that_is_about_to_be_replaced():
    fleet = DrivingFleet([(29, 1), (1, 1)])
    early, late = fleet.robots
    fleet.start_agent(early, navigate=False)
    leader = fleet.add_coordinator(names=None).logic
    fleet.run(15)
    early.host.seconds = 0.5
    fleet.start_agent(late, navigate=False)
    fleet.arrive("annex", "west")
    leader.mark("west", True)
    fleet.arrive("annex", "middle")
    assert late.published == [(0, 0, None), None, (10, 0, None)]


def test_a_robot_does_not_drive_to_a_site_that_is_worth_nothing_to_it():
    fleet, _, robot = under_way([(4, 3), (23, 3)])
    robot.host.make_objective = lambda agent, actions: MaxTable(np.array([[1.0, 1, 0, 0]]))
    robot.host.logic.objective_changed()
    robot.blocked = {(0, 0), (10, 0)}
    fleet.run(60, until=lambda: robot.drive.state == "unable")
    assert robot.drive.state == "unable"
    assert {goal.point for _, goal in robot.sent} == {(0, 0)}
    robot.host.make_objective = lambda agent, actions: MaxTable(np.zeros((1, 4)))
    robot.host.logic.objective_changed()
    fleet.run(5)
    assert robot.drive.summary == "waiting: no site in the set serves it"


@pytest.mark.parametrize(
    ("levels", "gap"), [((1, 2), 0), ((1, 1), STANDOFF), ((1, None), STANDOFF)]
)
def test_only_goals_that_may_be_on_one_level_stay_apart(levels, gap):
    fleet = DrivingFleet([(10, 1), (10, -2)], limit=1)
    fleet.start()
    for robot, level in zip(fleet.robots, levels, strict=True):
        logic = robot.host.logic
        logic.agent = dataclasses.replace(logic.agent, attributes={"level": level})
    fleet.arrive("middle", "middle")
    assert fleet.least_gap() == pytest.approx(gap, abs=0.01)


def test_a_site_gives_its_heading_and_one_on_another_level_is_passed_over():
    fleet = DrivingFleet([(1, 1), (21, 1)])
    extras = [{"level": 2}, {}, {"yaw_deg": 90}, {}]
    fleet.actions = tuple(
        dataclasses.replace(site, attributes=extra)
        for site, extra in zip(fleet.actions, extras, strict=True)
    )
    fleet.start()
    logic = fleet.robots[0].host.logic
    logic.agent = dataclasses.replace(logic.agent, attributes={"level": 1})
    fleet.arrive("east", "east")
    assert "r0: it cannot reach west: it is on another level" in warning(fleet)
    assert fleet.robots[1].pilot.goal.pose == (20, 0, math.pi / 2)


@pytest.mark.parametrize("fault", ["no way", "stops short"])
def test_a_robot_that_cannot_reach_its_site_warns_and_tries_its_next_best(fault):
    fleet, leader, robot = under_way([(4, 3), (23, 3)])
    robot.blocked = {(0, 0)} if fault == "no way" else set()
    robot.stops_short = 0 if robot.blocked else 2
    fleet.run(60, until=lambda: robot.drive.site == "east")
    robot.stops_short = 0
    fleet.arrive("east", "east")
    why = "gave up (no valid path)" if robot.blocked else "reported success 2.0 m from the goal"
    assert f"r0: it cannot reach west: Nav2 {why}" in warning(fleet)
    robot.blocked, sent = set(), len(robot.sent)
    fleet.run(60)
    assert len(robot.sent) == sent == 4
    leader.request() if fault == "no way" else robot.mission((4, 3))
    fleet.arrive("west", "east")
    assert warning(fleet) is None


def test_under_a_capacity_each_goes_to_its_own_site_and_to_no_other():
    fleet = DrivingFleet([(9, 1), (8, 2), (13, 1)])
    fleet.matroid = Rules([fleet.matroid, Capacity([2] * 4)])
    fleet.start()
    fleet.arrive("middle", "middle", "east")
    robot = fleet.robots[2]
    robot.blocked = {(20, 0)}
    robot.mission((13, 1))
    fleet.run(90, until=lambda: robot.drive.state == "unable")
    assert robot.drive.summary.startswith("unable: it cannot reach east")
    assert {goal.point for _, goal in robot.sent} == {(20, 0)}


def test_a_robot_with_nowhere_to_go_is_unable_and_tries_again():
    fleet, _, robot = under_way([(4, 3)], limit=1)
    robot.blocked = {(0, 0)}
    fleet.run(60, until=lambda: robot.drive.state == "unable")
    fleet.run(1)
    assert fleet.snapshot().agents[0].drive.summary.startswith("unable: it cannot reach west")
    assert warning(fleet)
    robot.blocked = set()
    fleet.arrive("west")
    assert warning(fleet) is None


def test_a_site_that_the_map_shuts_off_is_never_tried():
    cells = np.full((100, 400), FREE, np.int8)
    cells[:, 70] = OCCUPIED
    room = StandingRoom(OccupancyGrid(cells, 0.1, (-5, -5, 0)), 0.22)
    fleet = DrivingFleet([(4, 3), (23, 3)])
    fleet.start(room=room)
    fleet.arrive("east", "east")
    assert "r0: it cannot reach west: the map shows no way there" in warning(fleet)
    assert len(fleet.robots[0].sent) == 1


def test_a_goal_is_withheld_until_the_frame_is_known():
    fleet = DrivingFleet([(4, 3)], limit=1)
    frames, robot = FrameCheck(Datum(47, 8)), fleet.robots[0]
    fleet.start(frames=frames)
    fleet.run(20)
    assert (robot.published, robot.sent, robot.drive.state) == ([], [], "unable")
    assert "withheld: its frame may begin anywhere, since no datum is given" in warning(fleet)
    for localised in [(4, 4)] * 3 + [(482, 3)]:
        frames.compare((4, 3), localised)
    fleet.run(20, until=lambda: robot.current)
    assert robot.current
    for _ in range(2):
        frames.compare((4, 3), (482, 3))
    fleet.run(2)
    assert robot.current is None
    assert "478 m apart" in warning(fleet)


def test_a_datum_must_be_the_coordinators():
    fleet, leader, _ = under_way()
    degrees = {site.name: Datum(47, 8).to_degrees(site.x, site.y) for site in fleet.actions}
    selection = dataclasses.replace(leader.selection, coordinates=degrees)
    assert FrameCheck(Datum(47, 8), is_stated=True).doubt(selection) is None
    assert "not the coordinator's" in FrameCheck(Datum(47.001, 8), is_stated=True).doubt(selection)
    assert "no datum" in FrameCheck().doubt(selection)
    assert FrameCheck(is_stated=True).doubt(selection) is None


def test_robots_drive_under_a_released_coordinator():
    fleet = DrivingFleet([(4, 3), (23, 3)])
    for robot in fleet.robots:
        fleet.start_agent(robot)
    fleet.robots[0].server = "inactive"
    fleet.add_coordinator(code=released(SECOND))
    fleet.run(20)
    assert "r0: Nav2 rejects" in warning(fleet)
    fleet.robots[0].server = "active"
    fleet.arrive("west", "east")


def test_a_stored_heartbeat_keeps_its_meaning():
    text = """{"version": 1, "name": "r", "instance": "a", "sequence": 1, "state": "ready",
        "coordinator": null, "drive": {"state": "driving", "site": "dock", "detail": "",
        "warning": "w", "wanted": null, "x": 3, "y": 4, "goal":
        {"x": 1, "y": 2, "yaw": 0.5, "standoff": 0.8, "level": "L2", "claim": "a0"}}}"""
    goal = GoalPose(1, 2, 0.5, 0.8, "L2", "a0")
    assert codec.decode(Heartbeat, text).drive == Drive("driving", "dock", "", "w", goal, x=3, y=4)
    with pytest.raises(codec.Malformed, match="standoff"):
        codec.decode(Heartbeat, text.replace("0.8", "1e308"))


def disturb(fleet, chance, leaders):
    robot, leader = chance.choice(fleet.robots), leaders[-1]
    kind = chance.choice(["agent", "server", "mission", "site", "enable", "cut", "leader"])
    if kind == "agent":
        if robot.host:
            robot.host.dead = True
        fleet.start_agent(robot)
    elif kind == "server":
        robot.restart_server(chance.choice([None, "inactive", "active"]))
    elif kind == "mission":
        robot.mission((chance.uniform(0, 30), chance.uniform(-3, 3)))
    elif kind == "site":
        leader.logic.mark(chance.choice(["west", "middle", "east"]), chance.random() < 0.6)
    elif kind == "leader":
        leader.dead = True
        leaders.append(fleet.add_coordinator())
    elif robot.host and kind == "enable":
        robot.host.logic.enable(chance.random() < 0.5)
    elif robot.host:
        robot.host.cut = not robot.host.cut
    return kind


def check_history(seed):
    chance = random.Random(seed)
    starts = [(chance.uniform(0, 30), chance.uniform(-3, 3)) for _ in range(3)]
    fleet = DrivingFleet(starts, chance.choice([1, 2]), seed=seed, loss=0.1, jitter=0.1)
    fleet.encodes, leaders, kinds = False, [fleet.add_coordinator()], set()
    for robot in fleet.robots:
        robot.jitter, robot.loss = chance.choice([0, 0.1]), 0.1
        robot.server = chance.choice([None, "inactive", "active"])
        if chance.random() < 0.8:
            fleet.start_agent(robot)

    def check():
        # A new coordinator cannot know the place of a robot that it has never heard.
        assert {"cut", "leader"} <= kinds or fleet.least_gap() >= STANDOFF
        for robot in fleet.robots:
            assert robot.interrupted == 0
            if robot.host and robot.pilot.goal:
                sound = {(site.x, site.y) for site in robot.host.logic.sound_sites()}
                assert min(math.dist(robot.pilot.goal.point, site) for site in sound) < 2

    fleet.after_step = check
    for _ in range(12):
        fleet.run(chance.expovariate(1 / 4))
        kinds.add(disturb(fleet, chance, leaders))
    for robot in fleet.robots:
        robot.server, robot.loss = "active", 0
        if not robot.host:
            fleet.start_agent(robot)
        robot.host.cut = False
        robot.host.logic.enable(True)
    fleet.loss = 0
    fleet.run(20)
    fleet.run(150, until=lambda: all(r.drive.state == "arrived" for r in fleet.robots))
    fleet.run(5)
    fleet.run(60, until=lambda: all(r.drive.state == "arrived" for r in fleet.robots))
    sent, runs = [len(robot.sent) for robot in fleet.robots], len(fleet.messages(Run))
    fleet.run(10)
    assert ([len(robot.sent) for robot in fleet.robots], len(fleet.messages(Run))) == (sent, runs)
    assert warning(fleet) is None
    for one, other in itertools.combinations(fleet.goals(), 2):
        assert not one.crowds(other)
    for robot in fleet.robots:
        assert robot.drive.site == robot.host.logic.assignment.best.name
        assert robot.drive.site in leaders[-1].logic.selection.selected
        assert math.dist(robot.position, robot.pilot.goal.point) < 1.5


@pytest.mark.parametrize(
    "seed", [*range(5), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(5, 25))]
)
def test_after_any_history_every_robot_ends_at_its_goal(seed):
    check_history(seed)
