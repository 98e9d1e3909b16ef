"""What is reported where features meet: unserved robots, levels, capacities and given sets."""

import json
import math
from dataclasses import replace

import pytest
from support.scenario_files import map_files, refusal, scenario_with, write_scenario

import robust_selection as rs
from robust_selection.analysis.pictures.result_picture import _picture
from robust_selection.analysis.scenario_scene import scene_of
from robust_selection.cli.result_text import result_lines
from robust_selection.scenario.placement import Layout

STOREYS = {
    "actions": "[{name: a, x: 0, y: 0, level: 1}, {name: b, x: 200, y: 0, level: 2}]",
    "agents": "[{name: r, x: 1, y: 0, level: 1}, {name: s, x: 0, y: 0, level: 2}]",
    "objective": "{type: nearest}",
}
TWO = "{type: cardinality, limit: 2}"


def test_an_attack_that_cuts_a_robot_off_gives_it_no_distance(tmp_path):
    result = rs.solve(write_scenario(tmp_path, **STOREYS, constraint=TWO, attack="{actions: b}"))
    assert (result.attack.before.worst, result.attack.after.worst) == (200, math.inf)
    after = {"min": 1, "mean": None, "sum": None, "best": 1, "worst": None}
    assert result.to_dict()["attack"]["after"] == after
    lines = result_lines(result)
    assert lines[-1].split() == ["after", "unserved", "unserved", "unserved", "1"]
    assert any(line.endswith("Without it, a robot is unserved.") for line in lines)


@pytest.mark.parametrize(("limit", "capacity", "best"), [(2, 1, 8), (1, None, math.inf)])
def test_a_robot_that_loses_its_only_site_is_unserved(limit, capacity, best):
    options = {"combine": "min", "capacity": capacity, "attack": {"actions": ["0"]}}
    after = rs.select([[1, 9], [2, 8]], limit, **options).attack.after
    assert (after.worst, after.best) == (math.inf, best)


def test_a_sweep_has_no_finite_bound_where_no_set_serves_all(tmp_path):
    found = rs.sweep(write_scenario(tmp_path, **STOREYS), limits=[1, 2])
    assert [(p.value, p.bound) for p in found.points] == [(math.inf, math.inf), (200, 200)]


def test_a_robot_with_no_way_cannot_meet_a_normalized_target(tmp_path):
    path = write_scenario(tmp_path, **STOREYS, solver="{normalize: true}", target="5")
    assert "solver.normalize: cannot go with a target" in refusal(rs.solve, path)


def test_a_level_that_no_site_has_is_pointed_out(tmp_path):
    agents = "[{name: r, x: 1, y: 0, level: L1}]"
    scenario = scenario_with(tmp_path, actions=STOREYS["actions"], agents=agents)
    assert any("r is on L1, and the sites are on 1, 2" in note for note in scenario.notes)


def test_a_backhaul_needs_a_base(tmp_path):
    assert "'base' is missing" in refusal(scenario_with, tmp_path, backhaul="{range: 5}")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("name,x,y\nsite1,2,2\n", "plan.csv:2: 'site1' is at (2, 2) here, but at (0, 0)"),
        ("x,y\n0,0\n", "needs a column name"),
    ],
)
def test_a_given_file_is_not_judged_as_other_sites(tmp_path, content, cause):
    files = {"plan.csv": content, "same.csv": "name,x,y\nsite1,0.04,0\n"}
    path = write_scenario(tmp_path, files, actions="{grid: {spacing: 4, x: [0, 4], y: [0, 4]}}")
    assert cause in refusal(rs.evaluate, path, tmp_path / "plan.csv")
    assert rs.evaluate(path, tmp_path / "same.csv").selected == ("site1",)


def test_too_few_anchors_are_explained(tmp_path):
    path = write_scenario(
        tmp_path,
        actions="[{name: a, x: 0, y: 0}, {name: b, x: 8, y: 0}, {name: c, x: 4, y: 8}]",
        agents="[{name: r, x: 4, y: 4}]",
        objective="{type: ranging, range: 20, targets: [[4, 4]]}",
        constraint=TWO,
    )
    assert any("Its sites count only together" in note for note in rs.solve(path).notes)
    assert any("use refined" in note for note in rs.solve(path, algorithm="fast").notes)


@pytest.mark.parametrize("redundancy", [2, 3])
def test_redundancy_is_not_taken_for_a_position_fix(tmp_path, redundancy):
    objective = f"{{type: coverage, range: 9, targets: [[4, 4]], redundancy: {redundancy}}}"
    notes = scenario_with(tmp_path, objective=objective).notes
    assert any("geometry" in note and "ranging" in note for note in notes) == (redundancy == 3)


@pytest.mark.parametrize("objective", ["{type: nearest}", "{type: proximity, range: 0.5}"])
def test_a_robot_is_not_assigned_a_site_that_it_cannot_reach(tmp_path, objective):
    path = write_scenario(tmp_path, **STOREYS | {"objective": objective}, capacity="2")
    assert rs.evaluate(path, ["a"]).assignment == {"r": "a"}


def test_a_normalized_robot_with_no_way_is_unserved(tmp_path):
    path = write_scenario(tmp_path, **STOREYS, solver="{normalize: true}")
    result = rs.solve(path)
    assert (result.value, result.optimal) == (math.inf, False)
    assert max(result.agent_values.values()) == math.inf
    assert [point.value for point in rs.sweep(path, limits=[1, 2]).points] == [math.inf, 1]
    assert "cannot go with a target" in refusal(rs.sweep, path, limits=[1, 2], target=9)


@pytest.mark.parametrize(("y", "noted"), [(3, []), (40, ["r is 40 m from the nearest lane"])])
def test_a_robot_far_from_the_lanes_is_pointed_out(tmp_path, y, noted):
    def feature(properties, kind, coordinates):
        geometry = {"type": kind, "coordinates": coordinates}
        return {"type": "Feature", "properties": properties, "geometry": geometry}

    features = [feature({"id": n}, "Point", [x, 0]) for n, x in enumerate([100, 0])]
    features.append(feature({"id": 2, "startid": 0, "endid": 1}, "LineString", [[100, 0], [0, 0]]))
    scenario = scenario_with(
        tmp_path,
        {"graph.geojson": json.dumps({"type": "FeatureCollection", "features": features})},
        agents=f"[{{name: r, x: 60, y: {y}}}]",
        objective="{type: nearest, distance: lanes}",
        lanes="graph.geojson",
    )
    assert [note.partition(" of its level")[0] for note in scenario.notes] == noted


def radio_in_a_building(folder, reachable="true", **keys):
    rows = ["." * 20] * 6 + ["......########......"]
    return scenario_with(
        folder,
        map_files(*rows, *["......#......#......"] * 6, *rows[::-1]),
        map="floor.yaml",
        actions="{grid: {spacing: 2}}",
        agents="[{name: r, x: 10, y: 10}]",
        objective=f"{{type: radio, reachable: {reachable}}}",
        **keys,
    )


@pytest.mark.parametrize("backhaul", [None, "{base: [10, 10], min_dbm: -70}"])
@pytest.mark.parametrize("reachable", ["true", "false"])
def test_radio_candidates_keep_to_the_robots_floor(tmp_path, reachable, backhaul):
    scenario = radio_in_a_building(tmp_path, reachable, backhaul=backhaul)
    is_inside = all(7 <= site.x <= 13 and 7 <= site.y <= 13 for site in scenario.actions)
    assert is_inside == (reachable == "true")
    assert not any("no candidate in sight" in note for note in scenario.notes)


def test_copies_of_a_scenario_share_the_review_of_its_floor(tmp_path, monkeypatch):
    scenario, reviews = radio_in_a_building(tmp_path), []
    monkeypatch.setattr(Layout, "unserved_floor", lambda *_: reviews.append(1))
    assert replace(scenario).notes == scenario.with_limit(2).notes
    assert len(reviews) == 1


def test_two_headings_of_one_site_are_called_that(tmp_path):
    objective = "{type: coverage, range: 9, fov: 90, targets: [[4, 4]]}"
    path = write_scenario(tmp_path, objective=objective, headings="4", constraint=TWO)
    assert rs.evaluate(path, ["dock@0", "dock@90"]).violations == (
        "The set has 2 headings of the site dock (dock@0, dock@90), over the limit of 1.",
    )


@pytest.mark.parametrize("level", [1, 2])
def test_levels_are_noted_only_where_they_leave_a_site_out(tmp_path, level):
    keys = {key: text.replace("level: 2", f"level: {level}") for key, text in STOREYS.items()}
    notes = scenario_with(tmp_path, **keys).notes
    assert any("only the robots on its own level" in note for note in notes) == (level == 2)


def test_a_picture_speaks_plainly_and_ends_a_share_at_1(tmp_path):
    scenario = scenario_with(tmp_path, objective="{type: proximity, range: 500}")
    result = rs.solve(scenario.path)
    figure = _picture(scene := scene_of(scenario, result), result)
    assert scene.axes_caption == "x and y in metres"
    assert figure.texts[1].get_text().startswith("1 site chosen for 2 robots, out of 2 candidates")
    assert max(figure.axes[-1].get_xticks()) == 1
