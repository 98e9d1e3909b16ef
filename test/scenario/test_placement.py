import math

import pytest
from support.scenario_files import refusal, room_with_pillar, scenario_with

from robust_selection.problem.entities import Action
from robust_selection.scenario.load import load_scenario
from robust_selection.scenario.shipped import shipped_file

ON_MAP = {"map": "room.yaml", "agents": "{random: {count: 3}}"}
HALVES = "{west: [[-2, -2], [3, -2], [3, 8], [-2, 8]], east: [[3, -2], [8, -2], [8, 8], [3, 8]]}"


def points(things):
    return [(thing.x, thing.y) for thing in things]


def test_the_papers_experiment():
    scenario = load_scenario(shipped_file("paper.yaml"))
    assert (len(scenario.agents), len(scenario.actions), scenario.is_random) == (5, 50, True)
    for action in scenario.actions:
        assert 0 <= min(action.x, action.y) <= max(action.x, action.y) <= 100
        north, east = action.y > 50, action.x > 50
        assert action.group == ("north" if north else "south") + ("east" if east else "west")


def test_a_seed_gives_the_same_points_in_every_release(tmp_path):
    scenario = load_scenario(shipped_file("paper.yaml"))
    assert points(scenario.actions)[0] == (63.69616873214543, 26.97867137638703)
    scenario = scenario_with(tmp_path, room_with_pillar(), actions="{random: {count: 9}}", **ON_MAP)
    assert points(scenario.agents)[0] == (-0.848776219, 3.077929641)


def test_reseeding_is_loading_with_that_seed(tmp_path):
    keys = {"actions": "{random: {count: 9}}", "zones": HALVES, **ON_MAP}
    first = scenario_with(tmp_path, room_with_pillar(), **keys)
    again, loaded = first.reseeded(5), scenario_with(tmp_path, seed="5", **keys)
    for field in ("seed", "actions", "agents", "settings", "attack"):
        assert getattr(first, field) != getattr(again, field) == getattr(loaded, field)


def test_a_grid_includes_both_ends(tmp_path):
    scenario = scenario_with(tmp_path, actions="{grid: {spacing: 0.1, x: [0, 0.3], y: [-1, -1]}}")
    assert points(scenario.actions) == [(0, -1), (0.1, -1), (0.2, -1), (0.3, -1)]
    assert scenario.actions[3].name == "site4"


@pytest.mark.parametrize("layout", ["grid: {spacing: 0.5", "random: {count: 300"])
def test_points_on_a_map_keep_their_clearance_and_range(tmp_path, layout):
    actions = f"{{{layout}, clearance: 1, x: [0, 9]}}}}"
    laid = points(scenario_with(tmp_path, room_with_pillar(), actions=actions, **ON_MAP).actions)
    assert len(set(laid)) == len(laid) > 100
    for x, y in laid:
        assert 0 <= x <= 7
        assert -1 <= y <= 7
        assert math.hypot(max(2 - x, x - 4, 0), max(2 - y, y - 4, 0)) >= 1


def test_a_group_wins_over_a_zone_and_the_first_zone_over_the_next(tmp_path):
    actions = "[{name: a, x: 3, y: 0}, {name: b, x: 0, y: 0, group: own}, {name: c, x: 50, y: 0}]"
    scenario = scenario_with(tmp_path, actions=actions, zones=HALVES)
    assert [action.group for action in scenario.actions] == ["west", "own", None]


def test_under_a_partition_points_are_laid_in_the_zones_only(tmp_path):
    actions = "{random: {count: 30, x: [0, 100], y: [0, 100]}}"
    constraint = "{type: partition, limit: 1}"
    scenario = scenario_with(tmp_path, actions=actions, zones=HALVES, constraint=constraint)
    assert len(scenario.actions) == 30
    assert max(map(max, points(scenario.actions))) <= 8


def test_live_candidates(tmp_path):
    keys = {"actions": "{grid: {spacing: 3}}", "constraint": "{type: partition, limit: 1}"}
    scenario = scenario_with(tmp_path, room_with_pillar(), zones=HALVES, **keys, **ON_MAP)
    live = scenario.actions_at([(0, 0), (5, 0), (6, 0)])
    assert live[:2] == (
        Action("site(0.00, 0.00)", 0, 0, "west"),
        Action("site(5.00, 0.00)", 5, 0, "east"),
    )
    assert scenario.constraint(live).addable([1]).tolist() == [True, False, False]
    assert "at (3, 3) is inside a wall" in refusal(scenario.actions_at, [(0, 0), (3, 3)])
    assert "no finite position" in refusal(scenario.actions_at, [(math.nan, 0)])
    assert "there are 0" in refusal(scenario.actions_at, [])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"actions": "{random: {count: 1e12, x: [0, 1], y: [0, 1]}}"}, "over the limit of 100,000"),
        ({"actions": "{random: {count: 2.5}}"}, "count: must be a whole number"),
        ({"actions": "{random: {count: 2}}"}, "without a map, give x and y"),
        ({"actions": "{random: {count: 2, x: [1, 0], y: [0, 1]}}"}, "[lowest, highest]"),
        ({"actions": "{grid: {spacing: 1, x: [0, 1], y: [0, 1], clearance: 1}}"}, "needs a map"),
        ({"actions": "{grid: {spacing: 1e-320, x: [0, 1], y: [0, 1]}}"}, "too fine"),
        ({"actions": "{grid: {spacing: 1e-9}}", **ON_MAP}, "too fine"),
        ({"actions": "{grid: {spacing: 1, clearance: 9}}", **ON_MAP}, "no point of a 1 m grid"),
        ({"actions": "{random: {count: 1, clearance: 9}}", **ON_MAP}, "no free space"),
        ({"actions": "{random: {count: 1, x: [50, 60]}}", **ON_MAP}, "too little room"),
        ({"zones": "{a: [[0, 0], [1, 1], [2, 2]]}"}, "zones.a: the corners lie on one line"),
        ({"zones": "{a: [[0, 0], [1, 1], [2,5, 0]]}"}, "zones.a[2]: must list at most 2"),
    ],
)
def test_refusals(tmp_path, keys, words):
    assert words in refusal(scenario_with, tmp_path, room_with_pillar(), **keys)
