"""Whom the planner's server answers, what a request can reach, and how a file is saved."""

import json
import os
import sys

import pytest
from support.planner import planner_on

from robust_selection.api import open_scenario
from robust_selection.planner.edits import EDITS
from robust_selection.planner.server import MAX_REQUEST_BYTES

MOVE = {"edit": "move_robot", "robot": "tug", "at": [3, 3]}


def test_only_the_page_at_the_secret_address_is_answered(planner):
    edit, body, port = planner.prefix + "edit", json.dumps(MOVE), planner.host.split(":")[1]
    other = f"elsewhere.example:{port}"
    assert planner.host.startswith("127.0.0.1:")
    refused = [
        planner.send("GET", "/"),
        planner.send("GET", "/%C3%A9/"),
        planner.send("GET", planner.prefix, Host=other, Origin=None),
        planner.send("POST", "/edit", body),
        planner.send("POST", f"{planner.prefix[:-2]}/edit", body),
        planner.send("POST", edit, body, Host=other, Origin=f"http://{other}"),
        planner.send("POST", edit, body, Origin=f"http://{other}"),
        planner.send("POST", edit, body, Origin="http://127.0.0.1:1"),
        planner.send("POST", edit, body, Origin="null"),
        planner.send("POST", edit, body, Origin=None),
    ]
    assert [status for status, _, _ in refused] == [403] * len(refused)
    assert planner.send("GET", edit)[0] == 404
    assert not planner.ask("state")["isChanged"]
    status, _, headers = planner.send("GET", planner.prefix, Host=f"localhost:{port}", Origin=None)
    assert status == 200
    assert "script-src 'self';" in headers["Content-Security-Policy"]
    assert planner.send("POST", edit, body)[0] == 200


def test_each_server_has_its_own_token(planner, file):
    with planner_on(file) as other:
        assert other.send("GET", planner.prefix)[0] == 403


def test_a_request_is_small_and_is_a_json_object(planner):
    state = planner.prefix + "state"
    for length in (MAX_REQUEST_BYTES + 1, -1, "9" * 5000):
        assert planner.send("POST", state, **{"Content-Length": str(length)})[0] == 413
    assert planner.send("POST", state, "{}".ljust(MAX_REQUEST_BYTES))[0] == 200
    assert [planner.send("POST", state, body)[0] for body in ("{", "[" * 10**5, b"\xff")] == [
        400
    ] * 3
    assert planner.send("POST", state, "[]")[0] == 422
    for at in ([float("nan"), 1], [1e999, 1], [10**400, 1], [True, 1], ["1", 1], [1], None):
        assert planner.post("edit", **MOVE | {"at": at})[0] == 422


def test_no_file_but_the_scenario_is_served_or_written(planner, file):
    for name in ("site.yaml", "../server.py", "..%2Fserver.py", "__init__.py", str(file)):
        assert planner.send("GET", planner.prefix + name)[0] == 404
    assert [planner.post(name)[0] for name in ("_load", "draft", "__init__")] == [404] * 3
    assert planner.post("download", kind="../other.csv", sites=[])[0] == 422
    assert planner.post("judge", sites=[str(file)])[0] == 422
    planner.ask("save", file="other.yaml", path="other.yaml", copy="other.yaml")
    assert sorted(path.name for path in file.parent.iterdir()) == ["floor.png", "site.yaml"]


def test_nothing_sent_can_name_code_or_a_file(planner, file):
    (file.parent / "unwanted.py").write_text("def code(*_, **__): return len")
    valid = {"robot": "tug", "site": "west", "equipment": "beacon", "key": "range", "value": 3}
    for edit in EDITS:
        for text in ("unwanted:code", {"type": "unwanted:code", "file": "unwanted.py"}):
            others = dict.fromkeys(("type", "objective", "file", "polygon", "goal", "mark"), text)
            for key in valid:
                assert planner.post("edit", edit=edit, **others | valid | {key: text})[0] < 500
    planner.ask("save")
    assert "unwanted" not in file.read_text()
    planner.ask("reread")
    robot = planner.edit("add_robot", at=[2, 2])["robots"][-1]["name"]
    planner.edit("set_region", robot=robot, radius=2)
    planner.edit("rename_robot", robot=robot, name="unwanted:code")
    planner.ask("solve")
    assert "unwanted" not in sys.modules


@pytest.mark.parametrize(
    "name",
    ["no", "1e3", "null", "<<", "*a", "a: b # c", "!!python/name:x", "'\"{[,", "=1+1", "Ü 倉"],
)
def test_a_name_stays_text(planner, file, name):
    planner.edit("rename_robot", robot="1.10", name=name)
    planner.edit("mark_site", site="west", mark="installed")
    planner.edit("rename_site", site="west", name=name)
    planner.ask("save")
    scenario = open_scenario(file)
    assert (scenario.agents[1].name, scenario.rules.installed) == (name, (name,))
    assert scenario.objective_spec(name).options["region"] == {"radius": 2}


def test_a_save_changes_only_what_was_edited(planner, file):
    before = file.read_text()
    planner.ask("edit", **MOVE)
    planner.edit("set_goal", goal="count", value=3)
    assert file.read_text() == before
    assert planner.ask("save")["isSaved"]
    assert file.read_text() == before.replace("x: 2, y: 2", "x: 3, y: 3").replace("t: 2", "t: 3")


def test_a_save_keeps_line_ends_permissions_and_a_link(file):
    file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    file.chmod(0o640)
    before, link = file.read_bytes(), file.with_name("link.yaml")
    link.symlink_to(file)
    with planner_on(link) as planner:
        planner.ask("edit", **MOVE)
        planner.ask("save")
    assert file.read_bytes() == before.replace(b"x: 2, y: 2", b"x: 3, y: 3")
    assert link.is_symlink()
    assert file.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_save_that_fails_halfway_leaves_the_old_file(planner, file, monkeypatch, step):
    def fail(*_):
        raise OSError(28, "No space left on device")

    before = file.read_bytes()
    planner.ask("edit", **MOVE)
    with monkeypatch.context() as patch:
        patch.setattr(os, step, fail)
        error = "site.yaml: cannot be written: No space left on device"
        assert planner.post("save") == (422, {"error": error})
    assert file.read_bytes() == before
    assert len(list(file.parent.iterdir())) == 2
    assert planner.ask("state")["isChanged"]


def test_a_file_that_changed_meanwhile_is_not_overwritten(planner, file):
    planner.ask("edit", **MOVE)
    theirs = file.read_text().replace("limit: 2", "limit: 1")
    file.write_text(theirs)
    assert planner.post("save")[0] == 409
    assert planner.ask("reread")["figure"] == 1
    assert planner.ask("step")["robots"][0]["at"] == [3, 3]
    assert planner.ask("save", copy=True)["file"] == "site_2.yaml"
    assert file.read_text() == theirs
    assert open_scenario(file.with_name("site_2.yaml")).agents[0].x == 3
