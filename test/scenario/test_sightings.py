import numpy as np
import pytest
from support.scenario_files import refusal, scenario_with, single_values

from robust_selection.scenario.objectives.types import build_objective, check_objective

FILES = {
    "sees.csv": "site,target\ndock,a\ndock,b\ndock,b\ngate,b\ngate,c\n",
    "t.csv": "name,weight,owner\nc,4,lift\nb,2,\na,1,tug\nunseen,1,\n",
}
TARGETS = "targets: {file: t.csv}"


def surveyed(folder, options="", files=None, **keys):
    keys = {"actions": "[dock, gate]", "agents": "[tug, lift]"} | keys
    objective = f"{{type: coverage, sees: {{file: sees.csv}}, {options}}}"
    return scenario_with(folder, FILES | (files or {}), objective=objective, **keys)


@pytest.mark.parametrize(
    ("options", "values"),
    [
        ("", [[2, 2], [2, 2]]),
        (TARGETS, [[3, 2], [2, 6]]),
        (f"{TARGETS}, share: true", [[3 / 4, 2 / 4], [2 / 7, 6 / 7]]),
        (f"{TARGETS}, redundancy: 2", [[1.5, 1], [1, 3]]),
    ],
)
def test_a_survey_needs_no_positions(tmp_path, options, values):
    scenario = surveyed(tmp_path, options)
    assert (single_values(scenario), scenario.notes) == (values, ())
    kind = check_objective(scenario.objective_spec("tug"), scenario.agents, scenario.actions)
    assert np.isnan(kind.wanted.points).all()


def test_a_survey_names_the_actions_and_serves_some_of_them(tmp_path):
    scenario = surveyed(tmp_path, TARGETS, actions=None)
    assert [action.name for action in scenario.actions] == ["dock", "gate"]
    alone = build_objective(
        scenario.objective_spec("lift"), scenario.agents[1:], scenario.actions[1:]
    )
    assert alone.evaluate((), np.array([0]))[1].tolist() == [[6]]


@pytest.mark.parametrize(
    ("options", "files", "words"),
    [
        ("", {"sees.csv": "action,target\ndock,a\ngaet,a\n"}, "sees.csv:3: there is no action"),
        (TARGETS, {"sees.csv": "action,target\ndock,z\n"}, "sees.csv:2: there is no target 'z'"),
        (TARGETS, {"t.csv": "name\na\nb\na\n"}, "t.csv:4: duplicate name 'a'"),
        ("targets: [[1, 2]]", {}, "the target needs a name"),
        ("", {"sees.csv": "a,b\nc,d\n"}, "the header needs a column 'action'"),
        ("range: 3", {}, "objective.range: has no effect"),
        ("redundancy: 1.5", {}, "objective.redundancy: must be a whole number"),
    ],
)
def test_refusals(tmp_path, options, files, words):
    assert words in refusal(surveyed, tmp_path, options, files)


@pytest.mark.parametrize(
    ("objective", "cover"),
    [
        ("type: coverage, redundancy: 3", [1 / 3, 2 / 3, 0]),
        ("type: detection, probability: 0.5, falloff: none", [0.5, 0.75, 0]),
    ],
)
def test_how_well_each_target_is_served(tmp_path, objective, cover):
    objective = f"{{{objective}, range: 5, targets: [[0, 1], [4.5, 0], [50, 0]]}}"
    scenario = scenario_with(tmp_path, objective=objective)
    built = build_objective(scenario.objective_spec("tug"), scenario.agents, scenario.actions)
    assert built.served((0, 1)).tolist() == cover
