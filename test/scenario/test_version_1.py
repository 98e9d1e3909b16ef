import math
import random
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from robust_selection.problem.entities import Action, Agent
from robust_selection.problem.errors import InputError
from robust_selection.scenario.load import load_scenario
from robust_selection.scenario.shipped import shipped_file
from robust_selection.scenario.validation import SCHEMA_FILE
from robust_selection.solvers.attacks import AttackPlan
from robust_selection.solvers.settings import Settings
from robust_selection.solvers.team import Query

FIXTURE = Path(__file__).parents[1] / "fixtures" / "scenario_v1"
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


def mutated(text, rng):
    parts = re.findall(rng.choice(["", r"\{[^{}]*\}|\[[^][]*\]|"]) + r"[\w.]+|.|\n", text)
    for _ in range(rng.randint(1, 2)):
        words = [index for index, part in enumerate(parts) if len(part) > 1 or part.isalnum()]
        index = rng.choice(words) if rng.random() < 0.8 else rng.randrange(len(parts))
        parts[index] = rng.choice(SPLINTERS if rng.random() < 0.7 else parts)
    return "".join(parts)


def fuzz(folder, seed, trials):
    """How many of the damaged scenarios still load."""
    shutil.copytree(FIXTURE, folder, dirs_exist_ok=True)
    shutil.copy(shipped_file("paper.yaml"), folder)
    shutil.copy(SCHEMA_FILE.with_name("starter.yaml"), folder)
    texts = {
        path: re.sub("#.*", "", path.read_text(encoding="utf-8"))
        for path in sorted([*folder.glob("*.yaml"), *folder.glob("*.csv")])
    }
    rng, loaded = random.Random(seed), 0
    for _ in range(trials):
        path = rng.choice(list(texts))
        path.write_text(mutated(texts[path], rng), encoding="utf-8")
        is_scenario = path.stem in ("paper", "starter")
        try:
            load_scenario(path if is_scenario else folder / "scenario.yaml").team()
            loaded += 1
        except InputError as error:
            assert len(str(error)) < 1000  # noqa: PT017
        path.write_text(texts[path], encoding="utf-8")
    return loaded


@pytest.mark.filterwarnings("error")
def test_damaged_files_load_or_are_refused_without_a_traceback(tmp_path):
    assert 20 < fuzz(tmp_path, seed=0, trials=500) < 400
