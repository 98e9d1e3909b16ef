import math
import random
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from robust_selection.problem.entities import Action, Agent
from robust_selection.problem.errors import InputError
from robust_selection.problem.geodesy import Datum
from robust_selection.scenario.load import load_scenario
from robust_selection.scenario.shipped import shipped_file
from robust_selection.scenario.validation import SCHEMA_FILE
from robust_selection.solvers.attack import AttackPlan
from robust_selection.solvers.settings import Settings
from robust_selection.solvers.team import Query

FIXTURE = Path(__file__).parents[1] / "fixtures" / "scenario_v1"
SITE = FIXTURE.with_name("scenario_v1_site")
SPLINTERS = [
    *"[]{}:,;\"'#&*!|>-?~\n\t\0 ",
    *[
        "",
        "null",
        "no",
        "true",
        "[]",
        "{}",
        "[[]]",
        "{a: b}",
        "[a]",
        "a:b",
        "file",
        "random",
        "grid",
    ],
    *["0", "-1", "0.5", "1e12", "1e308", "1e-320", ".nan", "9" * 5000, "0" * 5000, "é", '"\\0"'],
    *["partition", "graphic", "transversal", "table", "coverage", "utf-16", "idna", "hex"],
]


def test_it_opens_whole():
    scenario = load_scenario(FIXTURE / "scenario.yaml")
    assert (scenario.seed, scenario.frame, scenario.grid.cells.shape) == (7, "depot", (4, 8))
    assert scenario.actions == (
        Action("dock", 0.5, 0.5, "west"),
        Action("café", 3.5, 0.5, "west"),
        Action("gate", 7.5, 0.5, "east"),
        Action("mast", 4.5, 3.5, "roof"),
    )
    assert scenario.agents == (
        Agent("tug 1", 0.5, 0.5),
        Agent("007", 0.5, 0.5),
        Agent("no", 6.5, 2.5),
    )
    assert scenario.settings == Settings(
        algorithm="fast",
        delta=0.01,
        epsilon=0.001,
        curvature="computed",
        normalize=True,
        lazy=True,
        max_rounds=500,
        max_evaluations=100_000,
        time_limit=30,
        margin=0.05,
        seed=7,
    )
    assert scenario.attack == AttackPlan("named", 1, ("no",), replan=True, seed=7)
    assert scenario.constraint().addable([0]).tolist() == [False, False, True, True]
    assert scenario.constraint().addable([2]).tolist() == [True, True, False, False]
    (answer,) = scenario.team().ask([Query((1, 3), np.empty(0, np.intp))])
    assert answer.base == pytest.approx([math.exp(-3 / 4), 5, 10])


def test_the_optional_keys_open_whole():
    scenario = load_scenario(SITE / "scenario.yaml")
    assert (scenario.frame, scenario.datum, scenario.notes) == ("yard", Datum(60, 20), ())
    assert scenario.grid.free.sum() == 16
    assert [action.name for action in scenario.actions] == ["dock", "gate", "lift", "pit", "mast"]
    points = [(agent.x, agent.y) for agent in scenario.agents]
    np.testing.assert_allclose(points, [(1.5, 0.5), (6.5, 0.5), (4.5, 1.5)], atol=1e-3)
    assert (scenario.rules.installed, scenario.forbidden) == (("dock",), ("lift", "pit"))
    assert scenario.constraint().cost([1, 4]) == 7.5
    assert scenario.settings == Settings(
        models=False, effort=2, failed_actions=1, outlier_agents=1, sense="min"
    )
    assert scenario.attack == AttackPlan("named", replan=True, target="actions", actions=("dock",))
    (answer,) = scenario.team().ask([Query((0,), np.array([1]))])
    round_the_mask = pytest.approx(5 + 5**0.5, abs=1e-4)
    assert answer.base.tolist() == [1, round_the_mask, 9]
    assert answer.extended.tolist() == [[1], [1], [2]]

    survey = load_scenario(SITE / "survey.yaml")
    assert (survey.datum, survey.notes) == (Datum(60.0005, 20.001), ())
    assert survey.settings.effort == "until_limit"
    (answer,) = survey.team().ask([Query((0,), np.array([1]))])
    assert (answer.base.tolist(), answer.extended.tolist()) == ([1, 3], [[5], [5]])


def mutated(text, rng):
    parts = re.findall(rng.choice(["", r"\{[^{}]*\}|\[[^][]*\]|"]) + r"[\w.]+|.|\n", text)
    for _ in range(rng.randint(1, 2)):
        words = [index for index, part in enumerate(parts) if len(part) > 1 or part.isalnum()]
        index = rng.choice(words) if rng.random() < 0.8 else rng.randrange(len(parts))
        parts[index] = rng.choice(SPLINTERS if rng.random() < 0.7 else parts)
    return "".join(parts)


def fuzz(fixture, folder, seed, trials):
    """How many of the damaged scenarios still load."""
    shutil.copytree(fixture, folder, dirs_exist_ok=True)
    shutil.copy(shipped_file("paper.yaml"), folder)
    shutil.copy(SCHEMA_FILE.with_name("starter.yaml"), folder)
    texts = {
        path: re.sub("#.*", "", path.read_text(encoding="utf-8"))
        for path in sorted([*folder.glob("*.yaml"), *folder.glob("*.csv"), *folder.glob("*json")])
    }
    rng, loaded = random.Random(seed), 0
    for _ in range(trials):
        path = rng.choice(list(texts))
        path.write_text(mutated(texts[path], rng), encoding="utf-8")
        name = path.name if path.stem in ("paper", "starter") else "scenario.yaml"
        if path.stem in ("survey", "sees", "targets", "scores"):
            name = "survey.yaml"
        try:
            scenario = load_scenario(folder / name)
            scenario.team()
            assert all(len(note) < 1000 for note in scenario.notes)
            loaded += 1
        except InputError as error:
            assert len(str(error)) < 1000  # noqa: PT017
        path.write_text(texts[path], encoding="utf-8")
    return loaded


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("fixture", [FIXTURE, SITE], ids=["first", "site"])
@pytest.mark.slow
def test_damaged_files_load_or_are_refused_without_a_traceback(tmp_path, fixture):
    assert 10 < fuzz(fixture, tmp_path, seed=0, trials=300) < 250
