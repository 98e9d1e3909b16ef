"""The command `sweep`: its table, its JSON and its picture."""

import json

import pytest

from robust_selection.cli.main import main

SCENARIO = """\
version: 1
actions:
  - {name: a, x: 0, y: 0, cost: 100}
  - {name: b, x: 8, y: 0, cost: 100}
  - {name: c, x: 4, y: 3, cost: 50}
agents: [{name: west, x: 0, y: 1}, {name: east, x: 8, y: 2}]
objective: {type: nearest}
constraint: {type: budget, limit: 600}
"""


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "s.yaml").write_text(SCENARIO)
    return str(tmp_path / "s.yaml")


def test_the_json_has_the_points_and_the_least(scenario, capfd):
    assert main(["sweep", scenario, "--target", "2", "--json"]) == 0
    document = json.loads(capfd.readouterr().out)
    assert [point["limit"] for point in document["points"]] == list(range(50, 601, 50))
    assert document["least"] == {"limit": 200, "proven": True}
    assert document["points"][3] == {
        "limit": 200,
        "value": 2,
        "upper_bound": None,
        "lower_bound": 2,
        "optimal": True,
        "selected": ["a", "b"],
        "cost": 200,
    }


def test_the_table_and_the_picture_name_the_target(scenario, tmp_path, capfd):
    plot = tmp_path / "curve.svg"
    assert (
        main(["sweep", scenario, "--limits", "50,200", "--target", "2", "--plot", str(plot)]) == 0
    )
    text = capfd.readouterr().out
    assert text.splitlines()[3].split() == ["200", "2", "2", "yes", "2", "200"]
    assert "Least budget that reaches 2: 200 (proven: no lower one can)" in text
    assert "least budget 200 (proven)" in plot.read_text()


def test_a_count_with_a_fraction_is_refused_before_any_work(capfd):
    assert main(["sweep", "yard", "--limits", "1,2.5"]) == 2
    assert "cannot be 2.5" in capfd.readouterr().err
