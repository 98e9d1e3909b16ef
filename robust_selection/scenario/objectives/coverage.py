"""The types `coverage` and `detection`: what the chosen sites see of each robot's targets."""

import math
from collections.abc import Sequence
from typing import Any

from robust_selection.problem.entities import Action, Agent
from robust_selection.problem.errors import InputError
from robust_selection.problem.objectives.coverage import Coverage
from robust_selection.problem.objectives.detection import Detection, Falloff
from robust_selection.problem.objectives.targets import MAX_REDUNDANCY, TargetObjective
from robust_selection.scenario.objectives.base import Names
from robust_selection.scenario.objectives.sight import CAMERA_KEYS
from robust_selection.scenario.objectives.sightings import read_sightings
from robust_selection.scenario.objectives.wanted_targets import TargetType

_LEAST_FOR_A_FIX = 3


class CoverageType(TargetType):
    keys = (*TargetType.keys, *CAMERA_KEYS, "sees", "redundancy")
    is_share_by_default = False
    is_in_runs = True

    def read(self, agents: Sequence[Agent], actions: Sequence[Action]) -> None:
        needed = self.options.number("redundancy", 1)
        if not (needed.is_integer() and 1 <= needed <= MAX_REDUNDANCY):
            raise InputError(
                f"{self.options.place('redundancy')}: must be a whole number from 1 to "
                f"{MAX_REDUNDANCY:,}, not {needed:g}"
            )
        self._redundancy = int(needed)
        if needed >= _LEAST_FOR_A_FIX and self.options.notes:
            self.options.notes.add(
                "redundancy counts sites and ignores their geometry, so they may stand in a line "
                "or side by side; for position fixes, use the objective ranging"
            )
        super().read(agents, actions)

    def build(self) -> TargetObjective[Any]:
        return Coverage(self.wanted.seen(), *self.wanted.weights(), self._redundancy)

    def is_all_or_nothing(self) -> bool:
        return "redundancy" not in self.options

    def names(self) -> tuple[Names, Names]:
        return None, read_sightings(self.spec).actions if "sees" in self.options else None


class DetectionType(TargetType):
    keys = (*TargetType.keys, *CAMERA_KEYS, "probability", "falloff")

    def read(self, agents: Sequence[Agent], actions: Sequence[Action]) -> None:
        super().read(agents, actions)
        options, wanted = self.options, self.wanted
        chance = options.positive("probability", 1.0)
        if chance > 1:
            raise InputError(f"{options.place('probability')}: must be at most 1, not {chance:g}")
        fades = options.choice("falloff", ("linear", "none"), "linear") == "linear"
        fades_at = options.positive("range") if fades else math.inf
        self._falloff = Falloff(wanted.sites, wanted.points, chance, fades_at)

    def build(self) -> TargetObjective[Any]:
        return Detection(self.wanted.seen(), *self.wanted.weights(), self._falloff)

    def is_all_or_nothing(self) -> bool:
        return False
