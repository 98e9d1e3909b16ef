import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.site_samples import drawn_grid

from robust_selection.problem.entities import Action, Agent
from robust_selection.problem.errors import InputError
from robust_selection.scenario.files import source
from robust_selection.scenario.files.documents import parse_yaml
from robust_selection.scenario.objectives import tables
from robust_selection.scenario.objectives.own import load_factory
from robust_selection.scenario.objectives.types import (
    ObjectiveSpec,
    build_objective,
    check_objective,
    names_in_file,
)

GRID = drawn_grid("..#.. ..#.. ..#..")
AGENTS = [Agent("left", 0.5, 0.5), Agent("right", 4.5, 0.5)]
ACTIONS = [Action("west", 1.5, 1.5), Action("east", 3.5, 1.5)]
OWN = """
def counted(agent, actions, bonus, names=()):
    return lambda chosen: bonus * len(agent.name) * sum(len(actions[e].name) for e in chosen)

class Batched:
    def __init__(self, agent, actions, **options):
        options["seen"].append(agent.name)
        self.step = len(options["seen"])

    def evaluate(self, base, candidates):
        return self.step * len(base), self.step * (len(base) + 1) + 0 * candidates

constant = 3
"""


@pytest.fixture
def spec(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "values.csv").write_text(",spare,east,west\nright,9,1,2\nother,9,9,9\nleft,9,3,4\n")
    (tmp_path / "own_objectives.py").write_text(OWN)

    def spec(text, grid=GRID, **files):
        for name, content in files.items():
            (tmp_path / f"{name}.csv").write_text(content, encoding="cp1251")
        return ObjectiveSpec(parse_yaml(f"{{{text}}}", "").data, tmp_path, "s.yaml:4", grid)

    return spec


def singles(spec, agents=AGENTS, actions=ACTIONS):
    check_objective(spec, agents, actions)
    return build_objective(spec, agents, actions).evaluate((), np.arange(len(actions)))[1].tolist()


def test_a_table_is_matched_by_name(spec):
    table = spec("type: table, file: values.csv")
    assert names_in_file(table) == (("right", "other", "left"), ("spare", "east", "west"))
    assert singles(table) == [[4, 3], [2, 1]]
    assert singles(table, AGENTS[1:], ACTIONS[::-1]) == [[1, 2]]
    assert names_in_file(spec("type: farthest")) == (None, None)
    assert names_in_file(spec("type: 'a:b'")) == (None, None)


def test_a_table_may_say_how_it_was_saved(spec):
    table = spec("type: table, file: v.csv, encoding: cp1251, decimal: ','", v=";Склад\nleft;1,250")
    assert singles(table, AGENTS[:1], [Action("Склад")]) == [[1.25]]


@pytest.mark.parametrize("known_by_time_from", [0, 1000])
def test_a_table_is_read_once_until_it_changes(spec, monkeypatch, known_by_time_from):
    reads, read_table = [], tables.read_table
    monkeypatch.setattr(source, "_KNOWN_BY_TIME_FROM_BYTES", known_by_time_from)
    monkeypatch.setattr(
        tables, "read_table", lambda *a, **k: reads.append(1) or read_table(*a, **k)
    )
    for text, values in ((",west,east\nleft,1,2", [1, 2]), (",west,east\nleft,1,25", [1, 25])):
        assert singles(spec("type: table, file: v.csv", v=text), AGENTS[:1]) == [values]
    assert len(reads) == 2


def test_coverage_is_in_square_metres_or_a_share(spec):
    all_floor = "type: coverage, range: 9, reachable: false"
    assert singles(spec(all_floor)) == [[6, 6], [6, 6]]
    assert singles(spec(f"{all_floor}, share: yes")) == [[0.5, 0.5], [0.5, 0.5]]
    assert singles(spec(f"{all_floor}, line_of_sight: false")) == [[12, 12], [12, 12]]
    assert singles(spec("type: coverage, range: 9, share: yes")) == [[1, 0], [0, 1]]
    assert singles(spec("type: coverage, range: 9, region: {radius: 1}")) == [[3, 0], [0, 3]]


def test_without_a_map_the_default_spacing_measures_a_disc_to_one_per_cent(spec):
    areas = singles(spec("type: coverage, range: 2", None))
    np.testing.assert_allclose(areas, 4 * math.pi, rtol=0.01)
    far_apart = [Agent("a", 1.5, 1.5), Agent("b", 9000.0, 9000.0)]
    areas = singles(spec("type: coverage, range: 9, region: {radius: 1}", None), far_apart)
    np.testing.assert_allclose(areas, [[math.pi, math.pi], [0, 0]], rtol=0.01)


@pytest.mark.parametrize("kind", ["coverage", "detection"])
def test_a_robot_with_nothing_in_its_region_gets_zero(spec, kind):
    options = f"type: {kind}, range: 9, share: true, targets: [[0.5, 0.5]], region: {{radius: 1}}"
    assert singles(spec(options), AGENTS[1:]) == [[0, 0]]


def test_targets_in_a_file_have_weights_and_owners(spec):
    rows = (
        "Owner;X;Y;Weight;Note\nleft;0,5;2,5;2;a\n;3,5;0,5;;b\nright;4,5;2,5;0,5;c\nabsent;1;1;7;"
    )
    watch = spec("type: coverage, range: 9, targets: {file: t.csv}", t=rows)
    assert singles(watch) == [[2, 1], [0, 1.5]]


def test_a_factory_gets_the_agent_the_actions_and_the_options(spec):
    own = spec("type: 'own_objectives:counted', bonus: 2")
    assert singles(own, AGENTS[1:], [Action("a"), Action("bcd")]) == [[10, 30]]


def test_a_factory_may_return_a_batched_object_and_cannot_change_the_spec(spec):
    own = spec("type: 'own_objectives:Batched', seen: []")
    assert singles(own, AGENTS[:1]) == singles(own, AGENTS[1:]) == [[1, 1]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("type: 'own_objectives:counted', bonsu: 2", "did you mean 'bonus'"),
        ("type: 'own_objectives:counted'", "missing a required argument: 'bonus'"),
        ("type: 'own_objectives:constant'", "is int, not a function"),
        ("type: 'nowhere:make'", "no module 'nowhere'"),
    ],
)
def test_a_factory_is_checked_only_when_it_is_loaded(spec, options, message):
    check_objective(spec(options), AGENTS, ACTIONS)
    with pytest.raises(InputError, match=message):
        load_factory(spec(options))


COVER = "type: coverage, range: 3, "
FIELD = "type: information, length_scale: 2, "


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("type: proximty", "did you mean 'proximity'"),
        ("type: zzz", "choose from farthest, .*module:factory"),
        ("type: 'a b:c'", "not of the form"),
        ("type: proximity, rnage: 3", "did you mean 'range'"),
        ("type: proximity", "'range' is missing"),
        ("type: proximity, range: 0", "range: must be above 0"),
        ("type: proximity, range: -2", "range: must be above 0"),
        ("type: proximity, range: .inf", "not finite"),
        ("type: proximity, range: true", "expected a number, not true"),
        ("type: proximity, range: 3 m", "expected a number, not '3 m'"),
        ("type: proximity, range: 3, distance: travl", "did you mean 'travel'"),
        ("type: table, file: values.csv, combine: mean", "choose from max, min, sum"),
        ("type: table, file: value.csv", "did you mean 'values.csv'"),
        (COVER + "share: 2", "expected true or false"),
        (COVER + "spacing: 1e9", "meets no free space"),
        (COVER + "region: 5", "expected keys with values"),
        (COVER + "region: []", "the list is empty"),
        (COVER + "region: {center: [1, 1]}", "give a 'radius'"),
        (COVER + "region: [{radius: 1, weight: -1}]", r"region\[0\].weight: -1 is negative"),
        (COVER + "region: {polygon: [[0, 0], [1, 1]]}", "three or more"),
        (COVER + "region: {polygon: [[0, 0], [1, 1], [2]]}", r"polygon\[2\]: expected \[x, y\]"),
        (COVER + "region: {polygon: [[0, 0], [1, 1], [2, 2]]}", "encloses no area"),
        (COVER + "targets: t.csv", "expected {file: ...}"),
        (COVER + "targets: []", "the list is empty"),
        (COVER + "targets: [[1, 1]], spacing: 1", "is for an area"),
        (COVER + "targets: [{x: 1}]", "has x but no y"),
        (COVER + "targets: [{x: 1, y: 1, wieght: 2}]", "did you mean 'weight'"),
        (COVER + "targets: [{name: door, x: 2.5, y: 1}]", "'door' at .* is inside a wall"),
        (COVER + "targets: [[1, 1], [9, 9]]", r"targets\[1\]: .* off the map"),
        (COVER + "targets: [{x: 1, y: 1, owner: Left}]", "differs only in case"),
        (COVER + "targets: [{x: 1, y: 1, owner: lefd}]", "owner 'left'; did you mean 'lefd'"),
        ("type: detection, range: 3, probability: 90", "at most 1"),
        (FIELD + "noise: 0", "noise: must be above 0"),
        (FIELD + "noise: 1e-9", "at least 1e-06 of the variance"),
        (FIELD + "noise: 1, kernel: matern", "did you mean 'matern"),
    ],
)
def test_a_bad_option_gets_one_line(spec, options, message):
    with pytest.raises(InputError, match=f"^s.yaml:4.*{message}"):
        check_objective(spec(options), AGENTS, ACTIONS)


@pytest.mark.parametrize(
    ("options", "agents", "actions", "message"),
    [
        ("type: farthest", [Agent("lost")], ACTIONS, "agent 'lost' has no x and y"),
        (COVER, AGENTS, [Action("vague", 1.0)], "action 'vague' has no x and y"),
        ("type: proximity, range: 1, distance: travel", AGENTS, ACTIONS, "needs a map"),
        (COVER + "line_of_sight: true", AGENTS, ACTIONS, "needs a map"),
        (COVER + "spacing: 1e-9", AGENTS, ACTIONS, "set a wider 'spacing'"),
        ("type: table, file: values.csv", [Agent("Left")], ACTIONS, "agent 'Left'; did you mean"),
        ("type: table, file: values.csv", AGENTS, [Action("wset")], "no column for action 'wset'"),
        (FIELD + "noise: 1", AGENTS, ACTIONS * 2501, "at most 5,000 actions"),
    ],
)
def test_what_an_objective_needs_is_named(spec, options, agents, actions, message):
    with pytest.raises(InputError, match=message):
        check_objective(spec(options, None), agents, actions)


@pytest.mark.parametrize("grid", [GRID, None])
@pytest.mark.parametrize("options", [COVER, COVER + "region: {radius: 1}", FIELD + "noise: 1"])
def test_an_open_fleet_is_checked_before_it_has_any_robot(spec, options, grid):
    check_objective(spec(options, grid), [], ACTIONS)
    with pytest.raises(InputError, match="unknown key"):
        check_objective(spec(f"colour: red, {options}", grid), [], ACTIONS)


def test_the_registry_and_the_map_reader_load_no_heavy_library():
    code = (
        "import sys, robust_selection.scenario.objectives.types;"
        "import robust_selection.scenario.files.maps;"
        "print(sorted({'scipy', 'PIL', 'jsonschema'} & sys.modules.keys()))"
    )
    root = Path(tables.__file__).parents[3]
    assert subprocess.check_output([sys.executable, "-c", code], cwd=root, timeout=60) == b"[]\n"
