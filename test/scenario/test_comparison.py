"""What differs between two copies of a scenario, and a grid's sites on a growing map."""

import itertools
import json
import math

import numpy as np
import pytest

from robust_selection.problem.grid import OccupancyGrid
from robust_selection.scenario.comparison import RobotSetups
from robust_selection.scenario.load import load_scenario

USUAL = {
    "actions": "[{name: dock, x: 1, y: 1}]",
    "agents": "[{name: tug, x: 1, y: 1, level: 2}]",
    "map": "room.yaml",
    "objective": "{type: coverage, range: 10, targets: {file: targets.csv}}",
    "constraint": "{type: cardinality, limit: 1}",
}


def setups(folder, wall=False, targets="x,y\n1,2\n", live=False, **keys):
    folder.mkdir()
    cells = bytes(0 if wall and n % 8 == 6 else 254 for n in range(64))
    (folder / "room.pgm").write_bytes(b"P5 8 8 255\n" + cells)
    (folder / "room.yaml").write_text(
        "{image: room.pgm, resolution: 0.5, origin: [0, 0, 0], negate: 0,"
        " occupied_thresh: 0.65, free_thresh: 0.196}"
    )
    for name in ("targets.csv", "copy.csv"):
        (folder / name).write_bytes(targets.encode())
    lines = [f"{key}: {text}" for key, text in (USUAL | keys).items() if text]
    (folder / "s.yaml").write_text("\n".join(["version: 1", *lines]))
    return RobotSetups(load_scenario(folder / "s.yaml"), has_live_map=live)


@pytest.mark.parametrize(
    ("robots", "coordinators", "difference"),
    [
        ({}, {}, ""),
        ({"objective": "{targets: {file: copy.csv}, range: 10.0, type: coverage}"}, {}, ""),
        ({"targets": "x,y\r\n1,2"}, {}, ""),
        (
            {"constraint": "{type: cardinality, limit: 3}", "actions": "[{name: a, x: 2, y: 1}]"},
            {},
            "",
        ),
        ({"wall": True, "live": True}, {}, ""),
        ({}, {"objective": None, "agents": None, "map": None}, ""),
        ({"wall": True}, {"objective": None, "agents": None}, "map is another"),
        ({"map": None}, {}, "map is another"),
        ({"targets": "x,y\n1,3\n"}, {}, "objective.targets is another"),
        ({"agents": "[{name: tug, x: 1, y: 1, level: 3}]"}, {}, "agent.level is 3, not 2"),
        (
            {
                "wall": True,
                "objective": "{type: coverage, range: 20, targets: {file: targets.csv}}",
            },
            {},
            "map is another; objective.range is 20, not 10",
        ),
        (
            {"objective": "{type: proximity, range: 10}"},
            {"agents": "[{name: tug, x: 1, y: 1, objective: {type: nearest}}]", "objective": None},
            "objective.range is 10, not unset; objective.type is proximity, not nearest",
        ),
    ],
)
def test_only_what_gives_a_robot_another_objective_or_map_differs(
    tmp_path, robots, coordinators, difference
):
    told = setups(tmp_path / "robot", **robots).of("tug")
    assert setups(tmp_path / "base", **coordinators).difference("tug", told) == difference
    assert len(json.dumps(told)) < 400


@pytest.mark.parametrize("layout", ["grid: {}", "grid: {spacing: 1}", "random: {count: 30}"])
def test_sites_keep_their_places_and_names_while_a_map_grows(tmp_path, layout):
    path = tmp_path / "s.yaml"
    path.write_text(f"version: 1\nactions: {{{layout}}}\nconstraint: {USUAL['constraint']}")
    sites = ()
    for step in range(1, 6):  # SLAM moves the origin, by parts of a cell too
        cells = np.zeros((20, 30 * step), np.int8)
        grid = OccupancyGrid(cells, 0.1, (-1.37 * step, -0.013 * step, 0.0))
        before, sites = sites, load_scenario(path, live_map=grid, earlier_sites=sites).actions
        staying = [site for site in before if grid.is_free([(site.x, site.y)])[0]]
        assert list(sites[: len(staying)]) == staying
        assert len(sites) > len(staying) > 0.9 * len(before) - 1
    fresh = load_scenario(path, live_map=grid).actions
    assert len(sites) < (3 if "random" in layout else 1.5) * len(fresh)
    if "spacing" in layout:
        pairs = itertools.combinations([(site.x, site.y) for site in sites], 2)
        assert min(itertools.starmap(math.dist, pairs)) > 0.7
    cells[:, :75] = 100
    walled = load_scenario(
        path, live_map=OccupancyGrid(cells.copy(), 0.1, grid.origin), earlier_sites=sites
    )
    assert min(site.x for site in walled.actions) > 0.6
