"""The type `ranging`."""

from collections.abc import Sequence
from typing import Any

from robust_selection.problem.entities import Action, Agent
from robust_selection.problem.errors import InputError
from robust_selection.problem.objectives.ranging import LEAST_DOP, MOST_DOP, FixRule, Ranging
from robust_selection.scenario.objectives.wanted_targets import Quality, TargetType


class RangingType(TargetType):
    keys = (*TargetType.keys, "max_dop", "method", "height")

    def read(self, agents: Sequence[Agent], actions: Sequence[Action]) -> None:
        options = self.options
        max_dop, height = options.number("max_dop", 2), options.number("height", 0)
        if not LEAST_DOP <= max_dop <= MOST_DOP:
            raise InputError(
                f"{options.place('max_dop')}: must be from {LEAST_DOP:g} to {MOST_DOP:g}, "
                f"not {max_dop:g}"
            )
        if abs(height) >= options.positive("range"):
            raise InputError(f"{options.place('height')}: {height:g} m is not within the range")
        is_tdoa = options.choice("method", ("two_way", "tdoa"), "two_way") == "tdoa"
        self._rule = FixRule(max_dop, is_tdoa, height)
        super().read(agents, actions)

    def build(self) -> Ranging:
        wanted = self.wanted
        return Ranging(wanted.seen(), *wanted.weights(), wanted.sites, wanted.points, self._rule)

    def quality(self, objective: Any, chosen: tuple[int, ...]) -> Quality:
        limit = self._rule.max_dop
        return Quality("dilution of precision", objective.dops(chosen), limit, min(1, limit / 2))
