import numpy as np
import pytest
from support.scenario_files import map_files, refusal, scenario_with, single_values, write_scenario

from robust_selection import solve
from robust_selection.problem.floor import is_served, spread_points
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.reachable import floors_of
from robust_selection.problem.regions import floor_points
from robust_selection.scenario.load import load_scenario

HOUSE = ["????????", "?#####??", "?#...#??", "?#####??"]
IN_HOUSE = {
    "map": "floor.yaml",
    "actions": "{grid: {spacing: 1}}",
    "agents": "[{name: tug, x: 3.5, y: 1.5}]",
}


def test_the_savers_grey_stays_unexplored(tmp_path):
    scenario = scenario_with(tmp_path, map_files(*HOUSE), **IN_HOUSE)
    assert [(action.x, action.y) for action in scenario.actions] == [
        (x, 1.5) for x in (2.5, 3.5, 4.5)
    ]
    (note,) = scenario.notes
    assert "write map: {file: floor.yaml, unexplored: free}" in note


@pytest.mark.parametrize(
    ("in_map", "key", "free"),
    [
        ({}, "{file: floor.yaml, unexplored: free}", 20),
        ({"unexplored": "free"}, "floor.yaml", 20),
        ({}, "{file: floor.yaml, unexplored: unknown}", 3),
        ({"free_thresh": 0.196}, "floor.yaml", 3),
    ],
)
def test_a_settled_grey_needs_no_note(tmp_path, in_map, key, free):
    scenario = scenario_with(tmp_path, map_files(*HOUSE, **in_map), **IN_HOUSE | {"map": key})
    assert (scenario.grid.free.sum(), scenario.notes) == (free, ())


@pytest.mark.parametrize(
    "keys",
    [
        {"agents": "[{name: tug, x: 7, y: 1}]"},
        {"actions": "[{name: mast, x: 7, y: 1}]"},
        {"actions": "{grid: {spacing: 1, x: [6, 8]}}"},
        {"objective": "{type: coverage, range: 3, targets: [[7, 1]]}"},
    ],
)
def test_whatever_stands_on_the_grey_keeps_it_floor(tmp_path, keys):
    scenario = scenario_with(tmp_path, map_files(*HOUSE), **IN_HOUSE | keys)
    assert scenario.grid.free.sum() == 20
    assert "unexplored grey is read as floor" in scenario.notes[0]
    assert str(tmp_path) not in scenario.notes[0]
    settled = IN_HOUSE | keys | {"map": "{file: floor.yaml, unexplored: unknown}"}
    assert refusal(scenario_with, tmp_path, **settled)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"image": "/home/robot/maps/floor.pgm"}, "floor.pgm beside it is the image"),
        ({"image": "maps/floor.pgm"}, "floor.pgm beside it is the image"),
        ({"image": r"C:\maps\floor.pgm"}, "floor.pgm beside it is the image"),
        ({"origin": "[0, 0, -nan]"}, "taken to be 0"),
        ({"origin": "[0, 0, .nan]"}, "taken to be 0"),
    ],
)
def test_a_map_from_another_machine(tmp_path, keys, words):
    scenario = scenario_with(tmp_path, map_files(*HOUSE, free_thresh=0.196, **keys), **IN_HOUSE)
    assert (len(scenario.actions), scenario.grid.origin) == (3, (0, 0, 0))
    assert [words in note for note in scenario.notes] == [True]


@pytest.mark.parametrize(("yaw", "notes"), [(0, 0), (1.5, 1)])
def test_a_keepout_mask_is_read_as_nav2_reads_it(tmp_path, yaw, notes):
    files = map_files("#?.#", origin=f"[0, 0, {yaw}]", free_thresh=0.1)
    actions = "{grid: {spacing: '1', x: [0.5, 4.5], y: [0.5, 0.5]}}"
    scenario = scenario_with(tmp_path, files, actions=actions, keepout="floor.yaml")
    assert (scenario.forbidden, len(scenario.notes)) == (("site1", "site4"), notes)


def room_and_corridor(cells_wide):
    """A room of 6 m, and a corridor of 14 m between two rows of a 2 m grid."""
    rows = ["." * 24 + ("." if 10 <= row < 10 + cells_wide else "#") * 56 for row in range(32)]
    return map_files(*rows, resolution=0.25)


WATCHED = {
    "map": "floor.yaml",
    "agents": "[{name: room, x: 1, y: 1}, {name: hall, x: 17, y: 5.3}]",
    "objective": "{type: coverage, range: 10, region: {radius: 3}, share: true, spacing: 0.5}",
    "constraint": "{type: cardinality, limit: 2}",
}


@pytest.mark.parametrize("cells_wide", [2, 3])
def test_a_grid_with_its_own_spacing_reaches_the_corridor(tmp_path, cells_wide):
    files = room_and_corridor(cells_wide)
    coarse = scenario_with(tmp_path, files, actions="{grid: {spacing: 4}}", **WATCHED)
    assert ["leave spacing out" in note for note in coarse.notes] == [True]
    wide = scenario_with(tmp_path, actions="{grid: {clearance: 0.5}}", **WATCHED)
    assert ["too narrow for a clearance of 0.5 m" in note for note in wide.notes] == [True]
    path = write_scenario(tmp_path, actions="{grid: {clearance: 0.25}}", **WATCHED)
    assert (solve(path, algorithm="fast").value, load_scenario(path).notes) == (1, ())


def test_a_grid_without_a_map_chooses_its_spacing_too(tmp_path):
    keys = {"actions": "{grid: {x: [0, 100], y: [0, 60]}}", "objective": "farthest"}
    actions = scenario_with(tmp_path, **keys).actions
    assert (len(actions), actions[1].x) == (41 * 25, 2.5)


def test_spread_points_keep_the_clearance_and_miss_no_room():
    rng = np.random.default_rng(0)
    for _ in range(25):
        cells = np.full((60, 70), 100, np.int8)
        for row, column, height, width in rng.integers((0, 0, 4, 4), (50, 60, 25, 25), (6, 4)):
            cells[row : row + height, column : column + width] = 0
        grid = OccupancyGrid(cells, 0.25, (1, -2, rng.choice([0, 0.4])))
        clearance = rng.choice([0, 0.3, 0.5])
        points = spread_points(grid, clearance, lambda p: np.ones(len(p), bool), lambda area: 1.5)
        walls = np.argwhere(np.pad(~grid.free, 1, constant_values=True))[:, ::-1] - 0.5
        turn = complex(np.cos(grid.origin[2]), -np.sin(grid.origin[2]))
        local = ((points - (1, -2)) @ [1, 1j]) * turn / 0.25
        gaps = np.abs(np.column_stack([local.real, local.imag])[:, None] - walls) - 0.5
        assert 0.25 * np.linalg.norm(np.maximum(gaps, 0), axis=2).min() >= clearance - 1e-6
        floors = floors_of(grid)
        assert set(floors.at(points)) == set(floors.at(floor_points(grid, 1)))
        assert is_served(grid, floor_points(grid, 2), points, 6).mean() > 0.98


def test_a_live_map_takes_the_place_of_the_file(tmp_path):
    def live(width):
        cells = np.zeros((2, 12), np.int8)
        cells[:, width:] = -1
        return OccupancyGrid(cells, 1.0, (-0.5, -0.5, 0))

    keys = {"agents": "[{name: tug, x: 1, y: 0}]"}
    path = write_scenario(tmp_path, objective="{type: nearest, distance: travel}", **keys)
    assert single_values(load_scenario(path, live_map=live(4))) == [[1, 10]]
    assert single_values(load_scenario(path, live_map=live(12))) == [[1, 8]]
    path = write_scenario(tmp_path, actions="{grid: {spacing: 1}}", **keys)
    early, late = (set(load_scenario(path, live_map=live(width)).actions) for width in (4, 12))
    assert early < late
