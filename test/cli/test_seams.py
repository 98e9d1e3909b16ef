"""What is reported where features meet: unserved robots, levels, capacities and given sets."""

import math

import pytest
from support.scenario_files import refusal, scenario_with, write_scenario

import robust_selection as rs
from robust_selection.cli.result_text import result_lines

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
