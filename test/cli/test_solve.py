"""The command `solve`, and what all commands have in common."""

import json
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from robust_selection.api import open_scenario
from robust_selection.cli.main import main


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "values.csv").write_text("agent,dock,gate,shed\nr1,10,0,4\nr2,9,0,5\nr3,0,10,4\n")
    path = tmp_path / "my.yaml"
    path.write_text(
        "version: 1\nobjective: {type: table, file: values.csv}\n"
        "constraint: {type: cardinality, limit: 1}\n"
    )
    return path


def run(capfd, *words):
    status = main([str(word) for word in words])
    return status, *capfd.readouterr()


def test_json_is_the_contracts_document(capfd, scenario):
    status, output, _ = run(capfd, "solve", scenario, "--json")
    document = json.loads(output)
    expected = {
        "algorithm": "refined",
        "selected": ["shed"],
        "value": 4,
        "upper_bound": 4,
        "optimal": True,
        "agent_values": {"r1": 4, "r2": 5, "r3": 4},
        "excluded": {},
        "attack": {
            "removed": ["r2"],
            "before": {"min": 4, "mean": 13 / 3, "sum": 13, "best": 5},
            "after": {"min": 4, "mean": 4, "sum": 8, "best": 4},
        },
    }
    assert (status, {key: document[key] for key in expected}) == (0, expected)
    assert all(document[key] > 0 for key in ("rounds", "evaluations", "seconds"))


def test_the_text_gives_the_set_its_quality_and_the_attack(capfd, scenario):
    _, output, _ = run(capfd, "solve", scenario)
    assert output.startswith("Selected: shed\nWorst-off value: 4 (proven optimal)\n")
    assert "Attack: removed r2" in output


def test_the_version_is_the_same_everywhere(capfd):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    declared = ElementTree.parse(Path(__file__).parents[2] / "package.xml").findtext("version")
    assert capfd.readouterr().out == f"robust-selection {declared}\n"


def test_only_an_attack_that_was_asked_for_is_drawn(capfd, scenario):
    picture = scenario.with_suffix(".svg")
    assert "Attack: removed r2" in run(capfd, "solve", scenario, "--plot", picture)[1]
    assert "Without r2" not in picture.read_text()
    scenario.write_text(scenario.read_text() + "attack: {strategy: best}\n")
    run(capfd, "solve", scenario, "--plot", picture)
    assert "Without r2" in picture.read_text()


def test_the_time_counts_building_the_objectives(capfd, tmp_path):
    (tmp_path / "unhurried.py").write_text(
        "import time\ndef make(agent, actions):\n    time.sleep(0.2)\n    return len\n"
    )
    (tmp_path / "my.yaml").write_text(
        "version: 1\nactions: [a]\nagents: [r]\nobjective: {type: 'unhurried:make'}\n"
        "constraint: {type: cardinality, limit: 1}\n"
    )
    document = json.loads(run(capfd, "solve", tmp_path / "my.yaml", "--json")[1])
    assert document["total_seconds"] >= document["seconds"] + 0.2


@pytest.mark.parametrize(
    ("keys", "unit", "shown"),
    [
        ("objective: {type: nearest}", "m", "5 m ("),
        ("objective: {type: proximity, range: 10}", "share", "0.6065 out of 1 ("),
        ("objective: {type: coverage, range: 1, spacing: 1}", "m²", "4 m² ("),
        ("objective: {type: coverage, range: 1, spacing: 1, redundancy: 2}", None, "2 ("),
        ("objective: {type: farthest}\nsolver: {normalize: true}", None, "1 ("),
        ("objectives: {r: {type: farthest}, s: {type: proximity, range: 10}}", None, "0.6065 ("),
    ],
)
def test_a_value_has_a_unit_only_where_that_is_certain(capfd, scenario, keys, unit, shown):
    scenario.write_text(
        "version: 1\nactions: [{name: a, x: 3, y: 4}]\n"
        "constraint: {type: cardinality, limit: 1}\n"
        f"agents: [{{name: r, x: 0, y: 0}}, {{name: s, x: 0, y: 0}}]\n{keys}\n"
    )
    assert json.loads(run(capfd, "solve", scenario, "--json")[1])["unit"] == unit
    assert f"Worst-off value: {shown}" in run(capfd, "solve", scenario)[1]


def test_a_worthless_set_from_fast_is_explained(capfd, scenario):
    _, output, _ = run(capfd, "solve", scenario, "--algorithm", "fast")
    assert "Worst-off value: 0" in output
    assert "Note: " in output


def test_what_an_objective_prints_stays_off_standard_output(capfd, tmp_path):
    (tmp_path / "noisy.py").write_text(
        "import os\nprint('importing')\n"
        "def make(agent, actions):\n    os.write(1, b'building')\n    return len\n"
    )
    (tmp_path / "my.yaml").write_text(
        "version: 1\nactions: [a]\nagents: [r]\nobjective: {type: 'noisy:make'}\n"
        "constraint: {type: cardinality, limit: 1}\n"
    )
    _, output, errors = run(capfd, "solve", tmp_path / "my.yaml", "--json")
    assert json.loads(output)["selected"] == ["a"]
    assert "building" in errors


@pytest.mark.parametrize("command", ["solve", "simulate"])
@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--algorithm", "fats"], "did you mean fast"),
        (["--time-limit", "-1"], "time_limit"),
        (["--time-limit", "nan"], "time_limit"),
        (["--plot", "my.yaml"], "ending in .png"),
        (["--report", "no/such/folder.html"], "no/such"),
    ],
)
def test_a_bad_option_gets_one_line_and_status_2(capfd, scenario, command, words, cause):
    status, output, errors = run(capfd, command, scenario, *words)
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert cause in errors


def test_without_ros_simulate_says_what_to_install(capfd, scenario, monkeypatch):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    status, _, errors = run(capfd, "simulate", scenario)
    assert status == 1
    assert ".[ros]" in errors


def test_the_chosen_sites_come_with_their_positions(capfd):
    document = json.loads(run(capfd, "solve", "yard", "--json")[1])
    sites = {
        action.name: [action.x, action.y] for action in open_scenario("yard", None, None).actions
    }
    named = {*document["selected"], *document["attack"]["replanned"]["selected"]}
    assert document["positions"] == {name: sites[name] for name in named}
    assert "{:.2f}".format(sites[document["selected"][0]][0]) in run(capfd, "solve", "yard")[1]


@pytest.mark.parametrize("suffix", ["png", "svg", "pdf"])
def test_a_plot_replaces_only_an_earlier_plot(capfd, scenario, suffix):
    picture = scenario.with_suffix(f".{suffix}")
    assert [run(capfd, "solve", scenario, "--plot", picture)[0] for _ in range(2)] == [0, 0]
    picture.write_bytes(b"a map")
    assert run(capfd, "solve", scenario, "--plot", picture)[0] == 2
    assert picture.read_bytes() == b"a map"


def test_positions_and_means_in_a_table_are_no_actions(capfd, scenario):
    table = scenario.with_name("values.csv")
    table.write_text("name,a,b,Average\nr1,10,0,5\nr2,0,10,5\n")
    assert "holds the means" in run(capfd, "solve", scenario)[2]
    table.write_text("name,X (m),Y (m),a,b\nr1,30,40,1,2\nr2,20,10,3,2\n")
    scenario.write_text(scenario.read_text() + "agents: {file: values.csv}\n")
    assert run(capfd, "solve", scenario)[1].startswith("Selected: b\n")


def test_a_scenario_without_agents_is_valid_but_cannot_be_solved(capfd, scenario):
    scenario.write_text("version: 1\nactions: [a]\nconstraint: {type: cardinality, limit: 1}\n")
    assert "open fleet" in run(capfd, "check", scenario)[1]
    status, _, errors = run(capfd, "solve", scenario)
    assert (status, "the key 'agents' is missing" in errors) == (2, True)


def test_a_failed_run_is_a_json_document_too(capfd, scenario):
    scenario.with_name("broken.py").write_text("def make(agent, actions):\n    raise OSError\n")
    scenario.write_text(
        "version: 1\nactions: [a]\nagents: [r]\nobjective: {type: 'broken:make'}\n"
        "constraint: {type: cardinality, limit: 1}\n"
    )
    status, output, _ = run(capfd, "solve", scenario, "--json")
    assert (status, "OSError" in json.loads(output)["error"]) == (1, True)


def test_a_reader_that_has_left_is_no_error_to_report():
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as closed:
        command = [sys.executable, "-m", "robust_selection", "solve", "paper", "--json"]
        done = subprocess.run(command, stdout=closed, stderr=subprocess.PIPE, timeout=60)
    assert (done.returncode, done.stderr) == (1, b"")
