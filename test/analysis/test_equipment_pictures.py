import csv

import numpy as np
import pytest
from support.scenario_files import map_files, write_scenario

import robust_selection as rs
from robust_selection.analysis.pictures import drawing, scene_map
from robust_selection.analysis.scenario_scene import scene_of
from robust_selection.cli.chosen_sites import write_chosen_sites
from robust_selection.scenario.load import load_scenario

KEYS = {
    "map": "floor.yaml",
    "actions": "[{name: a, x: 0.5, y: 0.5}, {name: b, x: 4.5, y: 0.5}, {name: c, x: 2.5, y: 4.5}]",
    "agents": "[{name: tug, x: 1, y: 1}]",
    "constraint": "{type: cardinality, limit: 3}",
}


def drawn(folder, **keys):
    """The scenario, the result, the scene, and the legend's labels."""
    path = write_scenario(folder, map_files(".........", *["......#.."] * 4), **KEYS | keys)
    scenario, result = load_scenario(path), rs.solve(path)
    scene, axes = scene_of(scenario, result), drawing.new_figure(4, 3).add_subplot()
    legend = scene_map.draw_plan(axes, scene, result, scene_map.view_of(scene))
    return scenario, result, scene, {key.get_label() for key in legend}


@pytest.mark.parametrize(
    ("objective", "label", "at_centre"),
    [
        ("ranging, range: 9", "dilution of precision", 1.5**0.5),
        ("radio, min_dbm: -38", "signal level, dBm", -20 - 25 * np.log10(2)),
    ],
)
def test_the_floor_is_coloured_by_what_the_value_counts(tmp_path, objective, label, at_centre):
    _, result, scene, labels = drawn(tmp_path, objective=f"{{type: {objective}, share: true}}")
    (cover,) = scene.covers
    assert {label, "unserved", "worst off lacks"} <= labels
    _, values, limit, best = cover.quality
    assert np.array_equal(values >= limit if best > limit else values <= limit, cover.served)
    assert cover.served.mean() == pytest.approx(result.value)
    centre = np.flatnonzero((cover.points == 2.5).all(axis=1))
    assert values[centre] == pytest.approx([at_centre], abs=1e-3)


def test_views_end_at_walls_and_the_installer_gets_each_yaw_and_link(tmp_path):
    keys = {"headings": "4", "backhaul": "{base: [0.5, 4.5], range: 4.1}"}
    keys["objective"] = "{type: coverage, range: 20, fov: 60}"
    scenario, result, scene, labels = drawn(tmp_path, **keys)
    assert {"field of view", "link", "base"} <= labels
    assert scene.wedges[0].outline((0.5, 0.5), 0, scene.grid)[:, 0].max() == pytest.approx(
        6, abs=0.5
    )
    write_chosen_sites(tmp_path / "plan.csv", scenario, result)
    rows = list(csv.DictReader((tmp_path / "plan.csv").read_text().splitlines()))
    assert {row["name"]: np.radians(float(row["yaw_deg"])) for row in rows} == result.yaws
    assert {row["name"]: row["links_to"] for row in rows} == result.links
