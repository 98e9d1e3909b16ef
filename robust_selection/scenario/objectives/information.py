"""The type `information`."""

from collections.abc import Sequence

import numpy as np

from robust_selection.problem.entities import Action, Agent, on_same_level
from robust_selection.problem.errors import InputError
from robust_selection.problem.objectives.base import Objective
from robust_selection.problem.objectives.distance import nearness, straight_distances
from robust_selection.problem.objectives.information import (
    KERNELS,
    MAX_SIGNAL_TO_NOISE,
    MAX_SITES,
    Information,
)
from robust_selection.problem.regions import region_weights
from robust_selection.scenario.objectives.areas import read_regions
from robust_selection.scenario.objectives.base import ObjectiveType, Unit
from robust_selection.scenario.objectives.options import positions


class InformationType(ObjectiveType):
    keys = ("kernel", "length_scale", "variance", "noise", "range", "region")

    def read(self, agents: Sequence[Agent], actions: Sequence[Action]) -> None:
        options, where = self.options, self.spec.where
        self._kernel = options.choice("kernel", KERNELS, "squared_exponential")
        self._length_scale = options.positive("length_scale")
        self._ratio = options.positive("variance", 1.0) / options.positive("noise")
        self._regions, self._sites = read_regions(options, agents), positions(actions, where)
        self._on_level = on_same_level(agents, actions)
        self._reach = options.positive("range") if "range" in options else None
        self._origins = positions(agents, where) if self._reach else self._sites
        heaviest = max((part.weight for region in self._regions for part in region), default=1.0)
        if self._ratio * heaviest > MAX_SIGNAL_TO_NOISE:
            least = f"{1 / MAX_SIGNAL_TO_NOISE:g}"
            raise InputError(f"{options.place('noise')}: must be at least {least} of the variance")
        if len(actions) > MAX_SITES:
            raise InputError(
                f"{where}: information takes at most {MAX_SITES:,} actions, not {len(actions):,}"
            )

    def build(self) -> Objective:
        ratios = self._ratio * np.array([region_weights(r, self._sites) for r in self._regions])
        if self._reach:
            ratios *= nearness(straight_distances(self._origins, self._sites), self._reach)
        return Information(self._sites, self._kernel, self._length_scale, ratios * self._on_level)

    def adds_sites_up(self) -> bool:
        return True

    def unit(self) -> Unit:
        return Unit("nats", "nats")
