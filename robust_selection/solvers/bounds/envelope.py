"""Cuts that touch the agents' models at a fractional set `x`: their linear relaxation.

`x` holds a share of each action. A model's relaxation is its `ConcaveGain`, or else the sum of
its actions' gains. An agent that values only its best action reaches a level if the shares of the
actions that reach it alone add up to 1.
"""

import numpy as np

from robust_selection.problem.constraint import mask_of
from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.models import FleetModel
from robust_selection.solvers.bounds.cuts import Cuts


class Envelope:
    """`empty` and `singles` are the model's values for no action, and for each action alone.

    A model that is not submodular gives way to the one above it, also in the attributes.
    """

    def __init__(self, model: FleetModel, empty: Floats, singles: Floats) -> None:
        if not model.submodular:
            model = model.above
            empty, singles = model.evaluate((), np.arange(model.size))
        self.empty, self.singles, self.is_max = empty, singles, model.is_max
        installed = mask_of(model.size, model.installed).astype(float)
        scales = np.ones(len(empty)) if model.scales is None else model.scales
        self.concave_gains = {
            agent: gain
            for agent, each in enumerate(model.agent_models)
            if (gain := each.concave_gain(installed, scales[agent]))
        }

    def cuts(self, x: Floats, level: float, count: int) -> tuple[Cuts, float]:
        """The cuts of the `count` agents that are worst off at `x`, and the worst one's value.

        Those of agents of max type hold only for sets that reach `level`.
        """
        support = np.flatnonzero(x)
        values = np.where(self.is_max, 0, self.empty)
        values += (self._gains(slice(None), support, level) * x[support, None]).sum(axis=0)
        points = {}
        for agent, concave in self.concave_gains.items():
            gain, points[agent] = concave.at(x)
            values[agent] = self.empty[agent] + gain
        values[self.empty >= level] = np.inf
        worst = np.argsort(values, kind="stable")[:count]
        worst = worst[values[worst] < np.inf]
        offsets = np.where(self.is_max, 0, self.empty)[worst]
        gains = self._gains(worst, slice(None), level)
        for place, agent in enumerate(worst.tolist()):
            if agent in points:
                intercept, slopes = self.concave_gains[agent].tangent(points[agent])
                offsets[place] += intercept
                # No action gains more than it does alone.
                gains[:, place] = np.minimum(gains[:, place], slopes)
        return Cuts(offsets, gains), float(values.min())

    def _gains(self, agents: Indices | slice, actions: Indices | slice, level: float) -> Floats:
        """By action and agent, what each action gains alone on the way to the level."""
        singles = np.minimum(self.singles.T[actions][:, agents], level)
        gains = np.maximum(singles - self.empty[agents], 0)
        return np.where(self.is_max[agents], level * (singles == level), gains)
