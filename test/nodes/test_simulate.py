"""The command `simulate`, as a user runs it."""

import json
import signal
import time

import pytest
from support.simulate_command import nodes_of, simulating

import robust_selection

pytest.importorskip("rclpy")


def simulate(*words, folder):
    with simulating(*words, "--json", folder=folder) as process:
        output, errors = process.communicate(timeout=180)
    assert process.returncode == 0, errors
    assert "Traceback" not in errors
    return json.loads(output)


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def assert_same(document, result):
    expected = result.to_dict()
    for key in ("algorithm", "selected", "value", "upper_bound", "optimal", "agent_values"):
        assert document[key] == expected[key]
    assert (document["rounds"], document["evaluations"]) == (result.rounds, result.evaluations)
    assert document["attack"].keys() == expected["attack"].keys()
    assert document["attack"]["removed"] == expected["attack"]["removed"]
    assert document["attack"]["after"] == pytest.approx(expected["attack"]["after"])


@pytest.mark.slow
def test_real_nodes_choose_what_solve_chooses_from_a_users_csv(tmp_path):
    (tmp_path / "sites.csv").write_text(
        "name,x,y,group\ndock,0,0,w\ngate,9,2,w\nshed 2,20,1,e\nmast,30,4,e\n"
    )
    (tmp_path / "robots.csv").write_text(
        'name,x,y\n007,1,0\nno,12,0\n"Zoë ""Z"" $(x): 1e3",27,0\n', encoding="utf-8"
    )
    scenario = tmp_path / "my fleet.yaml"
    scenario.write_text(
        "version: 1\nactions: {file: sites.csv}\nagents: {file: robots.csv}\n"
        "objective: {type: proximity, range: 10}\nconstraint: {type: partition, limit: 1}\n"
        "attack: {strategy: worst, replan: true}\n"
    )
    document, result = simulate(scenario.name, folder=tmp_path), robust_selection.solve(scenario)
    assert_same(document, result)
    assert tuple(document["attack"]["replanned"]["selected"]) == result.attack.replanned.selected
    assert nodes_of(scenario) == []


def test_real_nodes_choose_what_solve_chooses_under_site_rules(tmp_path):
    sites = (f"s{n},{50 + n % 4 / 1e3},{8 + n // 4 / 1e3},{1 + n % 3},x" for n in range(12))
    (tmp_path / "sites.csv").write_text("\n".join(["name,lat,lon,cost,range", *sites]))
    (tmp_path / "robots.csv").write_text(
        "name,lat,lon\nr1,50.0002,8.0019\nr2,50.0028,8.0003\nr3,50.0013,8.0008\n"
    )
    (scenario := tmp_path / "field.yaml").write_text(
        "version: 1\nactions: {file: sites.csv}\nagents: {file: robots.csv}\n"
        "constraint: [{type: budget, limit: 5}, {type: spacing, distance: 80}]\n"
        "installed: [s0]\nforbidden: [s5]\nobjective: {type: nearest}\nsolver: {effort: 0.5}\n"
        "tolerate: {failed_actions: 1, outlier_agents: 1}\n"
        "attack: {target: actions, count: 1, replan: true}\n"
    )
    document = simulate(scenario, folder=tmp_path)
    expected = json.loads(json.dumps(robust_selection.solve(scenario).to_dict()))
    assert expected["notes"]
    assert expected["coordinates"]
    differing = {key for key in expected | document if expected.get(key) != document.get(key)}
    assert differing <= {"seconds", "total_seconds"}, {
        k: (expected.get(k), document[k]) for k in differing
    }


def test_the_showcase_runs_without_arguments_and_draws_its_picture(tmp_path):
    document = simulate(folder=tmp_path)
    assert_same(document, robust_selection.solve("warehouse"))
    assert (tmp_path / document["written"]["plot"]).read_bytes().startswith(b"\x89PNG")


OWN_OBJECTIVE = """\
import os, pathlib, time

def make(agent, actions):
    def value(chosen):
        print("chatter")
        if len(chosen) == 2:
            if agent.name == "dies":
                os._exit(1)
            if agent.name == "raises":
                raise OSError("no lidar")
            if agent.name == "stalls":
                pathlib.Path(__file__).with_name("stalled").touch()
                time.sleep(600)
        return float("nan") if agent.name == "nan" else sum(1 + e for e in chosen)
    return value
"""


def own_scenario(folder, *agents):
    (folder / "own.py").write_text(OWN_OBJECTIVE)
    (folder / "own.yaml").write_text(
        f"version: 1\nactions: [a, b, c, d]\nagents: {json.dumps(agents)}\n"
        "objective: {type: 'own:make'}\nconstraint: {type: cardinality, limit: 2}\n"
    )
    return folder / "own.yaml"


@pytest.mark.slow
def test_the_selection_finishes_for_those_that_are_left(tmp_path):
    document = simulate(own_scenario(tmp_path, "fine", "dies", "raises", "nan"), folder=tmp_path)
    assert (document["selected"], document["agent_values"]) == (["c", "d"], {"fine": 7})
    assert "silent" in document["excluded"]["dies"]
    assert "OSError: no lidar" in document["excluded"]["raises"]
    assert "NaN" in document["excluded"]["nan"]


def test_with_nobody_left_the_run_fails_in_one_line(tmp_path):
    with simulating(own_scenario(tmp_path, "nan"), folder=tmp_path) as process:
        output, errors = process.communicate(timeout=120)
    assert (process.returncode, output) == (1, "")
    assert "nan: its objective gave NaN" in errors.splitlines()[-1]


@pytest.mark.slow
def test_ctrl_c_gives_the_best_set_so_far_and_leaves_no_process(tmp_path):
    scenario = own_scenario(tmp_path, "stalls")
    with simulating(scenario, "--json", folder=tmp_path) as process:
        wait_for((tmp_path / "stalled").exists)
        assert any(line.startswith("selecting") for line in process.stderr)
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate(timeout=60)
    assert "Traceback" not in errors
    document = json.loads(output)
    assert (document["stopped"], document["selected"]) == ("interrupted", ["d"])
    assert document["upper_bound"] >= 7
    assert nodes_of(scenario) == []


@pytest.mark.slow
def test_sigterm_does_not_wait_for_an_agent_that_hangs(tmp_path):
    scenario = own_scenario(tmp_path, "stalls")
    with simulating(scenario, folder=tmp_path) as process:
        wait_for((tmp_path / "stalled").exists)
        process.terminate()
        _, errors = process.communicate(timeout=60)
    assert "Traceback" not in errors
    assert nodes_of(scenario) == []


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_no_process_is_left_when_it_is_ended_while_starting(tmp_path, how):
    scenario = own_scenario(tmp_path, "stalls")
    with simulating(scenario, folder=tmp_path) as process:
        wait_for(lambda: len(nodes_of(scenario)) == 3)
        process.send_signal(how)
        _, errors = process.communicate(timeout=60)
    assert "Traceback" not in errors
    wait_for(lambda: not nodes_of(scenario))
