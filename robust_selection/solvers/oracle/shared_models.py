"""The agents' models, each trusted only for as long as its agent's own replies bear it out."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from robust_selection.problem.models import FleetModel, Model
from robust_selection.solvers.oracle.audit import NOISE
from robust_selection.solvers.oracle.cache import CachedAnswer, column_blocks
from robust_selection.solvers.team import AgentsLost, Team


class ModelsDropped(AgentsLost):
    """A reply contradicts a model that the search has used, so the search starts again."""


class SharedModels:
    """They are fetched once, when first wanted. `dropped` names those that were contradicted."""

    def __init__(self, team: Team, installed: tuple[int, ...]) -> None:
        self.dropped: list[str] = []
        self.were_used = False  # if so, some values of this run may be no agent's own
        self.installed = installed
        self._team = team
        self._offered: Mapping[str, Model] | None = None

    def of(self, agents: Sequence[str]) -> dict[int, Model]:
        """By the agent's row."""
        if self._offered is None:
            self._offered = self._team.models()
        trusted = self._offered.keys() - set(self.dropped)
        return {row: self._offered[name] for row, name in enumerate(agents) if name in trusted}

    def check(
        self,
        model: FleetModel,
        rows: Sequence[int],
        agents: Sequence[str],
        answers: Iterable[CachedAnswer],
    ) -> bool:
        """Hold the model of these rows to replies. False if that drops any agent's."""
        picked: Any = slice(None) if len(rows) == len(agents) else list(rows)
        wrong = np.zeros(len(rows), bool)
        for answer in answers:
            for candidates, replied in answer.parts():
                values, extended = model.evaluate(answer.base, candidates)
                wrong |= _differ(values, answer.values[picked])
                is_same = extended.__array_interface__ == replied.__array_interface__
                for block in () if is_same else column_blocks(*extended.shape):
                    if not np.array_equal(extended[:, block], replied[picked, block]):
                        wrong |= _differ(extended[:, block], replied[picked, block]).any(axis=1)
        self.dropped += [agents[rows[place]] for place in np.flatnonzero(wrong).tolist()]
        return not wrong.any()


def _differ(predicted: np.ndarray, replied: np.ndarray) -> np.ndarray:
    return ~(np.abs(predicted - replied) <= NOISE * replied)
