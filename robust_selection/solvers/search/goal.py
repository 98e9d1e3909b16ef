"""What a move of the tabu search is judged by: the agents' weighted shortfall below a target.

An agent gains weight for each step that it is left short, as clauses do in the breakout method
(Morris, 1993). That lifts a walk off the plateaus of a minimum.
"""

import numpy as np

from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.problem.objectives.targets import weighted_sums
from robust_selection.solvers.criterion import TIE, Criterion
from robust_selection.solvers.oracle.oracle import Oracle
from robust_selection.solvers.tuning import TABU

# Shortfalls are whole numbers of this part of what an agent needs. Their weighted sums are then
# exact in any order, so neither the units nor the machine can change which move wins.
_GRAINS = 2.0**20
_ABOVE_ZERO = 1e-300  # the least value that beats 0
_EVERYONE = slice(None)


class Goal:
    """An agent at its cap is content, whatever the others reach. Values have a row for each set."""

    def __init__(self, oracle: Oracle, criterion: Criterion, caps: Floats) -> None:
        self._oracle = oracle
        self._criterion = criterion
        self._outliers = criterion.outlier_agents
        # An agent that is content at a low cap would still take an outlier's place.
        self._caps = np.full(len(caps), np.inf) if self._outliers else caps
        self._content = self._caps * (1 - TIE)
        self.floors = self.targets = self._caps
        self._grains = np.ones(len(caps))

    def level(self, values: Floats) -> Floats:
        """What each set is worth to the agents that are not content."""
        return self._criterion.worths(np.where(values < self._content, values, np.inf).T)

    def aim_above(self, level: float) -> None:
        floor = max(level * (1 + TIE), _ABOVE_ZERO)
        self.floors = np.minimum(self._content, floor)
        slope = TABU.aim * np.maximum(level - self._oracle.empty, 0)
        self.targets = np.minimum(self._caps, floor + slope)
        needs = np.maximum(self.targets - self._oracle.empty, self.targets / _GRAINS)
        self._grains = np.maximum(needs, _ABOVE_ZERO) / _GRAINS

    def is_met(self, values: Floats) -> Mask:
        """Whether each set beats the level aimed above."""
        return (values < self.floors).sum(axis=-1) <= self._outliers

    def shortfall(
        self, values: Floats, weights: Floats, agents: Indices | slice = _EVERYONE
    ) -> Floats:
        """For each set, from the values of these agents. The outliers' does not count."""
        targets = self.targets[agents]
        short = np.minimum(values, targets)
        np.subtract(targets, short, out=short)
        short /= self._grains[agents]
        np.rint(short, out=short)
        if self._outliers and agents is _EVERYONE:
            return np.sort(short * weights, axis=-1)[..., : -self._outliers].sum(axis=-1)
        return weighted_sums(weights[agents], short.T).T

    def promising(
        self, values: Floats, weights: Floats, candidates: Indices, count: int
    ) -> Indices:
        """The candidates that would help most, if each added all that it gives alone."""
        if len(candidates) <= count:
            return candidates
        oracle = self._oracle
        short = np.flatnonzero(values < self.targets)
        short = short[np.argsort(-weights[short], kind="stable")[: TABU.ranking_agents]]
        # One that values only its best action gets no more than that action alone gives.
        kept = np.where(oracle.max_type, 0, values - oracle.empty)
        hoped = np.maximum(oracle.singles.T[:, short] + kept[short], values[short])
        order = np.argsort(self.shortfall(hoped, weights, short)[candidates], kind="stable")
        return np.sort(candidates[order[:count]])
