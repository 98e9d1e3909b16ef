import contextlib
import csv
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
import scipy.stats
from PIL import Image
from support.problem_families import small_problem

from robust_selection.analysis.study.literal_counts import literal_evaluations
from robust_selection.cli.main import main
from robust_selection.solvers.settings import Settings

SCENARIO = """\
version: 1
seed: {seed}
actions: {{random: {{count: 12, x: [0, 50], y: [0, 50]}}}}
agents: {{random: {{count: 4, x: [0, 50], y: [0, 50]}}}}
objective: {objective}
constraint: {constraint}
"""
OWN_CODE = """\
import os

def raising(agent, actions):
    return lambda selected: 1 / 0

def fatal(agent, actions):
    os._exit(3)

def pairs(actions):
    return lambda selected: len(selected) <= 2
"""
FILES = {"trials.csv", "summary.csv", "study.json", "value.png", "evaluations.png"}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def scenario(name="my.yaml", **keys):
    defaults = {
        "seed": 0,
        "objective": "{type: proximity, range: 20}",
        "constraint": "{type: cardinality, limit: 2}",
    }
    Path(name).write_text(SCENARIO.format(**defaults | keys))
    Path("study_own_code.py").write_text(OWN_CODE)
    return name


def document_of(capfd, *words):
    assert main([*words, "--json"]) == 0
    return json.loads(capfd.readouterr().out)


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_a_study_of_budgets_where_lower_is_better(capfd):
    sites = [{"name": f"s{e}", "x": 7 * e, "y": 17 * e % 50, "cost": 1 + e % 3} for e in range(8)]
    Path("my.yaml").write_text(
        f"version: 1\nactions: {sites}\ninstalled: s0\nobjective: nearest\n"
        "agents: {random: {count: 5, x: [0, 50], y: [0, 50]}}\n"
        "constraint: [{type: budget, limit: 5}, {type: spacing, distance: 9}]\n"
    )
    words = "--trials", "2", "--algorithms", "refined,greedy", "--workers", "1"
    summary = document_of(capfd, "study", "my.yaml", *words)["summary"]
    refined, greedy = summary[::2], summary[1::2]
    assert [row["limit"] for row in refined] == [step / 2 for step in range(1, 11)]
    optima = [row["optimum"] for row in refined]
    assert optima == sorted(optima, reverse=True) == [row["value"] for row in refined]
    assert all(row["value"] >= row["optimum"] and row["share"] <= 1 for row in greedy)
    assert min(row["share"] for row in greedy) < 1


def test_the_papers_study_repeats_whatever_the_workers_and_overwrites_nothing(capfd):
    words = "study", "--trials", "3", "--limits", "1,3"
    first = document_of(capfd, *words, "--workers", "1")
    assert main([*words, "--workers", "2"]) == 0
    assert "to study-2" in capfd.readouterr().out
    assert {path.name for path in Path(first["folder"]).iterdir()} == FILES
    for name in FILES:
        assert Path("study", name).read_bytes() == Path("study-2", name).read_bytes()
    for name in ("value.png", "evaluations.png"):
        assert len(Image.open(Path("study", name)).getcolors(10**6)) > 50
    expected = {"fast", "ratio", "refined"} | (
        {"exact"} if hasattr(scipy.optimize, "milp") else set()
    )
    assert {point["algorithm"] for point in first["summary"]} == expected

    assert main([*words, "--output", "study"]) == 2
    assert "was left as it is" in capfd.readouterr().err


def test_a_row_repeats_in_solve_and_the_summary_follows_from_the_rows(capfd):
    words = "--trials", "5", "--limits", "2", "--algorithms", "greedy,refined", "--workers", "1"
    summary = document_of(capfd, "study", scenario("$a_b$.yaml"), *words, "--seed", "7")["summary"]
    rows = [row for row in rows_of("study/trials.csv") if row["algorithm"] == "greedy"]
    values = [float(row["value"]) for row in rows]
    assert len(set(values)) == 5
    low, high = scipy.stats.t.interval(0.95, 4, np.mean(values), scipy.stats.sem(values))
    assert summary[0]["value"] == pytest.approx((low + high) / 2)
    assert summary[0]["value_margin"] == pytest.approx((high - low) / 2)
    assert float(rows_of("study/summary.csv")[0]["value"]) == summary[0]["value"]
    assert all(float(row["value"]) <= float(row["optimum"]) for row in rows if row["optimum"])

    alone = document_of(capfd, "solve", scenario(seed=rows[3]["seed"]), "--algorithm", "greedy")
    assert (alone["value"], alone["evaluations"]) == (values[3], int(rows[3]["evaluations"]))


def test_a_constraint_without_a_limit_is_studied_as_it_is(capfd):
    name = scenario(constraint='{type: "study_own_code:pairs"}')
    words = "study", name, "--trials", "1", "--algorithms", "greedy"
    (point,) = document_of(capfd, *words)["summary"]
    assert (point["limit"], point["value_margin"]) == (None, None)
    assert main([*words, "--limits", "2"]) == 2
    assert "no limit to vary" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--trials", "0"], "--trials must be from 1"),
        (["--trials", "1000000000000"], "--trials must be from 1"),
        (["--limits", "5-2"], "rising ranges"),
        (["--limits", "1-999999999"], "at most 1,000"),
        (["--algorithms", "fats"], "did you mean fast"),
        (["--workers", "0"], "--workers must be"),
        (["--seed", "-1"], "--seed must be"),
        (["--output", "my.yaml"], "cannot be written"),
        (["fixed.yaml"], "every trial would be the same"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(capfd, words, message):
    lines = Path(scenario()).read_text().splitlines()
    lines[2:4] = [f"{key}: [{{name: a, x: 0, y: 0}}]" for key in ("actions", "agents")]
    Path("fixed.yaml").write_text("\n".join(lines))
    assert main(["study", *words]) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert message in line
    assert not Path("study").exists()


@pytest.mark.parametrize(
    ("factory", "message"), [("raising", "ZeroDivisionError"), ("fatal", "a worker process died")]
)
def test_a_broken_objective_fails_the_study(capfd, factory, message):
    name = scenario(objective=f'{{type: "study_own_code:{factory}"}}')
    assert main(["study", name, "--workers", "1"]) == 1
    assert message in capfd.readouterr().err
    assert not Path("study").exists()


def test_ctrl_c_keeps_the_finished_trials_and_leaves_no_process():
    words = "study", "--trials", "100000", "--limits", "1", "--algorithms", "ratio", "--json"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, "-m", "robust_selection", *words]
    with subprocess.Popen(command, start_new_session=True, **pipes) as process:
        try:
            while process.stderr.readline().startswith("0 of"):
                pass
            os.killpg(process.pid, signal.SIGINT)
            # The pipes close only when every process that shares them has ended.
            out, err = process.communicate(timeout=60)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert process.returncode == 130
    assert "Traceback" not in err
    assert 0 < json.loads(out)["trials"] == len(rows_of("study/trials.csv")) < 100000


@pytest.mark.parametrize("seed", range(8))
def test_the_literal_count_is_that_of_real_sweeps(seed):
    problem = small_problem(seed, ("partition", "graphic")[seed // 4])
    settings = Settings(algorithm="fast", delta=0.13, epsilon=0.05)
    result = problem.solve(algorithm="fast", delta=settings.delta, epsilon=settings.epsilon)
    actions, calls = range(problem.matroid.size), []

    def f(selected, gamma):
        calls.append(selected)
        return np.minimum(problem.values(selected), gamma).mean()

    for step in result.steps:
        selected, reached = [], 0.0
        threshold = first = max(f([e], step.gamma) for e in actions)
        while threshold >= settings.delta * first:
            for e in [e for e in actions if e not in selected]:
                value = f([*selected, e], step.gamma)
                passes = value - reached >= threshold * (1 - 1e-12)
                if passes and problem.matroid.is_independent([*selected, e]):
                    selected, reached = [*selected, e], value
            threshold /= 1 + settings.delta
    assert literal_evaluations(result, problem.team(), problem.matroid, settings) == 1 + len(calls)
