"""A scenario's fleet in memory, to hold to `solve` on the same file."""

import functools

import numpy as np

from robust_selection.scenario.load import load_scenario
from robust_selection.scenario.objectives.types import build_objective
from support.memory_fleet import MemoryFleet

OBJECTIVES = {
    "near": "objective: {type: proximity, range: 9}",
    "seen": "objective: {type: coverage, range: 4, targets: {file: targets.csv}}",
    "nearest": "objective: {type: nearest}",
}


def write_scenario(folder, objective, *lines, seed=0):
    """Fourteen sites `s0`, `s1`, ... with costs, and four robots."""
    rng = np.random.default_rng(seed)

    def table(name, header, rows):
        (folder / name).write_text("\n".join([header, *(",".join(map(str, r)) for r in rows)]))

    def points(count):
        return (20 * rng.random((count, 2))).round(2).tolist()

    sites = [(f"s{e}", *point, 1 + e % 3) for e, point in enumerate(points(14))]
    table("sites.csv", "name,x,y,cost", sites)
    table("robots.csv", "name,x,y", [(f"r{i}", *point) for i, point in enumerate(points(4))])
    table("targets.csv", "x,y", points(40))
    head = ["version: 1", "actions: {file: sites.csv}", "agents: {file: robots.csv}"]
    path = folder / "scenario.yaml"
    path.write_text("\n".join([*head, OBJECTIVES[objective], *lines]))
    return path


def scenario_fleet(path, *, share_model=True, allow_attacks=True, **link):
    """The agents are added, and the coordinator is left to the caller."""
    scenario = load_scenario(path)
    fleet = MemoryFleet(np.zeros((len(scenario.agents), len(scenario.actions))), **link)
    fleet.names = tuple(agent.name for agent in scenario.agents)
    fleet.actions, fleet.matroid = scenario.actions, scenario.constraint()
    fleet.settings = scenario.settings
    fleet.task_options = {"notes": scenario.notes, "datum": scenario.datum, "unit": scenario.unit}
    fleet.task_options["backhaul"] = scenario.problem().backhaul
    fleet.task_options |= {"no_way": scenario.no_way, "stranded": scenario.stranded}

    def make(own, _, actions):
        return build_objective(scenario.objective_spec(own.name), [own], actions)

    for agent in scenario.agents:
        options = {"share_model": share_model, "allow_attacks": allow_attacks}
        fleet.add_agent(agent.name, make=functools.partial(make, agent), **options)
    return fleet, scenario.attack
