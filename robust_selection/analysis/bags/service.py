"""What a recorded run shows of how its sites serve the robots, for the picture.

A bag holds no floor area: a coverage model has only merged targets, without places. It does hold
what each site is worth to each robot, and the places of a detection model's targets.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from robust_selection.analysis.scene import Scene, ServedTargets, with_gains
from robust_selection.analysis.wording import worst_agent
from robust_selection.problem.entities import Floats
from robust_selection.problem.models import Model
from robust_selection.solvers.result import Result
from robust_selection.solvers.team import Answer, Query


class Service:
    """Is shown each sound round, and keeps the replies about single sites and about the set."""

    def __init__(self, scene: Scene, result: Result) -> None:
        self._scene, self._result = scene, result
        installed = set(result.installed)
        self._installed = {e for e, action in enumerate(scene.actions) if action.name in installed}
        self._in_use = self._installed.union(result.indices)
        self._worst = worst_agent(result)
        self._alone: dict[str, dict[int, float]] = {}
        self._added: dict[int, float] = {}

    def see(self, agents: Iterable[str], queries: list[Query], answers: list[Answer]) -> None:
        rows = {name: row for row, name in enumerate(agents)}
        for query, answer in zip(queries, answers, strict=True):
            changes = answer.extended - answer.base[:, None]
            if set(query.base) == self._installed:
                chosen = np.isin(query.candidates, self._result.indices)
                for name, row in rows.items():
                    pairs = _pairs(query.candidates[chosen], changes[row, chosen])
                    self._alone.setdefault(name, {}).update(pairs)
            if set(query.base) == self._in_use and self._worst in rows:
                self._added.update(_pairs(query.candidates, changes[rows[self._worst]]))

    def scene(self, models: Mapping[str, Model]) -> Scene:
        everything = range(len(self._scene.actions))
        if not self._in_use <= set(everything):
            return self._scene
        if model := models.get(self._worst or ""):
            others = np.array([e for e in everything if e not in self._in_use], np.intp)
            value, extended = model.evaluate(sorted(self._in_use), others)
            self._added = _pairs(others, extended - value)
        covers = {name: cover for name, each in models.items() if (cover := self._cover(each))}
        lacking = covers.get(self._worst or "")
        scene = replace(self._scene, covers=tuple(covers.values()), lacking=lacking)
        return with_gains(scene, self._result, self._alone, self._added)

    def _cover(self, model: Model) -> ServedTargets | None:
        if model.places is None:
            return None
        return ServedTargets(model.places, model.served(list(self._in_use)), None)


def _pairs(actions: np.ndarray, changes: Floats) -> dict[int, float]:
    return dict(zip(actions.tolist(), changes.tolist(), strict=True))
