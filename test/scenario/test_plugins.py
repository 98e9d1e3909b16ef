import json
import sys

import pytest

from robust_selection.problem.errors import InputError
from robust_selection.scenario.plugins import import_reference


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    for name, module in list(sys.modules.items()):
        if str(tmp_path) in str(vars(module).get("__file__") if module else ""):
            del sys.modules[name]


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def test_a_module_beside_the_scenario_runs_once_and_finds_its_neighbours(folder):
    write(folder, {"own.py": "from near import A\nfresh = [A]", "near.py": "A = 4"})
    first = import_reference("own:fresh", folder, "here")
    assert first == [4]
    assert import_reference("own:fresh", folder, "here") is first


def test_packages_attributes_and_installed_modules_are_found(folder):
    write(folder, {"pack/__init__.py": "", "pack/inner.py": "class Maker:\n    size = 3"})
    assert import_reference("pack.inner:Maker.size", folder, "here") == 3
    assert import_reference("json:loads", folder, "here") is json.loads


def test_two_scenarios_may_each_have_a_module_of_one_name(folder):
    write(folder, {"a/own.py": "which = 'a'", "b/own.py": "which = 'b'"})
    assert [import_reference("own:which", folder / name, "here") for name in "abab"] == list("abab")


def test_a_module_with_a_librarys_name_wins_without_replacing_it(folder):
    write(folder, {"json.py": "loads = 'mine'"})
    assert import_reference("json:loads", folder, "here") == "mine"
    assert sys.modules["json"] is json


@pytest.mark.parametrize(
    ("reference", "text", "message"),
    [
        ("absent:make", "", "there is no module 'absent' in"),
        ("own:make", "", "own.py has nothing called 'make'"),
        ("own:make", "import absent", "raised ModuleNotFoundError: No module named 'absent'"),
        ("own:make", "def make(:", r"raised SyntaxError: .*own.py, line 1"),
        ("own:make", "raise SystemExit(3)", "raised SystemExit: 3"),
        ("own.py:make", "", "write own:make"),
        ("../own:make", "", "not of the form module:name"),
        ("own:", "", "not of the form module:name"),
    ],
)
def test_what_cannot_be_imported_gets_one_line(folder, reference, text, message):
    with pytest.raises(InputError, match=f"^here: .*{message}"):
        import_reference(reference, write(folder, {"own.py": text}), "here")
