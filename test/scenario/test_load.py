import dataclasses
import json
import pickle
import subprocess
import sys

import jsonschema
import pytest
import yaml
from support.scenario_files import refusal, room_with_pillar, scenario_with, write_scenario

from robust_selection.problem.entities import Action, Agent
from robust_selection.scenario.load import load_scenario
from robust_selection.scenario.shipped import shipped_file
from robust_selection.scenario.validation import SCHEMA_FILE
from robust_selection.solvers.attack import STRATEGIES, AttackPlan
from robust_selection.solvers.settings import Settings

SCHEMA = json.loads(SCHEMA_FILE.read_text())
TRAPS = ["007", "no", "1e3", "null", "1.10", "True", "12", "1:30", ".inf"]
TABLE = {"values.csv": "agent,p,q\na,1,2\nb,3,4\n"}


def test_defaults(tmp_path):
    scenario = scenario_with(tmp_path, solver="", attack="", map="")
    assert scenario.actions == (Action("dock", 0, 0, "west"), Action("gate", 9, 0, "east"))
    assert scenario.agents == (Agent("tug", 1, 1), Agent("lift", 8, -1))
    assert (scenario.seed, scenario.frame, scenario.grid) == (0, "map", None)
    assert (scenario.settings, scenario.attack) == (Settings(), AttackPlan())
    assert not scenario.is_random


@pytest.mark.parametrize("name", TRAPS)
def test_names_keep_their_spelling(tmp_path, name):
    scenario = scenario_with(
        tmp_path,
        actions=f"\n- name: {name}\n  x: 007\n  y: 1e-3\n  group: {name}",
        agents=f"\n- {name}",
        objective=None,
        objectives=f"\n  {name}:\n    type: detection\n    range: 1\n    targets:\n"
        f"    - x: 0\n      y: 0\n      owner: {name}",
        constraint=f"\n  type: partition\n  limits:\n    {name}: 1e0",
        attack=f"\n  agents:\n  - {name}\n  replan: yes",
    )
    assert scenario.actions == (Action(name, 7, 0.001, name),)
    assert scenario.agents == (Agent(name),)
    assert scenario.attack == AttackPlan("named", 1, (name,), replan=True)
    assert scenario.objective_spec(name).options["targets"][0]["owner"] == name


def test_a_table_names_the_agents_and_actions(tmp_path):
    objective = "{type: table, file: values.csv}"
    scenario = scenario_with(tmp_path, TABLE, actions=None, agents=None, objective=objective)
    assert (scenario.agents, scenario.actions) == (
        (Agent("a"), Agent("b")),
        (Action("p"), Action("q")),
    )


def test_a_path_typed_on_windows(tmp_path):
    (tmp_path / "data").mkdir()
    files = {"data/robots.csv": "name,x,y\ntug,1,2\n"}
    assert scenario_with(tmp_path, files, agents=r"{file: data\robots.csv}").agents == (
        Agent("tug", 1, 2),
    )


def test_each_way_to_give_an_agent_its_own_objective(tmp_path):
    robots = "name,x,y,objective\na,0,0,\nb,0,0,far\nc,0,0,\nd,0,0,farthest\ne,0,0,far\n"
    scenario = scenario_with(
        tmp_path,
        {"robots.csv": robots},
        agents="{file: robots.csv}",
        objectives="{far: {type: proximity, range: 50}, c: {type: proximity, range: 2}}",
    )
    ranges = [scenario.objective_spec(name).options.get("range") for name in [*"abcde", "new"]]
    assert ranges == [5, 50, 2, None, 50, 5]
    assert [[agent.name for agent in agents] for _, agents in scenario.batches()] == [
        ["a"],
        ["b", "e"],
        ["c"],
        ["d"],
    ]


@pytest.mark.parametrize(
    "objective",
    ["farthest", "{type: coverage, range: 3}", "{type: information, length_scale: 1, noise: 1}"],
)
def test_a_fleet_objective_that_no_listed_agent_takes(tmp_path, objective):
    agents = "[{name: a, x: 0, y: 0, objective: {type: proximity, range: 1}}]"
    assert len(scenario_with(tmp_path, agents=agents, objective=objective).batches()) == 1
    assert "did you mean" in refusal(scenario_with, tmp_path, agents=agents, objective="furthest")


def test_a_factory_that_raises_excludes_its_agent(tmp_path):
    code = (
        "def make(agent, actions, scale):\n    assert agent.name == 'tug', 'flat'\n    return len\n"
    )
    scenario = scenario_with(
        tmp_path, {"raising.py": code}, objective="{type: 'raising:make', scale: 1e-3}"
    )
    team = scenario.team()
    assert team.agents == ("tug",)
    assert team.excluded == {"lift": "its objective raised AssertionError: flat"}


def test_loading_imports_none_of_the_users_code(tmp_path):
    scenario = scenario_with(
        tmp_path, objective="'absent:make'", constraint="{type: 'absent:test'}"
    )
    assert "no module 'absent'" in refusal(scenario.check_objectives)
    assert "no module 'absent'" in refusal(scenario.constraint)


def test_a_users_constraint_keeps_options_of_any_name(tmp_path):
    code = (
        "def make(actions, **options):\n"
        "    assert options == {'limit': 'few', 'distance': [1], 'matroid': 'uniform'}\n"
        "    return lambda chosen: len(chosen) < 2\n"
    )
    constraint = "{type: 'any_names:make', limit: few, distance: [1], matroid: uniform}"
    scenario = scenario_with(tmp_path, {"any_names.py": code}, constraint=constraint)
    assert scenario.constraint().addable([0]).tolist() == [False, False]


def test_loading_needs_neither_scipy_nor_pillow(tmp_path):
    program = (
        "import sys; from robust_selection.scenario.load import load_scenario;"
        "load_scenario(sys.argv[1]); print(sorted({'scipy', 'PIL', 'openpyxl'} & set(sys.modules)))"
    )
    command = [sys.executable, "-c", program, write_scenario(tmp_path)]
    assert (
        subprocess.check_output(command, text=True, timeout=60, cwd=SCHEMA_FILE.parents[2])
        == "[]\n"
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"version": "2", "novelty": "1"},
            ":1: version: this release reads version 1, but the file is version 2",
        ),
        ({"version": None}, "needs the line 'version: 1'"),
        (
            {"constraint": None, "constriant": "{}"},
            ":5: constriant: unknown key; did you mean 'constraint'?",
        ),
        ({"solver": "{detla: 0.1}"}, ":6: solver.detla: unknown key; did you mean 'delta'?"),
        ({"solver": "{delta:0.1}"}, "put a space after the colon"),
        (
            {"solver": "\n  lazy: true\n  delta: 1"},
            ":8: solver.delta: must be above 0 and below 1, not 1",
        ),
        ({"solver": "{delta: 0}"}, "solver.delta: must be above 0"),
        ({"solver": "{delta: .nan}"}, "solver.delta: must be a finite number, not '.nan'"),
        ({"solver": "\n  delta: 0,5"}, "write a decimal point"),
        ({"solver": "{curvature: computd}"}, "did you mean 'computed'?"),
        ({"solver": "{algorithm: fats}"}, ":6: solver.algorithm: "),
        ({"seed": "-1"}, "seed: must be at least 0"),
        ({"seed": "true"}, "seed: must be a whole number"),
        ({"actions": None}, "the key 'actions' is missing"),
        ({"actions": "[]"}, "actions: must list at least 1"),
        ({"actions": "sites.csv"}, "for a file, write {file: sites.csv}"),
        ({"actions": "{file: sites.csv}"}, "sites.csv: no such file"),
        ({"actions": "{file: .}"}, ":2: actions.file: "),
        ({"actions": "{fiel: a}"}, "did you mean 'file'?"),
        ({"actions": "{file: a, random: {count: 1}}"}, "exactly one of"),
        ({"actions": "\n- a\n- b\n- a"}, ":5: actions[2]: duplicate name 'a', first at"),
        ({"actions": "[{nmae: a}]"}, "actions[0].nmae: unknown key; did you mean 'name'?"),
        ({"actions": "[{name: a, grop: b}]"}, "did you mean 'group'?"),
        ({"actions": "[{name: a, x: 1}]"}, "'a' has x but no y"),
        ({"actions": "[{name: a, x: .inf, y: 0}]"}, "actions[0].x: must be a finite number"),
        ({"actions": "['  ']"}, "the name is empty"),
        ({"actions": '["a\\nb"]'}, "a line break"),
        ({"actions": "[a]"}, "action 'a' has no x and y"),
        ({"objective": None}, "'tug' has none of its own"),
        ({"objective": "{type: proximty}"}, "did you mean 'proximity'?"),
        ({"objective": "{type: proximity, range: -1}"}, ":4: objective.range: must be above 0"),
        ({"objectives": "{tugg: farthest}"}, "objectives.tugg: no agent has this name"),
        ({"attack": "{strategy: bset}"}, "did you mean 'best'?"),
        ({"attack": "{strategy: named}"}, "named needs the key agents"),
        (
            {"attack": "{agents: [tugg]}"},
            "attack.agents: there is no agent 'tugg'; did you mean 'tug'?",
        ),
        ({"attack": "{strategy: best, agents: tug}"}, "goes with strategy named"),
        ({"attack": "{agents: tug, count: 2}"}, "attack.count: is 2, but agents names 1"),
        ({"attack": "{count: 3}"}, "the fleet has only 2"),
        ({"attack": "{target: actions, agents: tug}"}, "goes with target agents"),
        ({"attack": "{actions: [dokc]}"}, "there is no action 'dokc'; did you mean 'dock'?"),
        ({"tolerate": "{failed_actions: -1}"}, "tolerate.failed_actions: must be at least 0"),
        ({"tolerate": "{outlier_agents: 2}"}, "leaves none of the fleet's 2"),
        ({"solver": "{effort: until_limt}"}, "did you mean 'until_limit'?"),
        ({"solver": "{effort: until_limit}"}, "time_limit"),
        ({"constraint": "[{type: budget}]"}, "constraint[0]: the key 'limit' is missing"),
        ({"installed": "{colum: a}"}, "did you mean 'column'?"),
        ({"frame": "/"}, "frame: the name is empty"),
        ({"keepout": "mask.yaml"}, ":6: keepout: "),
        ({"map": "depot.yaml"}, ":6: map: "),
    ],
)
def test_refusals(tmp_path, keys, words):
    line = refusal(scenario_with, tmp_path, **keys)
    assert line.startswith(str(tmp_path / "my.yaml:"))
    assert words in line


def test_what_stands_in_a_wall_or_off_the_map_is_named(tmp_path):
    files = room_with_pillar() | {"sites.csv": "name,x,y\ndock,0,0\nshelf,3,3\n"}
    line = refusal(scenario_with, tmp_path, files, map="room.yaml", actions="{file: sites.csv}")
    assert line.endswith("sites.csv:3: 'shelf' at (3, 3) is inside a wall")
    line = refusal(
        scenario_with, tmp_path, files, map="room.yaml", actions="[{name: a, x: 0, y: 0}]"
    )
    assert line.endswith("agents[1]: 'lift' at (8, -1) is off the map")


def test_the_schema_has_every_setting_and_strategy():
    jsonschema.Draft7Validator.check_schema(SCHEMA)
    for keys, kind in ((["solver", "tolerate"], Settings), (["attack"], AttackPlan)):
        described = {
            n: r for key in keys for n, r in SCHEMA["properties"][key]["properties"].items()
        }
        elsewhere = {"sense", *SCHEMA["properties"]} - described.keys()
        fields = (f for f in dataclasses.fields(kind) if f.name not in elsewhere)
        defaults = {field.name: field.default or None for field in fields}
        assert {name: rule.get("default") or None for name, rule in described.items()} == defaults
    assert SCHEMA["properties"]["attack"]["properties"]["strategy"]["enum"] == list(STRATEGIES)


@pytest.mark.parametrize("name", ["paper.yaml", "yard.yaml", "warehouse.yaml"])
def test_shipped_scenarios_load_and_satisfy_an_editor(name):
    jsonschema.validate(yaml.safe_load(shipped_file(name).read_text()), SCHEMA)
    scenario = load_scenario(shipped_file(name))
    copy = pickle.loads(pickle.dumps(scenario))
    assert (copy.actions, copy.constraint().describe()) == (
        scenario.actions,
        scenario.constraint().describe(),
    )
