"""Anchors and relays, which are monotone only, held to brute force."""

import pytest
from support.bag_samples import raw_messages, record
from support.equipment_cases import equipment_case
from support.runnable import RUNNABLE
from support.scenario_fleet import scenario_fleet

import robust_selection as rs
from robust_selection.problem.models import FleetModel, model_from_bytes
from robust_selection.scenario.load import load_scenario
from robust_selection.solvers.search import compiled
from robust_selection.solvers.stopping import Stopper

SEEDS = range(18, 30)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_algorithm_is_truthful_and_the_default_finds_the_optimum(tmp_path, seed):
    path, case = equipment_case(tmp_path, seed)
    for algorithm in (name for name in ("refined", "exact", "fast") if name in RUNNABLE):
        result = rs.solve(path, algorithm=algorithm, effort=0.2)
        assert case.allows(result.indices)
        assert "submodular" not in str(result.suspects)
        assert result.value == pytest.approx(case.value(result.indices))
        assert result.upper_bound >= case.optimum - 1e-9
        if algorithm != "fast" or result.optimal:
            assert result.value == pytest.approx(case.optimum)
        assert result.optimal or algorithm != "exact"
        if result.base:
            assert set(result.selected) <= result.links.keys()


@pytest.mark.parametrize("seed", SEEDS[:6])
def test_a_target_is_reached_at_the_least_cost_and_a_sweep_is_bounded(tmp_path, seed):
    case = equipment_case(tmp_path, seed)[1]
    target = max(0.8 * case.optimum, 0.01)
    result = rs.solve(equipment_case(tmp_path, seed, target=target)[0], effort=0.2)
    costs = [case.cost(each) for each in case.allowed if case.reaches(each, target)]
    assert result.target.reached == bool(costs)
    if costs:
        assert result.target.cost_bound <= result.target.cost == min(costs)
    count = {"type": "cardinality", "limit": 1}
    case.tests, path = [], equipment_case(tmp_path, seed, constraint=count)[0]
    for point in rs.sweep(path, limits=[2, 4], effort=0.2).points:
        sets = [each for each in case._values if len(each) <= point.limit and case.allows(each)]
        assert point.value == pytest.approx(max(map(case.value, sets)))
        assert point.upper_bound >= point.value


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_annealing_finds_the_optimum_from_models_that_came_as_bytes(tmp_path, seed):
    path, case = equipment_case(tmp_path, seed + 100)
    scenario, (failures, outliers) = load_scenario(path), case.plan
    sent = [model.to_bytes() for model in scenario.team().models().values()]
    rules = scenario.constraint()
    model = FleetModel([model_from_bytes(data, case.size) for data in sent], rules.installed)
    options = {"starts": [()], "seed": seed, "failed_actions": failures, "outlier_agents": outliers}
    found = compiled.compiled_search(model, rules, Stopper(), effort=0.3, **options)
    assert case.allows(found)
    assert case.value(found) == pytest.approx(case.optimum)
    # The search stops on its own word that all are content, so that word must be true.
    near = compiled.compiled_search(model, rules, Stopper(), enough=0.9 * case.optimum, **options)
    assert case.reaches(near, 0.9 * case.optimum)


@pytest.mark.parametrize(("seed", "share_model"), [(0, True), (2, True), (4, False)])
def test_a_fleet_chooses_what_solve_does_and_its_bag_replays(tmp_path, seed, share_model):
    solver = {"effort": 0.2, "models": share_model}
    path = equipment_case(tmp_path, seed, solver=solver)[0]
    fleet, _ = scenario_fleet(path, share_model=share_model)
    fleet.add_coordinator()
    outcome, expected = fleet.next_outcome(), rs.solve(path)
    assert len(outcome.models or ()) == 3 * share_model
    for key in ("selected", "value", "upper_bound", "links", "base"):
        assert getattr(outcome.result, key) == getattr(expected, key)
    (run,) = rs.analyze(record(tmp_path / "bag", raw_messages(fleet.log))).runs
    assert run.replay.verdict == "matches", run.replay
