"""The planner's edits, and that its figures are those of the commands."""

import base64
import csv
import io
import random
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from support.planner import planner_on

from robust_selection import evaluate, solve, sweep
from robust_selection.cli.main import main
from robust_selection.planner.equipment import EQUIPMENT
from robust_selection.scenario.shipped import shipped_file

WAITS_AT_THREE_SITES = """
import pathlib, time
WAITING, GO = (pathlib.Path(__file__).with_name(name) for name in ("waiting", "go"))

def value(agent, actions):
    def of(chosen):
        deadline = time.monotonic() + 60
        while len(chosen) == 3 and not GO.exists() and time.monotonic() < deadline:
            WAITING.touch()
            time.sleep(0.01)
        return sum(chosen) ** 0.5
    return of
"""
EXAMPLES = Path(__file__).parents[2] / "examples"


def values(plan):
    return {robot["name"]: robot["value"] for robot in plan["robots"]}


def saved(planner):
    state = planner.ask("save")
    return Path(state["folder"], state["file"])


@pytest.mark.parametrize("equipment", EQUIPMENT)
def test_each_equipment_gives_the_figures_of_solve_and_evaluate(planner, equipment):
    planner.edit("add_site", at=[4, 7])
    planner.edit("add_site", at=[1, 1])
    planner.edit("set_goal", goal="count", value=3)
    assert planner.edit("choose_equipment", equipment=equipment)["equipment"]["name"] == equipment
    plan, file = planner.ask("solve"), saved(planner)
    result = solve(file)
    assert (plan["selected"], values(plan)) == (list(result.selected), result.agent_values)
    first = planner.ask("state")["sites"][0]["actions"][0]
    for sites in ([first], plan["selected"]):
        assert values(planner.ask("judge", sites=sites)) == evaluate(file, sites).agent_values


def test_the_curve_and_the_downloads_are_those_of_the_commands(planner, file):
    points = planner.ask("sweep")["points"]
    assert [p["value"] for p in points] == [p.value for p in sweep(file, limits=[1, 2, 3]).points]
    planner.ask("solve")
    main(["solve", str(file), "--output", str(file.with_name("sites.csv"))])
    assert (
        planner.ask("download", kind="sites.csv")["text"] == file.with_name("sites.csv").read_text()
    )
    text = planner.ask("download", kind="sites.csv", sites=["middle"])["text"]
    assert [row["name"] for row in csv.DictReader(io.StringIO(text))] == ["middle"]
    planner.edit("rename_robot", robot="tug", name="<b>")
    assert "&lt;b&gt;" in planner.ask("download", kind="report.html", sites=["west"])["text"]


def test_the_covered_floor_lies_where_the_site_sees(planner):
    covered = planner.ask("judge", sites=["west"])["shapes"][0]
    pixels = np.asarray(Image.open(io.BytesIO(base64.b64decode(covered["image"].split(",")[1]))))
    width, _, _, height, left, bottom = covered["matrix"]
    rows, columns = np.nonzero(pixels[..., 3])
    x = left + (columns + 0.5) * width / pixels.shape[1]
    y = bottom + (rows + 0.5) * height / pixels.shape[0]
    assert np.hypot(x - 2, y - 4).max() == pytest.approx(4, abs=0.15)
    assert x[y > 4].max() < 5.5  # the wall, whose door is in the south


def test_an_invalid_edit_gives_the_loaders_message_and_changes_nothing(planner):
    status, answer = planner.post("edit", edit="move_robot", robot="tug", at=[5.5, 5])
    assert status == 422
    assert answer["error"] == "agents[0]: 'tug' at (5.5, 5) is inside a wall"
    assert not planner.ask("state")["canUndo"]


def test_undo_and_redo_restore_the_text_and_an_edit_drops_the_solvers_plan(planner, file):
    before = file.read_text()
    planner.ask("solve")
    assert planner.ask("state")["solved"]
    assert planner.edit("delete_robot", robot="1.10")["solved"] is None
    after = saved(planner).read_text()
    planner.ask("step")
    assert saved(planner).read_text() == before != after
    planner.ask("step", forward=True)
    assert saved(planner).read_text() == after


def test_limits_failures_a_base_and_a_capacity_reach_the_result(planner):
    planner.edit("set_goal", goal="budget", value=5)
    planner.edit("set_site_figure", site="west", key="cost", value=4)
    assert solve(saved(planner)).cost == 5
    planner.edit("set_goal", goal="target", value=0.2)
    result = solve(saved(planner))
    assert (result.target.value, result.target.reached, result.target.cost) == (0.2, True, 1)
    planner.edit("set_goal", goal="count", value=3)
    planner.edit("set_failures", value=1)
    planner.edit("set_base", at=[1, 1])
    result = solve(saved(planner))
    assert (result.failed_actions, result.base, result.target) == (1, (1, 1), None)
    refusal = planner.post("edit", edit="choose_equipment", equipment="nearest")
    assert "delete it first" in refusal[1]["error"]
    planner.edit("set_base")
    planner.edit("set_failures", value=0)
    planner.edit("choose_equipment", equipment="nearest")
    planner.edit("set_figure", equipment="nearest", key="capacity", value=1)
    planner.edit("mark_site", site="west", mark="forbidden")
    assert solve(saved(planner)).assignment == {"tug": "middle", "1.10": "east"}


def test_areas_outlast_equipment_that_serves_none(planner):
    assert planner.edit("choose_equipment", equipment="nearest")["robots"][1]["region"] == []
    robots = planner.edit("choose_equipment", equipment="radio")["robots"]
    assert [robot["region"] for robot in robots] == [[], [{"radius": 2}]]
    assert [robot["equipment"]["name"] for robot in robots] == ["radio", "radio"]


def test_a_share_cannot_be_a_target_above_1_and_nothing_is_not_called_served(planner):
    assert "0.9" in planner.post("edit", edit="set_goal", goal="target", value=90)[1]["error"]
    assert not planner.ask("solve")["isUnserved"]
    planner.edit("move_robot", robot="tug", at=[0.2, 0.2])  # outside the building
    plan = planner.ask("solve")
    assert (plan["isUnserved"], plan["worst"], plan["sentences"]) == (True, "tug", [])


def test_the_curve_is_of_the_count_where_the_file_limits_only_groups(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with planner_on("yard") as planner:
        point = planner.ask("sweep")["points"][1]
        planner.edit("set_goal", goal="count", value=point["limit"])
        assert planner.ask("solve")["value"] == point["value"]


def test_a_new_scale_keeps_everything_at_its_place_on_the_picture(planner):
    planner.edit("set_route", robot="tug", points=[[4, 2]])
    planner.edit("set_region", robot="1.10", polygon=[[11, 1], [14, 1], [14, 7]])
    state = planner.edit("set_scale", measured=5, metres=10)
    tug, other = state["robots"]
    assert (state["bounds"][1][0], state["sites"][0]["at"]) == (30, [4, 8])
    assert (tug["at"], tug["route"], tug["region"]) == ([4, 4], [[8, 4]], [{"route": 1.5}])
    assert other["region"] == [{"polygon": [[22, 2], [28, 2], [28, 14]]}]


def test_a_marked_site_of_a_grid_stays_where_it_is(planner):
    site = planner.edit("lay_grid", key="spacing", value=2)["sites"][5]
    state = planner.edit("mark_site", site=site["name"], mark="installed")
    assert state["laid"] is None
    assert state["sites"][5] == site | {"mark": "installed"}


@pytest.mark.parametrize("name", ["retrofit", "yard"])
def test_listing_a_tables_entries_keeps_the_answer_and_the_table(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shipped = {path: path.read_bytes() for path in shipped_file("yard.yaml").parent.glob("*.*")}
    with planner_on(name) as planner:
        state = planner.ask("state")
        robot, site = state["robots"][0], state["sites"][0]
        planner.edit("move_robot", robot=robot["name"], at=robot["at"])
        assert planner.edit("move_site", site=site["name"], at=site["at"])["remarks"]
        assert saved(planner) == tmp_path / f"my_{name}.yaml"
    ours, theirs = solve(tmp_path / f"my_{name}.yaml"), solve(name)
    assert (ours.selected, ours.agent_values) == (theirs.selected, theirs.agent_values)
    assert all(path.read_bytes() == content for path, content in shipped.items())


def test_a_nav2_map_gets_a_scenario_beside_it_which_is_taken_up_again(tmp_path):
    shades = np.full((40, 60), 205, np.uint8)
    shades[5:35, 5:35] = 254
    Image.fromarray(shades).save(tmp_path / "map.pgm")
    (tmp_path / "map.yaml").write_text(
        "{image: map.pgm, resolution: 0.1, origin: [-1, -1, 0], negate: 0, occupied_thresh: 0.65,"
        " free_thresh: 0.25}"
    )
    with planner_on(tmp_path / "map.yaml") as planner:
        assert "robot first" in planner.post("solve")[1]["error"]
        assert "unknown space" in planner.post("edit", edit="add_robot", at=[4, 1])[1]["error"]
        planner.edit("add_robot", at=[1, 1])
        assert saved(planner).name == "map_scenario.yaml"
    with planner_on(tmp_path / "map.yaml") as planner:
        assert planner.ask("state")["robots"][0]["at"] == [1, 1]


@pytest.mark.parametrize("work", ["solve", "sweep"])
def test_stop_ends_a_search_with_the_best_so_far(tmp_path, work):
    (tmp_path / "slow.py").write_text(WAITS_AT_THREE_SITES)
    (tmp_path / "slow.yaml").write_text(
        "{version: 1, agents: [a], actions: {random: {count: 30, x: [0, 9], y: [0, 9]}},"
        " objective: {type: 'slow:value'}, constraint: {type: cardinality, limit: 6}}"
    )
    with planner_on(tmp_path / "slow.yaml") as planner, ThreadPoolExecutor() as pool:
        running = pool.submit(planner.ask, work)
        while not (tmp_path / "waiting").exists() and not running.done():
            time.sleep(0.01)
        assert planner.ask("progress")["text"]
        planner.ask("stop")
        (tmp_path / "go").touch()
        answer = running.result(60)
        assert planner.ask("judge", sites=["site5"])["value"] == 2
    if work == "solve":
        assert "Stopped early (interrupted): this is the best set so far." in answer["sentences"]
    else:
        assert 1 <= len(answer["points"]) < 12


def random_edit(draw, state):
    robot, site = (
        draw.choice(state[key] or [{"name": "", "at": None}]) for key in ("robots", "sites")
    )
    places = [each["at"] or [0, 0] for each in draw.choices(state["sites"], k=3)]
    equipment = draw.choice(list(EQUIPMENT))
    fields = {"robot": robot["name"], "site": site["name"], "at": places[0], "value": 2}
    return fields | draw.choice(
        [
            *({"edit": f"{verb}_{noun}", "name": f"n{draw.random():.4}"}
              for verb in ("add", "move", "rename", "delete") for noun in ("robot", "site")),
            {"edit": "set_region", "polygon": places},
            {"edit": "set_region"},
            {"edit": "set_route", "points": places[: draw.randrange(2)]},
            {"edit": "mark_site", "mark": draw.choice(["free", "installed", "forbidden"])},
            {"edit": "set_goal", "goal": draw.choice(["count", "budget", "target"])},
            {"edit": "choose_equipment", "equipment": equipment},
            {"edit": "choose_equipment", "equipment": equipment, "robot": None},
            {"edit": "set_figure", "equipment": "beacon", "key": "range", "robot": None},
            {"edit": "set_base"},
        ]
    )  # fmt: skip


@pytest.mark.parametrize("name", ["warehouse", EXAMPLES / "trips.yaml", EXAMPLES / "outdoor.yaml"])
def test_random_edits_are_made_or_refused_with_a_reason(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    draw, made = random.Random(0), 0
    with planner_on(name) as planner:
        state = planner.ask("state")
        for _ in range(10):
            status, answer = planner.post("edit", **random_edit(draw, state))
            assert status in (200, 422), answer
            assert "cannot be written into" not in answer.get("error", "")
            state, made = (answer, made + 1) if status == 200 else (state, made)
    assert made


def test_the_command_refuses_a_bad_file_or_port_in_one_line(file, capsys):
    assert main(["plan", str(file.with_name("missing.png"))]) == 2
    assert main(["plan", str(file), "--port", "70000"]) == 2
    file.write_text("version: 1\nactoins: []\n")
    assert main(["plan", str(file)]) == 2
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) == 3
    assert "missing.png" in lines[0]
    assert "--port 70000" in lines[1]
    assert "site.yaml:2: actoins: unknown key" in lines[2]
