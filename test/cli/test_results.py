"""What `solve` says and writes under rules, failures, degrees and lower-is-better."""

import csv
import json
import logging
from pathlib import Path

import pytest
from support.scenario_files import refusal, scenario_with, write_scenario

import robust_selection
from robust_selection.cli import solve
from robust_selection.cli.limits_option import default_limits, parse_limits
from robust_selection.cli.main import main

FROZEN = Path(__file__).parents[1] / "fixtures/result_v1"
VARYING = ("rounds", "evaluations", "seconds", "notes", "suspects")


def solved(capfd, *words):
    assert main(["solve", *map(str, words)]) == 0
    return capfd.readouterr().out


def flattened(document, path=()):
    if not isinstance(document, dict | list):
        return {path: document}
    items = document.items() if isinstance(document, dict) else enumerate(document)
    return {at: leaf for key, item in items for at, leaf in flattened(item, (*path, key)).items()}


def test_the_frozen_result_keeps_every_key_and_its_meaning(capfd):
    frozen = json.loads((FROZEN / "result.json").read_text())
    now = json.loads(solved(capfd, FROZEN / "scenario.yaml", "--json"))
    assert all(type(now[key]) is type(frozen[key]) for key in VARYING)
    expected = {at: leaf for at, leaf in flattened(frozen).items() if at[0] not in VARYING}
    assert {at: flattened(now)[at] for at in expected} == pytest.approx(expected)


def test_the_text_is_in_the_users_units_and_direction(capfd):
    lines = [
        " ".join(line.split()) for line in solved(capfd, FROZEN / "scenario.yaml").splitlines()
    ]
    assert lines[:6] == [
        "Selected: gate, shed",
        "Installed: dock",
        "Cost: 1,000.5",
        "Worst-off value: 50 (lower is better; proven optimal)",
        "The value holds after the loss of any one site, with stray set aside as an outlier.",
        "Most depended on: dock. Without it, the worst-off value is 50.",
    ]
    assert any(
        x.startswith("dock (installed)") and x.endswith("60.000000 20.000000") for x in lines
    )
    agents = lines.index("agent value assured")
    assert lines[agents + 1 : agents + 4] == ["stray (outlier) 700 800", "tug 10 50", "scout 20 40"]
    assert {"Attack on sites: removed shed", "worst mean sum best"} <= set(lines)


def test_the_chosen_sites_in_degrees(capfd, tmp_path):
    for name in ("chosen.csv", "chosen.geojson"):
        solved(capfd, FROZEN / "scenario.yaml", "--output", tmp_path / name)
        assert (tmp_path / name).read_text().splitlines()[0] == (
            (FROZEN / name).read_text().splitlines()[0]
        )
    with (tmp_path / "chosen.csv").open() as file:
        rows = [(row["name"], row["latitude"], row["cost"]) for row in csv.DictReader(file)]
    assert rows == [("gate", "60.001", "700.0"), ("shed", "60.0", "300.5")]
    gate = json.loads((tmp_path / "chosen.geojson").read_text())["features"][0]
    assert gate["geometry"] == {"type": "Point", "coordinates": [20.0, 60.001]}


@pytest.mark.parametrize("name", ["chosen.csv", "chosen.geojson"])
def test_an_output_reads_back_and_replaces_only_an_earlier_one(capfd, tmp_path, name):
    actions = "[{name: Küche, x: 0.5, y: -3, group: west}, {name: 'a;\"b', x: 9, y: 0}]"
    keys = {"constraint": "{type: cardinality, limit: 2}"}
    scenario, path = write_scenario(tmp_path, actions=actions, **keys), tmp_path / name
    for _ in range(2):
        assert json.loads(solved(capfd, scenario, "--output", path, "--json"))["written"]
    path.with_stem("mine").write_text("name,x,y\n")
    assert main(["solve", str(scenario), "--output", str(path.with_stem("mine"))]) == 2
    assert path.with_stem("mine").read_text() == "name,x,y\n"
    given = scenario_with(tmp_path, actions=actions).actions
    assert scenario_with(tmp_path, actions=f"{{file: {name}}}").actions == given


def test_no_name_becomes_a_formula(capfd, tmp_path):
    names = ["=1+1", "+1", "-1", "@a", "a;=1"]
    files = {"v.csv": f"agent,{','.join(names)}\nr,1,1,1,1,1\n"}
    keys = {"actions": None, "agents": None, "constraint": "{type: cardinality, limit: 5}"}
    objective = "{type: table, file: v.csv, combine: sum}"
    scenario = write_scenario(tmp_path, files, objective=objective, **keys)
    solved(capfd, scenario, "--output", tmp_path / "out.csv")
    cells = [line.split(",")[0] for line in (tmp_path / "out.csv").read_text().splitlines()[1:]]
    assert cells == [*(f'"\'{name}"' for name in names[:4]), '"a;=1"']
    solved(capfd, scenario, "--output", tmp_path / "out.geojson")
    features = json.loads((tmp_path / "out.geojson").read_text())["features"]
    assert [(f["properties"]["name"], f["geometry"]) for f in features] == [
        (n, None) for n in names
    ]


def test_guarded_names_and_columns_read_back_as_they_were(capfd, tmp_path):
    actions = "[{name: -1 lift, x: 0, y: 0, group: '@a', '=k': =v}, {name: \"'=b\", x: 9, y: 0}]"
    keys = {"constraint": "{type: cardinality, limit: 2}"}
    solved(capfd, write_scenario(tmp_path, actions=actions, **keys), "--output", tmp_path / "a.csv")
    cells = [
        cell for row in csv.reader((tmp_path / "a.csv").read_text().splitlines()) for cell in row
    ]
    assert not any(cell.startswith(("=", "-", "@")) for cell in cells)
    given = scenario_with(tmp_path, actions=actions).actions
    back = scenario_with(tmp_path, actions="{file: a.csv}").actions
    assert (back, list(back[0].attributes.values())) == (given, ["=v"])


def test_the_effort_reaches_the_solver_and_the_log_standard_error(capfd, tmp_path, monkeypatch):
    def logging_solve(scenario, on_progress):
        logging.getLogger("robust_selection.any").info("effort %s", scenario.settings.effort)
        return robust_selection.api.solve_scenario(scenario)

    monkeypatch.setattr(solve, "solve_scenario", logging_solve)
    path = str(write_scenario(tmp_path))
    for words, effort in ((["2.5"], 2.5), (["until_limit", "--time-limit", "5"], "until_limit")):
        assert main(["solve", path, "--json", "--effort", *words]) == 0
        output, errors = capfd.readouterr()
        assert (errors.count(f"effort {effort}\n"), json.loads(output)["optimal"]) == (1, True)
    assert main(["solve", path, "--effort", "lots"]) == 2


def test_limits(tmp_path):
    assert parse_limits("6-8, 2,2") == (2, 6, 7, 8)
    assert parse_limits("0.1-0.3:0.1,100-350:100") == (0.1, 0.2, 0.3, 100, 200, 300)
    for text in ("", "3-1", "1-2:0", "-1", "1e3", "0-99999999999"):
        assert refusal(parse_limits, text).startswith("--limits takes")
    actions = "[{name: a, x: 0, y: 0, cost: 1}]"
    budget = scenario_with(tmp_path, actions=actions, constraint="{type: budget, limit: 10}")
    assert default_limits(budget, 4) == (2.5, 5, 7.5, 10)
    assert default_limits(scenario_with(tmp_path), 3) == (1, 2, 3)
