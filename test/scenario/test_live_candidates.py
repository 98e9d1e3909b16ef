import numpy as np
from support.scenario_files import refusal, scenario_with

from robust_selection.problem.entities import Action
from robust_selection.scenario.objectives.types import build_objective

ACTIONS = "[{name: dock, x: 0, y: 0, cost: 1}, {name: gate, x: 9, y: 0, cost: 5}]"


def test_a_point_at_a_known_place_is_that_action(tmp_path):
    scenario = scenario_with(
        tmp_path,
        {"v.csv": "agent,dock,gate\ntug,1,7\nlift,2,8\n"},
        actions=ACTIONS,
        objective="{type: table, file: v.csv}",
        constraint="{type: budget, limit: 3}",
    )
    live = scenario.actions_at([(9.000001, 0), (0, -0.004), (9, 0)])
    assert live == scenario.actions[::-1]
    assert scenario.constraint(live).addable([]).tolist() == [False, True]
    objective = build_objective(scenario.objective_spec("tug"), scenario.agents[:1], live)
    assert objective.evaluate((), np.arange(2))[1].tolist() == [[7, 1]]
    assert "no action of the scenario is at (4, 0)" in refusal(scenario.actions_at, [(4, 0)])


def test_a_new_place_is_named_after_itself(tmp_path):
    scenario = scenario_with(tmp_path)
    points = [(3.5, -2), (-0.001, 7)]
    live = scenario.actions_at(points)
    assert live == (Action("site(3.50, -2.00)", 3.5, -2), Action("site(0.00, 7.00)", -0.001, 7))
    assert scenario.actions_at(points[::-1]) == live[::-1]


def test_installed_actions_stay_and_a_new_place_has_no_cost(tmp_path):
    keys = {"actions": ACTIONS, "installed": "gate", "constraint": "{type: budget, limit: 3}"}
    scenario = scenario_with(tmp_path, **keys)
    assert scenario.actions_at([(0, 0)]) == scenario.actions
    assert "has no 'cost'" in refusal(scenario.constraint, scenario.actions_at([(4, 0)]))
