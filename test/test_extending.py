"""The three recipes of the architecture page, each applied to its one file."""

import re
from pathlib import Path

import robust_selection
from robust_selection.problem.objectives.table import SumTable
from robust_selection.scenario import constraints
from robust_selection.scenario.objectives import distances, types
from robust_selection.solvers import run


def test_the_documented_objective_matroid_and_algorithm_work_together(tmp_path, monkeypatch):
    page = (Path(__file__).parents[1] / "docs/architecture.md").read_text()
    recipes = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    homes = {types: "TYPES", constraints: "CONSTRAINTS", run: "ALGORITHMS"}
    for (module, registry), recipe in zip(homes.items(), recipes, strict=True):
        monkeypatch.setattr(module, registry, dict(getattr(module, registry)))
        exec(recipe, vars(distances) | {"SumTable": SumTable} | vars(module))
    (tmp_path / "my.yaml").write_text(
        "version: 1\n"
        "actions: [{name: a, x: 0, y: 9}, {name: b, x: 0, y: 1}, {name: c, x: 1, y: 0}]\n"
        "agents: [{name: r, x: 0, y: 0}]\n"
        "objective: {type: in_range, range: 2}\n"
        "constraint: {type: one_per_column}\n"
        "solver: {algorithm: worst_first}\n"
    )
    result = robust_selection.solve(tmp_path / "my.yaml")
    assert (result.selected, result.value, result.optimal) == (("b", "c"), 2, True)
