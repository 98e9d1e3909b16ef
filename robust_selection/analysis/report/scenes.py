"""A scenario's scene, with what a result's sites cover of it."""

from collections.abc import Iterator

import numpy as np

from robust_selection.analysis.scene import Cover, Scene
from robust_selection.analysis.wording import worst_agent
from robust_selection.scenario.model import Scenario
from robust_selection.scenario.objectives.types import watch_of
from robust_selection.solvers.result import Result


def scene_of(scenario: Scenario, result: Result) -> Scene:
    covers = list(_covers(scenario, result))
    return Scene(
        scenario.actions,
        scenario.agents,
        scenario.grid,
        scenario.frame,
        scenario.forbidden,
        scenario.keepout,
        tuple(cover for cover, _ in covers),
        next((own for _, own in covers if own), None),
        scenario.datum,
    )


def _covers(scenario: Scenario, result: Result) -> Iterator[tuple[Cover, Cover | None]]:
    """For each objective, the targets that any robot wants, and those of the worst off."""
    in_use, worst = {*result.selected, *result.installed}, worst_agent(result)
    chosen = np.flatnonzero([action.name in in_use for action in scenario.actions])
    for spec, agents in scenario.batches():
        if (watch := watch_of(spec, agents, scenario.actions)) is None:
            continue
        served, weights = watch.cover(chosen), watch.weights()[0]
        names = [agent.name for agent in agents]
        wanted = np.flatnonzero(weights.getnnz(axis=0))
        own = weights[names.index(worst)].indices if worst in names else None
        yield (
            Cover(watch.points[wanted], served[wanted], watch.spacing),
            None if own is None else Cover(watch.points[own], served[own], watch.spacing),
        )
