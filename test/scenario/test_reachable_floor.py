"""The floor that robots can get to: areas, travel, grids, plans, levels and the last look."""

import io
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy import ndimage
from support.scenario_files import map_files, refusal, scenario_with, single_values, write_scenario

from robust_selection import Agent, solve
from robust_selection.analysis.wording import fleet_value, quality
from robust_selection.api import solve_scenario
from robust_selection.nodes.robot.objective import setup_from_scenario
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.reachable import Floors
from robust_selection.problem.regions import floor_points
from robust_selection.scenario.load import load_scenario
from robust_selection.scenario.objectives import areas

# A hall of 40 square metres, a closed room of 30, and a cupboard of 2.
HOUSE = map_files(*["........#......#."] * 2, *["........#......##"] * 3)
IN_HALL = {
    "map": "floor.yaml",
    "agents": "[{name: tug, x: 7.5, y: 2.5}]",
    "actions": "[{name: hall, x: 1, y: 1}, {name: room, x: 10, y: 1}]",
}
SEE_ALL = "{type: coverage, range: 30, spacing: 1%s}"


def test_floors_are_those_of_a_flood_fill():
    rng = np.random.default_rng(0)
    for walls in (0, 0.2, 0.4, 0.6, 1):
        grid = OccupancyGrid(100 * (rng.random((23, 31)) < walls).astype(np.int8), 0.5, (1, 2, 0.3))
        floors, (labels, count) = Floors(grid), ndimage.label(grid.free)
        pairs = set(zip(floors.at(floor_points(grid, 1)), labels[grid.free], strict=True))
        assert len(pairs) == count == len(floors.areas) - 1
        assert all(floors.areas[ours] == (labels == theirs).sum() / 4 for ours, theirs in pairs)
        assert np.array_equal(floors.cells_of(floors.areas > 0), grid.free)


def test_an_area_is_the_floor_that_the_robot_is_on(tmp_path):
    scenario = scenario_with(tmp_path, HOUSE, objective=SEE_ALL % "", **IN_HALL)
    assert single_values(scenario) == [[40, 0]]
    (note,) = scenario.notes
    assert note.startswith("32 square metres of floor")
    as_released = scenario_with(tmp_path, objective=SEE_ALL % ", reachable: false", **IN_HALL)
    assert (single_values(as_released), as_released.notes) == ([[40, 30]], ())
    unplaced = scenario_with(tmp_path, objective=SEE_ALL % "", **IN_HALL | {"agents": "[tug]"})
    assert single_values(unplaced) == [[40, 30]]


def test_work_that_follows_the_regions_gives_the_same_values(tmp_path, monkeypatch):
    keys = IN_HALL | {"objective": SEE_ALL % ", region: {radius: 2.2}"}
    whole = single_values(scenario_with(tmp_path, HOUSE, **keys))
    monkeypatch.setattr(areas, "_WHOLE_FLOOR_POINTS", 0)
    assert single_values(scenario_with(tmp_path, **keys)) == whole == [[9, 0]]


@pytest.mark.parametrize("place", [{"map": "floor.yaml"}, {}])
def test_a_robot_alone_has_the_model_that_it_has_in_its_fleet(tmp_path, monkeypatch, place):
    monkeypatch.setattr(areas, "_WHOLE_FLOOR_POINTS", 0)
    keys = place | {
        "actions": "{grid: {spacing: 3, x: [1, 19], y: [1, 19]}}",
        "objective": "{type: coverage, range: 4, spacing: 1, region: {radius: 5}}",
    }
    tug, files = "{name: tug, x: 13.5, y: 14.5}", map_files(*["." * 20] * 20)
    alone, in_fleet = (
        scenario_with(tmp_path, files, agents=agents, **keys).team().models()["tug"]
        for agents in (f"[{tug}]", f"[{{name: far, x: 3, y: 2}}, {tug}]")
    )
    assert alone.to_bytes() == in_fleet.to_bytes()


def test_a_live_robot_keeps_its_floor_in_a_wall_or_a_pocket(tmp_path):
    path = write_scenario(tmp_path, HOUSE, objective=SEE_ALL % "", **IN_HALL)
    setup, actions = setup_from_scenario("tug", str(path)), load_scenario(path).actions

    def seen_from(x, y):
        return setup.build(Agent("tug", x, y), actions).evaluate((), np.arange(2))[1].tolist()

    hall, room = [[40, 0]], [[0, 30]]
    # In the hall, in the wall on the room's side, in the cupboard, off the map; and carried away.
    for x, y in ((7, 1), (8.9, 1), (16.5, 4), (40, 1)):
        assert seen_from(x, y) == hall
    assert (seen_from(12, 1), seen_from(15.5, 1), seen_from(7.9, 1)) == (room, room, hall)


def test_a_region_along_a_route(tmp_path):
    keys = IN_HALL | {"objective": SEE_ALL % ", region: {route: 0.6}"}
    agents = "[{name: tug, x: 0.5, y: 0.5, route: [[6.5, 0.5], [6.5, 3.5], [0.5, 3.5]]}]"
    assert single_values(scenario_with(tmp_path, HOUSE, **keys | {"agents": agents})) == [[18, 0]]
    assert "objective.region.route: 'tug' has no route" in refusal(scenario_with, tmp_path, **keys)
    on_plane = {"objective": "{type: coverage, range: 50, region: {route: 1}}"}
    on_plane["agents"] = "[{name: tug, x: 0, y: 0, route: [[10, 0]]}]"
    area = single_values(scenario_with(tmp_path, **on_plane))[0][0]
    assert area == pytest.approx(20 + np.pi, rel=0.01)


def test_travel_goes_round_the_keepout_mask(tmp_path):
    mask = map_files(".....", *["..#.."] * 9, image="mask.pgm")
    files = map_files(*["....."] * 10) | {
        "mask.pgm": mask["floor.pgm"],
        "m.yaml": mask["floor.yaml"],
    }
    keys = {
        "map": "floor.yaml",
        "actions": "[{name: across, x: 3.5, y: 0.5}, {name: same_side, x: 1.5, y: 6.5}]",
        "agents": "[{name: tug, x: 1.5, y: 0.5}, {name: astray, x: 2.25, y: 0.5}]",
        "objective": "{type: nearest, distance: travel}",
    }
    assert single_values(scenario_with(tmp_path, files, **keys))[0] == [2, 6]
    kept_out = single_values(scenario_with(tmp_path, keepout="m.yaml", **keys))
    assert kept_out == [[20, 6], [20.75, 6.75]]


@pytest.mark.parametrize("layout", ["grid: {spacing: 1}", "grid: {}", "random: {count: 40}"])
def test_sites_to_drive_to_lie_where_a_robot_can_get(tmp_path, layout):
    keys = IN_HALL | {"actions": f"{{{layout}}}"}
    anywhere = scenario_with(tmp_path, HOUSE, **keys, objective="farthest").actions
    kept = scenario_with(tmp_path, **keys, objective="nearest").actions
    assert max(site.x for site in kept) < 8 < max(site.x for site in anywhere)
    assert {site for site in anywhere if site.x < 8} <= set(kept)  # under their old names
    named = next(site for site in anywhere if site.x > 8)
    assert (
        named in scenario_with(tmp_path, **keys, objective="nearest", forbidden=named.name).actions
    )


def test_random_robots_are_not_shut_into_a_cupboard(tmp_path):
    keys = IN_HALL | {"agents": "{random: {count: 200}}"}
    assert max(a.x for a in scenario_with(tmp_path, HOUSE, **keys).agents) > 16
    scenario = scenario_with(tmp_path, **keys, objective=SEE_ALL % "")
    assert max(a.x for a in (*scenario.agents, *scenario.reseeded(1).agents)) < 15


def test_a_grid_on_a_live_map_leaves_out_the_inside_of_racks(tmp_path):
    grid = scenario_with(tmp_path, HOUSE, **IN_HALL).grid
    path = write_scenario(tmp_path, actions="{grid: {spacing: 1}}", agents=None, objective=None)
    assert len(load_scenario(path, live_map=grid).actions) == 70


@pytest.mark.parametrize("on_map", [True, False])
def test_a_small_need_in_a_large_yard_gets_a_fine_grid(tmp_path, on_map):
    keys = {
        "map": "floor.yaml" if on_map else None,
        "actions": "{grid: {}}" if on_map else "{grid: {x: [3, 303], y: [3, 303]}}",
        "agents": "[{name: tug, x: 150, y: 150}]",
        "objective": "{type: coverage, range: 10, region: {radius: 8}, share: true, spacing: 1}",
    }
    path = write_scenario(tmp_path, map_files(*["." * 300] * 300), **keys)
    result = solve(path, algorithm="greedy")
    assert (result.value, result.to_dict()["candidates"]["spacing"]) == (1, 1.5)
    assert "proven optimal among the 1," in quality(result)
    assert min(site.x for site in load_scenario(path).actions) < 10  # for a robot that moves


def test_a_grid_that_stays_coarse_says_so(tmp_path):
    keys = {"actions": "{grid: {x: [0, 900], y: [0, 900]}}"}
    keys["objective"] = "{type: coverage, range: 10, spacing: 5}"
    assert "coarse for a range of 10 m" in scenario_with(tmp_path, **keys).notes[0]


def plan_png(mode, paper):
    """1,000 by 500 pixels, with a room that is drawn in a line one pixel wide."""
    image = Image.new(mode, (1000, 500), paper)
    ImageDraw.Draw(image).rectangle((500, 100, 900, 400), outline="black")
    image.save(content := io.BytesIO(), "PNG")
    return {"plan.png": content.getvalue()}


@pytest.mark.parametrize(
    ("paper", "scale"), [(("RGB", "ivory"), "width: 10"), (("RGBA", 0), "resolution: 0.01")]
)
def test_a_plain_floor_plan_gets_its_beacon_inside_the_building(tmp_path, paper, scale):
    keys = {"map": f"{{image: plan.png, {scale}}}", "actions": "{grid: {spacing: 1}}"}
    keys["agents"] = "[{name: tug, x: 5.5, y: 1.5}]"
    keys["objective"] = "{type: coverage, range: 10, region: {radius: 3}, share: true}"
    result = solve(write_scenario(tmp_path, plan_png(*paper), **keys), algorithm="greedy")
    ((x, y),) = result.positions.values()
    assert (result.value, 5 < x < 9, 1 < y < 4) == (1, True, True)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("plan.png", "write map: {image: plan.png, width: METRES}"),
        ("{image: plan.png}", "either its width or its resolution"),
        ("{image: plan.png, width: 3, resolution: 1}", "either its width or its resolution"),
        ("{image: plan.png, width: 0}", "map.width: must be above 0"),
        ("{image: plan.png, width: 1e-9}", "check the plan's width"),
        ("{image: my.yaml, width: 3}", "this is not a PGM, PNG"),
    ],
)
def test_a_plan_needs_its_scale(tmp_path, given, words):
    assert words in refusal(scenario_with, tmp_path, plan_png("L", 255), map=given)


@pytest.mark.parametrize(
    "objective",
    [
        "{type: proximity, range: 9}",
        "farthest",
        "{type: coverage, range: 9, region: {radius: 1}}",
        "{type: detection, range: 9, targets: [[0, 0]]}",
        "{type: information, length_scale: 1, noise: 1}",
    ],
)
def test_a_site_on_another_level_serves_nobody(tmp_path, objective):
    files = {"s.csv": "name,x,y,Floor\nlow,1,0,1\nhigh,1,0,roof\nmast,1,0,\n"}
    agents = "[{name: a, x: 0, y: 0, level: 1.0}, {name: b, x: 0, y: 0, level: roof}]"
    scenario = scenario_with(
        tmp_path, files, actions="{file: s.csv}", agents=agents, objective=objective
    )
    assert (np.array(single_values(scenario)) > 0).tolist() == [[1, 0, 1], [0, 1, 1]]
    assert scenario.notes == (
        "A site serves only the robots on its own level, as no lanes are given.",
    )


def test_the_nearest_site_is_on_the_robots_level(tmp_path):
    keys = {"objective": "nearest"}
    keys["actions"] = "[{name: far, x: 50, y: 0, level: 1}, {name: above, x: 0, y: 0, level: 2}]"
    result = solve(write_scenario(tmp_path, agents="[{name: a, x: 0, y: 0, level: 1}]", **keys))
    assert (result.selected, result.value) == (("far",), 50)
    both = "[{name: a, x: 0, y: 0, level: 1}, {name: b, x: 0, y: 0, level: 2}]"
    result = solve(write_scenario(tmp_path, agents=both, **keys))
    assert (result.value, result.to_dict()["value"]) == (np.inf, None)
    assert "No site in use can be reached by" in result.notes[-1]
    assert (fleet_value(result), "optimal" in quality(result)) == ("unserved", False)
    assert "target must be below" in refusal(solve, tmp_path / "my.yaml", target=5000)
    line = refusal(scenario_with, tmp_path, agents="[{name: a, x: 0, y: 0, level: 3}]", **keys)
    assert "none is on its level" in line
    assert "has no level: tug, lift" in scenario_with(tmp_path, **keys).notes[0]


def test_the_last_look_finds_a_site_that_is_cut_off(tmp_path):
    scenario = scenario_with(tmp_path, HOUSE, objective="nearest", **IN_HALL)
    result = solve_scenario(scenario)
    assert result.notes == ("The plan has room cut off from every robot: none can get there.",)
    moved = replace(scenario, agents=(Agent("tug", 9.5, 1),))
    assert solve_scenario(moved).notes == ()


def test_the_last_look_finds_a_robot_that_stands_unserved(tmp_path):
    keys = {"agents": "[{name: a, x: 0, y: 0}, {name: b, x: 8, y: 0}]"}
    keys["objective"] = "{type: coverage, range: 3, region: {radius: 8}, spacing: 0.5}"
    path = write_scenario(tmp_path, actions="[{name: s, x: 6, y: 0}]", **keys)
    assert solve(path).notes == ("The plan does not serve the robot's own position for a.",)
