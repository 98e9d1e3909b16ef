import csv
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support.bag_samples import (
    Raw,
    fleet_of,
    plain_run,
    raw_messages,
    record,
    select_and_attack,
    storage_file,
    text_bytes,
)
from support.memory_network import released
from support.release import FIRST, SECOND

import robust_selection
from robust_selection.cli.main import main
from robust_selection.problem.models import MinModel
from robust_selection.protocol.wire import topics
from robust_selection.protocol.wire.records import Selection
from robust_selection.solvers.settings import Settings


@pytest.fixture
def bag(tmp_path):
    return record(tmp_path / "bag", raw_messages(plain_run().log))


@pytest.fixture
def analyze(capfd):
    def call(*words):
        status = main(["analyze", *map(str, words)])
        return status, *capfd.readouterr()

    return call


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_json_has_the_result_of_solve_and_the_same_as_the_api(analyze, bag):
    status, out, _ = analyze(bag, "--json")
    document = json.loads(out)
    assert status == 0
    assert document == robust_selection.analyze(bag).to_dict()
    (run,) = document["runs"]
    expected = plain_run().in_process().to_dict()
    assert all(run[key] == expected[key] for key in expected.keys() - {"seconds", "attack"})
    assert run["replay_matches"] is True
    assert run["attack"]["removed"] == [max(run["agent_values"], key=run["agent_values"].get)]


def test_the_text_has_every_part(analyze, bag):
    assert "Bisection" not in analyze(bag)[1]
    _, out, _ = analyze(bag, "--steps")
    for part in (
        "Verified: the checksums hold",
        "Replay matches",
        "took up the set",
        "Attack: removed",
        "without each",
        "Traffic",
        "Bisection",
        "bound",
    ):
        assert part in out


def test_all_forms_show_when_each_robot_took_up_the_set(analyze, tmp_path):
    fleet = fleet_of()
    *_, late = fleet.add_agents()
    fleet.when(
        lambda m: isinstance(m, Selection), lambda: setattr(late, "paused_until", fleet.now + 2)
    )
    fleet.add_coordinator()
    fleet.run(5)
    bag = record(tmp_path / "bag", raw_messages(fleet.log))
    (run,) = json.loads(analyze(bag, "--json", "--csv", tmp_path / "out.csv")[1])["runs"]
    assert run["uptake"] == pytest.approx({"r0": 0, "r1": 0, "r2": 0, "r3": 2}, abs=0.01)
    assert {r["agent"]: float(r["took_up"]) for r in read_csv(tmp_path / "out.csv")} == run[
        "uptake"
    ]
    assert re.search(r"after the broadcast\n +r3 +2,000\n", analyze(bag)[1])


def test_all_forms_keep_the_users_direction_where_lower_is_better(analyze, tmp_path):
    costs = [[1, 5, 9], [8, 2, 9], [9, 9, 3]]
    fleet = fleet_of(3, 3, algorithm="refined")
    fleet.settings = Settings(sense="min")
    for name, row in zip(fleet.names, costs, strict=True):
        fleet.add_agent(name, MinModel(row), allow_attacks=True)
    bag = record(tmp_path / "bag", raw_messages(select_and_attack(fleet).log))
    text = analyze(bag, "--run", 1, "--csv", tmp_path / "out")[1]
    assert re.search(r"without +worst +mean +sum +best\n +r0 +3 +2.5 +5 +2\n", text)
    (run,) = read_csv(tmp_path / "out" / "runs.csv")
    told = ("sense", "value", "lower_bound", "upper_bound", "verified", "after_best", "after_worst")
    assert [run[key] for key in told] == ["min", "3.0", "3.0", "", "True", "2.0", "3.0"]
    agents = read_csv(tmp_path / "out" / "agents.csv")
    assert [row["without_worst"] for row in agents] == ["3.0", "3.0", "2.0"]
    last = read_csv(tmp_path / "out" / "rounds.csv")[-1]
    assert (last["value"], last["lower_bound"], last["upper_bound"]) == ("3.0", "3.0", "")


@pytest.mark.parametrize(("release", "module"), [(FIRST, "tables"), (SECOND, "bags.tables")])
def test_a_releases_export_is_replaced_and_its_columns_keep_their_places(
    analyze, bag, tmp_path, release, module
):
    tables = released(release).module(f"analysis.{module}")
    for table, path in tables.csv_files(tmp_path / "out").items():
        tables.write_csv(path, [], table)
    headers = {path: path.read_text().rstrip() for path in (tmp_path / "out").iterdir()}
    assert analyze(bag, "--csv", tmp_path / "out")[0] == 0
    assert all(read_csv(path) and path.read_text().startswith(was) for path, was in headers.items())


def test_a_cut_bag_is_called_partial(analyze, bag):
    path = storage_file(bag)
    whole = path.read_bytes()
    path.write_bytes(whole[: whole.rindex(b"robust_selection/1 query")])
    status, out, _ = analyze(bag)
    assert status == 0
    assert "partial: bag_0.mcap is cut off" in out
    assert "no end in the recording" in out


def test_many_runs_are_listed_and_one_can_be_picked(analyze, tmp_path):
    messages = [m for fleet in "abcdefg" for m in raw_messages(plain_run().log, f"/{fleet}")]
    bag = record(tmp_path / "bag", messages)
    assert analyze(bag)[1].count("Replay matches") == 1
    (run,) = json.loads(analyze(bag, "--run", 3, "--json")[1])["runs"]
    assert (run["number"], run["fleet"]) == (3, "/c")
    status, _, error = analyze(bag, "--run", 8)
    assert (status, "no run 8" in error) == (2, True)


def test_a_bag_with_no_run_gets_status_2_and_its_topics(analyze, tmp_path):
    bag = record(tmp_path / "bag", [Raw(1, "/chatter", topics.TEXT, text_bytes("hi"))] * 3)
    status, out, error = analyze(bag)
    assert status == 2
    assert out.split()[-3:] == ["/chatter", "(std_msgs/msg/String)", "3"]
    assert error.count("\n") == 1
    assert json.loads(analyze(bag, "--json")[1])["topics"][0]["messages"] == 3


def test_csv_keeps_names_from_running_as_formulas(analyze, tmp_path):
    names = ("=1+1", "@a", "\t-2", 'a,"b"\n', "<b>é</b>")
    fleet = fleet_of(5, names=names)
    fleet.add_agents()
    bag = record(tmp_path / "bag", raw_messages(select_and_attack(fleet).log))
    assert analyze(bag, "--csv", tmp_path / "out")[0] == 0
    tables = {path.stem: read_csv(path) for path in (tmp_path / "out").iterdir()}
    result = fleet.in_process()
    written = ("'=1+1", "'@a", "'\t-2", *names[3:])
    assert {row["agent"]: float(row["value"]) for row in tables["agents"]} == dict(
        zip(written, result.agent_values.values(), strict=True)
    )
    assert json.loads(tables["runs"][0]["selected"]) == list(result.selected)
    assert [float(row["value"]) for row in tables["rounds"]] == [p.value for p in result.progress]
    assert [float(row["gamma"]) for row in tables["steps"]] == [s.gamma for s in result.steps]
    assert len(tables["replies"]) == 5 * result.rounds
    assert {row["agent"] for row in robust_selection.analyze(bag).table("agents")} == set(names)


def test_only_an_earlier_export_is_replaced(analyze, bag, tmp_path):
    assert [analyze(bag, "--csv", tmp_path / "out.csv")[0] for _ in range(2)] == [0, 0]
    assert len(read_csv(tmp_path / "out.csv")) == 4
    (tmp_path / "agents.csv").write_text("name,x,y\n")
    assert analyze(bag, "--csv", tmp_path)[0] == 2
    assert (tmp_path / "agents.csv").read_text() == "name,x,y\n"
    assert analyze(bag, "--report", storage_file(bag))[0] == 2
    assert analyze(bag, "--report", tmp_path / "no" / "a.html")[0] == 2


@pytest.mark.parametrize(
    ("absent", "status", "says"), [("rclpy", 0, "Replay matches"), ("mcap", 2, "pip install mcap")]
)
def test_it_needs_no_ros_and_names_a_missing_library(bag, absent, status, says):
    script = (
        f"import sys; sys.modules[{absent!r}] = None; "
        "from robust_selection.cli.main import main; sys.exit(main())"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, "analyze", bag],
        cwd=Path(robust_selection.__file__).parents[1],
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == status
    assert says in done.stdout + done.stderr
