"""A recorded broadcast, and what it says of the fleet at a later moment."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from robust_selection.analysis.timeline import Moment
from robust_selection.protocol.wire.records import Run, Selection


@dataclass(frozen=True)
class Broadcast:
    """`run` is None if the bag lacks it. `began` is then the time of the broadcast itself."""

    selection: Selection
    run: Run | None
    began: int

    @cached_property
    def failed(self) -> frozenset[str]:
        """The sites that its run knew to have failed."""
        return frozenset(self.run.failed_actions if self.run else ())

    @cached_property
    def sites(self) -> dict[str, tuple[float, float]]:
        actions = (*self.selection.actions, *self.selection.installed_actions)
        return {a.name: (a.x, a.y) for a in actions if a.x is not None and a.y is not None}

    def valued(self, moment: Moment) -> Moment:
        """With the worst value that it gave for the robots present, if that still says anything."""
        moment = replace(moment, sites=self.sites)
        told = self.selection
        values = told.assured_values or told.agent_values
        has_lost_a_site = not {*told.selected, *told.installed}.isdisjoint(moment.failed)
        if not moment.agents or not values.keys() >= set(moment.agents) or has_lost_a_site:
            return moment
        counted = [name for name in moment.agents if name not in told.outliers] or moment.agents
        worst: str | None = (max if told.sense == "min" else min)(counted, key=values.__getitem__)
        assert worst is not None
        if len(moment.agents) == len(values):
            # Under `normalize` the value is a share, and the agents keep their own units.
            value, worst = told.value, worst if math.isclose(values[worst], told.value) else None
        elif self.run and not (self.run.settings.get("normalize") or told.outliers):
            value = values[worst]
        else:
            return moment
        moved = self._moved(set(moment.agents), moment.positions)
        return replace(moment, value=value, worst=worst, moved=moved)

    def _moved(
        self, present: Collection[str], positions: Mapping[str, Sequence[float]]
    ) -> float | None:
        distances = [
            math.dist((each.x, each.y), positions[each.name])
            for each in (self.run.agents if self.run else ())
            if each.x is not None and each.y is not None
            if each.name in present and each.name in positions
        ]
        farthest = max(distances, default=math.inf)
        return round(farthest, 3) if farthest < math.inf else None
