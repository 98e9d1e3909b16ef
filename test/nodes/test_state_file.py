"""The file in `state_dir`, which needs no ROS."""

import errno
import os
import shutil
import time
from pathlib import Path

import pytest

from robust_selection.nodes.common.state_file import StateFile, open_store
from robust_selection.problem.entities import Action
from robust_selection.protocol.coordinator.operator_state import OperatorState
from robust_selection.protocol.wire.operator_records import CANDIDATES, LAID_SITES, StoredState

SAMPLES = Path(__file__).parents[1] / "fixtures" / "state_v1"
SAMPLE = (SAMPLES / "coordinator.json").read_bytes()
DISABLED = StoredState(disabled="a-1")


def test_version_1_opens_whole(tmp_path):
    folder = shutil.copytree(SAMPLES, tmp_path / "state")
    store = StateFile(folder / "coordinator.json")
    state = OperatorState("c1", time.monotonic, store)
    state.actions = [
        Action(name, 10.0 * n, 0.0) for n, name in enumerate(["dock", "gate", "shed", "mast"])
    ]
    assert (store.warning, state.failed) == (None, ("mast", "shed"))
    assert [state.changes.value(key) for key in ("limit", "quorum")] == [1, None]
    assert [(p.x, p.y, p.yaw) for p in state.changes.places(CANDIDATES)] == [
        (20, 0, 0),
        (6.5, 1, 1.5),
    ]
    assert [p.name for p in state.changes.places(LAID_SITES)] == ["site(1.00, 2.00)"]
    assert ([p.name for p in state.last_set], state.last_served) == (["dock"], ["tug 1"])
    agent = StateFile(folder / "agent.json").loaded
    assert (agent.disabled, agent.failures[0].is_open, agent.marks) == (
        "0d11aa07-480",
        True,
        {"shed": 3},
    )


def test_each_domain_fleet_role_and_name_has_its_own_file_and_none_has_none(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    nodes = [
        (0, "/", "agent", "r1"),
        (1, "/", "agent", "r1"),
        (0, "/a/b", "agent", "r1"),
        (0, "/", "coordinator", "r1"),
        (0, "/", "agent", "../../r1"),
        (0, "/", "agent", "r" * 1000),
    ]
    for node in nodes:
        assert open_store("", *node).loaded == StoredState()
        open_store("", *node).save(DISABLED)
        assert open_store("", *node).loaded == DISABLED
        open_store("none", *node).save(DISABLED)
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert [path.relative_to(tmp_path).parts[0] for path in files] == ["robust_selection"] * 6


@pytest.mark.parametrize(
    "content",
    [
        b"",
        SAMPLE[:200],
        bytes(900),
        b"\xff\xfe",
        b"[]",
        b'{"version":2}',
        b'{"version":1,"marks":3}',
        SAMPLE.replace(b'"value":1,', b'"value":NaN,'),
    ],
    ids=lambda content: repr(content[:16]),
)
def test_a_damaged_file_is_a_warning_and_is_kept(tmp_path, content):
    (path := tmp_path / "node.json").write_bytes(content)
    store = StateFile(path)
    store.save(DISABLED)
    assert f"cannot read {path}" in store.warning
    assert (tmp_path / "node.json.unread").read_bytes() == content
    assert StateFile(path).loaded == DISABLED


def test_a_failed_write_leaves_the_old_file_and_is_made_good(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (path := tmp_path / "node.json").write_bytes(SAMPLE)
    store, later = StateFile(path), time.monotonic() + 10
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        store.save(DISABLED)
    assert f"cannot write {path} (No space left on device)" in store.warning
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], SAMPLE)
    monkeypatch.setattr(time, "monotonic", lambda: later)
    store.save(DISABLED)
    assert (store.warning, StateFile(path).loaded) == (None, DISABLED)


def test_a_file_or_a_folder_in_the_way_is_a_warning(tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "folder.json").mkdir()
    for path in (tmp_path / "file" / "node.json", tmp_path / "folder.json"):
        store = StateFile(path)
        store.save(DISABLED)
        assert "cannot write" in store.warning
