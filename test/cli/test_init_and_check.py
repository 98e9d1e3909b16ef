import json

import pytest
from support.scenario_files import write_scenario

from robust_selection.cli import check
from robust_selection.cli.main import main

CODE = """
import itertools, math

def objective(agent, actions, formula):
    calls = itertools.count()
    return lambda S: eval(formula, {"S": S, "agent": agent, "math": math, "calls": calls})

def monotone_only(agent, actions, formula):
    function = objective(agent, actions, formula)
    function.submodular = False
    return function

def broken(agent, actions):
    raise OSError("no lidar")

def rule(actions, formula):
    return lambda S: eval(formula, {"S": S})
"""


@pytest.fixture
def checked(tmp_path, capfd, monkeypatch):
    """Runs `check` on actions named 0, 1, 2 and so on, with time to spare on a busy machine."""
    monkeypatch.setattr(check, "_SECONDS", 600)

    def run(count, *, objective="len(S)", factory="objective", rule="True", matroid=True, **keys):
        keys = {
            "actions": str(list(range(count))),
            "objective": f'{{type: "spotted:{factory}", formula: "{objective}"}}',
            "constraint": f'{{type: "spotted:rule", formula: "{rule}", matroid: {matroid}}}',
        } | keys
        status = main(
            ["check", str(write_scenario(tmp_path, {"spotted.py": CODE}, **keys)), "--json"]
        )
        return status, json.loads(capfd.readouterr().out)

    return run


def witness(finding, formula):
    return [eval(formula, {"S": list(map(int, names))}) for names in finding["sets"]]


def test_the_starter_runs_as_it_is(tmp_path, capfd, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert [main(["init"]), main(["check", "scenario.yaml"])] == [0, 0]
    assert "6, in west (3), east (3)" in capfd.readouterr().out
    assert main(["solve", "scenario.yaml", "--json"]) == 0
    assert len(json.loads(capfd.readouterr().out)["selected"]) == 2


def test_init_never_overwrites(tmp_path, capfd):
    (tmp_path / "scenario.yaml").write_text("mine")
    (tmp_path / "link.yaml").symlink_to(tmp_path / "elsewhere")
    for target in (tmp_path, tmp_path / "scenario.yaml", tmp_path / "link.yaml"):
        assert main(["init", str(target)]) == 2
        assert "exists already" in capfd.readouterr().err
    assert (tmp_path / "scenario.yaml").read_text() == "mine"
    assert not (tmp_path / "elsewhere").exists()


@pytest.mark.parametrize("count", [1, 2, 6, 40])
@pytest.mark.parametrize(
    "formula", ["1e9 + math.sqrt(sum(S))", "1e-9 * sum(0.1 * e for e in S)", "0"]
)
def test_sound_objectives_and_rules_pass(checked, count, formula):
    status, document = checked(count, objective=formula, rule="len({e % 3 for e in S}) == len(S)")
    assert (status, document["ok"], document["cut_short"]) == (0, True, False)


@pytest.mark.parametrize("count", [7, 60])
@pytest.mark.parametrize(
    "formula", ["len(S) ** 2", "1e-9 * (len(S) + (3 in S and 5 in S))", "len(S) > 5"]
)
def test_a_true_witness_against_submodularity(checked, count, formula):
    status, document = checked(count, objective=formula)
    finding = document["findings"][0]
    assert (status, finding["kind"], finding["agent"]) == (1, "not_submodular", "tug")
    small, small_plus, large, large_plus = witness(finding, formula)
    assert large_plus - large > small_plus - small
    assert set(finding["sets"][0]) < set(finding["sets"][2])


def test_an_objective_declared_not_submodular_need_only_be_monotone(checked):
    assert checked(7, objective="len(S) ** 2", factory="monotone_only")[0] == 0
    document = checked(7, objective="len(S) % 3", factory="monotone_only")[1]
    assert document["findings"][0]["kind"] == "not_monotone"


@pytest.mark.parametrize("count", [7, 60])
def test_a_true_witness_against_monotonicity(checked, count):
    formula = "200 + len(S) - 2 * (4 in S)"
    finding = checked(count, objective=formula)[1]["findings"][0]
    before, after = witness(finding, formula)
    assert (finding["kind"], after - before) == ("not_monotone", -1)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("math.nan if S == [2] else len(S)", "gave NaN for {2}"),
        ("len(S) - 1", "a negative value (-1) for {}"),
        ("max(S)", "raised ValueError"),
    ],
)
def test_only_the_agent_with_bad_values_is_named(checked, formula, words):
    (finding,) = checked(4, objective=f"1 if agent.name == 'tug' else {formula}")[1]["findings"]
    assert finding["agent"] == "lift"
    assert words in finding["message"]


@pytest.mark.parametrize("count", [5, 30])
def test_where_lower_is_better_a_gain_is_a_fall(tmp_path, count):
    actions = f"{{random: {{count: {count}, x: [0, 9], y: [0, 9]}}}}"
    assert main(["check", str(write_scenario(tmp_path, actions=actions, objective="nearest"))]) == 0


def test_a_factory_that_raises(checked):
    status, document = checked(2, agents="[{name: a, objective: 'spotted:broken'}]")
    assert (status, document["findings"][0]["message"]) == (
        1,
        "its factory raised OSError: no lidar",
    )


@pytest.mark.parametrize(
    ("formula", "kind", "outcomes"),
    [
        ("sum(S) <= 6", "no_exchange", [True, True]),
        ("len(S) == 2", "not_hereditary", [True, False]),
        ("len(S)", "invalid", [1]),
    ],
)
def test_a_true_witness_against_a_matroid(checked, formula, kind, outcomes):
    (finding,) = checked(9, rule=formula)[1]["findings"]
    assert (finding["kind"], finding["agent"], witness(finding, formula)) == (kind, None, outcomes)


@pytest.mark.parametrize("count", [9, 30])
def test_only_heredity_is_asked_of_a_test_that_declares_no_matroid(checked, count):
    assert checked(count, rule="sum(S) <= 6", matroid=False)[0] == 0
    (finding,) = checked(count, rule="len(S) == 2", matroid=False)[1]["findings"]
    assert finding["kind"] == "not_hereditary"


def test_a_test_in_a_list_is_tested_too(checked):
    constraint = '[{type: cardinality, limit: 1}, {type: "spotted:rule", formula: "len(S) == 2"}]'
    assert checked(5, constraint=constraint, installed="[0]")[0] == 1


def test_the_rules_and_the_notes_are_shown(tmp_path, capfd):
    assert main(["check", "retrofit"]) == 0
    text = capfd.readouterr().out
    assert "budget of 1,400, spacing of 5 m\n  installed   bay_3, workshop\n" in text
    assert "Note" not in text
    actions = "[{name: a, x: 0, y: 0, group: west}, {name: b, x: 1, y: 0, group: west.}]"
    path = write_scenario(tmp_path, actions=actions, constraint="{type: partition, limit: 1}")
    for command in ("check", "solve"):
        assert main([command, str(path)]) == 0
        assert "Note: Groups that are spelt nearly alike" in capfd.readouterr().out


def test_running_out_of_time_is_said_and_still_tests_each_agent(checked, monkeypatch):
    monkeypatch.setattr(check, "_SECONDS", 0)
    assert checked(30)[1]["cut_short"]
    assert len(checked(30, objective="len(S) ** 2")[1]["findings"]) == 2


def test_bad_input_is_one_line_and_status_2(tmp_path, capfd):
    assert main(["check", str(write_scenario(tmp_path, objective="'nowhere:make'"))]) == 2
    output = capfd.readouterr()
    assert (output.out, output.err.count("\n")) == ("", 1)


def test_an_objective_that_drifts(checked):
    status, document = checked(1, objective="len(S) + next(calls) / 1000")
    assert (status, document["findings"][0]["kind"]) == (1, "not_repeatable")


@pytest.mark.parametrize(("objective", "said"), [("farthest",) * 2, (None, "the robots' own")])
def test_check_names_the_objective_of_an_open_fleet(tmp_path, capfd, objective, said):
    assert main(["check", str(write_scenario(tmp_path, agents=None, objective=objective))]) == 0
    assert f"objectives  {said}\n" in capfd.readouterr().out
