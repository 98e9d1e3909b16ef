"""A moving fleet of real nodes."""

import contextlib
import json
import math
import re
import signal
from pathlib import Path

import pytest

pytest.importorskip("rclpy")

from support.dds_fleet import SCENARIO, dds_fleets
from support.policy_graph import mismatches
from support.simulate_command import nodes_of, simulating

from robust_selection.cli.main import main
from robust_selection.protocol.wire import topics
from robust_selection.scenario.load import load_scenario

SAMPLE = Path(__file__).parents[1] / "fixtures" / "scenario_v1_moving" / "scenario.yaml"


@pytest.mark.slow
def test_sigterm_gives_the_result_with_no_further_work(tmp_path):
    scenario = tmp_path / "still.yaml"
    scenario.write_text(SCENARIO)
    words = ("--duration", 150, "--plot", "fleet.gif", "--json")
    with simulating(scenario, *words, folder=tmp_path) as process:
        next(line for line in process.stderr if re.search(r"worst-off value \d", line))
        process.terminate()
        output, errors = process.communicate(timeout=60)
    assert process.returncode == 0, errors
    document = json.loads(output)
    assert len(document["selected"]) == 2
    assert {moment["value"] for moment in document["timeline"]} == {None}
    assert "told to end" in document["notes"][-1]
    assert (nodes_of(scenario), list(tmp_path.glob("*.gif"))) == ([], [])


@pytest.mark.slow
def test_the_fleet_follows_routes_and_events_and_ctrl_c_keeps_the_timeline(tmp_path):
    files = ("--plot", "fleet.gif", "--report", "fleet.html")
    with simulating(SAMPLE, "--duration", 150, *files, "--json", folder=tmp_path) as process:
        told = ""
        for line in process.stderr:
            told += line
            has_played = (
                len(re.findall(r"attack on \w+$", told, re.M)) == 2 and "restored no" in told
            )
            if has_played and "out: dock" in told and "3 robots" in line:
                break
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate(timeout=120)
    assert process.returncode == 0, errors
    assert nodes_of(SAMPLE) == []
    document, scenario = json.loads(output), load_scenario(SAMPLE)
    moments, summary = document["timeline"], document["timeline_summary"]
    assert "interrupted after" in document["notes"][-1]
    assert (document["selected"], document["attack"]) == (moments[0]["selected"], None)
    assert [each["t"] for each in moments] == [n / 2 for n in range(len(moments))]
    assert moments[4]["positions"] == {"tug 1": [4.5, 0.5], "007": [7.5, 1.5], "no": [1.5, 1.5]}
    assert moments[4]["agents"] == ["tug 1", "no"]
    assert "no" in moments[-1]["agents"]
    assert "dock" not in moments[-1]["selected"]
    assert [each["kind"] for each in summary["events"]] == [each.kind for each in scenario.events]
    assert summary["changes"] > 0
    assert any(each["recovery"] for each in summary["events"])
    assert (tmp_path / "fleet.gif").read_bytes().startswith(b"GIF")
    assert "the first set, kept" in (tmp_path / "fleet.html").read_text()
    for each in moments:
        sites = [(a.x, a.y) for a in scenario.actions if a.name in each["selected"]
                 and a.name not in each["failed"]]  # fmt: skip
        ways = [[math.dist(each["positions"][n], site) for site in sites] for n in each["agents"]]
        assert not sites or each["value"] == pytest.approx(max(map(min, ways)))
        assert each["best_value"] <= min(each["value"], each["first_value"])


def test_poses_move_the_set_and_the_markers_and_the_policy_is_the_graph(tmp_path):
    text = SCENARIO.replace("x: 1, y: 0", "x: 1, y: 0, route: [[30, 0]], speed: 5").replace(
        "2}", "1}"
    )
    text += "events: [{at: 1e6, lose: r1}, {at: 1e6, fail: dock}, {at: 1e6, attack: {}}]"
    with dds_fleets(tmp_path, scenario=text) as (fleet,):
        fleet.agent("r1", pose_topic="~/pose")
        fleet.coordinator(agents=["r1"])
        fleet.start("world", scenario=fleet.scenario, use_sim_time=True)

        def arrow_x(array):
            return next(each.pose.position.x for each in array.markers if each.ns == "driving")

        fleet.latest(topics.WORLD_MARKERS, lambda array: arrow_x(array) > 20)
        fleet.latest(topics.WORLD, lambda world: world.selected == ("mast",))
        assert fleet.heard(topics.WORLD)[0].selected == ("dock",)
        with contextlib.suppress(AssertionError):  # the graph reaches us piece by piece
            fleet.until(lambda: not mismatches(fleet, "world", "world"), 20)
        assert mismatches(fleet, "world", "world") == []


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--duration", "0"], "--duration: expected a finite number of seconds above 0"),
        (["--duration", "86401"], "and up to 86,400"),
        (["--duration", "nan"], "--duration: expected"),
        (["patrol", "--plot", "a.gif"], "an animation needs simulate --duration"),
    ],
)
def test_bad_options_start_nothing(capsys, words, cause):
    assert main(["simulate", *words]) == 2
    assert cause in capsys.readouterr().err
