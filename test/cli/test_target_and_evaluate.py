import json

import pytest

import robust_selection as rs
from robust_selection.cli.main import main

SCENARIO = """\
version: 1
actions:
  - {name: gate, x: 0, y: 0, cost: 300, group: west}
  - {name: "shed, north", x: 1, y: 0, cost: 100, group: west}
  - {name: dock, x: 10, y: 0, cost: 150.5, group: east}
  - {name: pit, x: 5, y: 0, cost: 900, group: east}
agents: [{name: tug, x: 0, y: 0}, {name: scout, x: 10, y: 0}]
objective: {type: nearest}
"""
RULES = """\
forbidden: [pit]
constraint:
  - {type: budget, limit: 500}
  - {type: partition, limit: 1}
  - {type: cardinality, limit: 3}
  - {type: spacing, distance: 2}
"""


@pytest.fixture
def run(tmp_path, capfd):
    def run(command, *words, text=SCENARIO):
        (tmp_path / "s.yaml").write_text(text)
        status = main([command, str(tmp_path / "s.yaml"), *map(str, words)])
        captured = capfd.readouterr()
        return captured.err if status else captured.out

    return run


def test_a_target_stands_in_for_the_constraint(run):
    assert "the key 'constraint' is missing; give it, or a target" in run("solve")
    assert "the key 'constraint' is missing" in run("check")
    assert run("solve", text=SCENARIO + "target: 1").splitlines()[:4] == [
        "Selected: shed, north, dock",
        "Cost: 250.5",
        "Worst-off value: 1 m (lower is better; meets the target of 1)",
        "Proven: no cheaper set meets the target.",
    ]
    document = json.loads(run("solve", "--target", 0, "--json", text=SCENARIO + "target: 1"))
    said = {"value": 0, "reached": True, "cost": 450.5, "cost_bound": 450.5, "proven": True}
    assert (document["target"], document["unspent"]) == (said, None)
    assert not any("cost" in note for note in document["notes"])
    assert "target must be a finite number" in run("solve", "--target", -1)


def test_a_missed_target_leads_the_verdict(run):
    text = run("solve", "--target", 1, text=SCENARIO + "constraint: {type: budget, limit: 120}")
    assert "misses the target of 1; proven optimal" in text
    assert "Left unspent: 20 of the budget." in text
    assert "leaves scout short of it" in text


def test_a_proof_on_our_own_grid_says_so(run):
    grid = "version: 1\nactions: {grid: {spacing: 2, x: [0, 10], y: [0, 4]}}\ntarget: 2\n"
    grid += SCENARIO[SCENARIO.index("agents") :]
    assert "Proven: no smaller set among the " in run("solve", text=grid)
    assert "(proven: no lower one can among the " in run("sweep", "--limits", "1-3", text=grid)


def test_a_given_set_is_told_each_rule_that_it_breaks(run, tmp_path):
    (tmp_path / "all.csv").write_text('name\ngate\n"shed, north"\ndock\npit\n')
    document = json.loads(run("evaluate", tmp_path / "all.csv", "--json", text=SCENARIO + RULES))
    assert (document["algorithm"], document["value"], document["optimal"]) == ("given", 0, False)
    assert document["violations"] == [
        "pit is forbidden.",
        "The set costs 550.5, over the budget of 500.",
        "The set has 2 of one group (gate, shed, north), over the limit of 1.",
        "gate and shed, north are 1 m apart, nearer than the spacing of 2 m.",
    ]
    text = run("evaluate", "gate, pit", "--target", 9, text=SCENARIO + RULES)
    assert "(lower is better; the set breaks the rules)\nRule broken: pit is forbidden." in text


@pytest.mark.parametrize("ending", ["csv", "geojson"])
def test_what_solve_wrote_is_judged_as_solve_did(run, tmp_path, ending):
    chosen = tmp_path / f"chosen.{ending}"
    solved = json.loads(run("solve", "--target", 1, "--output", chosen, "--json"))
    judged = rs.evaluate(tmp_path / "s.yaml", chosen, target=1).to_dict()
    for key in ("selected", "value", "agent_values", "cost", "violations"):
        assert judged[key] == solved[key]


@pytest.mark.parametrize("ending", ["csv", "geojson"])
def test_a_plan_of_no_sites_is_read_back(run, tmp_path, ending):
    chosen, text = tmp_path / f"chosen.{ending}", SCENARIO + "constraint: {type: budget, limit: 9}"
    run("solve", "--output", chosen, text=text)
    assert run("evaluate", chosen, text=text).startswith("Selected: nothing\n")


def test_a_list_of_the_users_without_rows_is_no_empty_plan(run, tmp_path):
    (tmp_path / "mine.csv").write_text("name\n")
    assert "there are no rows below the header" in run("evaluate", tmp_path / "mine.csv")


@pytest.mark.parametrize("target", [None, 100])
def test_a_given_set_is_held_to_the_bound_of_the_models(run, tmp_path, target):
    best = json.loads(run("solve", "--json", text=SCENARIO + RULES))
    poor, good = (
        rs.evaluate(tmp_path / "s.yaml", sites, target=target)
        for sites in (["shed, north"], best["selected"])
    )
    assert (poor.optimal, good.optimal) == (False, True)
    one = SCENARIO + "constraint: {type: cardinality, limit: 1}"
    assert json.loads(run("evaluate", "gate", "--json", text=one))["lower_bound"] == 5


def test_names_that_are_wrong_get_one_line(run):
    assert "did you mean 'dock'?" in run("evaluate", "gate,dok")
    assert "'gate' is given twice" in run("evaluate", "gate,gate")
    assert "absent.csv" in run("evaluate", "absent.csv")
    assert "Selected: shed, north\n" in run("evaluate", "shed, north")


def test_no_site_gives_no_finite_cost_and_still_a_picture(run, tmp_path):
    text = run("evaluate", "", "--plot", tmp_path / "none.png", "--report", tmp_path / "none.html")
    assert "Worst-off value: unserved" in text
    assert "No site is left, so no robot has a finite cost." in (tmp_path / "none.html").read_text()
