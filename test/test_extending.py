"""The recipes of the page on extending, each applied to the module that it names."""

import itertools
import math
import random
import re
from pathlib import Path

import pytest

import robust_selection as rs
from robust_selection.problem import models
from robust_selection.problem.objectives import base, packing
from robust_selection.scenario import constraints
from robust_selection.scenario.objectives import distances, types
from robust_selection.solvers import run

CHECKOUT = Path(__file__).parents[1]
PAGE = (CHECKOUT / "docs/design/extending.md").read_text()


@pytest.fixture
def kind(monkeypatch):
    """The names in the new kind's module, once all recipes are applied."""
    new_module, *recipes = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    names = vars(base) | vars(packing) | {"MaxModel": rs.MaxModel}
    exec(new_module, names)
    homes = {models: "_KINDS", types: "TYPES", constraints: "CONSTRAINTS", run: "ALGORITHMS"}
    for (module, registry), recipe in zip(homes.items(), recipes, strict=True):
        monkeypatch.setattr(module, registry, getattr(module, registry).copy())
        exec(recipe, names | vars(distances) | vars(module))
    return names


@pytest.mark.parametrize("uses_models", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_the_documented_kind_reaches_the_optimum_with_a_true_bound(kind, seed, uses_models):
    draw = random.Random(seed).uniform
    sites = [rs.Action(f"s{e}", draw(0, 30), draw(0, 30)) for e in range(9)]
    robots = [rs.Agent(f"r{i}", draw(0, 30), draw(0, 30)) for i in range(3)]

    def value(chosen):
        metres = (sorted(math.dist((r.x, r.y), (s.x, s.y)) for s in chosen) for r in robots)
        return math.exp(-max(ranked[1] for ranked in metres) / 10)

    best = max(map(value, itertools.combinations(sites, 4)))
    objective = {"type": "spare", "range": 10}
    result = rs.select(objective, 4, actions=sites, agents=robots, models=uses_models)
    assert result.value == pytest.approx(best)
    assert result.upper_bound >= best * (1 - 1e-6)
    assert (result.suspects, result.notes) == ({}, ())


def test_the_documented_model_comes_back_from_its_bytes(kind):
    model = models.model_from_bytes(kind["SpareModel"]([3, 1, 2, 5]).to_bytes(), 4)
    value, extended = model.evaluate([0, 1], [2, 3])
    assert (value, extended.tolist()) == (1, [2, 3])


def test_the_documented_matroid_and_algorithm_work_together(kind, tmp_path):
    (tmp_path / "values.csv").write_text("robot,a,b,c\nr,0,1,1\n")
    (tmp_path / "my.yaml").write_text(
        "version: 1\n"
        "actions: [{name: a, x: 0, y: 9}, {name: b, x: 0, y: 1}, {name: c, x: 1, y: 0}]\n"
        "objective: {type: table, file: values.csv, combine: sum}\n"
        "constraint: {type: one_per_column}\n"
        "solver: {algorithm: worst_first}\n"
    )
    result = rs.solve(tmp_path / "my.yaml")
    assert (result.selected, result.value, result.optimal) == (("b", "c"), 2, True)


def test_the_page_lists_the_files_that_ranging_takes():
    package = CHECKOUT / "robust_selection"
    sources = [*package.rglob("*.py"), *package.rglob("*.json")]
    naming = {
        path.relative_to(package).as_posix()
        for path in sources
        if re.search(r"""\bRanging|[."]ranging\b""", path.read_text())
    }
    section = PAGE.split("### Example: the files of `ranging`")[1].split("\n## ")[0]
    listed = set(re.findall(r"`([\w/.]+\.(?:py|json))`", section))
    assert naming == listed
