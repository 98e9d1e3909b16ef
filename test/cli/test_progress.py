import time

import pytest

from robust_selection.cli import output
from robust_selection.cli.main import main
from robust_selection.problem.activity import counting_off, current_activity
from robust_selection.scenario import load
from robust_selection.scenario.objectives import types


@pytest.mark.parametrize(
    ("module", "name", "shown"),
    [(load, "read_yaml", "loading yard.yaml ("), (types, "linked", "building the objectives (")],
)
def test_a_slow_step_says_what_it_is(module, name, shown, monkeypatch, capsys):
    usual, told = getattr(module, name), []

    def until_it_is_shown(*arguments):
        deadline = time.monotonic() + 30
        while shown not in "".join(told) and time.monotonic() < deadline:
            time.sleep(0.05)
            told.append(capsys.readouterr().err)
        return usual(*arguments)

    monkeypatch.setattr(output, "QUIET_SECONDS", 0)
    monkeypatch.setattr(output, "_REMINDER_SECONDS", 0)
    monkeypatch.setattr(module, name, until_it_is_shown)
    assert main(["solve", "yard", "--json"]) == 0
    assert shown in "".join(told)
    assert capsys.readouterr().out.startswith("{")


def test_counting_off_names_the_item_and_ends_with_the_loop():
    told = [current_activity() for _ in counting_off("ab", 2000, "sites")]
    assert told == ["sites: 0 of 2,000", "sites: 1 of 2,000"]
    assert current_activity() is None


def test_the_planner_is_not_reported_as_a_slow_step(monkeypatch, capsys):
    server = pytest.importorskip("robust_selection.planner.server")
    monkeypatch.setattr(output, "QUIET_SECONDS", 0)
    monkeypatch.setattr(server.PlannerServer, "serve_forever", lambda _: time.sleep(0.5))
    assert main(["plan", "yard", "--no-browser"]) == 0
    assert "working" not in capsys.readouterr().err
