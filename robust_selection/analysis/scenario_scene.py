"""A scenario's scene, with what a result's sites cover of it."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from robust_selection.analysis.scene import Scene, ServedTargets, with_gains
from robust_selection.analysis.wording import worst_agent
from robust_selection.problem.capacity import capacity_of
from robust_selection.problem.entities import Agent, level_of
from robust_selection.scenario.model import Scenario
from robust_selection.scenario.objectives.backhaul import backhaul_of, linked
from robust_selection.scenario.objectives.options import ObjectiveSpec
from robust_selection.scenario.objectives.types import check_objective, is_users_own, type_of
from robust_selection.scenario.objectives.wanted_targets import TargetType
from robust_selection.solvers.result import Result
from robust_selection.solvers.team import as_set


class Built:
    """A scenario's objectives, each built when it is first needed. Several scenes can share it."""

    def __init__(self, scenario: Scenario) -> None:
        self._actions = scenario.actions
        self._by_first_agent: dict[str, tuple[Any, Any]] = {}

    def of(self, spec: ObjectiveSpec, agents: Sequence[Agent]) -> tuple[Any, Any]:
        """A batch's type, which has read its options, and its objective without any backhaul."""
        if agents[0].name not in self._by_first_agent:
            kind = check_objective(spec, agents, self._actions)
            self._by_first_agent[agents[0].name] = kind, kind.build()
        return self._by_first_agent[agents[0].name]


def scene_of(scenario: Scenario, result: Result, built: Built | None = None) -> Scene:
    built = built or Built(scenario)
    covers = list(_covers(scenario, result, built))
    shaded = {name for names, _, _ in covers for name in names}
    scene = Scene(
        scenario.actions,
        scenario.agents,
        scenario.grid,
        scenario.frame,
        scenario.forbidden,
        scenario.keepout,
        tuple(cover for _, cover, _ in covers),
        next((own for _, _, own in covers if own), None),
        scenario.datum,
        wedges=scenario.wedges,
    )
    scene = with_gains(scene, result, *_changes(scenario, result, shaded, built))
    return replace(_with_ways(scene, scenario, result), loads=_loads(scenario, result))


def _loads(scenario: Scenario, result: Result) -> dict[str, str]:
    if not result.assignment or not (capacity := capacity_of(scenario.constraint())):
        return {}
    demands = dict.fromkeys((*result.selected, *result.installed), 0.0)
    for agent, site in result.assignment.items():
        demands[site] += capacity.demand_of(agent)
    pairs = zip(scenario.actions, capacity.capacities, strict=True)
    return {a.name: f"{demands[a.name]:g}/{most:g}" for a, most in pairs if a.name in demands}


def _with_ways(scene: Scene, scenario: Scenario, result: Result) -> Scene:
    """For the robots that drive along lanes."""
    in_use = {*result.selected, *result.installed}
    sites = {action.name: action for action in scenario.actions if action.name in in_use}
    serves, ways = dict(scene.serves), {}
    for spec, agents in scenario.batches() if sites else ():
        if lanes := type_of(spec).lanes:
            nearest = lanes.distances(agents, list(sites.values())).argmin(axis=1).tolist()
            for agent, place in zip(agents, nearest, strict=True):
                if agent.name in (result.assignment or result.agent_values):
                    serves[agent.name] = result.assignment.get(agent.name, list(sites)[place])
                    ways[agent.name] = lanes.way(agent, sites[serves[agent.name]])
    return replace(scene, lanes=scenario.lanes, serves=serves, ways=ways)


def _changes(
    scenario: Scenario, result: Result, skipped: Collection[str], built: Built
) -> tuple[dict[str, dict[int, float]], dict[int, float]]:
    """What `with_gains` needs. A user's own objective is not run again for a picture."""
    alone: dict[str, dict[int, float]] = {}
    added: dict[int, float] = {}
    index_of = {action.name: index for index, action in enumerate(scenario.actions)}
    installed = as_set(index_of[name] for name in result.installed)
    chosen = np.array(sorted(index_of[name] for name in result.selected), np.intp)
    in_use, worst = as_set([*installed, *chosen.tolist()]), worst_agent(result)
    others = np.setdiff1d(np.arange(len(index_of)), in_use)
    is_placed = any(action.x is not None for action in scenario.actions)
    for spec, agents in scenario.batches() if is_placed else ():
        names = [agent.name for agent in agents]
        if is_users_own(spec) or names[0] in skipped:
            continue
        objective = linked(built.of(spec, agents)[1], backhaul_of(spec), scenario.actions)
        base, extended = objective.evaluate(installed, chosen)
        for name, changes in zip(names, (extended - base[:, None]).tolist(), strict=True):
            alone[name] = dict(zip(chosen.tolist(), changes, strict=True))
        if worst in names:
            base, extended = objective.evaluate(in_use, others)
            changes = (extended - base[:, None])[names.index(worst)]
            added = dict(zip(others.tolist(), changes.tolist(), strict=True))
    return alone, added


def _covers(
    scenario: Scenario, result: Result, built: Built
) -> Iterator[tuple[list[str], ServedTargets, ServedTargets | None]]:
    """For each objective: its robots, the targets that any wants, and those of the worst off."""
    in_use, worst = {*result.selected, *result.installed}, worst_agent(result)
    in_use = set(result.links) if result.base else in_use
    chosen = tuple(e for e, action in enumerate(scenario.actions) if action.name in in_use)
    for spec, agents in scenario.batches():
        if not isinstance(type_of(spec), TargetType):
            continue
        kind, objective = built.of(spec, agents)
        if np.isnan(kind.wanted.points).any():
            continue
        spacing = kind.wanted.spacing
        points, served = kind.wanted.points[objective.targets], objective.served(chosen)
        names = [agent.name for agent in agents]
        own = objective.weights[names.index(worst)].indices if worst in names else None
        yield (
            names,
            ServedTargets(
                points, served, spacing, level_of(agents[0]), kind.quality(objective, chosen)
            ),
            None
            if own is None
            else ServedTargets(points[own], served[own], spacing, storey=level_of(agents[0])),
        )
