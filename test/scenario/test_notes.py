import dataclasses

import pytest
from support.scenario_files import refusal, scenario_with, single_values

from robust_selection.scenario.load import load_scenario
from robust_selection.scenario.shipped import shipped_file
from robust_selection.scenario.validation import SCHEMA_FILE

BY_TABLE = {"actions": None, "agents": None, "objective": "{type: table, file: v.csv}"}


@pytest.mark.parametrize("name", ["paper.yaml", "yard.yaml", "warehouse.yaml", None])
def test_a_clean_input_has_none(name):
    path = shipped_file(name) if name else SCHEMA_FILE.with_name("starter.yaml")
    assert load_scenario(path).notes == ()


def test_unused_columns_are_named_with_the_key_that_would_use_them(tmp_path):
    files = {
        "s.csv": "OBJECTID,name,x,y,cost,Installed,enabled,notes\n1,a,0,0,cheap,no,no,old\n",
        "r.csv": "OBJECTID,name,x,y,range\n1,tug,0,0,3\n",
    }
    sites, robots = scenario_with(
        tmp_path, files, actions="{file: s.csv}", agents="{file: r.csv}"
    ).notes
    for words in ("OBJECTID", "cost (for a constraint of type budget", "{column: Installed}"):
        assert words in sites
    assert "enabled (write forbidden: {column: enabled, value: WORD})" in sites
    assert "notes" not in sites
    assert robots.startswith("r.csv: ignored the columns range (a robot can have its own")
    (note,) = scenario_with(tmp_path, actions="[{name: a, x: 0, y: 0, cost: 3}]").notes
    assert note.startswith("actions: ignored the key cost")


def test_a_column_that_any_list_uses_is_not_unused(tmp_path):
    files = {"v.csv": "name,x,y,dock,gate\ntug,-30,40,9,1\n", "s.csv": "name,x,y,group\na,0,0,w\n"}
    scenario = scenario_with(tmp_path, files, **BY_TABLE | {"agents": "{file: v.csv}"})
    assert (single_values(scenario), scenario.notes) == ([[9, 1]], ())
    assert scenario_with(tmp_path, actions="{file: s.csv}", agents="{file: s.csv}").notes == ()


@pytest.mark.parametrize("positions", ["x,y", "X (m),Y (m)", "lon,Latitude"])
def test_positions_in_a_table_are_no_actions(tmp_path, positions):
    table = f"robot,{positions},dock,yaw,gate\ntug,-30,40,9,3,1\n"
    scenario = scenario_with(tmp_path, {"v.csv": table}, **BY_TABLE)
    assert [action.name for action in scenario.actions] == ["dock", "gate"]
    assert "a position is not an action" in scenario.notes[0]


def test_actions_may_still_be_called_x_and_y(tmp_path):
    files = {"v.csv": "robot,x,y,w\ntug,1,2,3\n"}
    scenario = scenario_with(tmp_path, files, **BY_TABLE | {"actions": "[x, y, w]"})
    assert (single_values(scenario), scenario.notes) == ([[1, 2, 3]], ())
    scenario = scenario_with(tmp_path, {"v.csv": "robot,x,y,z\ntug,1,2,3\n"}, **BY_TABLE)
    assert (single_values(scenario), len(scenario.notes)) == ([[1, 2, 3]], 1)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("distance (m),a,b\nr,1,2\n", "write combine: min"),
        ("Travel times\nrobot,a,b\nr,1,2\n", "write combine: min"),
        ("robot,site,travelTime\nr,a,1\n", "write combine: min"),
        ("robot,site,score\nr,a,1\ns,b,1\n", "no row for 2 pairs"),
        ("site,tug,scout\ndock,9,1\n", "looks transposed"),
        ("Robot site score\nrobot,a,b\nr,1,2\n", None),
        ("time saved,a,b\nr,1,2\n", None),
        ("site,a,b\na,1,2\nb,3,4\n", None),
        ("robot / site,a,b\nr,1,2\n", None),
    ],
)
def test_tables_that_look_wrong(tmp_path, table, words):
    notes = scenario_with(tmp_path, {"v.csv": table}, **BY_TABLE).notes
    assert [words in note for note in notes] == ([True] if words else [])


def test_values_for_actions_that_are_not_listed(tmp_path):
    keys = BY_TABLE | {"actions": "[a]"}
    (note,) = scenario_with(tmp_path, {"v.csv": "robot,a,b\nr,1,2\n"}, **keys).notes
    assert note == "v.csv: ignored the values for b, not among the actions."


def test_mixed_units(tmp_path):
    scenario = scenario_with(tmp_path, objectives="{lift: {type: coverage, range: 3}}")
    (note,) = scenario.notes
    assert "(0 to 1 for tug; square metres for lift)" in note
    settings = dataclasses.replace(scenario.settings, normalize=True)
    assert dataclasses.replace(scenario, settings=settings).notes == ()
    shares = "{lift: {type: coverage, range: 3, share: true}}"
    assert scenario_with(tmp_path, objectives=shares).notes == ()


@pytest.mark.parametrize(("owner", "count"), [("lfit", 1), ("lift.", 1), ("lift2", 0), ("van", 0)])
def test_an_owner_that_is_nearly_an_agent(tmp_path, owner, count):
    targets = f"[[0, 0], {{x: 1, y: 1, owner: {owner}}}]"
    scenario = scenario_with(
        tmp_path, objective=f"{{type: coverage, range: 3, targets: {targets}}}"
    )
    assert ["beside 'lift'" in note for note in scenario.notes] == [True] * count


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("range: -1", ":6: objective.range: must be above 0"),
        ("range: 1\n  shar: true", ":7: objective.shar: unknown key; did you mean 'share'?"),
        ("range: 1\n  region:\n  - radius: 1\n  - radius: no", ":9: objective.region[1].radius"),
        ("range: 1\n  targets:\n  - x: 1\n    y: up", ":9: objective.targets[0].y"),
    ],
)
def test_an_error_in_an_objective_gives_the_keys_own_line(tmp_path, options, words):
    objective = f"\n  type: coverage\n  {options}"
    assert words in refusal(scenario_with, tmp_path, objective=objective)


def test_so_does_one_in_an_agents_own_objective(tmp_path):
    agents = "\n- name: a\n  objective:\n    type: proximity\n    range: far"
    assert ":7: agents[0].objective.range" in refusal(scenario_with, tmp_path, agents=agents)
