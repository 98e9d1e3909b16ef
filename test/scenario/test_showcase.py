import itertools
from dataclasses import replace

import numpy as np
import pytest

from robust_selection.scenario.load import load_scenario
from robust_selection.scenario.shipped import shipped_file
from robust_selection.solvers.run import run_selection
from robust_selection.solvers.team import Query


@pytest.fixture(scope="module")
def warehouse():
    return load_scenario(shipped_file("warehouse.yaml"))


def select(scenario, algorithm):
    names = [action.name for action in scenario.actions]
    settings = replace(scenario.settings, algorithm=algorithm)
    return run_selection(scenario.team(), scenario.constraint(), names, settings)


def test_the_default_is_near_its_bound_and_greedy_neglects_a_robot(warehouse):
    robust, greedy = select(warehouse, "refined"), select(warehouse, "greedy")
    assert robust.value >= 0.95 * robust.upper_bound
    assert greedy.value < 0.5 * robust.value
    assert max(robust.agent_values.values()) <= 1


def test_three_beacons_agree_with_trying_every_set(warehouse):
    team, size = warehouse.team(), len(warehouse.actions)
    pairs = itertools.combinations(range(size - 1), 2)
    answers = team.ask([Query(pair, np.arange(pair[1] + 1, size)) for pair in pairs])
    optimum = max(answer.extended.min(axis=0).max() for answer in answers)
    result = select(warehouse.with_limit(3), "refined")
    assert result.value == pytest.approx(optimum)
    assert result.upper_bound >= optimum * (1 - 1e-9)
