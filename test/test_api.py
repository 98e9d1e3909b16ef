"""The public Python API."""

import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.release import FIRST, SECOND, release_tree

import robust_selection
from robust_selection import InputError, Partition, SelectionFailed, select

CHECKOUT = Path(__file__).parents[1]
TABLE = [[10, 0, 4], [10, 0, 4], [0, 10, 4]]


def test_every_exported_name_resolves_and_no_other():
    assert all(getattr(robust_selection, name).__name__ == name for name in dir(robust_selection))
    assert not hasattr(robust_selection, "run_selection")


def test_a_table_and_functions_give_the_same_answer():
    functions = [lambda chosen, row=row: max((row[e] for e in chosen), default=0) for row in TABLE]
    from_table, from_functions = select(np.array(TABLE), 1), select(functions, 1, actions=3)
    assert (from_table.indices, from_table.value, from_table.optimal) == ((2,), 4, True)
    assert from_functions.agent_values == from_table.agent_values == {"0": 4, "1": 4, "2": 4}


def test_names_a_matroid_and_a_batched_object():
    class Batched:
        def evaluate(self, base, candidates):
            return sum(base), sum(base) + candidates

    objectives = {"batched": Batched(), "plain": lambda chosen: 2.0 * len(chosen)}
    result = select(objectives, Partition([0, 0, 1, 1], 1), actions=["a", "b", "c", "d"])
    assert (result.selected, result.agent_values) == (("b", "d"), {"batched": 4, "plain": 4})
    assert result.to_dict()["attack"]["after"] == {"min": 4, "mean": 4, "sum": 4, "best": 4}


@pytest.mark.parametrize(
    ("fault", "reason"),
    [(lambda: 1 / 0, "ZeroDivisionError"), (lambda: np.nan, "NaN"), (lambda: -1, "negative")],
)
def test_a_faulty_agent_is_excluded(fault, reason):
    def faulty(chosen):
        return fault() if len(chosen) == 2 else len(chosen)

    result = select({"good": sum, "bad": faulty}, 2, actions=4)
    assert (result.indices, list(result.agent_values)) == ((2, 3), ["good"])
    assert reason in result.excluded["bad"]
    with pytest.raises(SelectionFailed, match=reason):
        select([faulty], 2, actions=4)


def test_ctrl_c_gives_the_best_set_so_far():
    def interrupting(chosen):
        if len(chosen) == 2 and not sent:
            sent.append(signal.raise_signal(signal.SIGINT))
        else:
            assert not sent, "the round went on"
        return sum(chosen)

    sent = []
    result = select([interrupting], 5, actions=30, algorithm="fast")
    assert (result.stopped, result.excluded) == ("interrupted", {})
    assert 0 < result.value < sum(range(25, 30)) <= result.upper_bound
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (([[1, -2]], 1), {}, r"objectives\[0, 1\] is -2"),
        (([[1, np.nan]], 1), {}, r"objectives\[0, 1\] is nan"),
        (([[1, 2], [3]], 1), {}, "a table of agents by actions"),
        (([len], 1), {}, "actions: give their names or their count"),
        (([len, 3], 1), {"actions": 2}, "agent 1"),
        ((TABLE, -1), {}, "limit"),
        ((TABLE, Partition(["a", "b"], 1)), {}, "2 actions"),
        ((TABLE, 1), {"actions": ["a", "b", "a"]}, "'a' is given twice"),
        ((TABLE, 1), {"actions": "abc"}, "a list of names"),
        ((TABLE, 1), {"agents": ["a"]}, "agents: expected 3, not 1"),
        ((TABLE, 1), {"combine": "mean"}, "max or sum"),
        ((TABLE, 1), {"delta": 1}, "delta"),
        ((TABLE, 1), {"algorithm": "refine"}, "did you mean refined"),
    ],
)
def test_bad_input_is_named(arguments, options, message):
    with pytest.raises(InputError, match=message):
        select(*arguments, **options)


def test_the_documented_examples_run_without_importing_ros():
    page = (CHECKOUT / "docs/python.md").read_text()
    program = "\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    program += "import sys\nassert 'rclpy' not in sys.modules"
    run = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, timeout=90
    )
    assert run.stdout.splitlines() == re.findall(r"print\(.*\)  # (.*)", program), run.stderr
    assert run.returncode == 0


@pytest.mark.parametrize("release", [FIRST, pytest.param(SECOND, marks=pytest.mark.slow)])
def test_a_releases_own_tests_and_examples_pass(tmp_path, release):
    """Its test of the examples reads its own `docs/python.md`."""
    shutil.copytree(release_tree(release) / "docs", tmp_path / "docs")
    shutil.copytree(release_tree(release) / "test", tmp_path / "test")
    (tmp_path / "test/conftest.py").unlink(missing_ok=True)
    tests = sorted(tmp_path.glob("test/test_api*.py"))
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-k", "not releases_own", *tests],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": os.pathsep.join([str(CHECKOUT), *filter(None, sys.path)])},
        capture_output=True,
        text=True,
        timeout=240,
    )
    assert run.returncode == 0, run.stdout
