"""Every kind of model, and all agents' models as one objective.

A model is an agent's objective as data, which it can send once instead of answering queries.
"""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.objectives.backhaul import LinkedModel
from robust_selection.problem.objectives.base import Model, Objective, stacked
from robust_selection.problem.objectives.coverage import CoverageModel
from robust_selection.problem.objectives.detection import DetectionModel
from robust_selection.problem.objectives.packing import MAX_BYTES, unpacked
from robust_selection.problem.objectives.ranging import RangingModel
from robust_selection.problem.objectives.table import MaxModel, MinModel, SumModel
from robust_selection.problem.objectives.targets import MAX_FLEET_ENTRIES

__all__ = [
    "MAX_BYTES",
    "MAX_FLEET_ENTRIES",
    "CoverageModel",
    "DetectionModel",
    "FleetModel",
    "MaxModel",
    "MinModel",
    "Model",
    "SumModel",
    "model_from_bytes",
]

_KINDS: list[type[Model]] = [
    MaxModel,
    SumModel,
    MinModel,
    CoverageModel,
    DetectionModel,
    RangingModel,
    LinkedModel,
]


def model_from_bytes(data: bytes, size: int) -> Model:
    """The reverse of `to_bytes`, for `size` actions. Any other `data` raises `InputError`."""
    kind, reader = unpacked(data, size, {kind.code: kind for kind in _KINDS})
    model = kind.read(reader, size)
    reader.finish()
    return model


class FleetModel(Objective):
    """A row for each of `models`, of any kinds, divided by its entry in `scales`.

    The `installed` actions are added to every set. `groups` pairs the objective of each family of
    models with its rows; those objectives know neither scales nor installed actions.
    """

    def __init__(
        self, models: Sequence[Model], installed: Iterable[int] = (), scales: Floats | None = None
    ) -> None:
        self.agent_models = tuple(models)
        self.installed = tuple(sorted(map(int, installed)))
        self.scales = scales
        self.size = models[0].size
        self.sense = models[0].sense
        self.submodular = all(model.submodular for model in models)
        self.is_max = np.array([model.combine == "max" for model in models])  # by agent
        self.are_tables = all(model.combine for model in models)
        families: dict[Hashable, list[int]] = {}
        for row, model in enumerate(models):
            families.setdefault(model.family, []).append(row)
        self.groups: list[tuple[Indices, Objective]] = [
            (np.array(rows, np.intp), stacked([models[row] for row in rows]))
            for rows in families.values()
        ]

    @property
    def above(self) -> "FleetModel":
        """Submodular, and no set is worth less to any agent. Its bounds hold for this one too."""
        if self.submodular:
            return self
        return FleetModel([m.above() for m in self.agent_models], self.installed, self.scales)

    def evaluate(self, base: tuple[int, ...], candidates: Indices) -> tuple[Floats, Floats]:
        if not self.installed:
            return self.evaluate_exactly(base, candidates)
        values, extended = self.evaluate_exactly(
            tuple(sorted({*base, *self.installed})), candidates
        )
        present = np.isin(candidates, self.installed)
        return values, np.where(present, values[:, None], extended) if present.any() else extended

    def evaluate_exactly(self, base: tuple[int, ...], candidates: Indices) -> tuple[Floats, Floats]:
        """`evaluate` with no installed action added, as is needed when one fails."""
        if len(self.groups) == 1:
            values, extended = self.groups[0][1].evaluate(base, candidates)
        else:
            values = np.empty(len(self.agent_models))
            extended = np.empty((len(values), len(candidates)), order="F")
            for rows, objective in self.groups:
                values[rows], extended[rows] = objective.evaluate(base, candidates)
        if self.scales is None:
            return values, extended
        return values / self.scales, extended / self.scales[:, None]

    def without_each(self, base: tuple[int, ...]) -> Floats:
        """By agent and member, the exact values of the other members."""
        if len(base) < 2 or not self.is_max.all():
            others = (base[:place] + base[place + 1 :] for place in range(len(base)))
            rows = [self.evaluate_exactly(kept, np.zeros(0, np.intp))[0] for kept in others]
            return np.reshape(rows, (len(base), len(self.is_max))).T
        left = np.array(self.evaluate_exactly((), np.array(base, np.intp))[1], order="C")
        best = np.arange(len(left)), left.argmax(axis=1)
        first, left[best] = left[best], 0
        second, left[:] = left.max(axis=1), first[:, None]
        left[best] = second
        return left
