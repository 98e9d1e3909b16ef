"""The keys `route`, `speed` and `events`."""

import math
from pathlib import Path

import numpy as np
import pytest
from support.scenario_files import map_files, refusal, room_with_pillar, scenario_with

from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.route import Route
from robust_selection.scenario.load import load_scenario
from robust_selection.scenario.motion import Event
from robust_selection.scenario.shipped import shipped_file
from robust_selection.solvers.attack import AttackPlan

SAMPLE = Path(__file__).parents[1] / "fixtures" / "scenario_v1_moving" / "scenario.yaml"


def in_the_room(folder, keys):
    agents, actions = f"[{{name: tug, x: 0, y: 3, {keys}}}]", "[{name: dock, x: 0, y: 0}]"
    return scenario_with(
        folder, room_with_pillar(), map="room.yaml", agents=agents, actions=actions
    )


def test_the_frozen_sample_opens_whole():
    scenario = load_scenario(SAMPLE)
    assert scenario.notes == ()
    assert scenario.routes == {
        "tug 1": Route(((0.5, 0.5), (6.5, 0.5), (6.5, 3.5), (0.5, 3.5)), 2),
        "007": Route(((7.5, 3.5), (7.5, 0.5)), 1),
    }
    assert scenario.events == (
        Event(0.5, "fail", ("dock", "café")),
        Event(1, "lose", ("007",)),
        Event(2, "mend", ("café",)),
        Event(3, "restore", ("007",)),
        Event(4, "attack", plan=AttackPlan("named", 1, ("no",), seed=4)),
        Event(5, "attack", plan=AttackPlan(seed=5, target="actions")),
        Event(6, "restore", ("no",)),
    )


def test_only_routes_or_events_make_a_scenario_move(tmp_path):
    assert not scenario_with(tmp_path).is_moving
    assert not scenario_with(tmp_path, events="[]").is_moving
    assert scenario_with(tmp_path, events="[{at: 0, lose: tug}]").is_moving
    patrol = load_scenario(shipped_file("patrol.yaml"))
    assert (patrol.is_moving, patrol.notes) == (True, ())


def test_a_robot_drives_round_its_route_again_and_again():
    route = Route(((0, 0), (4, 0), (4, 0), (4, 3)), speed=2)
    assert route.pose(0) == (0, 0, 0)
    assert route.pose(2.5) == pytest.approx((4, 1, math.pi / 2))
    assert route.pose(4.75) == pytest.approx((2, 1.5, math.atan2(-3, -4)))
    assert route.pose(601) == pytest.approx((2, 0, 0))
    assert Route(((1, 2), (1, 2)), 1).pose(7) == (1, 2, 0)


def test_it_goes_back_the_way_it_came_if_the_straight_way_is_blocked(tmp_path):
    scenario = in_the_room(tmp_path, "route: [[0, 0], [6, 0], [6, 3]]")
    assert scenario.routes["tug"].points == ((0, 3), (0, 0), (6, 0), (6, 3), (6, 0), (0, 0))
    assert "'tug' goes back the way it came" in scenario.notes[0]


def test_a_robot_that_is_placed_in_degrees_has_its_route_in_degrees(tmp_path):
    keys = {"datum": "[60, 20]", "agents": "[{name: tug, lat: 60, lon: 20, route: [[60.001, 20]]}]"}
    (_, north) = scenario_with(tmp_path, **keys).routes["tug"].points
    assert north == pytest.approx((0, 111.4), abs=0.1)
    keys["agents"] = keys["agents"].replace("60.001", "3")
    assert "route[0]: expected [latitude, longitude]" in refusal(scenario_with, tmp_path, **keys)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            "route: [[1, 3], [6, 3]]",
            "route[1]: the way of 'tug' from (1, 3) to (6, 3) goes through a wall at (2.50, 3.50)",
        ),
        ("route: [[3, 3]]", "route[0]: the waypoint of 'tug' at (3, 3) is inside a wall"),
        ("route: [[1e15, 3]]", "is off the map"),
        ("route: [1, 3]", "route[0]: must be a list"),
        ("route: [[1, 3, 0]]", "must list at most 2"),
        ("route: [[1, .nan]]", "must be a finite number"),
        ("route: []", "must list at least 1"),
        ("route: [[1, 3]], speed: 0", "speed: must be at most 1000 and above 0"),
        ("speed: 2", "speed: 'tug' has a speed but no route"),
        ("rout: [[1, 3]]", "did you mean 'route'?"),
    ],
)
def test_a_bad_route_is_refused_with_its_line(tmp_path, keys, words):
    message = refusal(in_the_room, tmp_path, keys)
    assert "my.yaml:3: agents[0]." in message
    assert words in message


def test_a_route_needs_a_start_and_known_floor(tmp_path):
    assert "needs x and y" in refusal(
        scenario_with, tmp_path, agents="[{name: a, route: [[1, 1]]}]"
    )
    keys = {"map": "floor.yaml", "actions": "[{name: dock, x: 0.5, y: 0.5}]"}
    keys["agents"] = "[{name: a, x: 0.5, y: 0.5, route: [[2.5, 0.5]]}]"
    files = map_files(".?.", free_thresh=0.196)
    assert "through unknown space" in refusal(scenario_with, tmp_path, files, **keys)


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ("{at: 1, lose: tugg}", "lose: there is no agent 'tugg'; did you mean 'tug'?"),
        ("{at: 1, restore: [tug, dock]}", "restore[1]: there is no agent 'dock'"),
        ("{at: 1, fail: tug}", "fail: there is no action 'tug'"),
        ("{at: 1, mend: Gate}", "did you mean 'gate'?"),
        ("{at: 1, attack: {agents: [ghost]}}", "there is no agent 'ghost'"),
        ("{at: 1, attack: {count: 3}}", "the fleet has only 2"),
        ("{at: 1, attack: {replan: false}}", "always selects again"),
        ("{at: 1, attack: best}", "must be a mapping"),
        ("{at: 1, lose: tug, fail: dock}", "give exactly one of attack, lose"),
        ("{at: 1}", "give exactly one of"),
        ("{lose: tug}", "the key 'at' is missing"),
        ("{at: -1, lose: tug}", "must be at least 0"),
        ("{at: 1, loose: tug}", "did you mean 'lose'?"),
    ],
)
def test_a_bad_event_is_refused_with_its_line(tmp_path, event, words):
    message = refusal(scenario_with, tmp_path, events=f"\n- {{at: 0, fail: dock}}\n- {event}")
    assert "my.yaml:8: events[1]" in message
    assert words in message


def test_a_way_is_blocked_just_where_a_fine_walk_meets_a_wall():
    rng = np.random.default_rng(0)
    grid = OccupancyGrid((100 * (rng.random((9, 12)) < 0.1)).astype(np.int8), 0.5, (3, -2, 0.7))
    blocked = 0
    for start, end in grid.random_free_points(rng, 400).reshape(-1, 2, 2):
        walk = np.linspace(start, end, 20_000)
        walls, hit = walk[~grid.is_free(walk)], grid.first_obstacle(start, end)
        assert (hit is None) == (len(walls) == 0)
        blocked += hit is not None
        assert hit is None or math.dist(hit, walls[0]) < 0.36
    assert 40 < blocked < 160


@pytest.mark.parametrize("flip", [1, -1])
def test_no_way_leads_between_walls_that_meet_at_a_corner(flip):
    grid = OccupancyGrid(np.array([[0, 100], [100, 0]], np.int8)[::flip], 1.0)
    ends = [(0.5, 1 - flip / 2), (1.5, 1 + flip / 2)]
    assert grid.first_obstacle(*ends)
    assert grid.first_obstacle(*ends[::-1])
