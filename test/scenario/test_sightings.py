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


def seeing(folder, content, beside=""):
    objective = f"{{type: coverage, share: true, sees: {{file: sees.csv, {beside}}}}}"
    return scenario_with(folder, {"sees.csv": content}, objective=objective, actions=None)


@pytest.mark.parametrize(
    ("cells", "beside"),
    [
        (["['a', 'b c']", "[]", "['b c', \"d's\", 'e']"], ""),
        (["('a', 'b')", "()", "{'b', 'c', 'd'}"], ""),
        (["['a' 'b']", "[]", "[np.str_('b'), np.str_('c'), np.str_('d')]"], ""),
        (["[1, 2]", "[]", "[2,3, 4]"], "split: ','"),
        (["[1 2]", "[]", "[ 2  3\n 14]"], "split: ' '"),
        (["a; b", "", "b;c;d"], "split: ;"),
    ],
)
def test_a_list_in_a_cell(tmp_path, cells, beside):
    rows = (
        f'{name},"{cell.replace(chr(34), 2 * chr(34))}"\n'
        for name, cell in zip("ABC", cells, strict=True)
    )
    scenario = seeing(tmp_path, "action,targets\n" + "".join(rows), beside)
    assert single_values(scenario)[0] == [2 / 4, 0, 3 / 4]


@pytest.mark.parametrize(
    ("title", "yes", "no", "beside"),
    [
        ("visible", 1, 0, ""),
        ("Line of sight", "TRUE", "FALSE", "visible: {column: line of sight}"),
        ("visible", "1.0E+00", "0.00", ""),
        ("Visible", "x", "", ""),
        ("not_visible", "no", "yes", "visible: {column: not_visible, value: no}"),
        ("status", "visible", "not visible", "visible: {column: status, value: visible}"),
        ("ok", 1, 0, "visible: {column: ok}"),
        ("Link", "good", "poor", "visible: {column: link, value: [Good, fair]}"),
    ],
)
def test_a_column_says_which_pairs_are_seen(tmp_path, title, yes, no, beside):
    rows = ["mast,a,{0}", "mast,b,{1}", "mast,c,{1}", "roof,a,{1}", "roof,b,{0}", "pit,d,{1}"]
    content = "\n".join([f"action,target,{title}", *rows, "roof,c,{0}"]).format(yes, no)
    assert single_values(seeing(tmp_path, content, beside))[0] == [1 / 4, 2 / 4, 0]


@pytest.mark.parametrize(
    ("content", "words", "answer", "values"),
    [
        ("action,target\nA,a;b\nB,b\n", "one target or several", 'split: ";"', [1, 0.5]),
        ("action,target\nA,a;b\nB,b\n", "one target or several", "split: false", [0.5, 0.5]),
        ("action,target,m\nA,a,1\nA,b,0\nB,a,2\nB,b,0\n", "every pair", "visible: true", [1, 1]),
        ("action,target,visible\nA,a,0\nB,b,0.7\n", "yes or no", "visible: true", [0.5, 0.5]),
        ("action,target,blocked\nA,a,0\nB,b,1\n", "not seen", "visible: true", [0.5, 0.5]),
        ("action,target,s\nA,a,ok\nB,b,not visible\n", "not seen", "visible: true", [0.5, 0.5]),
        ('action,target\nA,[1]\nB,"[1, 2]"\nC,[]\n', "several", 'split: ","', [0.5, 1, 0]),
        ("action,target\nA,[1 2]\nB,[2]\n", "several", 'split: " "', [1, 0.5]),
    ],
)
def test_a_question_about_sees_names_its_answer(tmp_path, content, words, answer, values):
    question = refusal(seeing, tmp_path, content)
    assert words in question
    assert answer in question
    assert single_values(seeing(tmp_path, content, answer))[0] == values


def test_places_as_names_are_no_lists_and_a_shortened_list_is_refused(tmp_path):
    content = 'action,target\nA,"[3, 4]"\nA,"[3, 5]"\nB,"[4, 5]"\n'
    assert single_values(seeing(tmp_path, content))[0] == [2 / 3, 1 / 3]
    assert "cut short" in refusal(seeing, tmp_path, "action,target\nA,['a' ... 'z']\n")
