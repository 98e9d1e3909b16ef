"""Tables whose names are numbers, or that have none."""

import re

import pytest
from support.scenario_files import refusal, scenario_with, single_values

ROBOTS, SITES = ["robot1", "robot2"], ["site1", "site2"]


def table(folder, content, keys="", **others):
    objective = f"{{type: table, file: t.csv, {keys}}}"
    others = {"actions": None, "agents": None} | others
    return scenario_with(folder, {"t.csv": content}, objective=objective, **others)


def names(scenario):
    return [[each.name for each in side] for side in (scenario.agents, scenario.actions)]


@pytest.mark.parametrize(
    ("content", "keys", "agents", "actions", "note"),
    [
        ("customer,p,q\n1,5.5,9\n2,7,3\n", "", ["1", "2"], ["p", "q"], None),
        ("p,q,customer\n5.5,9,1\n7,3,2\n", "", ["1", "2"], ["p", "q"], None),
        ("node_id,p,q\n40,5.5,9\n17,7,3\n", "", ["40", "17"], ["p", "q"], None),
        ("id,name,p,q\n1,a,5.5,9\n2,b,7,3\n", "", ["a", "b"], ["p", "q"], None),
        ("p,zone,q\n5.5,4,9\n7,2,3\n", "columns: {agent: zone}", ["4", "2"], ["p", "q"], None),
        ("site,a,b\n4,5.5,7\n2,9,3\n", "columns: {action: site}", ["a", "b"], ["4", "2"], None),
        ("zone,p,q\n4,5.5,9\n2,7,3\n", "row_names: true", ["4", "2"], ["p", "q"], None),
        ("p,q\n5.5,9\n7,3\n", "", ROBOTS, ["p", "q"], "column 'p' is taken for values"),
        ("p,q\na,5.5,9\nb,7,3\n", "row_names: true", ["a", "b"], ["p", "q"], None),
        ("5.5,9\n7,3\n", "row_names: false", ROBOTS, SITES, "line 1 is taken for values"),
        ("5.5e+00 9.0e+00\n7.0e+00 3.0e+00\n", "", ROBOTS, SITES, "taken for values"),
        ("a,5.5,9\nb,7,3\n", "header: false", ["a", "b"], SITES, None),
        ("5.5,7\n9,3\n", "header: no, row_names: no, transpose: yes", ROBOTS, SITES, None),
        ("agent,p,q\n,m,m\na,5.5,9\nb,7,3\n", "", ["a", "b"], ["p", "q"], None),
        ("agent,p,q\n1.10,5.5,9\n1.2,7,3\n", "", ["1.10", "1.2"], ["p", "q"], "the rows' names"),
    ],
)
def test_wide_tables(tmp_path, content, keys, agents, actions, note):
    scenario = table(tmp_path, content, keys)
    assert (names(scenario), single_values(scenario)) == ([agents, actions], [[5.5, 9], [7, 3]])
    assert note in scenario.notes[0] if note else not scenario.notes


def test_counting_up_shows_names(tmp_path):
    scenario = table(tmp_path, "0,1,2\n4.5,9,20\n5.5,30,8\n")
    assert names(scenario) == [ROBOTS, ["0", "1", "2"]]
    assert single_values(scenario) == [[4.5, 9, 20], [5.5, 30, 8]]
    assert names(table(tmp_path, "zone,p\n1,5\n2,7\n3,1\n")) == [["1", "2", "3"], ["p"]]


def test_a_bare_matrix_follows_the_order_of_the_scenarios_lists(tmp_path):
    lists = {"agents": "[tug, lift]", "actions": "[gate, dock]"}
    scenario = table(tmp_path, "5.5,9\n7,3\n", **lists)
    assert single_values(scenario) == [[5.5, 9], [7, 3]]
    line = refusal(table, tmp_path, "5.5,9,1\n7,3,1\n", **lists)
    assert "values for 3 actions without names, but the scenario lists 2" in line


@pytest.mark.parametrize(
    ("header", "keys"),
    [
        ("InputID,TargetID,Distance\n", ""),
        ("from,to,cost\n", ""),
        ("origin_id,destination_id,total_cost\n,,km\n", ""),
        ("i,j,d\n", "columns: {agent: i, action: j, value: d}"),
        ("", "header: false, columns: {agent: 1, action: 2, value: 3}"),
    ],
)
def test_long_tables(tmp_path, header, keys):
    scenario = table(
        tmp_path, f"{header}1,10,5.5\n1,11,7\n2,10,9\n2,11,3\n", f"combine: min, {keys}"
    )
    assert names(scenario) == [["1", "2"], ["10", "11"]]
    assert single_values(scenario) == [[5.5, 7], [9, 3]]


@pytest.mark.parametrize(
    ("content", "answers", "values"),
    [
        ("p,q\n1,2\n3,4\n", ["row_names: false"], [[1, 2], [3, 4]]),
        ("p,q\n1,2\n3,4\n", ["row_names: true"], [[2], [4]]),
        ("5,9\n7,3\n", ["header: false", "row_names: false"], [[5, 9], [7, 3]]),
        ("0,1,2\n1,0,1.5\n2,1.5,0\n", ["header: true", "row_names: true"], [[0, 1.5], [1.5, 0]]),
        ("agent,1,2\n4.5,9,20\n5.5,30,8\n", ["row_names: false"], [[4.5, 9, 20], [5.5, 30, 8]]),
        ("p,q\na,1,2\nb,3,4\n", ["row_names: true"], [[1, 2], [3, 4]]),
        ("i,j,d\n1,4,5\n1,6,7\n", ["columns: {agent: i, action: j, value: d}"], [[5, 7]]),
        ("i,j,d\na,4,5\na,6,7\n", ["columns: {agent: i, action: j, value: d}"], [[5, 7]]),
        (
            "1,4,5.5\n1,6,7\n",
            ["columns: {agent: 1, action: 2, value: 3}"],
            [[5.5, 7]],
        ),
    ],
)
def test_a_question_names_the_key_that_answers_it(tmp_path, content, answers, values):
    given = []
    for answer in answers:
        question = refusal(table, tmp_path, content, ", ".join(given))
        assert answer in question
        given += re.findall(rf"(?:header: false, )?{re.escape(answer)}", question)[:1]
    assert single_values(table(tmp_path, content, ", ".join(given))) == values


def test_columns_in_different_units_are_refused(tmp_path):
    assert "different units (m, km)" in refusal(table, tmp_path, "agent,p,q\n,m,km\na,1,2\nb,3,4\n")


def test_one_cell_settles_the_decimal_mark_of_a_table(tmp_path):
    content = 'agent,p,q\na,"1,250",3\nb,"1,200.50",4\n'
    assert single_values(table(tmp_path, content)) == [[1250, 3], [1200.5, 4]]
