import csv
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


def test_the_retrofit_agrees_with_trying_every_allowed_set():
    scenario = load_scenario(shipped_file("retrofit.yaml"))
    with shipped_file("retrofit_mounts.csv").open() as file:
        sites = list(csv.DictReader(file))
    places = np.array([(site["x"], site["y"]) for site in sites], float)
    apart = np.linalg.norm(places[:, None] - places, axis=2) >= 5
    costs = np.array([site["cost"] or "inf" for site in sites], float)
    barred = {"pillar_2", "aisle_f_north", "packing_mid", "packing_east"}
    costs[[site["name"] in barred for site in sites]] = np.inf
    # Only a site in the cold room serves its shuttle, so start from each of those.
    cold = [e for e, site in enumerate(sites) if site["cost"] == "520"]
    installed = [e for e, site in enumerate(sites) if site["installed"] == "yes"]
    team = scenario.team()

    def best(chosen, after, money):
        fits = np.flatnonzero(apart[chosen].all(axis=0) & (costs <= money))
        if not len(fits := fits[fits > after]):
            return 0
        (answer,) = team.ask([Query(tuple(sorted(chosen)), fits)])
        deeper = (best([*chosen, e], e, money - costs[e]) for e in fits.tolist())
        return max(answer.extended.min(axis=0).max(), *deeper)

    optimum = max(best([*installed, e], -1, 1100 - 520) for e in cold)
    result = select(scenario.with_limit(1100), "refined")
    assert (set(scenario.forbidden), scenario.notes) == (barred, ())
    assert result.value == pytest.approx(optimum)
    assert result.upper_bound >= optimum * (1 - 1e-9)
