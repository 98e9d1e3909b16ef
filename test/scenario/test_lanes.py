"""Distances along Nav2 route graphs and Open-RMF nav graphs, and these files as actions."""

import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest
from support.scenario_files import refusal, scenario_with, single_values, write_scenario
from support.scenario_fleet import scenario_fleet

from robust_selection import Action, Agent, analyze, solve
from robust_selection.problem.lanes import Lanes
from robust_selection.scenario.load import load_scenario

ALONG = "{type: nearest, distance: lanes}"


def route_graph(points, edges):
    nodes = [
        {"properties": {"id": number}, "geometry": {"type": "Point", "coordinates": point}}
        for number, point in enumerate(points)
    ]
    links = [{"properties": {"startid": a, "endid": b}, "geometry": None} for a, b in edges]
    return json.dumps({"type": "FeatureCollection", "features": links + nodes})


LOOP = route_graph([[0, 0], [10, 0], [10, 2], [0, 2]], [(0, 1), (1, 2), (2, 3), (3, 0), (3, 0)])
HOTEL = """building_name: inn
levels:
  L1:
    lanes: [[0, 1, {}], [1, 0, {}]]
    vertices: [[0, 0, {name: '', lift: A}], [8, 0, {name: lobby, is_charger: true}]]
  '2':
    lanes: [[0, 1, {}], [1, 0, {}], [1, 2, {}]]
    vertices: [[0, 0, {lift: A}], [0, 3, {name: ''}], [4, 3, {name: 007}]]
"""
FILES = {"loop.geojson": LOOP, "inn.yaml": HOTEL}


@pytest.mark.parametrize("seed", range(5))
def test_distances_are_those_of_floyd_and_warshall(seed):
    rng = np.random.default_rng(seed)
    points, levels = rng.uniform(0, 30, (18, 2)), list("abc" * 6)
    edges = [(a, b) for a, b in rng.integers(18, size=(110, 2)) if levels[a] == levels[b]]
    lanes = Lanes(points, levels, np.array(edges), {"up": [0, 1, 2], "goods": [3, 5]}, 7.0 * seed)
    between = np.where(np.eye(18), 0, np.inf)
    for a, b in edges:
        between[a, b] = math.dist(points[a], points[b])
    for a, b in ((0, 1), (0, 2), (1, 2), (3, 5)):
        between[a, b] = between[b, a] = 7.0 * seed
    for k in range(18):
        between = np.minimum(between, between[:, [k]] + between[[k]])

    def entry(thing):
        own = (n for n in range(18) if levels[n] == thing.attributes["level"])
        return min((math.dist(points[n], (thing.x, thing.y)), n) for n in own)

    agents, actions = (
        [kind("x", *rng.uniform(0, 30, 2), attributes={"level": level}) for level in "abcab"]
        for kind in (Agent, Action)
    )
    for agent, row in zip(agents, lanes.distances(agents, actions), strict=True):
        for action, metres in zip(actions, row, strict=True):
            (on, start), (off, end) = entry(agent), entry(action)
            assert metres == pytest.approx(on + between[start, end] + off)
            way = lanes.way(agent, action)
            legs = itertools.pairwise(way)
            driven = sum(
                math.dist(a[:2], b[:2]) if a.level == b.level else 7 * seed for a, b in legs
            )
            assert (driven if way else math.inf) == pytest.approx(metres)


def test_a_one_way_loop(tmp_path):
    keys = {"actions": "{file: loop.geojson}", "agents": "[{name: r, x: 10, y: 3}]"}
    scenario = scenario_with(tmp_path, FILES, lanes="loop.geojson", objective=ALONG, **keys)
    assert (single_values(scenario), scenario.notes) == ([[13, 23, 1, 11]], ())
    near = "{type: proximity, range: 22, distance: lanes}"
    scenario = scenario_with(tmp_path, lanes="loop.geojson", objective=near, **keys)
    assert single_values(scenario)[0] == pytest.approx(np.exp(-np.array([13, 23, 1, 11]) / 22))
    assert "write lanes: loop.geojson" in scenario_with(tmp_path, **keys).notes[0]
    assert "distance: lanes" in scenario_with(tmp_path, lanes="loop.geojson", **keys).notes[0]


def test_levels_and_a_lift_here_and_in_a_fleet(tmp_path):
    keys = {"actions": "{file: inn.yaml}", "objective": ALONG}
    keys["agents"] = "[{name: a, x: 8, y: 0, level: L1}, {name: b, x: 0, y: 4, floor: 2}]"
    scenario = scenario_with(tmp_path, FILES, lanes="inn.yaml", **keys)
    assert [action.name for action in scenario.actions] == ["lobby", "2_1", "007"]
    assert scenario.actions[0].attributes == {"level": "L1", "is_charger": True}
    assert (single_values(scenario), scenario.notes) == ([[0, 31, 35], [32, 1, 5]], ())
    path = write_scenario(tmp_path, lanes="{file: inn.yaml, lift: 5}", **keys)
    fleet, _ = scenario_fleet(path)
    fleet.add_coordinator()
    for result in (solve(path), fleet.next_outcome().result):
        assert (result.selected, result.value) == (("2_1",), 16)


def test_random_robots_stand_on_the_lanes(tmp_path):
    keys = {"actions": "{file: inn.yaml}", "agents": "{random: {count: 30}}", "objective": ALONG}
    agents = scenario_with(tmp_path, FILES, lanes="inn.yaml", **keys).agents
    assert {agent.attributes["level"] for agent in agents} == {"L1", "2"}
    assert all((a.y == 0) == (a.attributes["level"] == "L1") for a in agents)


def test_a_dock_database_as_actions(tmp_path):
    docks = "docks:\n  a: {type: v3, frame: mapA, pose: [1, 2, 0.4]}\n  b: {pose: [3, 4, 0]}\n"
    scenario = scenario_with(tmp_path, {"docks.yaml": docks}, actions="{file: docks.yaml}")
    assert scenario.actions == (Action("a", 1, 2), Action("b", 3, 4))
    assert scenario.actions[0].attributes == {"yaw": 0.4, "type": "v3"}
    assert "the frames mapA, map" in scenario.notes[0]


@pytest.mark.parametrize(
    ("graph", "words"),
    [
        (HOTEL, "agent 'tug' has no level, but the lanes are on L1, 2"),
        (HOTEL.replace("[1, 2, {}]", "[1, 9, {}]"), "g:7: levels.2.lanes[2]: a lane starts with"),
        (HOTEL.replace("[8, 0,", "[8, a,"), "levels.L1.vertices[1]: expected [x, y] as numbers"),
        ("coordinate_system: reference_image\n" + HOTEL, "building_map_generator nav g "),
        ("name,x,y", "neither a Nav2 route graph"),
        (route_graph([[0, 0]], []), "has no lanes"),
        (route_graph([[0, 0]], [(0, 4)]), "feature 1: the edge meets '4', which is no node's id"),
        (route_graph([[0, math.nan]], [(0, 0)]), "feature 2: expected [x, y]"),
        (LOOP[:-9], "not valid JSON"),
    ],
)
def test_refusals(tmp_path, graph, words):
    assert words in refusal(scenario_with, tmp_path, {"g": graph}, lanes="g", objective=ALONG)


def test_lanes_need_a_graph(tmp_path):
    assert "lanes needs a graph" in refusal(scenario_with, tmp_path, objective=ALONG)


def test_the_frozen_samples_open_whole():
    fixtures = Path(__file__).parents[1] / "fixtures"
    (run,) = analyze(fixtures / "bag_v1_capacity").runs
    assert run.verified
    for result in (solve(fixtures / "scenario_v1_lanes/chargers.yaml"), run.result):
        assert result.assignment == {"tug": "lobby", "scout": "L2_1"}
        assert result.agent_values == {"tug": 16, "scout": 17}
    beacons = load_scenario(fixtures / "scenario_v1_lanes/beacons.yaml")
    assert (single_values(beacons), beacons.notes) == ([[3, 0], [6, 4]], ())
